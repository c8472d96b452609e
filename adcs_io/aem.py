"""Write and read CCSDS attitude ephemeris messages (504.0-B) in their key = value form.

An AEM quaternion turns the axes of frame A onto those of frame B. From an inertial frame to the
body, these are the very numbers of our quaternion, which carries body vectors into that frame.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.units import NEVER, NS_PER_S
from adcs_io.stamps import NO_TIME, SCALES, Times, parse_date, to_utc

_VERSION_KEY = "CCSDS_AEM_VERS"
_INERTIAL = re.compile(r"GCR[FS]\d?|ICRF\d?|EME2000|J2000")  # within 0.03 arcsec of each other
_ON_BOARD = re.compile(
    r"(SC_BODY|BODY|INSTRUMENT|SENSOR|STARTRACKER|AST|GYRO|GYRO_FRAME|IMU_FRAME)(_\w+)?"
)
_GAP_STEPS = 5  # a gap is longer than this many usual steps, and than a second
_BLOCK_ROWS = 4096


class AemWriter:
    """The file appears with its first attitude. No segment spans a gap or a row of NaN."""

    def __init__(self, path: Path, object_name: str) -> None:
        self._path = path
        self._name = (
            " ".join(re.sub(r"[^!-~]|[=\[\]]", " ", object_name).split())[:200] or "UNKNOWN"
        )
        self._file: BinaryIO | None = None
        self._stop_offset = 0  # where the open segment's STOP_TIME stands; zero if none is open
        self._last_ns, self._last_stamp = NEVER, ""
        self._steps: deque[int] = deque(maxlen=16)

    def add(self, times_ns: Times, quaternions_xyzw: Floats) -> None:
        """Append attitudes, body to GCRS. Of several at one time, the first is kept."""
        known = np.asarray(np.isfinite(quaternions_xyzw).all(axis=1) & quaternions_xyzw.any(axis=1))
        stamps = np.datetime_as_string(times_ns.astype("datetime64[ns]"))
        rows = zip(
            times_ns.tolist(), stamps, known.tolist(), quaternions_xyzw.tolist(), strict=True
        )
        for time_ns, stamp, is_known, (x, y, z, w) in rows:
            if time_ns == self._last_ns:
                continue
            if not is_known or (self._stop_offset and self._is_gap(time_ns - self._last_ns)):
                self._end_segment()
            if is_known:
                if not self._stop_offset:
                    self._start_segment(stamp)
                self._write(f"{stamp} {x:.15f} {y:.15f} {z:.15f} {w:.15f}\n")  # 16 digits at most
                self._last_ns, self._last_stamp = time_ns, stamp

    def close(self) -> None:
        if self._file:
            with self._file:
                self._end_segment()

    def _is_gap(self, step_ns: int) -> bool:
        steps = self._steps
        long = step_ns > NS_PER_S and bool(steps)
        gap = step_ns < 0 or (long and step_ns > _GAP_STEPS * sorted(steps)[len(steps) * 3 // 4])
        steps.append(abs(step_ns))
        return gap

    def _start_segment(self, stamp: str) -> None:
        if not self._file:
            self._file = self._path.open("xb")
            now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S")
            self._write(f"{_VERSION_KEY} = 2.0\nCREATION_DATE = {now}\nORIGINATOR = ADCS\n")
        self._write(
            f"\nMETA_START\nOBJECT_NAME = {self._name}\nOBJECT_ID = UNKNOWN\nCENTER_NAME = EARTH\n"
            "REF_FRAME_A = GCRF\nREF_FRAME_B = SC_BODY_1\nTIME_SYSTEM = UTC\n"
            f"START_TIME = {stamp}\nSTOP_TIME = "
        )
        self._stop_offset = self._file.tell()
        self._write(f"{stamp}\nATTITUDE_TYPE = QUATERNION\nMETA_STOP\n\nDATA_START\n")

    def _end_segment(self) -> None:
        if self._file and self._stop_offset:
            self._write("DATA_STOP\n")
            end = self._file.tell()
            self._file.seek(self._stop_offset)
            self._write(self._last_stamp)  # all stamps are of one length
            self._file.seek(end)
            self._stop_offset = 0

    def _write(self, text: str) -> None:
        assert self._file
        self._file.write(text.encode("ascii"))


def is_aem(start: str) -> bool:
    return bool(re.search(rf"^\W*{_VERSION_KEY}|<aem\b", start, re.IGNORECASE | re.MULTILINE))


class _Segment(NamedTuple):
    scale: str
    scalar_first: bool
    from_inertial: bool
    subject: str

    def convert(self, times: list[int], rows: list[list[float]]) -> tuple[Times, Floats]:
        values = np.array(rows)[:, [1, 2, 3, 0] if self.scalar_first else [0, 1, 2, 3]]
        if not self.from_inertial:
            values[:, :3] *= -1
        return to_utc(np.array(times, np.int64), self.scale), values


def read_aem(lines: Iterable[str]) -> Iterator[tuple[Times, Floats]]:
    """Yield UTC times and quaternions, body to inertial. An unreadable line has NO_TIME."""
    keys: dict[str, str] = {}
    subjects: set[str] = set()
    segment = None
    times: list[int] = []
    rows: list[list[float]] = []
    for line in lines:
        words = line.upper().split()
        if not words or words[0] in ("COMMENT", "DATA_START", "DATA_STOP"):
            continue
        if segment and times and (words[0] == "META_START" or len(times) == _BLOCK_ROWS):
            yield segment.convert(times, rows)
            times, rows = [], []
        if words[0].startswith("<"):
            raise InputError("is an AEM in XML; export it in the key = value form (KVN)")
        if words[0] == "META_START":
            keys, segment = {_VERSION_KEY: keys.get(_VERSION_KEY, "")}, None
        elif words[0] == "META_STOP":
            segment = _describe(keys)
            subjects.add(segment.subject)
            if len(subjects) > 1:
                raise InputError(f"mixes {' and '.join(sorted(subjects))}; give each its own file")
        elif not segment:
            key, _, value = " ".join(words).partition("=")
            keys[key.strip()] = value.strip()
        else:
            try:
                time_ns, row = parse_date(words[0]), [float(words[n]) for n in (1, 2, 3, 4)]
            except (ValueError, IndexError):
                time_ns, row = NO_TIME, [0.0] * 4
            times.append(time_ns if line.endswith("\n") else NO_TIME)  # else it was cut short
            rows.append(row)
    if segment and times:
        yield segment.convert(times, rows)


def _describe(keys: dict[str, str]) -> _Segment:
    def choice(key: str, choices: tuple[str, ...], default: str = "") -> str:
        if (value := keys.get(key, default)) not in choices:
            found = f"has {key} = {value!r:.40}" if value else f"has a segment without {key}"
            raise InputError(f"{found}; export it with {' or '.join(choices)}")
        return value

    # Version 2 dropped two keys and fixed their values.
    second = choice(_VERSION_KEY, ("1.0", "2.0")) == "2.0"
    keys["ATTITUDE_TYPE"] = keys.get("ATTITUDE_TYPE", "").partition("/")[0]  # rates are not read
    choice("ATTITUDE_TYPE", ("QUATERNION",))
    scalar = choice("QUATERNION_TYPE", ("FIRST", "LAST"), "LAST" * second)
    frames = [keys.get("REF_FRAME_A", "no frame"), keys.get("REF_FRAME_B", "no frame")]
    if choice("ATTITUDE_DIR", ("A2B", "B2A"), "A2B" * second) == "B2A":
        frames.reverse()
    from_inertial = not _ON_BOARD.fullmatch(frames[0])
    outside, on_board = frames if from_inertial else reversed(frames)
    if not _ON_BOARD.fullmatch(on_board):
        raise InputError(
            f"relates {outside!r:.40} to {on_board!r:.40}, and neither is a spacecraft frame "
            "such as SC_BODY_1; export the attitude of the body or the sensor"
        )
    if not _INERTIAL.fullmatch(outside):
        raise InputError(
            f"gives the attitude relative to {outside!r:.40}, which is not the inertial frame "
            "of J2000; export it relative to GCRF, ICRF or EME2000"
        )
    subject = f"{on_board} of {keys.get('OBJECT_NAME', '')!r:.60}"
    return _Segment(choice("TIME_SYSTEM", SCALES), scalar == "FIRST", from_inertial, subject)
