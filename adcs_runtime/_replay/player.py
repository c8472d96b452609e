"""Feed streams to the fusion in order of their stamps, and take its estimates."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from adcs_core._navigated_almanac import navigator_of
from adcs_core.compilable import component
from adcs_core.earth import DAY_NS
from adcs_core.ephemeris import LONGEST_COVER_NS, Surroundings
from adcs_core.errors import PluginError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import GNSS, WHEELS, Motion, Sample
from adcs_core.tables import Records, empty_table
from adcs_core.units import NEVER
from adcs_estimation.build import MOST_INSTANTS, make_fusion, source_names
from adcs_estimation.filters._build import wheel_rows
from adcs_estimation.filters._interfaces import Listener
from adcs_estimation.fusion._fusion import Fusion
from adcs_estimation.measurements._commands import command_sources
from adcs_io._channels import MOTOR_TORQUES, WHEEL_SPEEDS
from adcs_io._fixes import FIX_WIDTH, as_fixes
from adcs_io.batch import Batch, Frame, Reading, make_batch, with_navigation
from adcs_io.inputs.stream import Stream, Window, side_by_side
from adcs_io.spool import CHUNK_ROWS, timed_row
from adcs_runtime._engine.choice import make_runner
from adcs_runtime._frames import UNKNOWN, UNKNOWN_ATTITUDE, make_frame
from adcs_runtime._log_buffer import LogBuffer, empty_log_buffer, parameter_columns, read_log_buffer

_NOWHERE = Surroundings(UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN)
_MOST_SAMPLES = 2 * CHUNK_ROWS  # in one call
MOST_INSTANTS_A_CALL = _MOST_SAMPLES + 2 * MOST_INSTANTS  # that a listener may see


class Entry(NamedTuple):
    source: int
    sample: Sample


class _EntryTable(np.ndarray[Any, Any]):
    """Gives the interpreter each row as compiled code sees it: an `Entry` of Python's numbers."""

    def __getitem__(self, index: Any) -> Any:
        table = self.view(np.ndarray)
        if type(index) is not int:
            return table[index]
        source, (time_ns, value, covariance) = table.item(index)
        x, y, z = map(tuple, covariance.tolist())
        return Entry(source, Sample(time_ns, tuple(value.tolist()), (x, y, z)))


@component
class Feeder:
    fusion: Fusion
    entries: Annotated[Records, Entry]
    is_causal: bool  # whether to take the estimate after each stamp, as the live node does
    frames: Annotated[Records, Frame]
    sheet: LogBuffer
    ending: LogBuffer  # the last state's covariance, and then its parameters
    newest_ns: int = NEVER
    rows: int = 0
    is_open: bool = False  # a call of `feed` has begun, and not returned
    # If it has room: each entry's residual as it arrives, before any later sample can change it.
    arrivals: Annotated[Records, float] = field(default_factory=lambda: np.zeros(0))

    def feed(self, count: int, is_last: int) -> tuple[int, int, int]:
        """Count the frames, verdicts and events that come of these entries.

        After a plug-in has raised, the next call only returns the counts.
        """
        if not self.is_open:
            self.is_open = True
            self._take_entries(count)
            if is_last:
                self._finish()
        self.is_open = False
        return self.rows, self.fusion.take_verdicts(), self.fusion.events.take()

    def _take_entries(self, count: int) -> None:
        self.sheet.count, self.rows = 0, 0
        for index in range(count):
            source, sample = self.entries[index]
            self.fusion.add(source, sample)
            if len(self.arrivals):
                residual = self.fusion.residual_of(source, sample.time_ns)
                for axis in range(3):
                    self.arrivals[3 * index + axis] = residual[axis]
            ends_round = (
                index + 1 == count or self.entries[index + 1].sample.time_ns > sample.time_ns
            )
            if (
                self.is_causal
                and ends_round
                and self.fusion.history.newest().time_ns > self.newest_ns
            ):
                estimate = self.fusion.estimate()
                self.newest_ns = estimate.time_ns
                nothing = Motion(estimate.time_ns, UNKNOWN_ATTITUDE, UNKNOWN)
                self.frames[self.rows] = make_frame(nothing, estimate, UNKNOWN_ATTITUDE, _NOWHERE)
                self.sheet.add_parameters(self.fusion)
                self.rows += 1

    def _finish(self) -> None:
        self.fusion.flush()
        state, self.ending.count = self.fusion.history.newest().state, 0
        self.ending.add_matrices(state.covariance.blocks)
        for parameter in state.parameters:
            self.ending.add_vector(parameter)


