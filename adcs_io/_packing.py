"""Serialise the small messages of every tick without building message objects.

In a run, only the stamp and the float64 values of such a message change. The frame, the names and
the lengths are fixed bytes. The result is standard CDR, which any ROS 2 subscriber reads.
"""

from collections.abc import Sequence
from struct import Struct

from adcs_core.units import NS_PER_S
from adcs_io._channels import Channel
from adcs_io.topics import BODY_FRAME, INERTIAL_FRAME

_LITTLE_ENDIAN = b"\0\1\0\0"  # the first four bytes; alignment counts from their end
_STAMP, _COUNT = Struct("<4siI"), Struct("<I")
_JOINT_FIELDS = ("position", "velocity", "effort")


class Layout:
    """A header, and then one or more rows of float64 values with fixed bytes around them.

    Each of `parts` is either fixed bytes, a multiple of four long, or the length of a row.
    """

    def __init__(self, frame: str, *parts: bytes | int) -> None:
        self._fixed, widths, size = [string_bytes(frame)], [], _STAMP.size
        for part in parts:
            if isinstance(part, bytes):
                self._fixed[-1] += part
            else:
                self._fixed[-1] += bytes((4 - size - len(self._fixed[-1])) % 8 if part else 0)
                size += len(self._fixed[-1]) + 8 * part
                self._fixed.append(b"")
                widths.append(part)
        self._end = self._fixed.pop()
        rows = [f"{len(fixed)}s{width}d" for fixed, width in zip(self._fixed, widths, strict=True)]
        self._whole = Struct(f"{_STAMP.format}{''.join(rows)}{len(self._end)}s")
        self._first_row = Struct(_STAMP.format + rows[0])
        self.width = widths[0]

    def pack(self, time_ns: int, *rows: Sequence[float]) -> bytes:
        seconds, nanoseconds = divmod(time_ns, NS_PER_S)
        items: list[object] = []
        for index, row in enumerate(rows):
            items.append(self._fixed[index])
            items.extend(row)
        return self._whole.pack(_LITTLE_ENDIAN, seconds, nanoseconds, *items, self._end)

    def unpack(self, data: bytes) -> tuple[int, list[float]] | None:
        """Return the stamp and the first row, or None for a message of another layout."""
        if len(data) < self._whole.size:
            return None
        order, seconds, nanoseconds, fixed, *row = self._first_row.unpack_from(data)
        if order != _LITTLE_ENDIAN or fixed != self._fixed[0]:
            return None
        return seconds * NS_PER_S + nanoseconds, row


def string_bytes(text: str) -> bytes:
    """Return a CDR string, padded for a following count."""
    encoded = text.encode() + b"\0"
    return _COUNT.pack(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def pack_clock(time_ns: int) -> bytes:
    return _STAMP.pack(_LITTLE_ENDIAN, *divmod(time_ns, NS_PER_S))


def sample_layout(message_type: str, frame: str) -> Layout | None:
    """Return the layout of a sample that has no covariance, or None for any other type."""
    if message_type == "geometry_msgs/msg/QuaternionStamped":
        return Layout(INERTIAL_FRAME, 4)
    return Layout(frame, 3) if message_type == "geometry_msgs/msg/Vector3Stamped" else None


def in_message_order(channels: Sequence[Channel]) -> list[Channel]:
    """Sort the channels of one topic in the order of their fields."""
    return sorted(channels, key=lambda channel: ("", *_JOINT_FIELDS).index(channel.field))


def channel_layout(channels: Sequence[Channel], names: list[str]) -> Layout:
    """Return the layout of a `JointState` or a dipole. Its rows are `in_message_order`."""
    fields = {channel.field for channel in channels}
    if fields == {""}:
        return Layout(BODY_FRAME, len(names))
    count = _COUNT.pack(len(names))
    parts: list[bytes | int] = [count, *map(string_bytes, names)]
    for field in _JOINT_FIELDS:
        parts += [count, len(names)] if field in fields else [_COUNT.pack(0)]
    return Layout(BODY_FRAME, *parts)
