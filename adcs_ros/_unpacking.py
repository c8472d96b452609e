"""Receive a message as plain values when it has the layout that this run's own nodes send."""

from collections.abc import Callable
from typing import NamedTuple

from rclpy.serialization import deserialize_message

from adcs_io._packing import Layout
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros.outlet import message_class


class Unpacker(NamedTuple):
    layout: Layout
    on_values: Callable[[int, list[float]], None]  # takes the stamp and the layout's first row

    def callback(
        self, topic: Topic, on_message: Callable[[Message], None]
    ) -> Callable[[bytes], None]:
        """Return the callback of a raw subscription. Any other layout goes to `on_message`."""
        unpack, on_values, kind = self.layout.unpack, self.on_values, message_class(topic.type)

        def receive(data: bytes) -> None:
            if unpacked := unpack(data):
                on_values(*unpacked)
                return
            try:
                message = deserialize_message(data, kind)
            except RuntimeError:  # An ordinary subscription also drops a malformed message.
                return
            on_message(message)

        return receive
