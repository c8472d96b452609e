"""A whole replay: estimates, smoothed if asked, beside the reference and the wheels."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from adcs_analysis._checks.warning import Caveat
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.replay._field import Mismatch, mismatches
from adcs_core.errors import InputError, PluginError
from adcs_core.events import Event, Happening
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS, InnovationRecord, Outcome, Quantity
from adcs_core.tables import Records, empty_table, record_type
from adcs_core.units import S_PER_NS, to_ns
from adcs_io.batch import Batch
from adcs_io.inputs._names import REFERENCE
from adcs_io.inputs.gather import Inputs, described, read_inputs
from adcs_io.inputs.stream import Window, window_on
from adcs_io.run_folder import Summary
from adcs_io.topics import source_keys
from adcs_runtime._engine.choice import run_job
from adcs_runtime._replay.player import Player, linear_twin


def examined_inputs(
    scenario: Scenario,
    recording: Path | None,
    named: Mapping[str, str],
    namespace: str | None,
    *,
    reads_reference: bool = True,
) -> Inputs:
    """Read the inputs, and add a note on each that seems to follow another convention."""
    inputs = read_inputs(scenario, recording, named, namespace, reads_reference=reads_reference)
    inputs.notes += disagreements(scenario, inputs)
    return inputs


def disagreements(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    gyros = [name for name, sensor in scenario.sensors.items() if sensor.quantity == Quantity.RATE]
    if gyros and gyros[0] in inputs.streams:
        from adcs_analysis.replay.conventions import convention_notes  # SciPy is slow to import

        yield from convention_notes(scenario, inputs.streams)


class Replay:
    def __init__(self, scenario: Scenario, inputs: Inputs, *, smooth: bool = False) -> None:
        part = scenario.estimator.part
        if part.traits.is_external:
            raise InputError(
                "estimator.type: external cannot replay; choose an estimator with --estimator"
            )
        if smooth and not part.traits.linear_twin:
            raise InputError(f"--smooth: the {part.name} estimator has no model to smooth by")
        self._scenario, self._streams, self._smooth = scenario, inputs.streams, smooth
        self._inputs = inputs
        self._sensed = {name: s for name, s in inputs.streams.items() if name in scenario.sensors}
        # Time counts from the first stamp, less the shortest latency, as it did in a live run.
        first_ns, lag_s = min(
            (stream.first_ns, source_keys(scenario, name).lag_s)
            for name, stream in inputs.streams.items()
            if name in self._sensed or name == WHEELS
        )
        self.start_ns = first_ns - to_ns(lag_s)
        end_ns = max(stream.last_ns for stream in self._sensed.values())
        self.duration_s = round((end_ns - self.start_ns) * S_PER_NS, 9)
        self.loop_wall_s = 0.0
        self.endings: dict[int, tuple[Floats, Floats]] = {}  # `Player.ending`, by clock segment
        if scenario.states_orbit:  # refuse before any work is done
            scenario.for_flight().almanac().check(self.start_ns, end_ns)

    def judge(self, watch: Callable[[Batch], None], engine: str | None = None) -> Summary:
        """Replay and score all the data, and pass each batch to `watch`."""
        samples = sum(stream.rows for name, stream in self._streams.items() if name != REFERENCE)
        summary, engine = run_job(self._score, watch, samples * (1 + self._smooth), engine)
        return summary | {"engine": engine}

    def _score(self, watch: Callable[[Batch], None]) -> Summary:
        self.loop_wall_s = 0.0
        scorecard = Scorecard(self._scenario, self.start_ns, self.duration_s, is_replay=True)
        failure = {}
        try:
            for batch in self.batches():
                scorecard.add(batch)
                watch(batch)
        except PluginError as error:
            failure = {"ended_early": str(error)}
            scorecard.end_early()
        scorecard.loop_wall_s = self.loop_wall_s
        summary = scorecard.summary() | described(self._inputs)
        summary["warnings"][:0] = (
            Caveat("uncalibrated", item.sensor, str(item))._asdict() for item in self.mismatches
        )
        return summary | {"smoothed": self._smooth} | failure

    @cached_property
    def mismatches(self) -> list[Mismatch]:
        """The magnetometers whose field has the wrong strength."""
        return list(mismatches(self._scenario, self._streams))

    def batches(self) -> Iterator[Batch]:
        """Each batch is a view that the next overwrites."""
        for segment in range(max(stream.stretches for stream in self._sensed.values())):
            batches = self._play(segment)
            first = next(batches)
            if segment:
                reset = [Event(self.start_ns, Happening.RESET, 0)]
                events = np.concatenate([np.array(reset, record_type(Event)), first.events])
                yield replace(first, events=events)
            else:
                yield replace(first, verdicts=self._dropped())
            yield from batches

    def _play(self, segment: int) -> Iterator[Batch]:
        smoothed = self._smoothed(segment) if self._smooth else None
        wheels, reference = (
            window_on(self._streams[name], segment) if name in self._streams else None
            for name in (WHEELS, REFERENCE)
        )
        player = Player(self._scenario)
        for batch in player.batches(self._streams, segment):
            times = batch.frames["time_ns"]
            if len(times) and smoothed:
                self._substitute(batch, smoothed.around(times[0], times[-1]))
            if len(times) and wheels:
                rows = wheels.around(times[0], times[-1])
                speeds = np.vstack([batch.wheel_speeds[:1], rows["values"]])  # unknown at first
                held = speeds[np.searchsorted(rows["time"], times, side="right")]
                batch = replace(batch, wheel_speeds=held)
            if len(times) and reference:
                from adcs_runtime._replay.reference import compare  # SciPy is slow to import

                timing = self._streams[REFERENCE].timing
                breaks_ns = timing.breaks_ns if timing else []
                compare(batch.frames, reference, self._scenario.reference, breaks_ns)
            yield batch
        self.loop_wall_s += player.loop_wall_s
        self.ending = self.endings[segment] = player.ending

    def _smoothed(self, segment: int) -> Window:
        from adcs_runtime._replay.smoother import smooth  # SciPy is slow to import

        spool = smooth(linear_twin(self._scenario), self._streams, segment)
        return Window(spool.chunks(0, spool.count), spool.row)

    def _substitute(self, batch: Batch, rows: Records) -> None:
        frames = batch.frames
        _, places, found = np.intersect1d(frames["time_ns"], rows["time"], return_indices=True)
        rows, width = rows[found], batch.parameters.shape[1]
        for column in ("attitude", "rate"):
            frames[column][places] = rows[column]
        frames["attitude_covariance"][places] = rows["covariance"][:, :3, :3]
        if not self._scenario.estimator.uses_gyro:
            frames["rate_covariance"][places] = rows["covariance"][:, 3:, 3:]
        width -= 6 * self._scenario.estimator.states.wheel_speeds  # the twin has none of those
        if width:
            batch.parameters[places, -width:] = rows["parameters"][:, -width:]
            batch.parameter_sigmas[places, -width:] = np.sqrt(rows["variances"][:, -width:])

    def _dropped(self) -> Records:
        """Count the rows that never became samples as invalid ones."""
        names = list(self._scenario.sensors)
        sources = np.repeat(
            [names.index(name) for name in self._sensed],
            [stream.dropped.total() for stream in self._sensed.values()],
        )
        records = empty_table(InnovationRecord, len(sources))
        records["source"], records["outcome"], records["nis"] = sources, Outcome.INVALID, np.nan
        return records
