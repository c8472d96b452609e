"""Decode messages that may be malformed, and read the orbit from an `Odometry`."""

import struct

from rosbags.serde import SerdeError

from adcs_core import quat
from adcs_core.quat import Quat
from adcs_core.vec import Vec
from adcs_io import cdr
from adcs_io.messages import Message

# What decoding a malformed message can raise.
MALFORMED = (SerdeError, struct.error, ValueError, IndexError, AssertionError)


def decoded(data: bytes, message_type: str) -> Message | None:
    """Return None for a malformed message."""
    try:
        return cdr.decode(data, message_type)
    except MALFORMED:
        return None


def read_orbit(message: Message, attitude: Quat) -> tuple[Vec, Vec]:
    """Return the position and the velocity in GCRS. The message has the velocity in body axes."""
    point, linear = message.pose.pose.position, message.twist.twist.linear
    return (point.x, point.y, point.z), quat.rotate(attitude, (linear.x, linear.y, linear.z))
