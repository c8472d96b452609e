"""One part of a calibration, and its check on data that it did not fit."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from adcs_analysis.calibration._least_squares import scatter_of
from adcs_analysis.calibration.findings import Finding, Knowledge, Sieve
from adcs_analysis.calibration.scenarios import Changes
from adcs_core.orbit import Floats
from adcs_io.run_folder import Summary

FAILED = "the fit failed its check"  # why its figures are left as stated
_ALIKE = 1.1  # two errors within this ratio
_WILD_SIGMAS = 10.0


class Check(NamedTuple):
    """Three errors in one measure: of the stated model, and of the fit on its own data and on
    withheld data."""

    subject: str
    measure: str
    stated: float
    fitted: float
    withheld: float
    flaw: str = ""  # why the fit cannot be believed, whatever those say
    is_stated_sound: bool = False  # the stated model explains the data, so a worse fit is no fault
    least_gain: float = 0.01  # a smaller share is chance
    sigma_scale: float = 1.0  # by which the pieces' scatter has widened a filter's σ

    @property
    def verdict(self) -> Literal["better", "no better", "failed"]:
        """Stated values that fit as well need no change. They may come from these very data."""
        if self.flaw:
            return "failed"
        if self.withheld < (1 - self.least_gain) * self.stated:
            return "better"
        agrees = self.is_stated_sound or 1 / _ALIKE < self.fitted / self.stated < _ALIKE
        return "no better" if agrees or self.withheld < _ALIKE * self.stated else "failed"

    @property
    def failure(self) -> str:
        cause = self.flaw or (
            f"on withheld data, its error is {self.withheld:.3g} against the stated "
            f"model's {self.stated:.3g} ({self.measure})"
        )
        return f"the calibration of {self.subject} failed its check: {cause}"


class Part(NamedTuple):
    findings: Sequence[Finding]
    constants: Mapping[str, Knowledge]  # by block
    changes: Changes
    check: Check | None = None  # none if nothing was observed
    notes: Sequence[str] = ()
    tables: Sequence[Summary] = ()

    @property
    def has_failed(self) -> bool:
        return bool(self.check and self.check.verdict == "failed")

    @property
    def is_written(self) -> bool:
        return bool(self.check and self.check.verdict == "better")

    def checked(self, check: Check, sieve: Sieve) -> "Part":
        """Only a better model is written, and one that failed shows no figures."""
        if check.verdict == "failed":
            return Part(*sieve.refuse(FAILED), {}, check)
        return self._replace(changes=self.changes if check.verdict == "better" else {}, check=check)


def is_observed(findings: Sequence[Finding]) -> bool:
    return any(finding.is_joint or not finding.lack for finding in findings)


def rms(errors: Floats) -> float:
    """Return the RMS size of the rows. An outlier counts as 10σ, so that it cannot dominate."""
    sizes = np.linalg.norm(errors.reshape(len(errors), -1), axis=1)
    clipped = np.minimum(sizes, _WILD_SIGMAS * scatter_of(sizes) or np.inf)
    return max(float(np.sqrt(np.mean(clipped**2))), 1e-300)
