"""Scenario sections that say how a run is judged."""

from typing import Annotated

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core.scenario.fields import KeyProblem, Positive, Real, Seconds, Section
from adcs_core.scenario.guidance import Guidance


class Metrics(Section):
    from_s: Seconds | None = None
    """Start of the judged window. Left out, or past the run's end, it is the last fifth."""
    to_s: Seconds | None = None
    """End of the judged window; the end of the run if left out."""
    stability_window_s: Annotated[Positive, Field(le=3600)] = 10.0
    """The window of the relative pointing error (RPE)."""
    probability_percent: Annotated[Real, Field(gt=0, le=100)] = 95.0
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


class Requirements(Section):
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
    calibration: CalibrationLimits = CalibrationLimits()
    """What `adcs calibrate` judges, in place of the above."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for time, band in (("converged_s", "knowledge_deg"), ("settled_s", "pointing_deg")):
            if self.gives(time) and not self.gives(band):
                raise KeyProblem(time, f"needs {band}")
        return self

    def check_against(self, guidance: Guidance, duration_s: float | None) -> None:
        """Raise `KeyProblem`, with a key of the whole scenario, unless they can be judged."""
