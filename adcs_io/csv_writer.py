"""Export a run as CSV files that `adcs replay` reads back."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import GNSS, Quantity
from adcs_core.units import NS_PER_S
from adcs_io._channels import CHANNELS, Channel
from adcs_io.batch import Batch
from adcs_io.output import OutputFile
from adcs_io.paths import starts_with

_QUATERNION, _RATE, _VECTOR = "qx,qy,qz,qw", "wx,wy,wz", "x,y,z"
TRUTH_COLUMNS = f"{_QUATERNION},{_RATE},rx,ry,rz,vx,vy,vz"
ESTIMATE_COLUMNS = f"{_QUATERNION},{_RATE},sigma_x,sigma_y,sigma_z"
_FIX_COLUMNS = "x [m],y [m],z [m],vx [m/s],vy [m/s],vz [m/s]"
_ANGLES = "x [rad],y [rad],z [rad]"
_SENSOR_COLUMNS = {
    Quantity.ATTITUDE: _QUATERNION,
    Quantity.RATE: _RATE,
    Quantity.FIELD: "x [T],y [T],z [T]",  # most magnetometers' files are in other units
}
_PLAIN_NAME = re.compile(r"(?!t$)[^\W\d][\w+-]*")  # no formula, number, delimiter or second `t`
_ROWS_A_WRITE = 512


class CsvWriter:
    """A file appears with its first row, and only ever holds whole rows."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._folder, self._scenario = folder, scenario
        self._files: dict[str, OutputFile] = {}
        self._tables: dict[str, list[Channel]] = {}
        for channel in CHANNELS:
            if channel.names(scenario):
                self._tables.setdefault(channel.table, []).append(channel)
        self._headings = {
            table: ",".join(name for channel in held for name in _headings(channel, scenario))
            for table, held in self._tables.items()
        }

    def add(self, batch: Batch) -> None:
        frames = batch.frames
        times = frames["time_ns"]
        truth = [frames[name] for name in ("true_attitude", "true_rate", "position", "velocity")]
        self._write("truth", TRUTH_COLUMNS, times, truth)
        with np.errstate(invalid="ignore"):  # a foreign bag may mark "unknown" with -1
            sigma = np.sqrt(np.diagonal(frames["attitude_covariance"], axis1=1, axis2=2))
        self._write(
            "estimate", ESTIMATE_COLUMNS, times, [frames["attitude"], frames["rate"], sigma]
        )

        for table, held in self._tables.items():
            parts = [batch.channel(channel.name) for channel in held]
            self._write(table, self._headings[table], times, parts)
        for index, (name, sensor) in enumerate(self._scenario.sensors.items()):
            own = batch.readings[batch.readings["source"] == index]
            usual = _SENSOR_COLUMNS.get(sensor.quantity, _VECTOR)
            columns = _ANGLES if sensor.reads_angle else usual
            self._write(name, columns, own["time_ns"], [own["value"][:, : columns.count(",") + 1]])
        fixes = batch.fixes
        self._write(GNSS, _FIX_COLUMNS, fixes["time_ns"], [fixes["position"], fixes["velocity"]])

    def _write(
        self, name: str, columns: str, times: NDArray[np.int64], parts: list[Floats]
    ) -> None:
        if not parts[0].size:
            return
        known = ~np.isnan(parts[0][:, 0]) | (name in self._scenario.sensors)  # a fault is kept
        if not known.any():
            return
        if name not in self._files:
            self._files[name] = OutputFile(self._folder / f"{name}.csv")
            self._files[name].write(f"t,{columns}\n".encode())
        times, rows = times[known], np.hstack(parts)[known]
        for first in range(0, len(rows), _ROWS_A_WRITE):
            block = slice(first, first + _ROWS_A_WRITE)
            lines = map(_line, times[block].tolist(), rows[block].tolist())
            self._files[name].write("".join(lines).encode())

    def close(self) -> None:
        for file in self._files.values():
            file.close()


def _headings(channel: Channel, scenario: Scenario) -> Iterable[str]:
    for number, name in enumerate(channel.names(scenario), start=1):
        plain = (
            name if _PLAIN_NAME.fullmatch(name) else f"{channel.table.removesuffix('s')}_{number}"
        )
        yield channel.heading.format(name=plain, number=number)


def _line(time_ns: int, values: Iterable[float]) -> str:
    """Times are written digit for digit, and repr loses nothing of a float."""
    return f"{time_ns // NS_PER_S}.{time_ns % NS_PER_S:09d},{','.join(map(repr, values))}\n"


def is_exported(table: Path, head: bytes) -> bool:
    """Tell whether a table that starts with `head` is from this writer.

    Users name and lay out their own files as we do. So each digit must be as we write it, and the
    folder must hold a table that only a run has.
    """
    header, *lines = head.decode(errors="replace").splitlines(keepends=True)
    own = {"truth": f"t,{TRUTH_COLUMNS}\n", "estimate": f"t,{ESTIMATE_COLUMNS}\n"}
    if not header.startswith(own.get(table.stem, "t,")):
        return False
    try:
        for line in lines[:-1] or lines:  # the last may be cut
            time, *values = line.split(",")
            if line != _line(int(time.replace(".", "")), map(float, values)):
                return False
    except ValueError:
        return False
    return any(starts_with(table.with_stem(name), start.encode()) for name, start in own.items())
