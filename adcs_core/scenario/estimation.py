"""The scenario sections that set up the estimator, in flight and for calibration."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from adcs_core._parts import kinds
from adcs_core.scenario._pluggable import Pluggable
from adcs_core.scenario.fields import PAIR, Positive, Real, Seconds, Section
from adcs_core.scenario.states import States
from adcs_core.scenario.vehicle import Pose

# The types of the first release. The registry has them all.
EstimatorType = Literal[
    "ekf", "modified_ekf", "observer", "direct", "mekf", "usque", "additive_ekf"
]
Factor = Annotated[Real, Field(ge=1, le=1e8)]


class Guess(Pose):
    sigma_deg: Annotated[Positive, Field(le=180)] = 10.0
    """1σ of the attitude's error about each axis."""


class Monitor(Section):
    threshold_arcsec: Positive
    """Limit on the standard deviation of the innovation's size."""
    samples: Annotated[int, Field(ge=2, le=10_000)] = 25
    """The memory of that figure."""
    factor: Annotated[Factor, Field(le=10)] = 1.5
    """Multiplies the covariance at each sample over the limit."""


class Estimator(Pluggable):
    REGISTRY: ClassVar = kinds.estimator

    type: str = "ekf"
    """One of the [estimators](estimators.md), [`external`](extending.md#external-flight-software),
    or a [plug-in](extending.md#estimators). Each ignores
    the tunings that it has no use for."""
    torque_noise_nm_per_rt_hz: Positive = 1e-8
    """Density of the torque that the gyroless model leaves out."""
    rate_walk_rad_per_s_rt_s: Positive = 1e-4
    """Density of the rate's random walk, for `rate_ekf` with no `spacecraft`."""
    inertia_sigma_percent: Annotated[Real, Field(ge=0, le=100)] = 0.0
    """1σ of the error in the stated inertia, which adds process noise in manoeuvres."""
    gravity_gradient: bool = True
    """Model the gravity-gradient torque, where there is an orbit."""
    initial: Guess | None = None
    """Start from this guess, in place of acquiring from the sensors."""
    initial_rate_sigma_rad_s: Annotated[Positive, Field(le=10)] = 0.1
    """1σ of the body rate at acquisition."""
    gate_sigma: Positive = 6.0
    """Reject a sample whose normalised innovation squared exceeds the square of this."""
    reacquire_after_s: Seconds = 1.0
    """Start afresh once a step in the attitude has lasted this long, and no sensor denies it."""
    valid_sigma_deg: Positive = 20.0
    """An estimate whose σ, as a whole angle, is larger is not steered on."""
    history_s: Annotated[Real, Field(ge=0, le=60)] = 2.0
    """How late a sample may arrive and still be fused at its stamp."""
    longest_gap_s: Annotated[Positive, Field(le=3600)] = 60.0
    """Start afresh after this long without any input, or three periods of the fastest sensor."""
    states: States = States()
    """What to estimate besides attitude and rate."""
    freeze_after_s: Seconds | None = None
    """From this long after acquisition, keep those constants as they are."""
    noise_schedule: tuple[Annotated[tuple[Seconds, Factor], PAIR], ...] = ()
    """Pairs of a time since acquisition and a factor. Until that time, the factor multiplies the
    variances of the sensors' noise and of the states' walks."""
    monitor: Monitor | None = None
    """The innovation monitor of `usque`."""

    @property
    def traits(self) -> kinds.EstimatorTraits:
        return self.REGISTRY.traits_of(self.type)

    @property
    def uses_gyro(self) -> bool:
        return self.traits.uses_gyro


class Calibration(Section):
    estimator: Estimator | None = None
    """The filter of `adcs calibrate`, with the keys of `estimator`. By default that one, with
    every state that its sensors allow if it names none."""
    passes: Annotated[int, Field(ge=1, le=10)] = 2
    """Each pass over the data starts from the values, but not the confidence, of the last."""
