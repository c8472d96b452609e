"""Scenario sections that say how a run is evaluated."""

from typing import Annotated

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core.scenario.fields import (
    Axis,
    KeyProblem,
    Positive,
    PositivePerAxis,
    Real,
    Seconds,
    Section,
    conflict,
)
from adcs_core.scenario.guidance import Guidance
from adcs_core.text import suggest

INDICES = ("ape_deg", "ake_deg", "rpe_deg")  # the error indices of ECSS-E-ST-60-10C

_Percent = Annotated[Real, Field(gt=0, le=100)]
_Window = Annotated[Positive, Field(le=3600)]


class Metrics(Section):
    from_s: Seconds | None = None
    """The start of the evaluation window. If it is left out, or is after the end of the run, the
    window is the last fifth of the run."""
    to_s: Seconds | None = None
    """The end of the evaluation window. The default is the end of the run."""
    stability_window_s: _Window = 10.0
    """The length of the intervals over which the relative performance error (RPE) is computed."""
    probability_percent: _Percent = 95.0
    """The percentile of the samples at which the ECSS error indices (APE, AKE and RPE) are
    evaluated."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to_s is not None and (self.from_s is None or self.to_s <= self.from_s):
            raise KeyProblem("to_s", "needs an earlier from_s")
        return self


class CalibrationLimits(Section):
    knowledge_deg: Positive | None = None
    """The limit on the calibrating filter's RMS knowledge error on each axis, in the evaluation
    window."""
    knowledge_peak_deg: Positive | None = None
    """The limit on the calibrating filter's peak knowledge error in the evaluation window."""
    moments_kg_m2: Positive | None = None
    """The limit on the error of the moments of inertia Jyy and Jzz."""
    products_kg_m2: Positive | None = None
    """The limit on the error of each product of inertia."""
    rotor_kg_m2: Positive | None = None
    """The limit on the error of each rotor's inertia."""
    tilt_deg: Positive | None = None
    """The limit on the error of the two tilt angles of each wheel's axis."""
    dipole_a_m2: Positive | None = None
    """The limit on the error of the residual dipole on each axis."""
    mounting_arcsec: Positive | None = None
    """The limit on the error of each sensor's mounting, about each of its axes."""
    gyro_axes_arcsec: Positive | None = None
    """The limit on the error of the six misalignment angles of the gyro's axes."""
    scale_ppm: Positive | None = None
    """The limit on the error of the gyro's scale factors."""
    asymmetry_ppm: Positive | None = None
    """The limit on the error of the asymmetry of the gyro's scale factors."""


class ErrorLimits(Section):
    """What may be required of the evaluation window, and of a phase."""

    ape_deg: PositivePerAxis | None = None
    """The limit on the absolute performance (pointing) error, APE, at the percentile
    `probability_percent`. Give one value or three."""
    ake_deg: PositivePerAxis | None = None
    """The limit on the absolute knowledge error, AKE, at the percentile `probability_percent`. Give
    one value or three."""
    rpe_deg: PositivePerAxis | None = None
    """The limit on the relative performance (pointing) error, RPE, at the percentile
    `probability_percent`. Give one value or three."""
    boresight: Axis | None = None
    """A direction in body axes. If it is given, `ape_deg`, `ake_deg` and `rpe_deg` limit the
    angular error of this direction, not the error about each axis."""

    @model_validator(mode="after")
    def _check_boresight(self) -> Self:
        for key in INDICES:
            if self.boresight and len(set(getattr(self, key) or ())) > 1:
                raise KeyProblem(key, "must be one value, since a boresight's error is one angle")
        return self


