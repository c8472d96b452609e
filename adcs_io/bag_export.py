"""Export batches as the bag that the graph's recorder would write."""

import heapq
import math
from collections.abc import Iterator
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from adcs_core._navigation import Fix
from adcs_core.events import Event
from adcs_core.scenario import Scenario
from adcs_core.signals import Estimate, Motion, Sample, no_estimate
from adcs_core.tables import Records
from adcs_core.units import NS_PER_S
from adcs_io import cdr, messages, topics
from adcs_io._channels import Channel, channels_of
from adcs_io._fixes import write_fix
from adcs_io._viz.recording import VizRecording
from adcs_io.bag_writer import BagWriter
from adcs_io.batch import Batch
from adcs_io.diagnostics import event_report
from adcs_io.topics import Topic

_Entries = Iterator[tuple[int, Topic, bytes]]  # log time, topic and message


class BagExporter:
    def __init__(self, folder: Path, scenario: Scenario, *, viz: bool = False) -> None:
        self._scenario = scenario
        self._bag = BagWriter(folder, scenario)
        self._names = {
            topic: topic.within(topics.DEFAULT_NAMESPACE)
            for topic in topics.recorded_topics(scenario)
        }
        for topic, name in self._names.items():
            self._bag.add_topic(name, topic.type)
        self._viz = VizRecording(self._bag, scenario, topics.DEFAULT_NAMESPACE) if viz else None
        self._now_ns = 0

    def add(self, batch: Batch) -> None:
        frames, scenario = batch.frames, self._scenario
        for table in (frames, batch.readings):
            messages.check_stamp(int(table["time_ns"].max(initial=0)))
        by_topic: dict[Topic, list[Channel]] = {}
        for channel in channels_of(scenario):
            if scenario.is_controlled or not channel.command:
                by_topic.setdefault(channel.topic, []).append(channel)
        streams = [  # in the order in which a tick's messages are sent
            _truths(frames),
            _ticked(batch, by_topic.pop(topics.WHEEL_STATE), scenario),
            self._samples(batch.readings),
            self._fixes(batch.fixes),
            _ticked(batch, by_topic.pop(topics.PARAMETERS, []), scenario),
            _estimates(frames),
            _events(batch.events, scenario),
            *(_ticked(batch, held, scenario) for held in by_topic.values()),
        ]
        for time_ns, topic, data in heapq.merge(
            *streams, _innovations(batch.verdicts), key=itemgetter(0)
        ):
            self._now_ns = max(self._now_ns, time_ns)  # a recorder's clock never goes back
            if self._now_ns:
                self._bag.write(self._names[topic], self._now_ns, data)
                if self._viz:
                    self._viz.hear(topic, self._now_ns, data)

    def close(self) -> None:
        with closing(self._bag):
            if self._viz:
                self._viz.close()

    def _samples(self, readings: Records) -> _Entries:
        names = list(self._scenario.sensors)
        own = [topics.sensor_topic(self._scenario, name) for name in names]
        frames = [sensor.frame_id or name for name, sensor in self._scenario.sensors.items()]
        blanks = [cdr.blank(topic.type) for topic in own]
        noises = [sensor.noise for sensor in self._scenario.sensors.values()]
        for time_ns, source, value in _rows(readings, "time_ns", "source", "value"):
            sample = Sample(time_ns, value, noises[source])
            messages.write_sample(blanks[source], frames[source], sample)
            yield time_ns, own[source], cdr.encode(blanks[source])

    def _fixes(self, fixes: Records) -> _Entries:
        if gnss := self._scenario.gnss:
            message = cdr.blank(topics.FIX.type)
            for fix in map(Fix._make, _rows(fixes, *Fix._fields)):
                write_fix(message, fix, gnss.frame)
                yield fix.time_ns, topics.FIX, cdr.encode(message)


def _rows(table: Records, *columns: str) -> Iterator[tuple[Any, ...]]:
    return zip(*(table[column].tolist() for column in columns), strict=True)


def _truths(frames: Records) -> _Entries:
    message = cdr.blank(topics.TRUTH.type)
    known = frames[~np.isnan(frames["true_attitude"][:, 0])]
    for time_ns, attitude, rate, position, velocity in _rows(
        known, "time_ns", "true_attitude", "true_rate", "position", "velocity"
    ):
        messages.write_truth(message, Motion(time_ns, attitude, rate), position, velocity)
        data = cdr.encode(message)
        yield time_ns, topics.CLOCK, data[:12]  # a Clock is a bare stamp
        yield time_ns, topics.TRUTH, data


def _estimates(frames: Records) -> _Entries:
    message = cdr.blank(topics.ESTIMATE.type)
    frames = frames.copy()
    for name in ("attitude_covariance", "rate_covariance"):  # zeros, if the estimator gives none
        np.nan_to_num(frames[name], copy=False)
    for estimate in map(Estimate._make, _rows(frames, *Estimate._fields)):
        if math.isnan(estimate.attitude[0]):
            estimate = no_estimate(estimate.time_ns)
        messages.write_estimate(message, estimate)
        yield estimate.time_ns, topics.ESTIMATE, cdr.encode(message)


def _ticked(batch: Batch, held: list[Channel], scenario: Scenario) -> _Entries:
    """Yield a message for each row that holds a number, of channels that share a topic."""
    if not held:
        return
    message, names = cdr.blank(held[0].topic.type), held[0].names(scenario)
    tables = [(channel, np.ascontiguousarray(batch.channel(channel.name))) for channel in held]
    rows = np.flatnonzero(~np.isnan(tables[0][1]).all(axis=1))
    for row, time_ns in zip(rows.tolist(), batch.frames["time_ns"][rows].tolist(), strict=True):
        for channel, table in tables:
            messages.write_channel(message, channel, time_ns, names, table[row])
        yield time_ns, held[0].topic, cdr.encode(message)


def _events(events: Records, scenario: Scenario) -> _Entries:
    message, types = cdr.blank(topics.DIAGNOSTICS.type), cdr.typestore().types
    status, pair = (
        types[f"diagnostic_msgs/msg/{name}"] for name in ("DiagnosticStatus", "KeyValue")
    )
    names = scenario.event_names
    for event in sorted(map(Event._make, events.tolist())):
        level, name, words, values = event_report(event, *names)
        pairs = [pair(*item) for item in values.items()]
        messages.write_time(message.header.stamp, event.time_ns)
        message.status = [status(level, name, words, topics.DEFAULT_NAMESPACE, pairs)]
        yield event.time_ns, topics.DIAGNOSTICS, cdr.encode(message)


def _innovations(records: Records) -> _Entries:
    """Send one message for each second of stamps."""
    message, width = cdr.blank(topics.INNOVATIONS.type), len(messages.VERDICT_COLUMNS)
    dimension = cdr.typestore().types["std_msgs/msg/MultiArrayDimension"]
    seconds = np.maximum.accumulate(records["time_ns"]) // NS_PER_S
    for group in filter(len, np.split(records, np.flatnonzero(np.diff(seconds)) + 1)):
        message.layout.dim = [
            dimension("sample", len(group), len(group) * width),
            dimension(",".join(messages.VERDICT_COLUMNS), width, width),
        ]
        message.data = messages.flatten_verdicts(group)
        yield int(group["time_ns"].max()), topics.INNOVATIONS, cdr.encode(message)
