"""Simulate one run in the loop, batch by batch."""

import time
from collections.abc import Iterator, Sequence

from adcs_core import schedule
from adcs_core._navigated_almanac import navigator_of
from adcs_core.almanac import Almanac
from adcs_core.ephemeris import LONGEST_COVER_NS
from adcs_core.errors import PluginError
from adcs_core.scenario import Scenario
from adcs_core.schedule import Timeline
from adcs_core.units import S_PER_NS
from adcs_io.batch import Batch, make_batch, with_navigation
from adcs_runtime._engine.choice import make_runner
from adcs_runtime._log_buffer import read_log_buffer
from adcs_runtime._loop import loop_columns, make_loop
from adcs_sim.dynamics._truth import divergence
from adcs_sim.sensors._gnss import SimulatedReceiver

_BATCH_TICKS = 4096  # few enough that the scoring finds a batch in the processor's cache


def steps_per_tick(scenario: Scenario) -> float:
    """Count the samples that the estimator receives: the sensors', and the wheels' speeds."""
    rate_hz = sum(sensor.rate_hz for sensor in scenario.sensors.values())
    return 1 + rate_hz * scenario.timeline.tick_ns * S_PER_NS


def simulation_steps(scenario: Scenario) -> float:
    """Return the size of a run, for `run_job`."""
    return scenario.timeline.last_tick * steps_per_tick(scenario)


class Simulation:
    """Making one compiles what the cache lacks, unless the run is to be interpreted."""

    def __init__(
        self,
        scenario: Scenario,
        world: Scenario | None = None,
        *,
        timeline: Timeline | None = None,
        detumbled_ns: Sequence[int] = (),
    ) -> None:
        """With a `timeline`, simulate that part of the mission, from the scenario's initial state.

        Guidance is then told when detumbling ended before it.
        """
        self.timeline = timeline or scenario.timeline
        self.loop_wall_s = 0.0
        self._columns = loop_columns(scenario)
        self._ticks = min(
            _BATCH_TICKS,
            self.timeline.last_tick + 1,
            LONGEST_COVER_NS // 2 // self.timeline.tick_ns,
        )
        # Truth and flight code each have their own world, and share its tables where they agree.
        world = (world or scenario).realized()
        real = world.world
        self._almanacs = [Almanac(real)]
        if scenario.gnss or not real.includes(scenario.for_flight().world):
            self._almanacs.append(scenario.flight_almanac())
        self._navigator = navigator_of(self._almanacs[-1])
        self._receiver = SimulatedReceiver(world, self.timeline) if self._navigator else None
        self._cover(self.timeline.start_ns, self.timeline.start_ns)
        ephemeris, on_board = self._almanacs[0].ephemeris, self._almanacs[-1].ephemeris
        self._loop = make_loop(scenario, ephemeris, self._ticks, world, on_board, self.timeline)
        for guidance in (self._loop.controller.guidance, *self._loop.true_guidance):
            for time_ns in detumbled_ns:
                guidance.end_detumbling(time_ns)
        self._fly, most_steps = make_runner(self._loop, "fly")
        self._tick_steps = steps_per_tick(scenario)
        self._ticks = int(min(self._ticks, max(1, most_steps / self._tick_steps)))

    def batches(self) -> Iterator[Batch]:
        """Each batch is a view that the next overwrites.

        Raises `RunError` after the last one, if truth diverges or a plug-in fails.
        """
        loop, timeline = self._loop, self.timeline
        for first in range(0, timeline.last_tick + 1, self._ticks):
            ticks = min(self._ticks, timeline.last_tick + 1 - first)
            started_s = time.perf_counter()
            if self._navigator and self._receiver:
                self._navigator.hear(fixes := self._receiver.fixes(first, ticks))
            self._cover(
                schedule.time_of(timeline, max(0, first - 2)) - loop.fusion.history_ns,
                schedule.time_of(timeline, first + ticks),
            )
            failure = None
            try:
                frames, readings, records, events = self._fly(
                    first, ticks, steps=ticks * self._tick_steps
                )
            except PluginError as error:
                failure = error
                frames, readings, records, events = self._fly(first, 0)
            self.loop_wall_s += time.perf_counter() - started_s
            batch = make_batch(
                loop.frames[:frames],
                loop.readings[:readings],
                loop.fusion.verdicts[:records],
                loop.fusion.events.rows[:events],
                read_log_buffer(loop.sheet, self._columns, frames),
            )
            if self._navigator:
                last_ns = schedule.time_of(timeline, first + frames - 1)
                news = self._navigator.take_events(last_ns)
                batch = with_navigation(batch, fixes[fixes["time_ns"] <= last_ns], news)
            yield batch
            if failure:
                raise failure
            if frames < ticks:
                raise divergence((first + frames) * timeline.tick_ns * S_PER_NS)

    def _cover(self, start_ns: int, end_ns: int) -> None:
        for almanac in self._almanacs:
            almanac.cover(start_ns, end_ns)
