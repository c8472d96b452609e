"""Simulate one span of a mission, from the nominal run's state a little before it."""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._design.budget.sources import Variant
from adcs_analysis._design.editing import starting_from
from adcs_analysis._design.nominal_run import NominalRun
from adcs_control.laws._linear import gains
from adcs_core.events import Mode
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.vehicle import Initial
from adcs_core.schedule import Timeline
from adcs_core.tables import Records
from adcs_core.units import to_ns
from adcs_io._channels import JITTER
from adcs_runtime._simulation import Simulation
from adcs_runtime._workers import stop_if_dismissed

_SHORTEST_LEAD_S, _TIME_CONSTANTS = 60.0, 6
_SIGMA_TOLERANCE = 0.05
_SETTING_UP = threading.Lock()  # Set-up is plain Python, where threads only slow each other.


class Excerpt(NamedTuple):
    span_ns: tuple[int, int]
    ticks: Timeline
    start: Initial | None  # none if it starts where the mission does
    detumbled_ns: list[int]  # the ends of detumbling before that

    def simulate(self, variant: Variant) -> tuple[Records, Floats]:
        """Return the frames of the span, and the rows of the jitter channel."""
        frames, jitter = [], []
        with _SETTING_UP:
            simulation = Simulation(
                *map(self._cut, variant), timeline=self.ticks, detumbled_ns=self.detumbled_ns
            )
        for batch in simulation.batches():
            stop_if_dismissed()
            rows = self.holds(batch.frames)
            frames.append(batch.frames[rows])
            vibration = batch.channel(JITTER.name)
            jitter.append(vibration[rows] if vibration.size else vibration)
        return np.concatenate(frames), np.concatenate(jitter)

    def holds(self, frames: Records) -> NDArray[np.bool_]:
        return (frames["time_ns"] >= self.span_ns[0]) & (frames["time_ns"] <= self.span_ns[1])

    def _cut(self, scenario: Scenario) -> Scenario:
        return starting_from(scenario, self.start) if self.start else scenario


def make_excerpt(run: NominalRun, span_s: tuple[float, float]) -> Excerpt:
    """Start early enough for the loop to settle, and for the filter's σ to match the mission's."""
    lead_s, nominal = _settling_s(run.scenario), Variant(run.scenario, run.scenario)
    while (excerpt := _starting(run, span_s, span_s[0] - lead_s)).start:
        whole, (own, _) = run.frames[excerpt.holds(run.frames)], excerpt.simulate(nominal)
        own = own[np.isin(own["time_ns"], whole["time_ns"])]
        if len(whole) and np.allclose(_sigma(own), _sigma(whole), _SIGMA_TOLERANCE, 0):
            break
        lead_s *= 3
    return excerpt


def _sigma(frames: Records) -> Floats:
    sigma: Floats = np.sqrt(np.diag(frames["attitude_covariance"].mean(axis=0)))
    return sigma


def _settling_s(scenario: Scenario) -> float:
    """Only a linear law on three axes of wheels has known time constants."""
    settings, inertia = scenario.controller, scenario.craft.inertia_kg_m2
    if not settings.traits.gains or scenario.craft.wheel_span < 3:
        return math.inf
    integral_s = settings.integral_time_s
    decay = min(
        -np.roots([moment, kd, kp / 2, *([kp / 2 / integral_s] if integral_s else [])]).real.max()
        for moment, kp, kd in zip(*map(np.diag, (inertia, *gains(settings, inertia))), strict=True)
    )
    return max(_SHORTEST_LEAD_S, _TIME_CONSTANTS / decay) if decay > 0 else math.inf


def _starting(run: NominalRun, span_s: tuple[float, float], latest_s: float) -> Excerpt:
    """Start while pointing, on a tick on which the controller and every sensor are due."""
    scenario, start = run.scenario, None
    first_ns, tick_ns, _ = scenario.timeline
    periods = (round(1 / scenario.samples_per_tick(name)) for name in scenario.sensors)
    cycle_ns = tick_ns * math.lcm(scenario.control_ticks, *periods)
    rows = np.flatnonzero(
        (run.times_s <= latest_s)
        & ((run.frames["time_ns"] - first_ns) % min(cycle_ns, 2**62) == 0)
        & (run.modes == Mode.POINTING)
        & np.isfinite(run.wheel_speeds).all(axis=1)
    )
    if len(rows):
        frame = run.frames[rows[-1]]
        first_ns = int(frame["time_ns"])
        start = Initial(
            frame="inertial",
            quaternion_xyzw=tuple(frame["true_attitude"]),
            rate_rad_s=tuple(frame["true_rate"]),
            wheel_speeds_rad_s=tuple(run.wheel_speeds[rows[-1]]),
        )
    begin_ns, end_ns = (scenario.epoch_ns + to_ns(time_s) for time_s in span_s)
    ticks = Timeline(first_ns, tick_ns, max(1, (end_ns - first_ns) // tick_ns))
    detumbled_ns = [time_ns for time_ns in run.detumbled_ns if time_ns < first_ns]
    return Excerpt((begin_ns, end_ns), ticks, start, detumbled_ns)
