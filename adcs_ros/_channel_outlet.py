"""Publish a row of channels on each tick."""

from collections.abc import Sequence

from adcs_io._channels import Channel
from adcs_io._packing import channel_layout
from adcs_ros._topic_node import TopicNode


class ChannelOutlet:
    """Takes the channels of one topic, in the order of their fields in the message."""

    def __init__(self, node: TopicNode, *channels: Channel) -> None:
        self._layout = channel_layout(channels, channels[0].names(node.scenario))
        self._outlet = node.outlet(channels[0].topic)

    def send(self, time_ns: int, *rows: Sequence[float]) -> None:
        self._outlet.send(self._layout.pack(time_ns, *rows))


def outlet_if_used(node: TopicNode, *channels: Channel) -> ChannelOutlet | None:
    """Create no publisher for channels that the scenario does not have."""
    return ChannelOutlet(node, *channels) if channels[0].names(node.scenario) else None
