"""Simulate one span of a mission, from the nominal run's state a little before it."""

import math
from typing import NamedTuple

import numpy as np

from adcs_analysis._design.budget.sources import Variant
from adcs_analysis._design.nominal_run import NominalRun
from adcs_control.laws._linear import gains
from adcs_core import vec
from adcs_core.events import Mode
from adcs_core.scenario import Scenario
from adcs_core.scenario.vehicle import Initial, Pose
from adcs_core.schedule import Timeline
from adcs_core.tables import Records
from adcs_core.units import to_ns
from adcs_runtime._simulation import Simulation
from adcs_runtime._workers import stop_if_dismissed

_SHORTEST_LEAD_S, _TIME_CONSTANTS = 60.0, 6
_SIGMA_TOLERANCE = 0.05
_COLUMNS = ("pointing_error", "knowledge_error", "attitude_covariance", "time_ns")


class _Part(Scenario):
    ticks: Timeline

    @property
    def timeline(self) -> Timeline:
        return self.ticks


class Excerpt(NamedTuple):
    span_ns: tuple[int, int]
    ticks: Timeline
    start: Initial | None  # none if it starts where the mission does

    def simulate(self, variant: Variant) -> Records:
        """Return the frames of the span."""
        parts = []
        for batch in Simulation(*map(self._cut, variant)).batches():
            stop_if_dismissed()
            parts.append(self.within(batch.frames))
        return np.concatenate(parts)

    def within(self, frames: Records) -> Records:
        times_ns = frames["time_ns"]
        return frames[(times_ns >= self.span_ns[0]) & (times_ns <= self.span_ns[1])]

    def _cut(self, scenario: Scenario) -> Scenario:
        if start := self.start:
            truth, estimator, controller = scenario.truth, scenario.estimator, scenario.controller
            pose = {key: getattr(start, key) for key in Pose.model_fields}
            known = {"attitude_deg": vec.ZERO, "rate_rad_s": vec.ZERO}
            at_start = {"initial": start, "dispersions": truth.dispersions.model_copy(update=known)}
            guess = estimator.initial and estimator.initial.model_copy(update=pose)
            steering = {"detumble": None, "max_rate_deg_s": controller.closing_rate_deg_s}
            changes = {
                "truth": truth.model_copy(update=at_start),
                "estimator": estimator.model_copy(update={"initial": guess}),
                "controller": controller.model_copy(update=steering),
            }
            scenario = scenario.model_copy(update=changes)
        return _Part.model_construct(**dict(scenario), ticks=self.ticks)


def make_excerpt(run: NominalRun, span_s: tuple[float, float]) -> Excerpt:
    """Start so early that the loop has settled, and the filter's σ is as in the whole mission."""
    lead_s, nominal = _settling_s(run.scenario), Variant(run.scenario, run.scenario)
    while (excerpt := _starting(run, span_s, span_s[0] - lead_s)).start:
        whole, own = excerpt.within(run.frames), excerpt.simulate(nominal)
        own = own[np.isin(own["time_ns"], whole["time_ns"])]
        if len(whole) and np.allclose(_sigma(own), _sigma(whole), _SIGMA_TOLERANCE, 0):
            break
        lead_s *= 3
    return excerpt


def _sigma(frames: Records) -> Records:
    return np.sqrt(np.diag(frames["attitude_covariance"].mean(axis=0)))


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
        first_ns, start = (
            int(frame["time_ns"]),
            Initial(
                frame="inertial",
                quaternion_xyzw=tuple(frame["true_attitude"]),
                rate_rad_s=tuple(frame["true_rate"]),
                wheel_speeds_rad_s=tuple(run.wheel_speeds[rows[-1]]),
            ),
        )
    from_ns, to_ns_ = (scenario.epoch_ns + to_ns(time_s) for time_s in span_s)
    ticks = Timeline(first_ns, tick_ns, max(1, (to_ns_ - first_ns) // tick_ns))
    return Excerpt((from_ns, to_ns_), ticks, start)
