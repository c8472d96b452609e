"""Analyse a span of a gyro's record, and say what was found in tables and scenario lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adcs_analysis.allan.curves import TERMS
from adcs_analysis.allan.fit import NoiseFit, fit_noise
from adcs_analysis.report.tables import Table
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE
from adcs_io.inputs.gyro_record import GyroRecord
from adcs_io.run_folder import SUMMARY_VERSION, Summary

AXES = "xyz"
_FEWEST_SAMPLES = 256
_BLOCK = 64  # samples
_RESTLESS = 9.0  # times the variance of the quiet blocks
_WIDEST_DRIFT = 3 * DEGREE  # rad/s
_POOR_FIT = 3.0  # σ
_FASTEST = 1e4  # rad/s


@dataclass(frozen=True)
class Study:
    name: str
    times_s: Floats
    rates: Floats
    period_s: float
    fits: list[NoiseFit]  # one an axis
    notes: list[str]

    @property
    def extent(self) -> str:
        start, end = self.times_s[[0, -1]]
        rate_hz = 1 / self.period_s
        return f"{len(self.rates)} samples at {rate_hz:.5g} Hz, from {start:.5g} to {end:.5g} s"

    @property
    def table(self) -> Table:
        def cell(fit: NoiseFit, term: int) -> str:
            if not fit.values[term]:
                return f"< {fit.bounds[term]:.1e}"
            return f"{fit.values[term]:.2e} ± {100 * fit.sigmas[term] / fit.values[term]:.1f} %"

        rows = [
            (f"{term.name} {term.symbol}, {term.unit}", *(cell(fit, index) for fit in self.fits))
            for index, term in enumerate(TERMS)
        ]
        rows.append(("Mean, rad/s", *(f"{x:.2e}" for x in self.rates.mean(axis=0))))
        rows.append(("1σ of a sample, rad/s", *(f"{x:.2e}" for x in self.rates.std(axis=0))))
        return Table(("Term", *AXES), rows)

    @property
    def summary(self) -> Summary:
        """Triples are x, y, z. A term that is not resolved has only its bound."""
        terms = {
            term.symbol: {
                "name": term.name,
                "unit": term.unit,
                "value": [float(fit.values[index]) or None for fit in self.fits],
                "sigma": [float(fit.sigmas[index]) or None for fit in self.fits],
                "bound": [float(fit.bounds[index]) for fit in self.fits],
            }
            for index, term in enumerate(TERMS)
        }
        return {
            "format_version": SUMMARY_VERSION,
            "samples": len(self.rates),
            "rate_hz": 1 / self.period_s,
            "mean_rad_s": self.rates.mean(axis=0).tolist(),
            "terms": terms,
            "notes": self.notes,
        }

    @property
    def deviations(self) -> list[Sequence[object]]:
        """A header, and the Allan deviation in rad/s at each averaging time."""
        columns = [self.fits[0].taus_s, *(np.sqrt(fit.variances) for fit in self.fits)]
        return [("tau_s", *AXES), *np.column_stack(columns).tolist()]

    @property
    def scenario_lines(self) -> str:
        """A scenario has one figure for all axes, and gets the worst."""
        symbols = [term.symbol for term in TERMS]
        found = dict(zip(symbols, np.max([fit.values for fit in self.fits], axis=0), strict=True))
        most = dict(zip(symbols, np.max([fit.bounds for fit in self.fits], axis=0), strict=True))
        n, k = (
            f"{found[symbol]:.2e}" if found[symbol] else f"{most[symbol]:.2e}  # at most"
            for symbol in "NK"
        )
        mean = ", ".join(f"{x:.3e}" for x in self.rates.mean(axis=0))
        lines = [
            "sensors:",
            "  gyro:",
            "    type: gyro",
            f"    rate_hz: {1 / self.period_s:.5g}",
            f"    angle_random_walk_rad_per_rt_s: {n}",
            f"    rate_random_walk_rad_per_s_rt_s: {k}",
            *[f"    bias_instability_rad_s: {found['B']:.2e}"] * bool(found["B"]),
            f"    offset_rad_s: [{mean}]",
            "    errors:  # for simulation",
            f"      bias_rad_s: [{mean}]",
            *[f"      quantisation_rad: {found['Q']:.2e}"] * bool(found["Q"]),
        ]
        return "\n".join(lines)


def study_gyro(record: GyroRecord, from_s: float = 0.0, to_s: float = math.inf) -> Study:
    inside = (record.times_s >= from_s) & (record.times_s <= to_s)
    times_s, rates = record.times_s[inside], record.rates[inside]
    if len(rates) < _FEWEST_SAMPLES:
        raise InputError(
            f"{record.name}: the span holds {len(rates)} samples, and at least {_FEWEST_SAMPLES} "
            f"are needed; the record has {len(record.rates)}, over {record.times_s[-1]:g} s"
        )
    if (fastest := np.abs(rates).max()) > _FASTEST:
        raise InputError(f"{record.name}: {fastest:.3g} rad/s is too fast; check the columns")
    for axis, spread in zip(AXES, np.ptp(rates, axis=0), strict=True):
        if spread < 1e-30:
            raise InputError(f"{record.name}: {axis} never changes, so it has no noise to measure")
    steps = np.diff(times_s)
    gaps = steps > 1.8 * np.percentile(steps, 90)
    period_s = float(steps[~gaps].mean())
    fits = [fit_noise(column, period_s) for column in rates.T]
    notes = [*record.notes, *(_motion(times_s, rates) or _fit_notes(fits))]
    if gaps.any():
        notes.append(f"Gaps removed: {gaps.sum()}, with a total of {steps[gaps].sum():.3g} s.")
    return Study(record.name, times_s, rates, period_s, fits, notes)


def _motion(times_s: Floats, rates: Floats) -> list[str]:
    blocks = rates[: len(rates) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, 3)
    unrest = blocks.var(axis=1).sum(axis=1)
    moving = unrest > _RESTLESS * np.percentile(unrest[unrest > 0] if unrest.any() else 0, 5)
    # The longest quiet stretch, less a block at each end that meets motion.
    near = np.convolve(moving, np.ones(3), "same") > 0
    edges = np.flatnonzero(np.diff(np.concatenate([[True], near, [True]]))).reshape(-1, 2)
    first, end = max(edges.tolist(), key=lambda pair: pair[1] - pair[0], default=(0, 0))
    means = blocks[first:end].mean(axis=1)
    rests = len(means) * _BLOCK >= _FEWEST_SAMPLES and np.ptp(means, axis=0).max() < _WIDEST_DRIFT
    if rests and not moving.any():
        return []
    remedy = "Record it at rest."
    if rests:
        span = times_s[[first * _BLOCK, end * _BLOCK - 1]]
        remedy = f"For its longest rest, use --from {span[0]:.6g} --to {span[1]:.6g}."
    return [f"The gyro moves, so these results are not its noise. {remedy}"]


def _fit_notes(fits: list[NoiseFit]) -> list[str]:
    notes = []
    if start_s := max((fit.taus_s[fit.first] for fit in fits if fit.first), default=0):
        notes.append(f"The data seem low-pass filtered, so the fit starts from {start_s:.3g} s.")
    if poor := [axis for axis, fit in zip(AXES, fits, strict=True) if fit.misfit > _POOR_FIT]:
        notes.append(f"The terms fit {', '.join(poor)} poorly: look for vibration or warm-up.")
    return notes
