"""Offer a command as a service of `std_srvs`, whose answer says what was done, or why not."""

from collections.abc import Callable
from typing import Any

from adcs_core.errors import InputError, RunError
from adcs_core.text import printable
from adcs_ros._topic_node import TopicNode


def offer(node: TopicNode, kind: Any, name: str, command: Callable[[Any], str]) -> None:
    """The command takes the request. It returns words, or refuses with `InputError`."""

    def serve(request: Any, response: Any) -> Any:
        try:
            response.message, response.success = command(request), True
        except (InputError, RunError) as error:
            response.message = printable(str(error))
        return response

    node.create_service(kind, f"~/{name}", serve)
