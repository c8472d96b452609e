"""Read the messages of a bag."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from mcap.reader import make_reader


class BagTopic(NamedTuple):
    type: str
    count: int  # type: ignore[assignment]


class Bag:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path / "bag_0.mcap"
        with self._file.open("rb") as file:
            summary = make_reader(file).get_summary()
        assert summary
        assert summary.statistics
        counts = summary.statistics.channel_message_counts
        self.topics = {
            channel.topic: BagTopic(summary.schemas[channel.schema_id].name, counts.get(key, 0))
            for key, channel in summary.channels.items()
        }

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """Yield topic, log time and CDR data, in the order of recording."""
        with self._file.open("rb") as file:
            reader = make_reader(file)
            for _, channel, message in reader.iter_messages(topics, log_time_order=False):
                yield channel.topic, message.log_time, message.data
