"""The standard message types and their wire format, without ROS."""

import struct
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from adcs_core.units import NS_PER_S
from adcs_io.messages import Message

# A header's stamp follows the four bytes that give the byte order.
_STAMPS = (struct.Struct(">4xiI"), struct.Struct("<4xiI"))
# Fast DDS counts padding before each empty array, but writes none, and so leaves bytes at the end.
_MOST_SPARE_BYTES = 32


@cache
def typestore() -> Typestore:
    """The messages that we use are the same from Humble to Kilted."""
    return get_typestore(Stores.ROS2_JAZZY)


def decode(data: bytes, message_type: str) -> Message:
    """Raise `SerdeError` if it is malformed. `deserialize_cdr` would refuse spare bytes too."""
    if data[:2] not in (b"\0\0", b"\0\1"):
        raise SerdeError("it is not plain CDR")
    store = typestore()
    definition = store.get_msgdef(message_type)
    read = definition.deserialize_cdr_le if data[1] else definition.deserialize_cdr_be
    try:
        message, size = read(data[4:], 0, definition.cls, store)
    except (struct.error, ValueError) as error:
        raise SerdeError(f"it is no {message_type}: {error}") from error
    if not 0 <= len(data) - 4 - size <= _MOST_SPARE_BYTES:
        raise SerdeError(f"its length does not fit {message_type}")
    return message


def stamp(data: bytes) -> int:
    """Read the stamp of a message that starts with a header, without decoding the rest."""
    seconds, nanoseconds = _STAMPS[data[1] & 1].unpack_from(data)
    time_ns: int = seconds * NS_PER_S + nanoseconds
    return time_ns


def encode(message: Message) -> bytes:
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def blank(message_type: str) -> Message:
    """Return a message of zeros and empty strings, to be filled in."""
    store = typestore()
    return store.types[message_type](
        *(_zero(*field) for _, field in store.fielddefs[message_type][1])
    )


def _zero(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.NAME:
        return blank(detail)
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    (_, item), length = detail
    return np.zeros(length) if item[0] == "float64" else []
