"""Find a short slew that meets its limits.

Longer and longer spans are tried, each with the goal as it will be at its end. The direct curve
comes first. If a cone is in its way, an evolution strategy bends it. Its seed is fixed, so every
process finds the same slew.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adcs_control.guidance._curved_slew import ORDER, coefficients_of, motions
from adcs_control.guidance._references import Target, at_rest
from adcs_control.guidance._slew_limits import LOADS, Limits, Sky, loads
from adcs_core import mat, quat, vec
from adcs_core._directions import unit_vectors
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.units import DEGREE, NS_PER_S, S_PER_NS

_GROWTH, _LONGEST_S = 1.08, 86400.0  # from one span to the next, and the last
_HALF_TURNS = 3  # a slew may last as long as this many half turns, each from rest to rest
_SAMPLES = 33  # of a curve, while searching
_CHECKED_STEP = 0.1 * DEGREE  # the most that a boresight moves against a cone in the last check
_SKY_RATE = 0.1 * DEGREE  # rad/s: no cone moves faster
_RANDOM_CURVES, _PARENTS, _CHILDREN, _GENERATIONS = 256, 12, 8, 10
# Positions of the free points on the direct arc: for the least peak rate, and the least torque.
_SPACINGS = np.array([[1 / 5, 2 / 5, 3 / 5, 4 / 5], [1 / 7, 13 / 35, 22 / 35, 6 / 7]])


class NoSlew(Exception):
    """The message gives the reason."""


class _Violation(NamedTuple):
    """The worst point of a curve."""

    excess: float  # in rad for a cone, and otherwise as a share of the limit
    limit: int  # among the loads, and then the cones
    share: float  # of the span


class _Trial:
    """A slew of one span. A curve is given by its free control points."""

    def __init__(
        self, limits: Limits, start_ns: int, start: Target, span_s: float, goal: Target
    ) -> None:
        self.limits, self.start_ns, self.span_s = limits, start_ns, span_s
        self.start, self.goal = start, goal
        self._first = _end_points(start, span_s)
        self._last = _end_points(goal, -span_s)[::-1]
        self._shares = np.linspace(0, 1, _SAMPLES)
        self._sky: Sky | None = None

    def points(self, curves: Floats) -> Floats:
        """Of the goal's two quaternions, each curve ends at the one nearer its last free point."""
        signs = np.where(curves[:, -1] @ self._last[0] < 0, -1, 1)[:, None, None]
        first = np.broadcast_to(self._first, (len(curves), 2, 4))
        return np.concatenate([first, curves, signs * self._last], axis=1)

    def direct(self) -> Floats:
        first, last = unit_vectors(self._first[1]), unit_vectors(self._last[0])
        turn = quat.turn_between(quat.of(first), quat.of(last))
        return np.array(
            [
                [quat.turned(quat.of(first), vec.scale(turn, s)) for s in spacing]
                for spacing in _SPACINGS
            ]
        )

    def bent(self, random: np.random.Generator) -> Floats:
        """Draw curves that bulge to any side by any amount, also the long way round."""
        first, last = unit_vectors(self._first[1]), unit_vectors(self._last[0])
        signs = np.where(random.random((_RANDOM_CURVES, 1, 1)) < 0.75, 1, -1) * np.copysign(
            1, first @ last
        )
        shares = _SPACINGS[0][:, None]
        bulge, twist = random.normal(size=(2, _RANDOM_CURVES, 1, 4)) * random.random(
            (2, _RANDOM_CURVES, 1, 1)
        )
        offsets = bulge * np.sin(math.pi * shares) + twist * np.sin(math.tau * shares) / 3
        return unit_vectors(first * (1 - shares) + signs * last * shares + offsets)

    def loads(self, curves: Floats) -> Floats:
        """Return the greatest share of any load that each curve needs."""
        motion = motions(self.points(curves), self._shares, self.span_s)
        greatest: Floats = loads(self.limits, self.start, self.goal, motion).max(axis=(0, 2))
        return greatest

    def costs(self, curves: Floats) -> Floats:
        """Return how far each curve exceeds its limits. The cost is zero if it meets them."""
        self._sky = self._sky or self.sky(self._shares)
        excess = np.maximum(self._excess(curves, self._shares, self._sky), 0)
        costs: Floats = (excess.max(axis=2) + excess.mean(axis=2)).sum(axis=0)
        return costs

    def violation(self, curve: Floats) -> _Violation:
        """Check a curve in fine steps, and add its worst point to those that the search tests."""
        rate = _SKY_RATE + max(
            self.limits.rate, 1.1 * vec.norm(self.start.rate), 1.1 * vec.norm(self.goal.rate)
        )
        shares = np.linspace(0, 1, max(200, min(50_000, int(rate * self.span_s / _CHECKED_STEP))))
        excess = self._excess(curve[None], shares, self.sky(shares))[:, 0]
        limit, sample = np.unravel_index(np.argmax(excess), excess.shape)
        self._shares, self._sky = np.append(self._shares, shares[sample]), None
        return _Violation(float(excess[limit, sample]), int(limit), float(shares[sample]))

    def end_violation(self, share: float) -> _Violation:
        """Tell how far the start (0) or the goal (1) is inside a cone with its margin."""
        attitude = np.reshape((self.goal if share else self.start).attitude, (4, 1, 1))
        excess = self.limits.margin - self.sky(np.array([share])).clearances(attitude).ravel()
        if not len(excess):
            return _Violation(-math.inf, 0, share)
        return _Violation(float(excess.max()), len(LOADS) + int(excess.argmax()), share)

    def sky(self, shares: Floats) -> Sky:
        return Sky(self.limits, self.start_ns + (shares * self.span_s * NS_PER_S).astype(np.int64))

    def _excess(self, curves: Floats, shares: Floats, sky: Sky) -> Floats:
        motion = motions(self.points(curves), shares, self.span_s)
        overloads = loads(self.limits, self.start, self.goal, motion) - 1
        return np.concatenate([overloads, self.limits.margin - sky.clearances(motion[0])])

    def describe(self, violation: _Violation) -> str:
        time_s = (self.start_ns - self.limits.epoch_ns) * S_PER_NS + violation.share * self.span_s
        if violation.limit < len(LOADS):
            percent = 100 * (1 + violation.excess)
            return f"at {time_s:.1f} s, the slew needs {percent:.1f} % of {LOADS[violation.limit]}"
        cone = self.limits.cones[violation.limit - len(LOADS)]
        inside = violation.excess - self.limits.margin
        where = "inside" if inside > 0 else "outside"
        why = "" if inside > 0 else ", which is less than slew_limits.margin_deg"
        return (
            f"at {time_s:.1f} s, {cone.instrument} points {abs(inside) / DEGREE:.3g}° {where} "
            f"its {cone.body} exclusion cone{why}"
        )


