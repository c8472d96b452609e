"""Margins, from where a loop's frequency response crosses unit gain and the negative real axis."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from adcs_analysis._checks._system import Complexes
from adcs_core.orbit import Floats

GAIN_DB, PHASE_DEG = 6.0, 30.0  # that a design must have
WIDEST_DB = 80.0  # a larger gain margin counts as none
_ORDERS = np.array(list(permutations(range(3))))


class Crossing(NamedTuple):
    frequency: float  # rad/s
    margin: float


class Margin(NamedTuple):
    """Each figure is None where the response has no such crossing."""

    is_stable: bool
    gain_up: Crossing | None = None  # dB; negative if the gain must fall for the loop to be stable
    gain_down: Crossing | None = None  # dB
    phase: Crossing | None = None  # degrees, of lag or of lead
    delay: Crossing | None = None  # s

    @property
    def is_met(self) -> bool:
        """A loop whose gain never reaches one controls nothing."""
        gains_db = [each.margin for each in (self.gain_up, self.gain_down) if each]
        has_phase = self.phase is not None and self.phase.margin >= PHASE_DEG
        return self.is_stable and has_phase and min(gains_db, default=math.inf) >= GAIN_DB


def least_of(margins: Sequence[Margin]) -> Margin:
    """Take each figure from the case that has the least. An unstable case decides alone."""
    cases = [each for each in margins if not each.is_stable] or margins
    figures = zip(*(case[1:] for case in cases), strict=True)
    least = (min(filter(None, each), key=lambda c: c.margin, default=None) for each in figures)
    return Margin(cases[0].is_stable, *least)


class Arcs(NamedTuple):
    """Pieces of a response, so short that its logarithm is straight along each."""

    frequencies: Floats  # a row for the starts and a row for the ends, as in `values`
    values: Complexes

    def gain_changes(self) -> list[Crossing]:
        """Return each change of gain, in dB, that puts a pole on the unit circle, lowest first."""
        logs = self._logs()
        found = self._roots(logs.imag, logs)
        changes = (Crossing(at, -20 * log.real / math.log(10)) for at, log in found)
        return sorted((c for c in changes if abs(c.margin) < WIDEST_DB), key=lambda c: c.margin)

    def phases(self) -> list[Crossing]:
        """Return the phase above −180°, from −180° to 180°, wherever the gain is one."""
        logs = self._logs()
        return [Crossing(at, math.degrees(log.imag)) for at, log in self._roots(logs.real, logs)]

    def _logs(self) -> Complexes:
        """Return the logarithm of minus the response, so that the critical point is zero."""
        start, end = np.where(self.values == 0, 1e-100, self.values)
        return np.array([np.log(-start), np.log(-start) + np.log(end / start)])

    def _roots(self, signed: Floats, logs: Complexes) -> list[tuple[float, complex]]:
        """An arc may end on its root: a sampled response is real at the Nyquist frequency."""
        start, end = signed
        crosses = ((start * end < 0) | (abs(end) < 1e-9)) & (start != end)
        share = start[crosses] / (start - end)[crosses]
        frequencies, values = (
            first + share * (last - first)
            for first, last in (self.frequencies[:, crosses], logs[:, crosses])
        )
        return list(zip(frequencies.tolist(), values.tolist(), strict=True))


def stable_margin(for_gain: Arcs, for_phase: Arcs) -> Margin:
    """A stable loop stays stable until its first crossing, in either direction of gain or phase."""
    changes = for_gain.gain_changes()
    crossovers = for_phase.phases()
    phases = (Crossing(at, abs(phase)) for at, phase in crossovers)
    delays = (Crossing(at, math.radians(phase % 360) / at) for at, phase in crossovers)
    return Margin(
        is_stable=True,
        gain_up=next((each for each in changes if each.margin > 0), None),
        gain_down=next((Crossing(at, -db) for at, db in reversed(changes) if db <= 0), None),
        phase=min(phases, key=lambda each: each.margin, default=None),
        delay=min(delays, key=lambda each: each.margin, default=None),
    )


def one_at_a_time(loop: Complexes) -> Complexes:
    """Return, in a column for each axis, the response of its loop with the other two closed."""
    sensitivity = np.linalg.inv(np.eye(3) + loop)
    return np.asarray(
        np.einsum("fij,fji->fi", loop, sensitivity) / np.einsum("fii->fi", sensitivity)
    )


def matched(loci: Complexes, others: Complexes) -> Complexes:
    """Order each row of other eigenvalues to match the nearest values in `loci`."""
    choices, given = others[:, _ORDERS], loci[:, None]
    distances = (abs(choices - given) / (abs(choices) + abs(given) + 1e-100)).sum(axis=2)
    return np.asarray(choices[np.arange(len(loci)), distances.argmin(axis=1)])
