"""Read all of one gyro's samples, from a bag or a telemetry file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.signals import Quantity
from adcs_core.text import suggest
from adcs_core.units import S_PER_NS
from adcs_io import messages, topics
from adcs_io._decoding import decoded
from adcs_io.bag_reader import Bag
from adcs_io.telemetry import Kind, Telemetry

_IMU = "sensor_msgs/msg/Imu"
_BAG_SUFFIXES = (".mcap", ".db3", ".zstd", ".bag", ".yaml")


class GyroRecord(NamedTuple):
    name: str
    times_s: Floats  # from the first sample, increasing
    rates: Floats  # rad/s, a row for each sample
    notes: list[str]


def read_gyro(path: Path, topic: str | None, file_format: FileFormat) -> GyroRecord:
    if path.is_dir() or path.suffix.lower() in _BAG_SUFFIXES:
        if file_format != FileFormat():
            raise InputError(f"{path}: is a bag, and file keys are for telemetry files")
        return _from_bag(Bag(path), topic)
    if topic:
        raise InputError(f"{path}: is not a bag, so it has no topic {topic}")
    telemetry = Telemetry(path, Kind.RATE, file_format, key="file")
    times, rates = map(np.concatenate, zip(*telemetry.chunks(), strict=True))
    notes = [f"Rows left out as {cause}: {count}." for cause, count in telemetry.dropped.items()]
    notes += [note[:1].upper() + note[1:] for note in telemetry.timing.notes]
    return GyroRecord(path.name, (times - times[0]) * S_PER_NS, rates, notes)


def _from_bag(bag: Bag, wanted: str | None) -> GyroRecord:
    topic = _choose_topic(bag, wanted)
    message_type, stamps, rows = bag.topics[topic].type, [], []
    for _, logged_ns, data in bag.messages([topic]):
        if message := decoded(data, message_type):  # the others are counted below
            sample = messages.read_sample(message, Quantity.RATE)
            stamps.append(sample.time_ns or logged_ns)
            rows.append(sample.value[:3])
    rates = np.reshape(rows, (-1, 3))
    sound = np.isfinite(rates).all(axis=1)
    times, firsts = np.unique(np.array(stamps, np.int64)[sound], return_index=True)
    if not len(times):
        raise InputError(f"{bag.path}: {topic} holds no usable rate")
    lost = bag.topics[topic].count - len(times)
    notes = [*bag.notes, *[f"Messages left out as invalid or repeated: {lost}."] * bool(lost)]
    name = f"{topic} of {bag.path.name}"
    return GyroRecord(name, (times - times[0]) * S_PER_NS, rates[sound][firsts], notes)


def _choose_topic(bag: Bag, wanted: str | None) -> str:
    types = topics.SAMPLE_TYPES[Quantity.RATE]
    fitting = [name for name, topic in bag.topics.items() if topic.type in types]
    if not fitting:
        held = ", ".join(bag.topics) or "nothing"
        raise InputError(f"{bag.path}: has no Imu or Vector3Stamped topic; it holds {held}")
    if wanted in fitting:
        return str(wanted)
    if wanted:
        raise InputError(f"{bag.path}: has no rates on {wanted}; {suggest(wanted, fitting)}")
    imus = [name for name in fitting if bag.topics[name].type == _IMU]
    if len(imus) != 1:
        raise InputError(f"{bag.path}: give the gyro's --topic: {', '.join(imus or fitting)}")
    return imus[0]
