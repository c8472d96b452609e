"""Read what a graph recorded, to judge and export it."""

from collections import defaultdict
from typing import Any

import numpy as np

from adcs_analysis.frames import UNKNOWN, UNKNOWN_ATTITUDE, make_frame
from adcs_control.guidance import NadirGuidance
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Estimate, Motion, Verdict, no_estimate
from adcs_core.tables import Records, empty_table, record_type
from adcs_io import cdr, messages, topics
from adcs_io.bag_reader import Bag
from adcs_io.batch import Batch, Frame, Reading
from adcs_io.topics import Topic

_BLOCK = 4096


class _Collector:
    """Gathers rows into an array a block at a time, which takes far less memory than tuples."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._rows: list[tuple[Any, ...]] = []
        self._blocks: list[Records] = []

    def add(self, row: tuple[Any, ...]) -> None:
        self._rows.append(row)
        if len(self._rows) == _BLOCK:
            self._blocks.append(np.array(self._rows, self._dtype))
            self._rows = []

    def table(self) -> Records:
        table = np.concatenate([*self._blocks, np.array(self._rows, self._dtype)])
        return table[np.argsort(table["time_ns"], kind="stable")]


def find_namespace(bag: Bag) -> str:
    for name in bag.topics:
        if name.endswith(f"/{topics.ESTIMATE.name}"):
            return name.removesuffix(topics.ESTIMATE.name)
    raise InputError(f"{bag.path}: holds no {topics.ESTIMATE.name}; adcs replay can make one")


def read_recording(bag: Bag, scenario: Scenario) -> Batch:
    """Make a frame for each tick of truth, or for each estimate where there is no truth."""
    namespace, wheels = find_namespace(bag), messages.wheel_names(len(scenario.rotors))
    sensors = {topics.sensor_topic(scenario, name): i for i, name in enumerate(scenario.sensors)}
    wheel_fields = {topics.WHEEL_STATE: "velocity", topics.WHEEL_COMMAND: "effort"}
    wheel_row = np.dtype([("time_ns", np.int64), ("values", np.float64, (len(wheels),))])
    rows: dict[Topic, _Collector] = defaultdict(lambda: _Collector(wheel_row))
    rows[topics.TRUTH] = _Collector(record_type(Motion))
    rows[topics.ESTIMATE] = _Collector(record_type(Estimate))
    readings, verdicts = _Collector(record_type(Reading)), [empty_table(Verdict, 0)]

    wanted = (topics.TRUTH, topics.ESTIMATE, topics.INNOVATIONS, *wheel_fields, *sensors)
    by_name = {topic.within(namespace): topic for topic in wanted}
    for name, _, data in bag.messages(by_name):
        topic, message = by_name[name], cdr.decode(data, bag.topics[name].type)
        if topic in sensors:
            sample = messages.read_sample(message)
            readings.add((sample.time_ns, sensors[topic], sample.value))
        elif topic in wheel_fields:
            values = messages.read_wheels(message, wheel_fields[topic], wheels)
            rows[topic].add((messages.read_stamp(message), values))
        elif topic == topics.TRUTH:
            rows[topic].add(messages.read_motion(message))
        elif topic == topics.ESTIMATE:
            rows[topic].add(messages.read_estimate(message))
        else:
            verdicts.append(messages.read_verdicts(message))

    frames = _frames(scenario, rows[topics.TRUTH].table(), rows[topics.ESTIMATE].table())
    speeds, torques = (_held(rows[topic].table(), frames["time_ns"]) for topic in wheel_fields)
    return Batch(frames, speeds, torques, readings.table(), np.concatenate(verdicts))


def _held(table: Records, times_ns: Any) -> Floats:
    """Return, for each time, the latest values up to it."""
    values = np.vstack([np.full(table["values"].shape[1], np.nan), table["values"]])
    held: Floats = values[np.searchsorted(table["time_ns"], times_ns, side="right")]
    return held


def _frames(scenario: Scenario, truths: Records, estimates: Records) -> Records:
    almanac = scenario.almanac()
    guidance = NadirGuidance(almanac.ephemeris)
    if len(truths) and len(estimates):  # an interrupted run's last tick may have gone unanswered
        truths = truths[truths["time_ns"] <= estimates["time_ns"][-1]]
    times = (truths if len(truths) else estimates)["time_ns"]
    places = np.searchsorted(estimates["time_ns"], times)
    frames = _Collector(record_type(Frame))
    for index, time_ns in enumerate(times.tolist()):
        estimate = no_estimate(time_ns)
        if len(estimates) and estimates["time_ns"][places[index]] == time_ns:
            estimate = Estimate(*_plain(estimates[places[index]]))
        elif len(estimates) and places[index]:
            continue  # in real time, the estimator may pass over a tick
        truth, target = Motion(time_ns, UNKNOWN_ATTITUDE, UNKNOWN), UNKNOWN_ATTITUDE
        if len(truths):
            almanac.cover(time_ns, time_ns)
            truth = Motion(*_plain(truths[index]))
            target = guidance.target(time_ns).attitude if scenario.orbit else target
        frames.add(
            make_frame(
                truth,
                estimate,
                target,
                almanac.ephemeris.at(time_ns) if len(truths) else almanac.ephemeris.latest,
            )
        )
    return frames.table()


def _plain(row: Any) -> list[Any]:
    return [field.tolist() for field in row]