@lru_cache(maxsize=16)
def spans_to_try(limits: Limits, shortest_s: float) -> tuple[float, ...]:
    spans_s, start, longest_s = [shortest_s], at_rest(quat.IDENTITY), math.inf
    goals = [at_rest((*axis, 0.0)) for axis in mat.IDENTITY]
    while spans_s[-1] < min(longest_s, _LONGEST_S):
        if longest_s == math.inf:
            trials = (_Trial(limits, 0, start, spans_s[-1], goal) for goal in goals)
            if all(trial.loads(trial.direct()).min() <= 1 for trial in trials):
                longest_s = _HALF_TURNS * spans_s[-1]
        spans_s.append(spans_s[-1] * _GROWTH)
    return tuple(spans_s)


def find_slew(
    limits: Limits,
    start_ns: int,
    start: Target,
    spans_s: tuple[float, ...],
    goals: tuple[Target, ...],
) -> tuple[int, tuple[Quat, ...]]:
    """Return which span to take, and the coefficients of a `CurvedSlew`. Or raise `NoSlew`."""
    found = _search(limits, start_ns, start, spans_s, goals)
    if isinstance(found, str):
        raise NoSlew(found)
    return found


@lru_cache(maxsize=4096)  # the runs of a Monte Carlo share their plan, and so do its checks
def _search(
    limits: Limits,
    start_ns: int,
    start: Target,
    spans_s: tuple[float, ...],
    goals: tuple[Target, ...],
) -> tuple[int, tuple[Quat, ...]] | str:
    trials = [_Trial(limits, start_ns, start, *pair) for pair in zip(spans_s, goals, strict=True)]
    if (violation := trials[0].end_violation(0)).excess > 0:
        return f"in the start attitude {trials[0].describe(violation)}"
    first = next((i for i, t in enumerate(trials) if t.loads(t.direct()).min() <= 1), 0)
    random, parents = np.random.default_rng(0), np.zeros((0, ORDER - 3, 4))
    best: tuple[float, _Trial, Floats] | None = None
    for index, trial in enumerate(trials[first:], first):
        if trial.end_violation(1).excess > 0:
            continue
        curves = trial.direct()
        for generation in range(_GENERATIONS + 1):
            costs = trial.costs(curves)
            order = np.argsort(costs, kind="stable")[:_PARENTS]
            if costs[order[0]] == 0 and trial.violation(curves[order[0]]).excess <= 0:
                return index, coefficients_of(trial.points(curves[order[:1]])[0])
            if generation == 0:
                curves = np.concatenate([curves, parents, trial.bent(random)])
            else:
                parents = curves[order]
                curves = np.concatenate([parents, _mutated(parents, random)])
        if best is None or costs[order[0]] < best[0]:
            best = costs[order[0]], trial, parents[0]
    if best is None:
        return (
            f"in the target attitude {trials[first].describe(trials[first].end_violation(1))}. "
            f"Slower slews, of up to {spans_s[-1]:.0f} s, also end too near to a cone"
        )
    _, trial, curve = best
    return (
        f"no path of up to {spans_s[-1]:.0f} s meets the limits. On the best path found, "
        f"{trial.describe(trial.violation(curve))}"
    )


def _mutated(parents: Floats, random: np.random.Generator) -> Floats:
    """Move the free points partly together and partly each alone, by large and small steps."""
    children = np.repeat(parents, _CHILDREN, axis=0)
    steps = random.normal(size=children.shape) + random.normal(size=(len(children), 1, 4))
    return children + steps * 10 ** random.uniform(-2.3, -0.7, (len(children), 1, 1))


def _end_points(end: Target, span_s: float) -> Floats:
    """Return the point at an end of a curve, and the next one, which gives it its rate."""
    slope = quat.multiply((*end.rate, 0.0), end.attitude)
    return np.array([end.attitude, quat.add_scaled(end.attitude, slope, span_s / (2 * ORDER))])
