"""The node that turns estimates into wheel commands."""

from adcs_control.build import make_controller
from adcs_core.errors import InputError
from adcs_core.signals import Estimate
from adcs_core.units import NEVER
from adcs_io import messages, topics
from adcs_io.messages import Message
from adcs_ros.node import GraphNode
from adcs_ros.parameters import publish_parameters


class ControllerNode(GraphNode):
    FLIGHT = True

    def __init__(self) -> None:
        super().__init__("controller")
        if not self.scenario.is_controlled:
            raise InputError(f"{self.settings.scenario}: controller: the scenario has none")
        self._almanac = self.scenario.almanac()
        self._controller = make_controller(self.scenario, self._almanac.ephemeris)
        self._wheel_names = messages.wheel_names(len(self.scenario.rotors))
        self._estimate: Estimate | None = None
        self._speeds, self._speeds_ns = [0.0] * len(self._wheel_names), NEVER

        self._out = self.outlet(topics.WHEEL_COMMAND)
        self.listen(topics.ESTIMATE, self._on_estimate)
        self.listen(topics.WHEEL_STATE, self._on_wheels)
        publish_parameters(self, self.settings, "controller", self.scenario.controller)

    def _on_estimate(self, message: Message) -> None:
        self._estimate = messages.read_estimate(message)
        self._command()

    def _on_wheels(self, message: Message) -> None:
        self._speeds = messages.read_wheels(message, "velocity", self._wheel_names)
        self._speeds_ns = messages.read_stamp(message)
        self._command()

    def _command(self) -> None:
        """Answer each estimate once. Lockstep waits for the wheel speeds of the same tick."""
        estimate = self._estimate
        if estimate is None or (self.settings.lockstep and estimate.time_ns != self._speeds_ns):
            return
        self._estimate = None
        self._almanac.cover(estimate.time_ns, estimate.time_ns)
        self._controller.command(estimate.time_ns, estimate, self._speeds)
        torques = self._controller.output.motor_torques
        messages.write_wheels(self._out.message, estimate.time_ns, "effort", torques)
        self._out.send()
