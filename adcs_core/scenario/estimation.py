"""The scenario section that sets up the estimator."""

from typing import Annotated, Literal

from pydantic import Field

from adcs_core.scenario.fields import Positive, Real, Seconds, Section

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
