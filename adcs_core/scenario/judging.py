"""Scenario sections that say how a run is judged."""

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
    """Start of the judged window. Left out, or past the run's end, it is the last fifth."""
    to_s: Seconds | None = None
    """End of the judged window; the end of the run if left out."""
    stability_window_s: _Window = 10.0
    """The window of the relative pointing error (RPE)."""
    probability_percent: _Percent = 95.0
    """The share of samples for which the ECSS figures hold."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to_s is not None and (self.from_s is None or self.to_s <= self.from_s):
            raise KeyProblem("to_s", "needs an earlier from_s")
        return self


class CalibrationLimits(Section):
    knowledge_deg: Positive | None = None
    """Limit on each axis's RMS knowledge error of the calibrating filter, in the window."""
    knowledge_peak_deg: Positive | None = None
    """Limit on its greatest error there."""
    moments_kg_m2: Positive | None = None
    """Limit on the error of Jyy and Jzz. Like all below, on 3σ if truth is unknown."""
    products_kg_m2: Positive | None = None
    """Each product of inertia."""
    rotor_kg_m2: Positive | None = None
    """Each rotor's inertia."""
    tilt_deg: Positive | None = None
    """Each wheel's two tilts."""
    dipole_a_m2: Positive | None = None
    """The residual dipole on each axis."""
    mounting_arcsec: Positive | None = None
    """Each sensor's mounting about each of its axes."""
    gyro_axes_arcsec: Positive | None = None
    """The six angles of the gyro's axes."""
    scale_ppm: Positive | None = None
    """The gyro's scale factors."""
    asymmetry_ppm: Positive | None = None
    """Their asymmetry."""


class ErrorLimits(Section):
    """What may be required of the judged window, and of a phase."""

    ape_deg: PositivePerAxis | None = None
    """Limit on the absolute pointing error at the stated probability: one value or three."""
    ake_deg: PositivePerAxis | None = None
    """The same for the absolute knowledge error."""
    rpe_deg: PositivePerAxis | None = None
    """The same for the relative pointing error."""
    boresight: Axis | None = None
    """A body axis. With it, those three limit the angle by which this axis is off."""

    @model_validator(mode="after")
    def _check_boresight(self) -> Self:
        for key in INDICES:
            if self.boresight and len(set(getattr(self, key) or ())) > 1:
                raise KeyProblem(key, "must be one value, since a boresight's error is one angle")
        return self


class Phase(ErrorLimits):
    from_s: Seconds | None = None
    """Its start. With no times, it is an entry of `guidance.timeline`, less the slew into it."""
    to_s: Seconds | None = None
    """Its end; the end of the run if left out."""
    entry: str | None = None
    """That entry, if its name is not the phase's. So one entry can have several sets of limits."""
    settling_s: Seconds = 0.0
    """The time that is left out at its start, for control to settle."""
    probability_percent: _Percent | None = None
    """In place of `metrics.probability_percent`."""
    stability_window_s: _Window | None = None
    """In place of `metrics.stability_window_s`."""
    knowledge_deg: Positive | None = None
    """Limit on each axis's RMS knowledge error in the phase."""
    pointing_deg: Positive | None = None
    """Limit on each axis's RMS pointing error in the phase."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gives("entry") and self.gives("from_s"):
            raise conflict("entry", "from_s")
        if self.to_s is not None:
            if self.from_s is None or self.to_s <= self.from_s:
                raise KeyProblem("to_s", "needs an earlier from_s")
            if self.from_s + self.settling_s >= self.to_s:
                raise KeyProblem("settling_s", "leaves nothing of the phase")
        return self


class Requirements(ErrorLimits):
    knowledge_deg: Positive | None = None
    """Limit on each axis's RMS knowledge error in the window, and the band of `converged_s`."""
    converged_s: Seconds | None = None
    """Time by which knowledge must be inside that band for good."""
    pointing_deg: Positive | None = None
    """Limit on each axis's RMS pointing error in the window, and the band of `settled_s`."""
    settled_s: Seconds | None = None
    """Time after the start of control by which pointing must be inside that band for good."""
    wheel_speed_rad_s: Positive | None = None
    """Limit on the speed of every wheel, over the whole run."""
    detumbled_s: Seconds | None = None
    """Time by which the true body rate must have fallen below `detumbled_rate_deg_s`."""
    detumbled_rate_deg_s: Positive | None = None
    """That rate. If left out, it is `controller.detumble.below_deg_s`."""
    phases: Annotated[dict[str, Phase], Field(max_length=32)] = {}  # noqa: RUF012
    """Parts of the run with limits of their own, under any names."""
    passing_runs_percent: Annotated[Real, Field(gt=0, lt=100)] | None = None
    """The share of Monte Carlo runs that must meet all other requirements."""
    confidence_percent: Annotated[Real, Field(ge=50, lt=100)] = 95.0
    """The confidence with which the runs must show that share."""
    calibration: CalibrationLimits = CalibrationLimits()
    """What `adcs calibrate` judges, in place of the above."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for time, band in (("converged_s", "knowledge_deg"), ("settled_s", "pointing_deg")):
            if self.gives(time) and not self.gives(band):
                raise KeyProblem(time, f"needs {band}")
        return self

    def check_against(self, guidance: Guidance, metrics: Metrics) -> None:
        """Raise `KeyProblem`, with a key of the whole scenario, unless they can be judged."""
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
