"""Publish a row of channels on each tick."""

from collections.abc import Sequence

from adcs_io import messages
from adcs_io._channels import Channel
from adcs_ros._topic_node import TopicNode


class ChannelOutlet:
    """The channels share a topic. It is false, and has no publisher, if the scenario lacks them."""

    def __init__(self, node: TopicNode, *channels: Channel) -> None:
        self._channels, self._names = channels, channels[0].names(node.scenario)
        self._outlet = node.outlet(channels[0].topic) if self._names else None

    def __bool__(self) -> bool:
        return self._outlet is not None

    def send(self, time_ns: int, *rows: Sequence[float]) -> None:
        if outlet := self._outlet:
            for channel, row in zip(self._channels, rows, strict=True):
                messages.write_channel(outlet.message, channel, time_ns, self._names, row)
            outlet.send()
