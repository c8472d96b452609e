"""Say what is wrong with the samples of a sensor or of the wheels, and what to check."""

import math
from collections import Counter

from adcs_core.scenario.wiring import Wired
from adcs_core.signals import Outcome, Quantity, Sample
from adcs_core.units import NEVER, S_PER_NS
from adcs_estimation.measurements._source import Source
from adcs_io.diagnostics import ERROR, OK, WARN, Report

_STRONGEST_T = 0.01  # the Earth's field is 0.2 or more in gauss, and more again in µT or nT
_MAY_BE_ZERO = (Quantity.RATE, Quantity.WHEEL_MOMENTUM)
_COUNTED = (Outcome.USED, Outcome.REJECTED, Outcome.INVALID, Outcome.LATE)


class Health:
    """`report` is to be called once a second. A problem is reported for a few seconds."""

    def __init__(self, name: str, source: Source, keys: Wired) -> None:
        self.name = name
        self._source, self._keys = source, keys
        self._patience_s = max(3, math.ceil(source.patience_ns * S_PER_NS))
        self._age_s = self._heard_s = 0
        self._stamp_ns = NEVER
        self._complaints: dict[str, tuple[str, int]] = {}  # by kind: the text, and when
        self._recent: Counter[int] = Counter()
        self._totals: Counter[int] = Counter()

    def complain(self, kind: str, words: str) -> None:
        self._complaints[kind] = (words, self._age_s)

    def start_afresh(self) -> None:
        """Drop the complaints, and keep the counts."""
        self._totals += self._recent
        self._recent.clear()
        self._complaints.clear()

    def hear(self, sample: Sample) -> None:
        is_blank = not any(sample.value) and self._source.quantity not in _MAY_BE_ZERO
        if not is_blank:
            self._heard_s = self._age_s

    def inspect(self, sample: Sample, frame: str) -> None:
        """Check for the usual mistakes of drivers."""
        if self._keys.frame_id not in (None, frame):
            self.complain("wrong frame", f"frame_id is {frame!r:.60}, not {self._keys.frame_id!r}")
        if sample.time_ns <= 0 or sample.time_ns == self._stamp_ns:
            fault = "they do not advance" if sample.time_ns > 0 else "they are zero"
            cure = "is /clock running?" if self._keys.stamp == "arrival" else "set stamp: arrival"
            self.complain("bad stamps", f"{fault}; {cure}")
        self._stamp_ns = sample.time_ns
        self._inspect_value(sample)

    def _inspect_value(self, sample: Sample) -> None:
        source, size = self._source, math.hypot(*sample.value)
        if not math.isfinite(size):
            self.complain("invalid", "values are missing, NaN, or marked by a covariance of -1")
        elif source.quantity == Quantity.RATE and max(map(abs, sample.value)) > source.largest:
            self.complain("wrong units", f"{size:.3g} is beyond range_rad_s; is it in °/s?")
        elif source.quantity == Quantity.FIELD and size > _STRONGEST_T:
            self.complain("wrong units", f"a field of {size:.3g} cannot be in tesla")
        elif size and not source.accepts(sample._replace(time_ns=1)):  # whatever its stamp
            self.complain("invalid", "a quaternion's length or a covariance is impossible")

    def count(self, outcome: int) -> None:
        self._recent[outcome] += 1

    @property
    def is_silent(self) -> bool:
        return self._age_s - self._heard_s >= self._patience_s

    def report(self, silence: str) -> Report:
        """`silence` is the explanation to give if the source is silent."""
        recent, self._recent = self._recent, Counter()
        self._totals += recent
        counts = {outcome.name.lower(): str(self._totals[outcome]) for outcome in _COUNTED}
        if not self._source.is_in_use:
            self._age_s += 1
            return Report(OK, self.name, "not in use", counts)
        if recent[Outcome.REJECTED] > recent[Outcome.USED]:
            self.complain(
                "rejected", "the sensor disagrees with the estimate; check mounting and noise"
            )
        if recent[Outcome.LATE]:
            self.complain("late", "stamps lag the others by more than estimator.history_s")
        problems = [silence] * self.is_silent + [
            f"{kind}: {words}"
            for kind, (words, when_s) in self._complaints.items()
            if self._age_s - when_s < self._patience_s
        ]
        level = ERROR if self.is_silent else WARN if problems else OK
        self._age_s += 1
        return Report(level, self.name, ". ".join(problems) or "ok", counts)
