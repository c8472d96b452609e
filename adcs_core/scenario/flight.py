"""Scenario sections that set up the flight code and say how it is judged."""

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core.scenario.fields import KeyProblem, PerAxis, Positive, Real, Seconds, Section

EstimatorType = Literal["ekf", "modified_ekf", "observer", "direct"]


class Estimator(Section):
    type: EstimatorType = "ekf"
    """See [estimators](estimators.md). Each ignores the keys that it has no use for."""
    torque_noise_nm_per_rt_hz: Positive = 1e-8
    """Density of the torque that the gyroless model leaves out."""
    inertia_sigma_percent: Annotated[Real, Field(ge=0, le=100)] = 0.0
    """1σ of the error in the stated inertia, which adds process noise in manoeuvres."""
    gravity_gradient: bool = True
    """Model the gravity-gradient torque, where there is an orbit."""
    initial_rate_sigma_rad_s: Annotated[Positive, Field(le=10)] = 0.1
    """1σ of the body rate at acquisition."""
    gate_sigma: Positive = 6.0
    """Reject a sample whose normalised innovation squared exceeds the square of this."""
    reacquire_after_s: Seconds = 1.0
    """Start afresh once a sensor has been rejected for this long and no tracker was accepted."""
    history_s: Annotated[Real, Field(ge=0, le=60)] = 2.0
    """How late a sample may arrive and still be fused at its stamp."""
    longest_gap_s: Annotated[Positive, Field(le=3600)] = 60.0
    """Start afresh after this long without any input, or three periods of the fastest sensor."""


class Controller(Section):
    type: Literal["pd", "none"] = "pd"
    """`none` leaves the wheels alone."""
    kp: PerAxis = (0.3, 0.3, 0.3)
    """N m for each unit of the error quaternion's vector part: one value or three."""
    kd: PerAxis = (1.0, 1.0, 1.0)
    """N m for each rad/s of rate error: one value or three."""
    feed_forward: bool = True
    """Cancel the gyroscopic torque ω × H."""
    start_s: Seconds = 0.0
    """The wheels get no torque before this."""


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


class Requirements(Section):
    knowledge_deg: Positive | None = None
    """Limit on each axis's RMS knowledge error in the window, and the band of `converged_s`."""
    converged_s: Seconds | None = None
    """Time by which knowledge must be inside that band for good."""
    pointing_deg: Positive | None = None
    """Limit on each axis's RMS pointing error in the window, and the band of `settled_s`."""
    settled_s: Seconds | None = None
    """Time after the start of control by which pointing must be inside that band for good."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for time, band in (("converged_s", "knowledge_deg"), ("settled_s", "pointing_deg")):
            if self.states(time) and not self.states(band):
                raise KeyProblem(time, f"needs {band}")
        return self