class Phase(ErrorLimits):
    from_s: Seconds | None = None
    """The start of the phase. Without this key, the phase is the entry of the same name in
    `guidance.timeline`, from the end of the slew to it."""
    to_s: Seconds | None = None
    """The end of the phase, which requires `from_s`. The default is the end of the run."""
    entry: str | None = None
    """The timeline entry that defines the phase, if its name differs from the phase's name. Several
    phases may name the same entry."""
    settling_s: Seconds = 0.0
    """The time at the start of the phase that is not evaluated, so that the controller can
    settle."""
    probability_percent: _Percent | None = None
    """Replaces `metrics.probability_percent` for this phase."""
    stability_window_s: _Window | None = None
    """Replaces `metrics.stability_window_s` for this phase."""
    knowledge_deg: Positive | None = None
    """The limit on the RMS knowledge error on each axis in the phase."""
    pointing_deg: Positive | None = None
    """The limit on the RMS pointing error on each axis in the phase."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gives("entry") and self.gives("from_s"):
            raise conflict("entry", "from_s")
        if self.to_s is not None:
            if self.from_s is None or self.to_s <= self.from_s:
                raise KeyProblem("to_s", "needs an earlier from_s")
            if self.from_s + self.settling_s >= self.to_s:
                raise KeyProblem("settling_s", "must be shorter than the phase")
        return self


class Requirements(ErrorLimits):
    knowledge_deg: Positive | None = None
    """The limit on the RMS knowledge error on each axis in the evaluation window."""
    converged_s: Seconds | None = None
    """The time after which the knowledge error on every axis must stay below `knowledge_deg`."""
    pointing_deg: Positive | None = None
    """The limit on the RMS pointing error on each axis in the evaluation window."""
    settled_s: Seconds | None = None
    """The time, from the start of control, after which the pointing error on every axis must stay
    below `pointing_deg`."""
    wheel_speed_rad_s: Positive | None = None
    """The limit on the speed of every wheel, over the whole run."""
    detumbled_s: Seconds | None = None
    """The time by which the true body rate must have fallen below `detumbled_rate_deg_s`."""
    detumbled_rate_deg_s: Positive | None = None
    """The body rate below which the spacecraft counts as detumbled. The default is
    `controller.detumble.below_deg_s`."""
    phases: Annotated[dict[str, Phase], Field(max_length=32)] = {}  # noqa: RUF012
    """Parts of the run that have their own limits, each under a name of your choice."""
    passing_runs_percent: Annotated[Real, Field(gt=0, lt=100)] | None = None
    """The share of Monte Carlo runs that must meet all the other requirements."""
    confidence_percent: Annotated[Real, Field(ge=50, lt=100)] = 95.0
    """The statistical confidence with which the runs must demonstrate `passing_runs_percent`."""
    calibration: CalibrationLimits = CalibrationLimits()
    """The limits that `adcs calibrate` checks, instead of the other requirements. If the true value
    of a parameter is unknown, its limit applies to the estimated 3σ."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for time, band in (("converged_s", "knowledge_deg"), ("settled_s", "pointing_deg")):
            if self.gives(time) and not self.gives(band):
                raise KeyProblem(time, f"needs {band}")
        return self

    def check_against(self, guidance: Guidance, metrics: Metrics) -> None:
        """Raise `KeyProblem`, with a key of the whole scenario, unless they can be evaluated."""
        shares = {"requirements.passing_runs_percent": self.passing_runs_percent}
        if any(limits.gives(key) for limits in (self, *self.phases.values()) for key in INDICES):
            shares["metrics.probability_percent"] = metrics.probability_percent
        for name, phase in self.phases.items():
            shares[f"requirements.phases.{name}.probability_percent"] = phase.probability_percent
        for key, percent in shares.items():
            if percent and percent <= 1:
                raise KeyProblem(key, f"is in percent; did you mean {100 * percent:g}?")
        for name, phase in self.phases.items():
            if phase.from_s is None and (entry := phase.entry or name) not in guidance.timeline:
                known = list(guidance.timeline)
                cure = suggest(entry, known) if known else "the timeline is empty"
                raise KeyProblem(
                    f"requirements.phases.{name}",
                    f"needs from_s, since guidance.timeline has no entry {entry}; {cure}",
                )
