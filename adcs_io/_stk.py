"""Read STK attitude files (.a).

They give the rotation from the reference axes to the body's, in the very numbers of our quaternion.
"""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice, takewhile

import numpy as np
from transforms3d.quaternions import mat2quat

from adcs_core._stamps import LATEST_NS, NO_TIME, Times, format_date, parse_date, to_tai
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.units import NS_PER_S
from adcs_io._euler import euler_axes, from_euler
from adcs_io._timing import FIRST_DATE_NS, Timing

_FORMS = {  # after "AttitudeTime": the values in a row, and how many of them give the attitude
    "Quaternions": (4, 4),
    "QuatScalarFirst": (4, 4),
    "QuatAngVels": (7, 4),
    "EulerAngles": (3, 3),
    "EulerAnglesAndRates": (6, 3),
    "YPRAngles": (3, 3),
    "YPRAnglesAndRates": (6, 3),
    "DCM": (9, 9),
    "DCMAngVels": (12, 9),
}
_COUNTS_S = {"EPSEC": 1, "EPMIN": 60, "EPHR": 3600, "EPDAY": 86_400}
_DATES = {"UTCG": "UTC", "ISO-YMD": "UTC", "ISO-YD": "UTC", "TAIG": "TAI", "TDTG": "TT"}
_BLOCK_ROWS = 4096


def is_stk(start: str) -> bool:
    return bool(re.search(r"^\W*(stk\.v\.\d|BEGIN\s+Attitude\b)", start, re.I | re.MULTILINE))


def read_stk(
    lines: Iterable[str], timing: Timing, origin_ns: int | None = None
) -> Iterator[tuple[Times, Floats]]:
    """Yield UTC times and quaternions, body to inertial. `origin_ns` stands in for an epoch."""
    rows = ((words, line.endswith("\n")) for line in lines if (words := line.split("#")[0].split()))
    keys: dict[str, str] = {}
    for (first, *rest), _ in rows:
        if first.upper().startswith("ATTITUDETIME"):
            form = _form(first)
            break
        keys[first.upper()] = " ".join(rest).upper()
    else:
        raise InputError("is an STK file without attitude data; export an attitude file (.a)")
    _check_axes(keys)
    clock, (width, used) = _Clock(keys, timing, origin_ns), _FORMS[form]
    data = takewhile(lambda row: row[0][0].upper() != "END", rows)
    while block := list(islice(data, _BLOCK_ROWS)):
        times, values = np.full(len(block), NO_TIME), np.zeros((len(block), used))
        for row, (words, is_whole) in enumerate(block):
            try:
                values[row] = [float(word) for word in words[-width:]][:used]
                times[row] = clock.read(" ".join(words[:-width])) if is_whole else NO_TIME
            except (ValueError, ArithmeticError):
                continue
        yield timing.to_utc(times, clock.scale), _quaternions(values, form, keys)


def _form(keyword: str) -> str:
    for form in _FORMS:
        if keyword.upper() == f"AttitudeTime{form}".upper():
            return form
    raise InputError(f"holds {keyword!r:.40}; export it with AttitudeTimeQuaternions")


def _check_axes(keys: dict[str, str]) -> None:
    axes = keys.get("COORDINATEAXES") or keys.get("COORDINATESYSTEM")
    if not axes:
        raise InputError("names no reference axes; if they are J2000, add CoordinateAxes J2000")
    of_earth = keys.get("CENTRALBODY", "EARTH") == "EARTH"  # other bodies have their own Inertial
    if axes not in ("J2000", "ICRF") and not (axes == "INERTIAL" and of_earth):
        raise InputError(
            f"has CoordinateAxes {axes.title()!r:.60}, which is not the inertial frame of J2000; "
            "export it with CoordinateAxes J2000 or ICRF"
        )


class _Clock:
    def __init__(self, keys: dict[str, str], timing: Timing, origin_ns: int | None) -> None:
        form = keys.get("TIMEFORMAT", "EPSEC")
        if form not in _COUNTS_S | _DATES:
            raise InputError(f"has TimeFormat {form!r:.40}; export it with EpSec or UTCG")
        self._unit_ns, self._origin_ns = _COUNTS_S.get(form, 0) * NS_PER_S, 0
        self.scale = _DATES.get(form, "UTC")
        if not self._unit_ns:
            return
        if epoch := keys.get("SCENARIOEPOCH"):
            if origin_ns is not None:
                timing.notes.append("its ScenarioEpoch was used, and time_origin was ignored.")
            origin_ns = parse_date(re.sub(r":(?=\d\b)", ":0", epoch))
        if origin_ns is None:
            timing.reading, timing.origin = "time since an epoch", "none"
        elif FIRST_DATE_NS <= origin_ns < LATEST_NS:  # the count runs on through leap seconds
            timing.reading = f"time since {format_date(origin_ns)} UTC"
            self._origin_ns, self.scale = int(to_tai(np.array([origin_ns]))[0]), "TAI"
        elif origin_ns != NO_TIME:  # often 1970, with Unix time
            timing.reading, self._origin_ns = f"time since {format_date(origin_ns)}", origin_ns
        else:
            raise InputError(
                f"has the ScenarioEpoch {epoch!r:.60}; write it like 15 Mar 2024 12:00:00.000"
            )

    def read(self, text: str) -> int:
        if not self._unit_ns:
            return parse_date(text.strip('"'))
        count = Decimal(text) * self._unit_ns
        time_ns = self._origin_ns + round(count) if abs(count) < LATEST_NS else NO_TIME
        return time_ns if NO_TIME < time_ns <= LATEST_NS else NO_TIME


def _quaternions(values: Floats, form: str, keys: dict[str, str]) -> Floats:
    if form.startswith("Quat"):
        return np.roll(values, -1, axis=1) if form == "QuatScalarFirst" else values
    if form.startswith("DCM"):
        return np.array([_from_matrix(row.reshape(3, 3).T) for row in values])
    axes, is_ypr = euler_axes(keys.get("SEQUENCE", "")), form.startswith("YPR")
    if not axes or (is_ypr and axes[0] == axes[2]):
        raise InputError(f"has no valid Sequence for its {form}; add a line such as Sequence 321")
    if is_ypr:  # always in the order yaw, pitch, roll, and about the reference axes
        values = values[:, ["zyx".index(axis) for axis in axes]]
    return from_euler(values, axes, fixed=is_ypr)


def _from_matrix(matrix: Floats) -> Floats:
    is_rotation = (np.abs(matrix) < 2).all() and np.abs(matrix @ matrix.T - np.eye(3)).max() < 0.01
    if not is_rotation or np.linalg.det(matrix) < 0:
        return np.full(4, np.inf)  # counted as unreadable
    w, x, y, z = mat2quat(matrix)
    return np.array([x, y, z, w])
