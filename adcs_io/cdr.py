"""The standard message types and their wire format, without ROS."""

import struct
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from adcs_core.units import NS_PER_S
from adcs_io.messages import Message

# A header's stamp follows the four bytes that give the byte order.
_STAMPS = (struct.Struct(">4xiI"), struct.Struct("<4xiI"))


@cache
def typestore() -> Typestore:
    """The messages that we use are the same from Humble to Kilted."""
    return get_typestore(Stores.ROS2_JAZZY)


def decode(data: bytes, message_type: str) -> Message:
    return typestore().deserialize_cdr(data, message_type)


def stamp(data: bytes) -> int:
    """Read the stamp of a message that starts with a header, without decoding the rest."""
    seconds, nanoseconds = _STAMPS[data[1] & 1].unpack_from(data)
    return int(seconds * NS_PER_S + nanoseconds)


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
