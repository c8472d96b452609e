"""Read a CCSDS orbit ephemeris message (502.0-B) in its key = value form.

An invalid file raises `ValueError`, with the line number if there is one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import erfa
import numpy as np

from adcs_core._stamps import LATEST_NS, NO_TIME, SCALES, Times, parse_date, to_utc
from adcs_core._tabulated_orbit import Arc, TabulatedOrbit
from adcs_core.earth import from_earth_fixed, teme_axes
from adcs_core.j2 import gravity
from adcs_core.orbit import EARTH_MU, EARTH_RADIUS, Floats
from adcs_core.units import S_PER_NS

_VERSION_KEY = "CCSDS_OEM_VERS"
# These are within 0.03 arcsec of each other.
INERTIAL_FRAMES = re.compile(r"GCR[FS]\d?|ICRF\d?|EME2000|J2000")
_EARTH_FIXED = re.compile(r"ITR[FS][-_ ]?\d*")
_LONGEST_STEP_RAD = 1.0  # of the orbit. A longer one is a gap.
_THINNED_STEP_RAD, _THINNED_WITHIN_M = 0.3, 1.0
_FARTHEST_M = 1.5e9  # the Earth's Hill sphere

_NO_ARC = (
    "has no two usable states that are less than a sixth of an orbit apart; "
    "export it with a shorter step"
)


@dataclass
class _Segment:
    keys: dict[str, str] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)  # of its states' lines
    rows: list[list[str]] = field(default_factory=list)

    def required(self, key: str) -> str:
        if not self.keys.get(key):
            raise ValueError(f"has a segment without {key}; add that key to the segment's metadata")
        return self.keys[key]


@lru_cache(maxsize=8)
def read_oem(text: str) -> TabulatedOrbit:
    arcs = [arc for segment in _segments(text) for _, arc in _arcs(segment)]
    if not arcs:
        raise ValueError(_NO_ARC)
    return TabulatedOrbit(tuple(sorted(arcs, key=lambda arc: arc.first_ns)))


def thinned_oem(text: str) -> str:
    """Return the message without unused keys, and without states that interpolation reproduces."""
    lines, has_arc = [f"{_VERSION_KEY} = 2.0"], False
    for segment in _segments(text):
        lines += ["META_START", *map(" = ".join, segment.keys.items()), "META_STOP"]
        for rows, arc in _arcs(segment):
            lines += [" ".join(segment.rows[row]) for row in rows[_needed(arc)]]
            has_arc = True
    if not has_arc:
        raise ValueError(_NO_ARC)
    return "\n".join(lines) + "\n"


def _needed(arc: Arc) -> Times:
    """Halve each span until its two ends give every state within it."""
    kept = np.array([0, len(arc.times_ns) - 1])
    while True:
        states = arc.times_ns[kept], arc.positions[kept], arc.velocities[kept]
        sparse = Arc(*states, arc.first_ns, arc.last_ns)
        misses = np.linalg.norm(sparse.states(arc.times_ns)[0] - arc.positions, axis=1)
        is_poor = np.maximum.reduceat(misses, kept[:-1]) > _THINNED_WITHIN_M
        is_poor |= _steps_rad(sparse.times_ns, sparse.positions) > _THINNED_STEP_RAD
        if not (is_poor := is_poor & (np.diff(kept) > 1)).any():
            return kept
        kept = np.union1d(kept, ((kept[:-1] + kept[1:]) // 2)[is_poor])


def _segments(text: str) -> list[_Segment]:
    if re.search(r"<(\w+:)?(oem|ndm)\b", text[:2000], re.IGNORECASE):
        raise ValueError(
            "is an OEM in XML, which is not supported; export it in the key = value form (KVN)"
        )
    if not re.search(rf"^\W*{_VERSION_KEY}", text, re.IGNORECASE | re.MULTILINE):
        raise ValueError(f"is not a CCSDS orbit ephemeris message (OEM): it lacks {_VERSION_KEY}")
    segments: list[_Segment] = []
    marker = ""
    for number, line in enumerate(text.upper().splitlines(), start=1):
        if not (words := line.split()) or words[0] == "COMMENT":
            continue
        if words[0] in ("META_START", "META_STOP", "COVARIANCE_START"):
            marker = words[0]
            segments += [_Segment()] * (marker == "META_START")
        elif marker == "META_START":
            key, _, value = " ".join(words).partition("=")
            segments[-1].keys[key.strip()] = value.strip()
        elif marker == "META_STOP" and segments:
            if len(words) not in (7, 10):
                raise ValueError(f"line {number} must contain a time, a position and a velocity")
            segments[-1].numbers.append(number)
            segments[-1].rows.append(words[:7])
    if len(names := {segment.keys.get("OBJECT_NAME", "") for segment in segments}) > 1:
        raise ValueError(
            f"contains several objects, {' and '.join(sorted(names)):.100}; keep only one"
        )
    if not any(segment.rows for segment in segments):
        raise ValueError("contains no states after a META_STOP line")
    return [segment for segment in segments if segment.rows]


def _arcs(segment: _Segment) -> Iterator[tuple[Times, Arc]]:
    """Yield the arcs between gaps, each with its row indices in the segment."""
    if (center := segment.required("CENTER_NAME")) != "EARTH":
        raise ValueError(f"has CENTER_NAME = {center:.40}; export it with CENTER_NAME = EARTH")
    if (scale := segment.required("TIME_SYSTEM")) not in SCALES:
        raise ValueError(f"has TIME_SYSTEM = {scale:.40}; export it with {' or '.join(SCALES)}")
    times_ns = to_utc(np.array([parse_date(row[0]) for row in segment.rows]), scale)
    values = 1000 * np.array([list(map(_number, row[1:])) for row in segment.rows])
    radii = np.linalg.norm(values[:, :3], axis=1)
    is_leap = np.array([":59:60" in row[0] for row in segment.rows])
    for is_faulty, problem in (
        ((times_ns == NO_TIME) & ~is_leap, "has no valid time; write it like 2024-01-31T12:00:00"),
        (~np.isfinite(values).all(axis=1), "contains a value that is not a number"),
        (radii < 0.99 * EARTH_RADIUS, "has a position inside the Earth; positions must be in km"),
        (radii > _FARTHEST_M, "has a position beyond any Earth orbit; positions must be in km"),
    ):
        if is_faulty.any():
            raise ValueError(f"line {segment.numbers[is_faulty.argmax()]} {problem}")
    times_ns, rows = np.unique(times_ns, return_index=True)
    times_ns, rows = times_ns[times_ns != NO_TIME], rows[times_ns != NO_TIME]
    positions, velocities = _in_gcrs(segment, times_ns, values[rows, :3], values[rows, 3:])
    gaps = np.flatnonzero(_steps_rad(times_ns, positions) > _LONGEST_STEP_RAD) + 1
    start_ns, stop_ns = _usable(segment, "START", NO_TIME), _usable(segment, "STOP", LATEST_NS)
    for part in np.split(np.arange(len(rows)), gaps):
        first_ns, last_ns = max(start_ns, times_ns[part[0]]), min(stop_ns, times_ns[part[-1]])
        if first_ns < last_ns:
            arc = Arc(
                times_ns[part], positions[part], velocities[part], int(first_ns), int(last_ns)
            )
            _check_motion(arc, np.take(segment.numbers, rows[part]))
            yield rows[part], arc


def _number(word: str) -> float:
    try:
        return float(word.replace("D", "E"))
    except ValueError:
        return np.nan


def _usable(segment: _Segment, end: str, default_ns: int) -> int:
    key = f"USEABLE_{end}_TIME"
    if not (text := segment.keys.get(key) or segment.keys.get(key.replace("USEA", "USA"))):
        return default_ns
    if (time_ns := parse_date(text)) == NO_TIME:
        raise ValueError(f"has {key} = {text:.40}; write it like 2024-01-31T12:00:00")
    return int(to_utc(np.array([time_ns]), segment.keys["TIME_SYSTEM"])[0])


def _in_gcrs(segment: _Segment, times_ns: Times, *states: Floats) -> tuple[Floats, ...]:
    if INERTIAL_FRAMES.fullmatch(frame := segment.required("REF_FRAME")):
        return states
    if _EARTH_FIXED.fullmatch(frame):
        return from_earth_fixed(times_ns, *states)
    if frame == "TEME" and "REF_FRAME_EPOCH" not in segment.keys:
        return tuple(erfa.trxp(teme_axes(times_ns), part) for part in states)
    raise ValueError(
        f"has REF_FRAME = {frame:.40}; export it in GCRF, ICRF, EME2000, an ITRF or TEME of date"
    )


def _steps_rad(times_ns: Times, positions: Floats) -> Floats:
    """Return the angle that a circular orbit covers in each step, at the step's lower radius."""
    radii = np.linalg.norm(positions, axis=1)
    rates: Floats = np.sqrt(EARTH_MU / np.minimum(radii[:-1], radii[1:]) ** 3)
    return rates * np.diff(times_ns) * S_PER_NS


