"""Read a ROS 1 bag, and give its messages as ROS 2 would have stored them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from struct import error as StructError

from rosbags.interfaces import Connection
from rosbags.rosbag1 import Reader, ReaderError
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from adcs_core.errors import InputError
from adcs_io import cdr, topics
from adcs_io.bag_storage import Channel, Contents, Damaged, Entry

# Those that adcs reads. Apart from the header's `seq`, their fields are the same in both.
_CONVERTED = {*chain(*topics.SAMPLE_TYPES.values()), topics.WHEEL_STATE.type}


class Ros1File:
    def __init__(self, path: Path) -> None:
        self._path = path

    def contents(self) -> Contents:
        contents = Contents()
        with self._open() as reader:
            for connection in reader.connections:
                contents.counts[_channel(connection)] += connection.msgcount
            if contents.counts.total():
                contents.span_ns = reader.start_time, reader.end_time - 1
        return contents

    def messages(self, channels: Collection[Channel]) -> Iterator[Entry]:
        """The index of a ROS 1 bag is by log time."""
        with self._open() as reader:
            found = {connection.id: _channel(connection) for connection in reader.connections}
            if wanted := [each for each in reader.connections if found[each.id] in channels]:
                for connection, time_ns, data in reader.messages(wanted):
                    topic, message_type = found[connection.id]
                    yield topic, time_ns, _as_cdr(data, message_type)

    messages_by_time = messages

    @contextmanager
    def _open(self) -> Iterator[Reader]:
        try:
            with Reader(self._path) as reader:
                yield reader
        except ReaderError as error:
            if "index" in str(error):
                raise InputError(
                    f"{self._path} is a ROS 1 bag without a valid index, perhaps because its "
                    "recorder was killed; run rosbag reindex on a copy"
                ) from error
            raise Damaged(str(error).rstrip(".")) from error
        except PermissionError:
            raise
        except Exception as error:  # rosbags and its decompressors have many ways to fail
            raise Damaged(f"one of its records is malformed ({type(error).__name__})") from error


def _channel(connection: Connection) -> Channel:
    is_standard = connection.digest == _digests().get(connection.msgtype)
    topic = f"/{connection.topic.lstrip('/')}"
    return Channel.of(topic, connection.msgtype, "cdr" if is_standard else "ros1")


@cache
def _digests() -> dict[str, str]:
    store = get_typestore(Stores.ROS1_NOETIC)
    return {name: store.generate_msgdef(name)[1] for name in _CONVERTED}


def _as_cdr(data: bytes, message_type: str) -> bytes:
    """Return no data for a type that is not converted, or a malformed message."""
    if message_type not in _CONVERTED:
        return b""
    try:
        return bytes(cdr.typestore().ros1_to_cdr(data, message_type))
    except (SerdeError, StructError, ValueError, AssertionError):
        return b""
