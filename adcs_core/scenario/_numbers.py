"""Find the numbers that a dotted key names in a scenario's data, with no list of keys.

What a key may hold is learnt by trying values against the scenario's own checks.
"""

import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple

from adcs_core.scenario._modes import Mode
from adcs_core.text import suggest

Data = dict[str, Any]  # a scenario as plain values
Place = tuple[str | int, ...]  # the keys and indices that lead to a value in it
Check = Callable[[Data], Data | None]  # returns the data with its defaults, or None if it is bad

_LONGEST_LIST = 64
_HIDDEN_FROM_FLIGHT = re.compile(
    r"truth\.(?!dispersions\.)|orbit\.gnss\.errors\.|sensors\.\w+\.(errors|settings)\."
)


class Number(NamedTuple):
    place: Place
    nominal: float
    twin: Place | None  # its mirror image in a matrix that must stay symmetric


def value_at(data: Any, place: Place) -> Any:
    return reduce(getitem, place, data)


def put(data: Data, place: Place, value: Any) -> None:
    value_at(data, place[:-1])[place[-1]] = value


def dotted(place: Place) -> str:
    return ".".join(map(str, place))


def find_place(key: str, data: Data, check: Check) -> Place:
    """Follow a key, and spell out in `data` what is left implicit on the way.

    Raises `ValueError` unless it leads to numbers that flight code cannot see.
    """
    words = re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")
    place: Place = ()
    for count, word in enumerate(words, start=1):
        place = (*place, _step(data, place, word, check))
        if value_at(data, place) is None:
            _fill(data, place, check, is_last=count == len(words))
        _spread(data, place, check)
    if not _HIDDEN_FROM_FLIGHT.match(f"{dotted(place)}."):
        raise ValueError(_outside(place, data))
    if isinstance(value := value_at(data, place), dict):
        raise ValueError(f"{key} is a section, not a number; add one of {', '.join(value)}")
    if not _is_numeric(value):
        raise ValueError(f"{key} is not a number or a list of numbers: it is {value!r:.60}")
    return place


def numbers_at(place: Place, data: Data, check: Check) -> list[Number]:
    """List them row by row. Of a symmetric matrix, leave out those below the diagonal."""
    places = list(_leaves(value_at(data, place), place))
    is_symmetric = _must_be_symmetric(data, places[0][:-2], check)
    twins = {at: (*at[:-2], at[-1], at[-2]) for at in places if is_symmetric}
    return [
        Number(at, float(value_at(data, at)), twins.get(at))
        for index, at in enumerate(places)
        if twins.get(at) not in places[:index]
    ]


def _step(data: Data, place: Place, word: str, check: Check) -> str | int:
    node = value_at(data, place)
    if isinstance(node, list):
        if re.fullmatch(r"[0-9]{1,9}", word) and int(word) < len(node):
            return int(word)
        held = f"entries 0 to {len(node) - 1}" if node else "no entries"
        raise ValueError(f"{dotted(place)} is a list with {held}, and has no {word!r}")
    if not isinstance(node, dict):
        raise ValueError(f"{dotted(place)} is one value, and has no {word!r}")
    if word not in node:
        # An entry by name, such as a mode, that only the spacecraft states so far
        stated = _stated(data, place)
        entries = stated if isinstance(stated, dict) else {}
        if not (word in entries and _open_section(data, (*place, word), check)):
            others = (name for name in entries if _accepts(data, (*place, name), {}, check))
            known = dict.fromkeys((*node, *others))
            cure = suggest(word, known) if known else "give its nominal value first"
            raise ValueError(f"{dotted((*place, word))} is not a known key; {cure}")
    return word


def _fill(data: Data, place: Place, check: Check, *, is_last: bool) -> None:
    """What truth leaves out is as the spacecraft states it. A section has its defaults."""
    if _is_numeric(stated := _stated(data, place)):
        put(data, place, deepcopy(stated))
    elif not _HIDDEN_FROM_FLIGHT.match(f"{dotted(place)}."):
        raise ValueError(_outside(place, data))
    elif is_last or not _open_section(data, place, check):
        raise ValueError(f"{dotted(place)} has no nominal value to disperse; give it a value")


def _stated(data: Data, place: Place) -> Any:
    """Return what flight code is told of this key of truth, if anything."""
    try:
        if place[:2] == ("truth", "modes") and len(place) == 4:  # it may follow from a stiffness
            return getattr(Mode(**value_at(data["spacecraft"], place[1:3])).clamped, str(place[3]))
        return value_at(data["spacecraft"], place[1:]) if place[:1] == ("truth",) else None
    except (LookupError, TypeError):
        return None


def _open_section(data: Data, place: Place, check: Check) -> bool:
    if filled := check(_changed(data, place, {})):
        put(data, place, value_at(filled, place))
    return bool(filled)


def _spread(data: Data, place: Place, check: Check) -> None:
    """Repeat one value that stands for every wheel or axis. Its key takes just one other length."""
    value = value_at(data, place)
    if isinstance(value, list) and len(value) == 1 and _is_numeric(value):
        lengths = range(2, _LONGEST_LIST + 1)
        count = next((n for n in lengths if _accepts(data, place, value * n, check)), None)
        if count and not _accepts(data, place, value * (count + 1), check):
            put(data, place, [deepcopy(value[0]) for _ in range(count)])


def _must_be_symmetric(data: Data, place: Place, check: Check) -> bool:
    """An inertia must. Three wheels' axes may be so by chance."""
    rows = value_at(data, place)
    is_matrix = _is_numeric(rows) and all(isinstance(row, list) for row in rows)
    if not (is_matrix and len(rows) > 1 and rows == list(map(list, zip(*rows, strict=False)))):
        return False
    size = max(abs(value_at(rows, at)) for at in _leaves(rows, ()))
    return not _accepts(data, (*place, 0, 1), rows[0][1] + 1e-6 * size, check)


def _outside(place: Place, data: Data) -> str:
    true = ("truth", *place[1:])
    try:
        value_at(data, true if place[0] == "spacecraft" else ("",))
    except (LookupError, TypeError):
        cure = "name a key of truth or of sensors.NAME.errors"
    else:
        cure = f"did you mean {dotted(true)}?"
    return f"{dotted(place)} cannot be dispersed, because the flight code reads it; {cure}"


def _accepts(data: Data, place: Place, value: Any, check: Check) -> bool:
    return bool(check(_changed(data, place, value)))


def _changed(data: Data, place: Place, value: Any) -> Data:
    put(copy := deepcopy(data), place, value)
    return copy


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_numeric, value))
    return type(value) in (int, float)


def _leaves(value: Any, place: Place) -> Iterator[Place]:
    if not isinstance(value, list):
        yield place
        return
    for index, item in enumerate(value):
        yield from _leaves(item, (*place, index))