def _check_motion(arc: Arc, lines: Times) -> None:
    """Refuse a damaged state, and states that are in another frame than they claim."""
    step_s = np.diff(arc.times_ns)[:, None] * S_PER_NS
    acceleration = np.transpose(gravity(*arc.positions.T))
    turn = _steps_rad(arc.times_ns, arc.positions)
    # The trapezoid rule, with its end correction for the position.
    correction = np.diff(acceleration, axis=0) * step_s / 12
    speed = (arc.velocities[1:] + arc.velocities[:-1]) / 2 - correction
    miss, distance = np.linalg.norm(
        [np.diff(arc.positions, axis=0) - speed * step_s, speed * step_s], axis=2
    )
    if (is_off := miss > 100 + distance * (1e-3 + turn**4 / 20)).any():
        step = is_off.argmax()
        raise ValueError(
            f"line {lines[step + 1]} is {miss[step] / 1000:.3g} km from the position predicted "
            f"from line {lines[step]}; check both times, and that the units are km and km/s"
        )
    mean_acceleration = (acceleration[1:] + acceleration[:-1]) / 2
    miss, size = np.linalg.norm(
        [np.diff(arc.velocities, axis=0) / step_s - mean_acceleration, mean_acceleration], axis=2
    )
    if np.median(miss / size - turn**2 / 6) > 0.02:
        raise ValueError("has states whose motion does not match gravity; check its REF_FRAME")
