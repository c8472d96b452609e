"""The publishers of the actuators' commands."""

from collections.abc import Callable

from adcs_core.scenario import Scenario
from adcs_core.signals import Command
from adcs_io import messages, topics
from adcs_io._channels import SPEED_SETPOINTS, channels_of, hold, zero_command
from adcs_io._packing import channel_layout, in_message_order
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros.outlet import Outlet


class Actuators:
    def __init__(self, scenario: Scenario, make_outlet: Callable[[Topic], Outlet]) -> None:
        self._scenario = scenario
        commands = [item for item in channels_of(scenario) if item.command]
        self._names = {item.topic: item.names(scenario) for item in commands}
        self._channels = {
            topic: in_message_order([item for item in commands if item.topic == topic])
            for topic in self._names
        }
        self._layouts = {
            topic: channel_layout(self._channels[topic], names)
            for topic, names in self._names.items()
        }
        self.outlets = {
            topic: make_outlet(topics.wired(scenario, topic)) for topic in self._channels
        }

    def idle(self) -> Command:
        return zero_command(self._scenario)

    def idle_after(self, topic: Topic, message: Message) -> Command:
        """Return a command for no torque. Wheels that take a speed keep this message's."""
        command = self.idle()
        if SPEED_SETPOINTS in self._channels[topic]:
            speeds = messages.read_channel(message, SPEED_SETPOINTS, self._names[topic])
            hold(command, SPEED_SETPOINTS, speeds)
        return command

    def is_idle(self, topic: Topic, message: Message) -> bool:
        effort = self._channels[topic][-1]  # a speed setpoint comes before it
        return not any(messages.read_channel(message, effort, self._names[topic]))

    def send(self, time_ns: int, command: Command) -> None:
        for topic in self.outlets:
            self.send_on(topic, time_ns, command)

    def send_on(self, topic: Topic, time_ns: int, command: Command) -> None:
        rows = [getattr(command, channel.command) for channel in self._channels[topic]]
        self.outlets[topic].send(self._layouts[topic].pack(time_ns, *rows))
