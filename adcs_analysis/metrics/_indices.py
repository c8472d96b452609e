"""The error indices of the evaluation window or of one phase, and the verdicts on them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._checks.availability import Availability, shortfall
from adcs_analysis._checks.warning import share_text
from adcs_analysis.metrics._stability import SpanStability
from adcs_analysis.metrics.spans import JudgedSpans
from adcs_analysis.metrics.statistics import AxisStatistics
from adcs_core.orbit import Floats
from adcs_core.scenario.judging import INDICES, Phase
from adcs_core.units import DEGREE
from adcs_core.vec import Vec
from adcs_io.run_folder import Summary

KNOWLEDGE = ("ake_deg", "knowledge_deg")
_RMS = {"knowledge_deg": "ake_deg", "pointing_deg": "ape_deg"}  # and the index of the same error
_BORESIGHT = 3  # its column


class Samples(NamedTuple):
    """The frames of a batch, as far as they are evaluated."""

    times_s: Floats
    knowledge: Floats  # NaN where the estimate is not valid
    pointing: Floats
    jitter: Floats
    solved: NDArray[np.bool_]
    valid: NDArray[np.bool_]


def with_boresight(errors: Floats, boresight: Vec | None) -> Floats:
    """Add a column for the angle by which these rotation vectors move a unit vector."""
    if boresight is None:
        return errors
    # sin(θ/2) = sin(|e|/2) |e × b| / |e|
    scales = np.sinc(np.linalg.norm(errors, axis=1) / (2 * np.pi)) / 2
    sines = scales * np.linalg.norm(np.cross(errors, boresight), axis=1)
    return np.column_stack([errors, 2 * np.arcsin(np.minimum(sines, 1.0))])


class Indices:
    """Of the phase with this name, or of the window if that is `None`."""

    def __init__(self, spans: JudgedSpans, name: str | None, phase: Phase, step_s: float) -> None:
        self._spans, self._name, self._phase = spans, name, phase
        self._errors = {key: AxisStatistics(4 if phase.boresight else 3) for key in INDICES}
        self._stability = SpanStability(spans.scenario, phase, is_phase=name is not None)
        self.availability = Availability(step_s, "evaluation window" if name is None else "phase")
        self._cut = ""  # why some run did not cover all of the window or phase

    def add(self, samples: Samples) -> NDArray[np.bool_]:
        """Tell which frames end a gap."""
        times_s = samples.times_s
        for span, rows in self._spans.parts(self._name, times_s):
            self.availability.add_window(samples.solved[rows], samples.valid[rows])
            pointing = samples.pointing[rows]
            errors = {
                "ake_deg": samples.knowledge[rows],
                "ape_deg": pointing,
                "rpe_deg": self._stability.add(span, times_s, rows, pointing, samples.jitter),
            }
            for key, statistics in self._errors.items():
                statistics.add(with_boresight(errors[key], self._phase.boresight))
        return self.availability.add_times(times_s, self._spans.within_run[self._name])

    def end_at(self, end_s: float, tolerance_s: float) -> None:
        """Take note of where the run ends. An entry that repeats needs one whole occurrence."""
        planned, place = self._spans.planned[self._name], self.availability.place
        if any(-tolerance_s <= a < end_s and b <= end_s + tolerance_s for a, b in planned):
            self._cut = ""
        elif not planned:
            self._cut = self._spans.failure or (
                "its entry never begins, or its slew and settling_s leave no time"
            )
        else:
            from_s, to_s = next((span for span in planned if span[1] > 0), planned[-1])
            self._cut = f"the run ends at {end_s:g} s, before the {place} " + (
                f"starts at {from_s:g} s" if from_s >= end_s else f"ends at {to_s:g} s"
            )
            if from_s < -tolerance_s:
                self._cut = f"the data start {-from_s:g} s after the {place} starts"

    def pool(self, other: "Indices") -> None:
        self._cut = self._cut or (other._cut and f"in some runs {other._cut}")
        self.availability.pool(other.availability)
        for key, statistics in self._errors.items():
            statistics.pool(other._errors[key])

    def rms_deg(self, index: str) -> list[float] | None:
        return _in_degrees(self._errors[index].rms(), slice(3))

    def peak_deg(self, index: str) -> list[float] | None:
        return _in_degrees(self._errors[index].peak(), slice(3))

    def index_deg(self, index: str) -> list[float] | None:
        return _in_degrees(self._index(index), slice(3))

    def figures(self) -> Summary:
        sizes = {key: _in_degrees(self._index(key), slice(4)) for key in INDICES}
        figures: Summary = {
            "probability_percent": self._phase.probability_percent,
            **{key: values and values[:3] for key, values in sizes.items()},
            "ake_is_unbounded": self._is_unbounded("ake_deg"),
            "rpe_window_s": self._stability.window_s,
        }
        if self._phase.boresight:
            angles = {key: values and values[_BORESIGHT] for key, values in sizes.items()}
            figures["boresight"] = {"axis": list(self._phase.boresight)} | angles
        return figures

    def verdicts(self) -> Iterator[Summary]:
        """Yield an item of `requirements` for each limit. With no samples it has no reason yet."""
        phase = self._phase
        for key in (*INDICES, *_RMS):
            if not (limits := getattr(phase, key)):
                continue
            item: Summary = {"name": key, "figure": key}
            if self._name is not None:
                item |= {"name": f"phases.{self._name}.{key}", "phase": self._name}
            if key in _RMS:
                yield item | self._verdict(key, limits, slice(3))
                continue
            item["probability_percent"] = phase.probability_percent
            if phase.boresight:
                columns = slice(_BORESIGHT, None)
                yield item | {"axis": "boresight"} | self._verdict(key, limits[0], columns)
            elif len(set(limits)) == 1:
                yield item | self._verdict(key, limits[0], slice(3))
            else:
                for n, axis in enumerate("xyz"):
                    own = {"name": f"{item['name']}.{axis}", "axis": axis}
                    yield item | own | self._verdict(key, limits[n], slice(n, n + 1))

    def _verdict(self, key: str, limit: float, columns: slice) -> Summary:
        sizes = self._errors[_RMS[key]].rms() if key in _RMS else self._index(key)
        value = max(_in_degrees(sizes, columns) or (), default=None)
        item: Summary = {"limit": limit, "value": value}
        if value is not None and value > limit:
            return item | {"met": False}
        if self._is_unbounded(key):
            reason = shortfall(self.availability.share or 0.0, self.availability.place)
            return item | {"met": False, "reason": reason}
        if reason := self._cut or self._why_unverified(key, limit, columns):
            return item | {"met": None, "reason": reason}
        return item | {"met": None if value is None else True}

    def _why_unverified(self, key: str, limit: float, columns: slice) -> str:
        """Say why the samples cannot show that a limit holds, although none exceeds it."""
        place, errors = self.availability.place, self._errors
        if self.availability.share is None:
            return f"no sample falls in the {place}"
        if key == "rpe_deg" and errors["ape_deg"].count and not errors[key].count:
            return f"the {place} holds no whole RPE window of {self._stability.window_s:g} s"
        if key in _RMS or not errors[key].count:
            return ""
        # The limit must hold even if all time without truth were beyond it.
        known = self.availability.known_share(errors["ape_deg" if key == "rpe_deg" else key].count)
        worst = _in_degrees(self._percentile(key, known), columns)
        if worst and max(worst) <= limit:
            return ""
        return f"the error is known for only {share_text(known)} of the {place}"

    def _index(self, key: str) -> Floats | None:
        """Time without an estimate has an unbounded error, so it ranks above every sample."""
        return self._percentile(key, (self.availability.share or 0.0) if key in KNOWLEDGE else 1.0)

    def _percentile(self, key: str, share: float) -> Floats | None:
        """The samples are this share of the time, and the rest ranks above them."""
        percent = self._phase.probability_percent or 100.0
        return self._errors[key].percentile(percent / share) if 100 * share >= percent else None

    def _is_unbounded(self, key: str) -> bool:
        if key not in KNOWLEDGE or (available := self.availability.share) is None:
            return False
        return 100 * available < (100 if key in _RMS else self._phase.probability_percent or 100)


def _in_degrees(radians: Floats | None, columns: slice) -> list[float] | None:
    if radians is None or not np.isfinite(radians).all():
        return None
    return [float(value) for value in radians[columns] / DEGREE]