class Player:
    """Plays one clock segment. With listeners it gives no frames: they see each instant."""

    def __init__(
        self,
        scenario: Scenario,
        watchers: Sequence[Listener] = (),
        batch: int = _MOST_SAMPLES,
        *,
        keeps_arrivals: bool = False,
    ) -> None:
        """`batch` is the most samples in a call, for a listener that keeps much of each."""
        self.arrivals = np.zeros((0, 3))  # if kept: the residual of each reading of the last batch
        self.loop_wall_s, self._batch = 0.0, min(batch, _MOST_SAMPLES)
        self._failure: PluginError | None = None
        self._last_ns = NEVER  # of the samples that have been fed
        self._scenario, self._almanac = scenario, scenario.flight_almanac()
        self._columns = parameter_columns(scenario)
        self._fusion = make_fusion(
            scenario, self._almanac.ephemeris, batch=_MOST_SAMPLES, watchers=watchers
        )
        self._size = size = self._fusion.blank.covariance.size
        self._feeder = Feeder(
            fusion=self._fusion,
            entries=empty_table(Entry, _MOST_SAMPLES).view(_EntryTable),
            is_causal=not watchers,
            frames=empty_table(Frame, _MOST_SAMPLES),
            sheet=empty_log_buffer(self._columns, _MOST_SAMPLES),
            ending=LogBuffer(np.zeros(9 * size * size + 3 * size)),
            arrivals=np.zeros(3 * _MOST_SAMPLES * keeps_arrivals),
        )
        self._call, most_steps = make_runner(self._feeder, "feed")
        self._batch = int(min(self._batch, most_steps))

    def batches(self, streams: Mapping[str, Stream], stretch: int = 0) -> Iterator[Batch]:
        """Each batch is a view that the next overwrites. Its actuators' columns are empty."""
        navigator = navigator_of(self._almanac)
        chunks = partial(streams[GNSS].chunks, stretch) if navigator and GNSS in streams else None
        if navigator and chunks:
            others = [stream for name, stream in streams.items() if name != GNSS]
            first_ns = min(stream.first_ns for stream in others) - DAY_NS
            last_ns = max(stream.last_ns for stream in others) + DAY_NS
            for rows in chunks():  # It uses none before its time.
                navigator.hear(as_fixes(rows), first_ns, last_ns)
            navigator.has_heard_all = True
        window = Window(chunks() if chunks else iter(()), timed_row(FIX_WIDTH))
        for batch in self._batches(streams, stretch):
            if navigator:
                fixes = as_fixes(window.take(self._last_ns))
                yield with_navigation(batch, fixes, navigator.take_events(self._last_ns))
            else:
                yield batch
            if self._failure:
                raise self._failure

    def _batches(self, streams: Mapping[str, Stream], segment: int) -> Iterator[Batch]:
        reach_ns = self._fusion.reach_ns()
        for entries in self._entries(streams, segment):
            times = entries["sample"]["time_ns"]
            if times[0] - self._last_ns > reach_ns:  # finish the old times while they are covered
                yield self._feed(entries[:0], is_last=True)
                self._almanac.cover(int(times[0]), int(times[0]))  # a navigator waits from here
            self._last_ns = int(times[-1])
            self._almanac.cover(int(times[0]) - 2 * reach_ns, self._last_ns)
            yield self._feed(entries, is_last=False)
        yield self._feed(self._feeder.entries[:0], is_last=True)

    @property
    def ending(self) -> tuple[Floats, Floats]:
        """The parameters and the covariance after the last batch, both indexed by block."""
        covariance, parameters = np.split(self._feeder.ending.values, [9 * self._size**2])
        return parameters.reshape(-1, 3), covariance.reshape(self._size, self._size, 3, 3)

    def _entries(self, streams: Mapping[str, Stream], segment: int) -> Iterator[Records]:
        names = source_names(self._scenario)
        present = [name for name in names if name in streams]
        span_ns = LONGEST_COVER_NS // 2
        for parts in side_by_side([streams[name] for name in present], segment, span_ns):
            entries = np.concatenate(
                [
                    self._as_entries(name, names.index(name), rows)
                    for name, rows in zip(present, parts, strict=True)
                ]
            )
            entries = entries[np.argsort(entries["sample"]["time_ns"], kind="stable")]
            while len(entries) > self._batch:  # cut between two stamps, if there are two
                times = entries["sample"]["time_ns"]
                count = np.searchsorted(times, times[self._batch]) or self._batch
                yield entries[:count]
                entries = entries[count:]
            yield entries

    def _as_entries(self, name: str, source: int, rows: Records) -> Records:
        entries, values = empty_table(Entry, len(rows)), rows["values"]
        entries["source"], samples = source, entries["sample"]
        samples["time_ns"] = rows["time"]
        if name == WHEELS:
            samples["value"] = values @ wheel_rows(self._scenario)
        elif name not in self._scenario.sensors:
            samples["value"][:, :3] = values @ command_sources(self._scenario)[name].rows
        else:
            samples["value"] = values[:, :4]
            if values.shape[1] > 4:
                samples["covariance"] = values[:, 4:].reshape(-1, 3, 3)
        return entries

    def _feed(self, entries: Records, *, is_last: bool) -> Batch:
        feeder, started_s = self._feeder, time.perf_counter()
        feeder.entries[: len(entries)] = entries
        try:
            frames, records, events = self._call(len(entries), is_last, steps=len(entries))
        except PluginError as error:
            self._failure = error
            frames, records, events = self._call(0, False)
        self.loop_wall_s += time.perf_counter() - started_s
        sensed = entries[is_sensed := entries["source"] < len(self._scenario.sensors)]
        if len(feeder.arrivals):
            self.arrivals = feeder.arrivals.reshape(-1, 3)[: len(entries)][is_sensed]
        readings = empty_table(Reading, len(sensed))
        readings["source"] = sensed["source"]
        for column in ("time_ns", "value"):
            readings[column] = sensed["sample"][column]
        unknown = np.full((frames, len(self._scenario.rotors)), np.nan)
        channels = dict.fromkeys((WHEEL_SPEEDS.name, MOTOR_TORQUES.name), unknown)
        return make_batch(
            feeder.frames[:frames],
            readings,
            self._fusion.verdicts[:records],
            self._fusion.events.rows[:events],
            channels | read_log_buffer(feeder.sheet, self._columns, frames),
        )


def linear_twin(scenario: Scenario) -> Scenario:
    """Return the scenario with the Kalman filter that a listener can follow, on the same model."""
    settings = scenario.estimator
    kind = settings.traits.linear_twin or settings.type
    states = settings.states.model_copy(update={"wheel_speeds": False})
    twin = settings.model_copy(update={"type": kind, "states": states, "monitor": None})
    return scenario.model_copy(update={"estimator": twin})
