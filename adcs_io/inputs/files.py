"""Read one input of a replay from a telemetry file."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from adcs_core import quat
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.signals import RODS, THRUSTERS, WHEELS, Quantity
from adcs_io.inputs.stream import Stream
from adcs_io.telemetry import Kind, Telemetry

_OWN_TRUTH = b"t,qx,qy,qz,qw,wx,wy,wz,rx,ry,rz,vx,vy,vz\n"
_KINDS = {
    Quantity.ATTITUDE: Kind.ATTITUDE,
    Quantity.RATE: Kind.RATE,
    Quantity.FIELD: Kind.MAGNETIC_FIELD,
}


def read_file(scenario: Scenario, name: str, path: Path) -> Stream:
    if name in scenario.sensors:
        return _read_sensor(scenario, name, path)
    if name == WHEELS and scenario.craft.wheels:
        file, count = scenario.craft.wheels.file, len(scenario.rotors)
        key = "spacecraft.wheels.file"
        return _stream(Telemetry(path, Kind.WHEEL_SPEEDS, file, key=key, width=count), count)
    if name in (RODS, THRUSTERS):
        columns = ("x", "y", "z") if name == RODS else tuple(scenario.craft.thrusters)
        key = f"the columns {', '.join(columns)}"
        table = Telemetry(path, Kind.NUMBERS, FileFormat(columns=columns), key=key)
        return _stream(table, len(columns))
    return _read_reference(scenario, path)


def _stream(table: Telemetry, width: int) -> Stream:
    stream = Stream(table.path.name, width)
    stream.dropped += table.dropped
    for times, values in table.chunks():
        stream.append(times, _padded(values, width, 0.0))
    return stream


def _padded(values: Floats, width: int, filler: float) -> Floats:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=filler)


def _read_sensor(scenario: Scenario, name: str, path: Path) -> Stream:
    sensor, key = scenario.sensors[name], f"sensors.{name}.file"
    if not (isinstance(sensor, CoarseSunSensor) and sensor.full_reading):
        kind = _KINDS.get(sensor.quantity, Kind.DIRECTION)
        return _stream(Telemetry(path, kind, sensor.file, key=key), len(quat.NONE))
    table = Telemetry(path, Kind.NUMBERS, sensor.file, key=key, width=len(sensor.faces))
    stream, cells = Stream(path.name, len(quat.NONE)), sensor.cells
    stream.dropped += table.dropped
    for times, values in table.chunks():
        directions = [cells.direction(row) for row in (values / sensor.full_reading).tolist()]
        stream.append(times, _padded(np.array(directions), stream.width, 0.0))
    return stream


def _starts_with(path: Path, start: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(start)) == start
    return False


def _read_reference(scenario: Scenario, path: Path) -> Stream:
    """Take its rate too, where the same rows plainly hold one, as our own truth.csv does."""
    file, key = scenario.reference.file, "reference.file"
    if file == FileFormat() and _starts_with(path, _OWN_TRUTH):  # both at once, unless rows are bad
        with suppress(InputError):
            columns = FileFormat(columns=("qx", "qy", "qz", "qw", "wx", "wy", "wz"))
            if not (motion := Telemetry(path, Kind.NUMBERS, columns, key=key)).dropped:
                return _stream(motion, motion.width)
    table = Telemetry(path, Kind.ATTITUDE, file, key=key)
    stream, rates = Stream(path.name, 7), None
    stream.dropped += table.dropped
    if file == FileFormat():
        with suppress(InputError):
            own = Telemetry(path, Kind.RATE, FileFormat(columns=("wx", "wy", "wz")), key=key)
            rates = own.chunks() if (own.rows, own.dropped) == (table.rows, table.dropped) else None
    for times, values in table.chunks():
        both = np.hstack([values, next(rates)[1]]) if rates else values
        stream.append(times, _padded(both, stream.width, np.nan))
    return stream
