"""Another node's parameters, as that node describes them."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParametersAtomically,
)
from rclpy.parameter import Parameter, parameter_value_to_python

from adcs_ros.parameters import is_ros_own
from adcs_view._live.link import Link

Answer = Callable[[bool, str], None]  # takes whether it was done, and what the node says
Action = Callable[[Answer], None]

_NO_RESPONSE = "the node does not answer"
_REFRESH_S = 10.0  # in case news of a change was lost
_STARTING_KEYS = ("scenario", "set", "lockstep")


class Remote:
    """Call `poll` often. It asks as seldom as it can, since the node answers between its ticks."""

    def __init__(self, link: Link, name: str) -> None:
        self._link, self.name = link, name
        self.changeable: dict[str, Any] = {}  # the descriptors
        self.values: dict[str, Any] = {}
        self.is_known = False
        self._list = link.service(ListParameters, f"{name}/list_parameters")
        self._describe = link.service(DescribeParameters, f"{name}/describe_parameters")
        self._get = link.service(GetParameters, f"{name}/get_parameters")
        self._set = link.service(SetParametersAtomically, f"{name}/set_parameters_atomically")
        self._names: list[str] | None = None  # of those to read
        self._due_s = 0.0

    def refresh(self) -> None:
        self._due_s = 0.0

    def poll(self) -> None:
        reading = (self._list, self._describe, self._get)
        if time.monotonic() < self._due_s or any(service.is_waiting for service in reading):
            return
        if {service.is_ready for service in (*reading, self._set)} != {True}:
            return
        self._due_s = time.monotonic() + _REFRESH_S
        if self._names is None:
            self._list.call(self._on_names)
        else:
            self._get.call(self._on_values, names=self._names)

    def set(self, values: Mapping[str, Any], answer: Answer) -> None:
        """Set all or none."""

        def on_response(response: Any) -> None:
            self.refresh()
            if response is None:
                answer(False, _NO_RESPONSE)
            else:
                answer(response.result.successful, response.result.reason)

        parameters = [Parameter(name, value=value) for name, value in values.items()]
        self._set.call(on_response, parameters=[item.to_parameter_msg() for item in parameters])

    def action(self, kind: Any, name: str, **request: Any) -> Action:
        """Return a call of one of its services, of a type of `std_srvs`."""
        service = self._link.service(kind, f"{self.name}/{name}")

        def on_response(answer: Answer, response: Any) -> None:
            answer(*((response.success, response.message) if response else (False, _NO_RESPONSE)))

        return lambda answer: service.call(partial(on_response, answer), **request)

    def _on_names(self, response: Any) -> None:
        if response:
            names = [name for name in response.result.names if not is_ros_own(name)]
            self._describe.call(self._on_descriptors, names=names)

    def _on_descriptors(self, response: Any) -> None:
        if response:
            described = {item.name: item for item in response.descriptors}
            self.changeable = {name: item for name, item in described.items() if not item.read_only}
            self._names = [key for key in described if key in (*self.changeable, *_STARTING_KEYS)]
            self.refresh()

    def _on_values(self, response: Any) -> None:
        if response and len(response.values) == len(names := self._names or []):
            values = map(parameter_value_to_python, response.values)
            self.values, self.is_known = dict(zip(names, values, strict=True)), True
