"""The publishers of the commands for wheels, rods and thrusters."""

from collections.abc import Callable

from adcs_core.scenario import Scenario
from adcs_core.signals import Command, idle_command
from adcs_io import messages, topics
from adcs_io.topics import Topic
from adcs_ros.outlet import Outlet


class Actuators:
    def __init__(self, scenario: Scenario, make_outlet: Callable[[Topic], Outlet]) -> None:
        self._wheel_names = messages.wheel_names(len(scenario.rotors))
        self._thruster_names = messages.thruster_names(scenario)
        self.outlets = {
            topic: make_outlet(topics.wired(scenario, topic))
            for topic in topics.command_topics(scenario)
        }

    def idle(self) -> Command:
        return idle_command(len(self._wheel_names), len(self._thruster_names))

    def send(self, time_ns: int, command: Command) -> None:
        for topic in self.outlets:
            self.send_on(topic, time_ns, command)

    def send_on(self, topic: Topic, time_ns: int, command: Command) -> None:
        message = self.outlets[topic].message
        if topic == topics.MAGNETORQUER_COMMAND:
            messages.write_dipole(message, time_ns, command.dipole)
        elif topic == topics.THRUSTER_COMMAND:
            messages.write_joints(message, time_ns, self._thruster_names, effort=command.thrusts)
        else:
            messages.write_joints(message, time_ns, self._wheel_names, effort=command.motor_torques)
        self.outlets[topic].send()
