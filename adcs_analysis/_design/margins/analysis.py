"""The margins of one set of gains: on each axis, and on all three at once."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from adcs_analysis._checks._system import Complexes
from adcs_analysis._checks._tuning import bandwidths
from adcs_analysis._checks.sampled_loop import SampledLoop, is_growing, is_to_blame
from adcs_analysis._design.margins.aliasing import Aliasing
from adcs_analysis._design.margins.crossings import (
    WIDEST_DB,
    Arcs,
    Margin,
    matched,
    one_at_a_time,
    stable_margin,
)
from adcs_core.orbit import Floats
from adcs_core.scenario.control import Controller

_PER_DECADE = 40
_LOWEST = 3e-3  # of the lowest bandwidth, where the gain is 100 dB
_LOWEST_RAD = 1e-6  # in a step; below it lies rounding
_LONGEST_ARC = 0.1  # in the logarithm: 0.9 dB or 6°
_MOST_SPLITS, _MOST_POINTS = 12, 20_000
_AROUND_A_POLE = np.array([-16, -4, -1, 0, 1, 4, 16])  # times its decay rate
_RESONANT = 0.05  # a pole with less damping may hide between two frequencies


class PlantResponse:
    """The response from the torque command to the estimate, which the gains do not affect."""

    def __init__(self, loop: SampledLoop) -> None:
        self.loop, self.nyquist = loop, math.pi / loop.step_s
        self.response = loop.to_estimate.response()
        self.poles = np.linalg.eigvals(loop.to_estimate.a).astype(complex)


class Analysis:
    def __init__(self, plant: PlantResponse, settings: Controller) -> None:
        self.plant, self.settings = plant, settings
        self._law, self.opened = plant.loop.law(settings).response(), plant.loop.opened(settings)
        self._poles = self.opened.closed_poles()
        self._aliasing = Aliasing(plant.loop, settings)
        self.is_stable = not is_growing(self._poles).any() and self._aliasing.is_stable()
        self.frequencies, self._loop = self._sweep()
        self.curves = one_at_a_time(self._loop)
        blamed = [not self.is_stable and is_to_blame(self.opened, axis) for axis in range(3)]
        if not (self.is_stable or any(blamed)):  # no single axis is the cause
            blamed = [True] * 3
        self.axes = [self._axis_margin(axis, blamed[axis]) for axis in range(3)]

    @cached_property
    def together(self) -> Margin:
        """Uses the characteristic loci. The gains do not scale the gyroscopic feed-forward."""
        loop, settings = self.plant.loop, self.settings
        for_gain = for_phase = self._loci(self._loop)
        if settings.feed_forward and loop.momentum.any():
            law = loop.law(settings, 0.0).response()
            fixed = law(self.frequencies) @ self.plant.response(self.frequencies)
            scaled = np.linalg.solve(np.eye(3) + fixed, self._loop - fixed)
            for_gain = self._loci(scaled.astype(complex))
        if self.is_stable:
            return stable_margin(for_gain, for_phase)
        return _unstable_margin(for_gain, lambda factor: loop.is_stable(settings, factor))

    @cached_property
    def checked(self) -> list[Margin]:
        """Each axis's margins and then the joint ones, after a costly check for aliases."""
        margins = [*self.axes, self.together]
        return self._aliasing.limited(margins) if self.is_stable else margins

    def _at(self, frequencies: Floats) -> Complexes:
        return self._law(frequencies) @ self.plant.response(frequencies)

    def _sweep(self) -> tuple[Floats, Complexes]:
        """Start with points around each resonance, and split each arc that is still long."""
        step_s, nyquist = self.plant.loop.step_s, self.plant.nyquist
        natural = bandwidths(self.settings, self.plant.loop)[0]
        lowest = max(_LOWEST * natural[natural > 0].min(initial=nyquist), _LOWEST_RAD / step_s)
        poles = np.append(self.plant.poles, self._poles)
        poles = np.log(poles[poles.imag > 0]) / step_s
        poles = poles[abs(poles.real) < _RESONANT * poles.imag]
        near = (poles.imag + np.outer(_AROUND_A_POLE, np.maximum(abs(poles.real), 1e-9))).ravel()
        even = np.geomspace(lowest, nyquist, round(_PER_DECADE * math.log10(nyquist / lowest)))
        frequencies = np.union1d(even, near[(near > lowest) & (near < nyquist)])
        loop = self._at(frequencies)
        for _ in range(_MOST_SPLITS):
            curves = one_at_a_time(loop)
            sizes = np.minimum(abs(curves[1:]), abs(curves[:-1]))
            is_long = abs(np.diff(curves, axis=0)) > _LONGEST_ARC * sizes + 10 ** (-WIDEST_DB / 20)
            after = np.flatnonzero((is_long & (sizes < 10 ** (WIDEST_DB / 20))).any(axis=1))
            if not len(after) or len(frequencies) > _MOST_POINTS:
                break
            added = np.linspace(frequencies[after], frequencies[after + 1], 4)[1:3].T.ravel()
            places = np.repeat(after + 1, 2)
            frequencies = np.insert(frequencies, places, added)
            loop = np.insert(loop, places, self._at(added), axis=0)
        return frequencies, loop

    def _arcs(self, starts: Complexes, ends: Complexes) -> Arcs:
        """Each argument has a row for each arc, and a column for each curve."""
        frequencies = np.repeat([self.frequencies[:-1], self.frequencies[1:]], starts.shape[1], 1)
        return Arcs(frequencies, np.array([starts.ravel(), ends.ravel()]))

    def _loci(self, loop: Complexes) -> Arcs:
        loci = np.linalg.eigvals(loop).astype(complex)
        return self._arcs(loci[:-1], matched(loci[:-1], loci[1:]))

    def _axis_margin(self, axis: int, is_blamed: bool) -> Margin:
        arcs = self._arcs(self.curves[:-1, [axis]], self.curves[1:, [axis]])
        if not is_blamed:
            return stable_margin(arcs, arcs)
        return _unstable_margin(arcs, lambda factor: not is_to_blame(self.opened, axis, factor))


def _unstable_margin(arcs: Arcs, is_stable_at: Callable[[float], bool]) -> Margin:
    """Find how far the gain must fall, if any lower one is stable."""
    falls = [each for each in reversed(arcs.gain_changes()) if each.margin < 0]
    ends_db = [each.margin for each in falls[1:]] + [each.margin - 6 for each in falls[-1:]]
    stabilising = (
        fall
        for fall, end_db in zip(falls, ends_db, strict=True)
        if is_stable_at(10 ** ((fall.margin + end_db) / 40))
    )
    lacking = (each for each in arcs.phases() if each.margin < 0)
    phase = min(lacking, key=lambda each: each.margin, default=None)
    return Margin(is_stable=False, gain_up=next(stabilising, None), phase=phase)
