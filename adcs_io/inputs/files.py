"""Read one input of a replay from a telemetry file."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from adcs_core import quat
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor, Sensor
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.signals import GNSS, WHEELS, Quantity
from adcs_io._timing import Timing
from adcs_io.csv_writer import TRUTH_COLUMNS
from adcs_io.inputs._fix_files import read_fixes
from adcs_io.inputs._names import input_channels
from adcs_io.inputs.stream import Stream
from adcs_io.paths import starts_with
from adcs_io.telemetry import Kind, Telemetry

_OWN_TRUTH = f"t,{TRUTH_COLUMNS}\n".encode()
_KINDS = {
    Quantity.ATTITUDE: Kind.ATTITUDE,
    Quantity.RATE: Kind.RATE,
    Quantity.FIELD: Kind.MAGNETIC_FIELD,
}
_CLOCK_KEYS = ("time_unit", "time_origin", "time_scale", "time_zone", "date_order")


def file_settings(scenario: Scenario, name: str) -> tuple[FileFormat, str]:
    """Return how an input's file is read, and the key that says so."""
    if name in scenario.sensors:
        return scenario.sensors[name].file, f"sensors.{name}.file"
    if name == GNSS and scenario.gnss:
        return scenario.gnss.file, "orbit.gnss.file"
    if name == WHEELS and scenario.spacecraft and scenario.craft.wheels:
        return scenario.craft.wheels.file, "spacecraft.wheels.file"
    if name != WHEELS and (channel := input_channels(scenario).get(name)):
        columns = tuple(channel.names(scenario))
        return FileFormat(columns=columns), f"the columns {', '.join(columns)}"
    return scenario.reference.file, "reference.file"


def given_epoch_ns(scenario: Scenario) -> int | None:
    """The default epoch says nothing of the data, even in a saved scenario, which states it."""
    return None if scenario.epoch == Scenario.model_fields["epoch"].default else scenario.epoch_ns


def read_file(
    scenario: Scenario,
    name: str,
    path: Path,
    sharers: Iterable[str] = (),
    held_ns: int | None = None,
) -> Stream:
    """`sharers` read the same file: what they say of its time column holds for this input too."""
    file, key = file_settings(scenario, name)
    sensor = scenario.sensors.get(name)
    for sharer in sharers:
        other = file_settings(scenario, sharer)[0]
        if (other.sheet, other.time, other.rate_hz) == (file.sheet, file.time, file.rate_hz):
            sensor = sensor or scenario.sensors.get(sharer)
            if not any(getattr(file, setting) for setting in _CLOCK_KEYS):
                file = file.model_copy(update={s: getattr(other, s) for s in _CLOCK_KEYS})
    receiver = scenario.gnss if name == GNSS else None
    wiring = scenario.reference if key == "reference.file" else scenario.sensors.get(name, receiver)
    sampler = receiver or sensor

    def read(kind: Kind, width: int | None = None, **changes: Any) -> Telemetry:
        timing = Timing(
            rate_hz=sampler.rate_hz if sampler else None,
            epoch_ns=given_epoch_ns(scenario),
            uses_arrival=bool(wiring and wiring.stamp == "arrival"),
            held_ns=held_ns,
        )
        settings = file.model_copy(update=changes)
        return Telemetry(path, kind, settings, key=key, width=width, timing=timing)

    if name in scenario.sensors:
        return _read_sensor(scenario.sensors[name], read)
    if receiver:
        return read_fixes(file, read)
    if name == WHEELS and scenario.craft.wheels:
        return _stream(read(Kind.WHEEL_SPEEDS, len(scenario.rotors)), len(scenario.rotors))
    if name != WHEELS and name in input_channels(scenario):
        return _stream(read(Kind.NUMBERS), len(file.columns))
    is_plain = file.model_copy(update=dict.fromkeys(_CLOCK_KEYS)) == FileFormat()
    return _read_reference(path, read, is_plain=is_plain)


def _empty_stream(table: Telemetry, width: int) -> Stream:
    stream = Stream(table.path.name, width, table.timing)
    stream.dropped += table.dropped
    return stream


def _stream(table: Telemetry, width: int) -> Stream:
    stream = _empty_stream(table, width)
    for times, values in table.chunks():
        stream.append(times, _padded(values, width, 0.0))
    return stream


def _padded(values: Floats, width: int, filler: float) -> Floats:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=filler)


def _read_sensor(sensor: Sensor, read: Callable[..., Telemetry]) -> Stream:
    if not (isinstance(sensor, CoarseSunSensor) and sensor.full_reading):
        kind = Kind.ANGLES if sensor.reads_angle else _KINDS.get(sensor.quantity, Kind.DIRECTION)
        return _stream(read(kind), len(quat.NONE))
    table = read(Kind.NUMBERS, len(sensor.faces))
    stream, cells = _empty_stream(table, len(quat.NONE)), sensor.cells
    for times, values in table.chunks():
        directions = [cells.direction(row) for row in (values / sensor.full_reading).tolist()]
        stream.append(times, _padded(np.array(directions), stream.width, 0.0))
    return stream


def _read_reference(path: Path, read: Callable[..., Telemetry], *, is_plain: bool) -> Stream:
    """Take its rate too, where the same rows plainly hold one, as our own truth.csv does."""
    if is_plain and starts_with(path, _OWN_TRUTH):  # both at once, unless rows are bad
        with suppress(InputError):
            motion = read(Kind.NUMBERS, columns=("qx", "qy", "qz", "qw", "wx", "wy", "wz"))
            if not motion.dropped:
                return _stream(motion, motion.width)
    table = read(Kind.ATTITUDE)
    stream, rates = _empty_stream(table, 7), None
    if is_plain:
        with suppress(InputError):
            own = read(Kind.RATE, columns=("wx", "wy", "wz"))
            rates = own.chunks() if (own.rows, own.dropped) == (table.rows, table.dropped) else None
    for times, values in table.chunks():
        both = np.hstack([values, next(rates)[1]]) if rates else values
        stream.append(times, _padded(both, stream.width, np.nan))
    return stream
