"""Read what a graph recorded as batches, to evaluate and export it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from operator import itemgetter

import numpy as np

from adcs_analysis._checks.availability import longest_step_s
from adcs_analysis._clock_segments import ClockSegment, ClockSegments
from adcs_analysis._recorded_truth import (
    NOWHERE,
    PlannedTarget,
    RecordedTruth,
    read_truth,
    truth_at,
)
from adcs_core._navigation import Fix
from adcs_core.errors import InputError
from adcs_core.events import Event, Happening
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import (
    Estimate,
    InnovationRecord,
    Motion,
    no_estimate,
)
from adcs_core.tables import Records, empty_table, record_type
from adcs_core.units import FOREVER, NEVER, S_PER_NS, to_ns
from adcs_io import cdr, diagnostics, messages, topics
from adcs_io._channels import CHANNELS, Channel
from adcs_io._decoding import MALFORMED
from adcs_io._fixes import read_fix
from adcs_io.bag_reader import Bag
from adcs_io.batch import Batch, Frame, Reading, join, make_batch
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_runtime._frames import UNKNOWN, UNKNOWN_ATTITUDE, make_frame

_MESSAGES_A_BATCH = 16384
_TIME = itemgetter(0)


def namespaces_of(bag: Bag) -> list[str]:
    """Return the namespace of each graph in a bag. Raise `InputError` if there is none."""
    ending = f"/{topics.ESTIMATE.name}"
    found = [name.removesuffix(ending) or "/" for name in bag.topics if name.endswith(ending)]
    if not found:
        raise InputError(f"{bag.path}: holds no {topics.ESTIMATE.name}; adcs replay can make one")
    return found


def namespace_of(bag: Bag) -> str | None:
    try:
        return namespaces_of(bag)[0]
    except InputError:
        return None


def read_recording(bag: Bag, scenario: Scenario) -> Batch:
    """Return a whole recording at once."""
    return join(list(Recording(bag, scenario).batches()))


class Recording:
    """Has a frame for each estimate, and for each tick of truth that went without one."""

    def __init__(self, bag: Bag, scenario: Scenario) -> None:
        self._bag, self._scenario, self._namespace = bag, scenario, namespaces_of(bag)[0]
        self._names = {channel: channel.names(scenario) for channel in CHANNELS}
        sources = {
            topics.source_topic(scenario, name): name for name in topics.sources_of(scenario)
        }
        self._types = {
            topic: topics.source_types(scenario, name) for topic, name in sources.items()
        }
        self._sensors = {
            topics.sensor_topic(scenario, name): (index, sensor.quantity)
            for index, (name, sensor) in enumerate(scenario.sensors.items())
        }
        self._stamped_on_arrival = {
            topic
            for topic, name in sources.items()
            if topics.source_keys(scenario, name).stamp == "arrival"
        }
        self.notes = bag.notes + [
            f"The bag has no topic for the sensor {sources[topic]}."
            for topic in self._sensors
            if self._name(topic) not in bag.topics
        ]
        tabled = {channel.topic for channel, names in self._names.items() if names}
        self._framed = {topics.ESTIMATE, *tabled}
        self._plan, self._outruns_ticks = PlannedTarget(scenario), scenario.outruns_ticks
        self._segment: ClockSegment | None = None  # the one to read, if there are several
        with self._explained():
            self._spans, segments = self._survey()
            if len(segments.found) > 1:
                self._segment = segments.main()
                self.notes.append(segments.note())
                self._spans, _ = self._survey()
        self._has_own_orbit = scenario.has_own_orbit
        if self._has_own_orbit and topics.TRUTH in self._spans and not self._plan.is_known:
            self.notes.append(
                "Pointing is not evaluated, because the true target is not known. The flight "
                "code's orbit differs from the true orbit, so the target must be computed again. "
                "That needs a stated orbit, and --plugin if guidance is a plug-in."
            )
        ticks = topics.TRUTH if topics.TRUTH in self._spans else topics.ESTIMATE
        self.is_empty = ticks not in self._spans
        self.start_ns, last_ns = self._spans.get(ticks, (NEVER, NEVER))
        # An interrupted run's last tick may have gone unanswered.
        self._patience_ns = to_ns(longest_step_s(scenario, is_replay=False))
        answered_ns = min(last_ns, self._spans.get(topics.ESTIMATE, (0, last_ns))[1])
        has_stopped = last_ns - answered_ns > self._patience_ns and not self._segment
        self._last_ns = last_ns if has_stopped else answered_ns
        self.duration_s = max(0.0, round((self._last_ns - self.start_ns) * S_PER_NS, 9))
        # Read, and waiting for the other topics to reach the same time.
        self._truths: list[RecordedTruth] = []
        self._references: dict[int, Quat] = {}
        self._estimates: dict[int, Estimate] = {}
        self._answered_ns = NEVER  # the last estimate that has been taken
        self._rows: dict[Channel, list[tuple[int, list[float]]]] = {
            channel: [(NEVER, [np.nan] * len(names))] for channel, names in self._names.items()
        }
        self._readings: list[Reading] = []
        self._fixes: list[Fix] = []
        self._records: list[Records] = []
        self._events: list[Event] = []
        self._changes: set[Event] = set()

    def batches(self) -> Iterator[Batch]:
        with self._explained():
            yield from self._batches()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except MALFORMED as error:
            raise InputError(f"{self._bag.path}: holds a malformed message: {error}") from error

    def _batches(self) -> Iterator[Batch]:
        done_ns, last_ns = self.start_ns - 1, self._last_ns
        reached_ns = dict.fromkeys(self._spans, NEVER)
        wanted = (*self._spans, *self._sensors, topics.INNOVATIONS, topics.DIAGNOSTICS)
        wanted += (topics.FIX,) * bool(self._scenario.gnss)
        for count, (topic, kind, log_ns, data) in enumerate(self._read(*wanted), start=1):
            message = cdr.decode(data, kind)
            if topic in self._stamped_on_arrival:
                messages.write_time(message.header.stamp, log_ns)
            self._hold(topic, message)
            if topic in reached_ns:
                stamp_ns = messages.read_stamp(message)
                reached_ns[topic] = last_ns if stamp_ns == self._spans[topic][1] else stamp_ns
            if count % _MESSAGES_A_BATCH == 0:
                until_ns = max(done_ns, min([last_ns, *reached_ns.values()]))
                yield self._take(done_ns, until_ns)
                done_ns = until_ns
        yield self._take(done_ns, last_ns)

    def _name(self, topic: Topic) -> str:
        """Prefer a driver's topic. A simulation of the same scenario has the default topic."""
        name = topics.wired(self._scenario, topic).within(self._namespace)
        return name if name in self._bag.topics else topic.within(self._namespace)

    def _read(self, *wanted: Topic) -> Iterator[tuple[Topic, str, int, bytes]]:
        """Yield which of our topics a message stands for, its type, its log time and its data."""
        by_name = defaultdict(list)  # two sensors may share a topic
        for topic in wanted:
            if held := self._bag.topics.get(name := self._name(topic)):
                if held.type not in self._types.get(topic, (topic.type,)):
                    raise InputError(
                        f"{self._bag.path}: {name} holds {held.type}, not {topic.type}"
                    )
                by_name[name].append((topic, held.type))
        estimates, estimate_name = 0, self._name(topics.ESTIMATE)
        for name, log_ns, data in self._bag.messages(by_name):
            is_left_out = self._segment and not self._segment.holds(estimates)
            estimates += name == estimate_name
            for topic, kind in by_name[name]:
                if not (is_left_out and topic in self._framed):
                    yield topic, kind, log_ns, data

    def _survey(self) -> tuple[dict[Topic, tuple[int, int]], ClockSegments]:
        """Collect the targets, and return the first and last stamp of what goes into frames."""
        spans: dict[Topic, tuple[int, int]] = {}
        segments = ClockSegments()
        self._plan.targets.clear()
        self._plan.detumbled_ns.clear()
        wanted = (topics.TRUTH, topics.ACCEPTED_TARGET, *self._framed)
        wanted += (topics.DIAGNOSTICS,) * self._scenario.guidance.awaits_detumbling
        for topic, kind, log_ns, data in self._read(*wanted):
            if topic == topics.DIAGNOSTICS:
                self._plan.hear(diagnostics.read_events(cdr.decode(data, kind), self._namespace))
                continue
            if topic == topics.ACCEPTED_TARGET:
                self._plan.targets.append(cdr.decode(data, kind))
                continue
            stamp_ns = log_ns if topic in self._stamped_on_arrival else cdr.stamp(data)
            first_ns, last_ns = spans.get(topic, (stamp_ns, stamp_ns))
            spans[topic] = (min(first_ns, stamp_ns), max(last_ns, stamp_ns))
            if topic == topics.ESTIMATE:
                segments.add(stamp_ns, log_ns)
        return spans, segments

    def _hold(self, topic: Topic, message: Message) -> None:
        if topic in self._sensors:
            index, quantity = self._sensors[topic]
            sample = messages.read_sample(message, quantity)
            self._readings.append(Reading(sample.time_ns, index, sample.value))
        elif topic == topics.TRUTH:
            self._truths.append(read_truth(message))
        elif topic == topics.FIX:
            self._fixes.append(read_fix(message))
        elif topic == topics.ESTIMATE:
            self._estimates[messages.read_stamp(message)] = messages.read_estimate(message)
        elif topic == topics.INNOVATIONS:
            self._records.append(messages.read_verdicts(message))
        elif topic == topics.DIAGNOSTICS:
            self._events += filter(self._is_new, diagnostics.read_events(message, self._namespace))
        else:
            time_ns = messages.read_stamp(message)
            for channel, names in self._names.items():
                if channel.topic == topic:
                    values = messages.read_channel(message, channel, names)
                    self._rows[channel].append((time_ns, values))
            if topic == topics.REFERENCE:
                self._references[time_ns] = messages.read_motion(message).attitude

    def _is_new(self, event: Event) -> bool:
        """A node that is restarted makes the saved changes again."""
        is_new = event not in self._changes
        if event.happening == Happening.CHANGED:
            self._changes.add(event)
        return is_new

    def _take(self, after_ns: int, until_ns: int) -> Batch:
        self._truths.sort(key=_TIME)
        answers = [self._answered_ns, *sorted(self._estimates), FOREVER]
        gaps = [(a, b) for a, b in pairwise(answers) if b - a > self._patience_ns]
        ticks = [truth.time_ns for truth in self._truths]
        unanswered = (
            t for a, b in gaps for t in ticks[bisect_right(ticks, a) : bisect_left(ticks, b)]
        )
        self._answered_ns = max(time for time in answers if time <= max(until_ns, answers[0]))
        times = sorted(
            time for time in {*unanswered, *self._estimates} if after_ns < time <= until_ns
        )
        batch = make_batch(
            np.array([self._frame(time_ns) for time_ns in times], record_type(Frame)),
            np.array(sorted(self._readings, key=itemgetter(0, 1)), record_type(Reading)),
            np.concatenate([empty_table(InnovationRecord, 0), *self._records]),
            np.array(sorted(self._events, key=_TIME), record_type(Event)),
            {channel.name: self._take_rows(channel, times) for channel in CHANNELS},
        )
        batch = replace(batch, fixes=np.array(self._fixes, record_type(Fix)))
        if self._segment:
            batch = self._segment.trimmed(batch)
        del self._truths[: max(0, bisect_right(self._truths, until_ns, key=_TIME) - 1)]
        self._estimates = {time: row for time, row in self._estimates.items() if time > until_ns}
        self._references = {time: q for time, q in self._references.items() if time > until_ns}
        self._readings, self._fixes, self._records, self._events = [], [], [], []
        return batch

    def _frame(self, time_ns: int) -> Frame:
        estimate = self._estimates.get(time_ns, no_estimate(time_ns))
        # A driver's stamps, and so the estimates, fall between the ticks.
        index = bisect_right(self._truths, time_ns, key=_TIME)
        around = self._truths[index - 1 : index + 1] if index else []
        if around and around[0].time_ns == time_ns:
            truth = around[0]
        elif len(around) == 2:
            truth = truth_at(around[0], around[1], time_ns, outruns_ticks=self._outruns_ticks)
        else:
            nothing = Motion(time_ns, UNKNOWN_ATTITUDE, UNKNOWN)
            return make_frame(nothing, estimate, UNKNOWN_ATTITUDE, NOWHERE)
        recorded = None if self._has_own_orbit else self._references.get(time_ns)
        target = recorded or self._plan.attitude(time_ns)
        return make_frame(truth.motion, estimate, target, truth.place)

    def _take_rows(self, channel: Channel, times: list[int]) -> Floats:
        """Return, for each time, the latest values up to it."""
        rows = sorted(self._rows[channel], key=_TIME)
        places = [bisect_right(rows, time_ns, key=_TIME) - 1 for time_ns in times]
        self._rows[channel] = rows[max(places, default=0) :]
        shape = (len(times), len(self._names[channel]))
        return np.array([rows[place][1] for place in places], float).reshape(shape)
