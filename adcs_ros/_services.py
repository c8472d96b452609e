"""Offer a command as a service of `std_srvs`, whose answer says what was done, or why not."""

from collections.abc import Callable
from typing import Any

from adcs_ros._parameter_table import refusal
from adcs_ros._topic_node import TopicNode


def offer(node: TopicNode, kind: Any, name: str, command: Callable[[Any], str]) -> None:
    """The command takes the request. It returns the response text, or raises `InputError`."""

    def serve(request: Any, response: Any) -> Any:
        try:
            response.message, response.success = command(request), True
        except Exception as error:
            response.message = refusal(error)
        return response

    node.create_service(kind, f"~/{name}", serve)
