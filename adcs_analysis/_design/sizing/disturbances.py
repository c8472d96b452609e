"""The disturbance torques along the mission, and the momentum that they build up."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_analysis._design.mission import History, Mission, interpolated
from adcs_analysis._disturbances import disturbance_torques
from adcs_core.errors import InputError
from adcs_core.orbit import Floats

TOTAL = "total"

_FEWEST_SAMPLES, _SAMPLES_AN_ORBIT, _MOST_SAMPLES = 800, 150, 20_000
_FIRST_TRIALS, _TRIALS, _NARROWING_RAD = 500, 40, (0.4, 0.2, 0.1, 0.05)
_POINTS_AN_ORBIT, _STARTS_AN_ORBIT = 200, 8


class Buildup(NamedTuple):
    """The worst orbit's, in N m s."""

    secular: float
    cyclic: float | None  # not known from less than an orbit


class Disturbances:
    """Torques are in N m and body axes, on the times of `history`."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.history = _sampled(mission)
        self.torques = self._torques(self.history)
        self.total: Floats = sum(self.torques.values(), np.zeros_like(self.history.rates))
        self.covered_s = float(self.history.times_s[-1])
        # What "an orbit" means below. Without an orbit, it is the run.
        self.orbit_s = mission.period_s or self.covered_s

    def _torques(self, history: History) -> dict[str, Floats]:
        stamps = self._mission.stamps(history.times_s)
        return disturbance_torques(self._mission.scenario, stamps, history.attitudes, history.rates)

    def integral(self, rows: Floats) -> Floats:
        """Integrate from the start to each time, by trapezoids."""
        areas = (rows[1:] + rows[:-1]) / 2 * np.diff(self.history.times_s)[:, None]
        return np.vstack([np.zeros_like(rows[:1]), np.cumsum(areas, axis=0)])

    def mean_size(self, torques: Floats) -> float:
        sizes = np.linalg.norm(torques, axis=1, keepdims=True)
        return float(self.integral(sizes)[-1, 0] / self.covered_s)

    def impulse(self, torques: Floats) -> Floats:
        """Return the momentum that has been given by each time, in GCRS."""
        return self.integral(self.history.to_inertial(torques))

    @cached_property
    def _starts_s(self) -> Floats:
        slack_s = max(0.0, self.covered_s - self.orbit_s)
        return np.linspace(0, slack_s, 1 + math.ceil(_STARTS_AN_ORBIT * slack_s / self.orbit_s))

    def per_orbit(self, integral: Floats) -> Floats:
        """Return an integral's growth over each of many orbits. A shorter span is scaled up."""
        span_s, times_s = min(self.orbit_s, self.covered_s), self.history.times_s
        start, end = (interpolated(self._starts_s + at, times_s, integral) for at in (0, span_s))
        return (end - start) * self.orbit_s / span_s

    def buildup(self, torques: Floats) -> Buildup:
        """The cyclic part is the greatest departure from a steady growth, about its mean."""
        impulse = self.impulse(torques)
        growths = self.per_orbit(impulse)
        secular = float(np.linalg.norm(growths, axis=1).max())
        if self.covered_s < self.orbit_s * (1 - 1e-9):
            return Buildup(secular, None)
        shares = np.arange(_POINTS_AN_ORBIT) / _POINTS_AN_ORBIT
        times_s = self._starts_s[:, None] + shares * self.orbit_s
        paths = interpolated(times_s.ravel(), self.history.times_s, impulse)
        swings = paths.reshape(*times_s.shape, 3) - shares[:, None] * growths[:, None]
        swings -= swings.mean(axis=1, keepdims=True)
        return Buildup(secular, float(np.linalg.norm(swings, axis=2).max()))

    def worst_cases(self) -> dict[str, float]:
        """Search attitudes and times for each source's greatest torque, and for their sum's.

        Random trials come first, and then ever closer ones about the best so far. This asks
        nothing of a model but its torque, so it serves for plug-ins too.
        """
        if not self.torques:
            return {TOTAL: 0.0}
        draws, history = np.random.default_rng(0), self.history
        best: dict[str, tuple[float, int, Floats]] = {}

        def note(rows: Floats, attitudes: Floats, torques: dict[str, Floats]) -> None:
            for name, values in (torques | {TOTAL: np.sum([*torques.values()], axis=0)}).items():
                index = int(np.argmax(sizes := np.linalg.norm(values, axis=1)))
                if name not in best or sizes[index] > best[name][0]:
                    best[name] = float(sizes[index]), int(rows[index]), attitudes[index]

        def attempt(rows: Floats, turns: Rotation) -> None:
            trial = history.at(np.clip(np.rint(rows), 0, len(history.times_s) - 1).astype(np.intp))
            trial = trial._replace(attitudes=turns.as_quat())
            note(rows, trial.attitudes, self._torques(trial))

        count = len(history.times_s)
        note(np.arange(count, dtype=float), history.attitudes, self.torques)
        trials = max(_FIRST_TRIALS, count)
        anywhere = Rotation.from_quat(draws.standard_normal((trials, 4)))
        attempt(np.linspace(0, count - 1, trials), anywhere)
        rows_a_radian = count * min(1.0, self.orbit_s / self.covered_s) / math.tau
        for sigma in _NARROWING_RAD:
            _, rows, attitudes = (
                np.repeat(c, _TRIALS, 0) for c in zip(*best.values(), strict=True)
            )
            steps = draws.normal(0, sigma, (len(rows), 4))
            turns = Rotation.from_quat(attitudes) * Rotation.from_rotvec(steps[:, :3])
            attempt(rows + steps[:, 3] * rows_a_radian / 2, turns)
        return {name: found[0] for name, found in best.items()}


def _sampled(mission: Mission) -> History:
    """Thin the plan's rows, and carry it on to a whole orbit where the run is shorter.

    The steps are uneven, so that a spin or a fast sine cannot alias to a steady torque.
    """
    period_s, end_s, last = (
        mission.period_s or mission.end_s,
        mission.end_s,
        len(mission.times_s) - 1,
    )
    density = max(_FEWEST_SAMPLES / max(end_s, period_s), _SAMPLES_AN_ORBIT / period_s)
    count = min(max(math.ceil(density * end_s), _FEWEST_SAMPLES // 2), _MOST_SAMPLES)
    history = mission.planned.at(np.unique(np.rint(_uneven(0, last, count)).astype(np.intp)))
    if end_s < period_s and mission.steers:
        with suppress(InputError):  # the orbit may be known no further
            times_s = _uneven(end_s, period_s, math.ceil(density * (period_s - end_s)))[1:]
            mission.scenario.almanac().check(*mission.stamps(times_s[[0, -1]]).tolist())
            parts = zip(history, mission.guided(times_s), strict=True)
            return History(*map(np.concatenate, parts))
    return history


def _uneven(start: float, end: float, steps: int) -> Floats:
    shifts = np.pad(np.random.default_rng(0).uniform(-0.45, 0.45, steps - 1), 1)
    return start + (end - start) * (np.arange(steps + 1) + shifts) / steps
