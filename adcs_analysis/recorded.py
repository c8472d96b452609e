"""Read what a graph recorded as batches, to judge and export it."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter

import numpy as np
from rosbags.serde import SerdeError

from adcs_analysis.frames import UNKNOWN, UNKNOWN_ATTITUDE, make_frame
from adcs_control.guidance import make_guidance
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Estimate, Motion, Verdict, no_estimate
from adcs_core.tables import Records, empty_table, record_type
from adcs_core.units import NEVER, S_PER_NS
from adcs_io import cdr, messages, topics
from adcs_io.bag_reader import Bag
from adcs_io.batch import Batch, Frame, Reading, join
from adcs_io.messages import Message
from adcs_io.topics import Topic

_MESSAGES_A_BATCH = 16384
_WHEEL_FIELDS = {topics.WHEEL_STATE: "velocity", topics.WHEEL_COMMAND: "effort"}


def find_namespace(bag: Bag) -> str:
    for name in bag.topics:
        if name.endswith(f"/{topics.ESTIMATE.name}"):
            return name.removesuffix(topics.ESTIMATE.name)
    raise InputError(f"{bag.path}: holds no {topics.ESTIMATE.name}; adcs replay can make one")


def read_recording(bag: Bag, scenario: Scenario) -> Batch:
    """Return a whole recording at once."""
    return join(list(Recording(bag, scenario).batches()))


class Recording:
    """Has a frame for each tick of truth, or for each estimate where there is no truth."""

    def __init__(self, bag: Bag, scenario: Scenario) -> None:
        self._bag, self._namespace = bag, find_namespace(bag)
        self._almanac = scenario.almanac()
        self._guidance = make_guidance(scenario, self._almanac.ephemeris)
        self._wheel_names = messages.wheel_names(len(scenario.rotors))
        self._sensors = {
            topics.sensor_topic(scenario, name): index
            for index, name in enumerate(scenario.sensors)
        }
        self._quantities = [sensor.quantity for sensor in scenario.sensors.values()]
        self.notes = bag.notes + [
            f"The bag has no topic for the sensor {name}."
            for topic, name in zip(self._sensors, scenario.sensors, strict=True)
            if topic.within(self._namespace) not in bag.topics
        ]
        with self._explained():
            self._spans = self._find_spans()
        self._ticks = topics.TRUTH if topics.TRUTH in self._spans else topics.ESTIMATE
        self.is_empty = self._ticks not in self._spans
        self.start_ns, last_ns = self._spans.get(self._ticks, (NEVER, NEVER))
        # An interrupted run's last tick may have gone unanswered.
        self._last_ns = min(last_ns, self._spans.get(topics.ESTIMATE, (0, last_ns))[1])
        self.duration_s = max(0.0, round((self._last_ns - self.start_ns) * S_PER_NS, 9))
        # Read, and waiting for the other topics to reach the same time.
        self._truths: dict[int, Motion] = {}
        self._estimates: dict[int, Estimate] = {}
        unknown = (NEVER, [np.nan] * len(self._wheel_names))
        self._wheels = {topic: [unknown] for topic in _WHEEL_FIELDS}
        self._readings: list[Reading] = []
        self._verdicts: list[Records] = []

    def batches(self) -> Iterator[Batch]:
        with self._explained():
            yield from self._batches()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (SerdeError, struct.error, ValueError, IndexError, AssertionError) as error:
            raise InputError(f"{self._bag.path}: holds a malformed message: {error}") from error

    def _batches(self) -> Iterator[Batch]:
        done_ns, last_ns = NEVER, self._last_ns
        reached_ns = dict.fromkeys(self._spans, NEVER)
        wanted = (*self._spans, *self._sensors, topics.INNOVATIONS)
        for count, (topic, data) in enumerate(self._read(*wanted), start=1):
            self._hold(topic, cdr.decode(data, topic.type))
            if topic in reached_ns:
                stamp_ns = cdr.stamp(data)
                reached_ns[topic] = last_ns if stamp_ns == self._spans[topic][1] else stamp_ns
            if count % _MESSAGES_A_BATCH == 0:
                until_ns = max(done_ns, min([last_ns, *reached_ns.values()]))
                yield self._take(done_ns, until_ns)
                done_ns = until_ns
        yield self._take(done_ns, last_ns)

    def _read(self, *wanted: Topic) -> Iterator[tuple[Topic, bytes]]:
        by_name = {topic.within(self._namespace): topic for topic in wanted}
        for name, topic in by_name.items():
            if name in self._bag.topics and (found := self._bag.topics[name].type) != topic.type:
                raise InputError(f"{self._bag.path}: {name} holds {found}, not {topic.type}")
        return ((by_name[name], data) for name, _, data in self._bag.messages(by_name))

    def _find_spans(self) -> dict[Topic, tuple[int, int]]:
        spans: dict[Topic, tuple[int, int]] = {}
        for topic, data in self._read(topics.TRUTH, topics.ESTIMATE, *_WHEEL_FIELDS):
            stamp_ns = cdr.stamp(data)
            first_ns, last_ns = spans.get(topic, (stamp_ns, stamp_ns))
            spans[topic] = (min(first_ns, stamp_ns), max(last_ns, stamp_ns))
        return spans

    def _hold(self, topic: Topic, message: Message) -> None:
        if topic in self._sensors:
            sample = messages.read_sample(message, self._quantities[self._sensors[topic]])
            self._readings.append(Reading(sample.time_ns, self._sensors[topic], sample.value))
        elif topic in _WHEEL_FIELDS:
            values = messages.read_wheels(message, _WHEEL_FIELDS[topic], self._wheel_names)
            self._wheels[topic].append((messages.read_stamp(message), values))
        elif topic == topics.TRUTH:
            self._truths[messages.read_stamp(message)] = messages.read_motion(message)
        elif topic == topics.ESTIMATE:
            self._estimates[messages.read_stamp(message)] = messages.read_estimate(message)
        else:
            self._verdicts.append(messages.read_verdicts(message))

    def _take(self, after_ns: int, until_ns: int) -> Batch:
        ticks = self._truths if self._ticks == topics.TRUTH else self._estimates
        first_estimate_ns = self._spans.get(topics.ESTIMATE, (until_ns + 1,))[0]
        times = sorted(
            time_ns
            for time_ns in ticks
            if after_ns < time_ns <= until_ns
            # In real time, the estimator may pass over a tick.
            and (time_ns in self._estimates or time_ns < first_estimate_ns)
        )
        batch = Batch(
            np.array([self._frame(time_ns) for time_ns in times], record_type(Frame)),
            self._take_wheels(topics.WHEEL_STATE, times),
            self._take_wheels(topics.WHEEL_COMMAND, times),
            np.array(sorted(self._readings, key=itemgetter(0, 1)), record_type(Reading)),
            np.concatenate([empty_table(Verdict, 0), *self._verdicts]),
        )
        self._truths = {time: row for time, row in self._truths.items() if time > until_ns}
        self._estimates = {time: row for time, row in self._estimates.items() if time > until_ns}
        self._readings, self._verdicts = [], []
        return batch

    def _frame(self, time_ns: int) -> Frame:
        truth, target = self._truths.get(time_ns), UNKNOWN_ATTITUDE
        place = self._almanac.ephemeris.latest
        if truth:
            self._almanac.cover(time_ns, time_ns)
            target = self._guidance.target(time_ns).attitude
            place = self._almanac.ephemeris.at(time_ns)
        truth = truth or Motion(time_ns, UNKNOWN_ATTITUDE, UNKNOWN)
        return make_frame(truth, self._estimates.get(time_ns, no_estimate(time_ns)), target, place)

    def _take_wheels(self, topic: Topic, times: list[int]) -> Floats:
        """Return, for each time, the latest values up to it."""
        rows = sorted(self._wheels[topic], key=itemgetter(0))
        places = [bisect_right(rows, time_ns, key=itemgetter(0)) - 1 for time_ns in times]
        self._wheels[topic] = rows[max(places, default=0) :]
        return np.reshape([rows[n][1] for n in places], (len(times), len(self._wheel_names)))
