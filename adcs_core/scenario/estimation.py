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
    """The 1σ error of this initial attitude about each axis."""


class Monitor(Section):
    threshold_arcsec: Positive
    """The monitor acts while the standard deviation of the innovation's magnitude exceeds this
    angle."""
    samples: Annotated[int, Field(ge=2, le=10_000)] = 25
    """The number of recent samples over which that standard deviation is averaged."""
    factor: Annotated[Factor, Field(le=10)] = 1.5
    """The factor by which the covariance is multiplied at each sample while the threshold is
    exceeded."""


class Estimator(Pluggable):
    REGISTRY: ClassVar = kinds.estimator

    type: str = "ekf"
    """One of the built-in [estimators](estimators.md),
    [`external`](extending.md#external-flight-software) (your own node), or a
    [plug-in](extending.md#estimators). Each type ignores the keys that do not apply to it."""
    torque_noise_nm_per_rt_hz: Positive = 1e-8
    """The process noise of a filter that uses the dynamics: the noise density of the torques that
    its model leaves out."""
    rate_walk_rad_per_s_rt_s: Positive = 1e-4
    """The process noise of `rate_ekf` in a scenario without `spacecraft`: the density of the body
    rate's random walk."""
    inertia_sigma_percent: Annotated[Real, Field(ge=0, le=100)] = 0.0
    """The 1σ error of `spacecraft.inertia_kg_m2`. It adds process noise during manoeuvres."""
    gravity_gradient: bool = True
    """If true, the filter models the gravity-gradient torque. Without an orbit, this key has no
    effect."""
    initial: Guess | None = None
    """An initial estimate. Without it, the filter acquires its first attitude from the sensors."""
    initial_rate_sigma_rad_s: Annotated[Positive, Field(le=10)] = 0.1
    """The 1σ uncertainty of the body rate when the filter starts."""
    gate_sigma: Positive = 6.0
    """The outlier gate. The filter rejects a sample whose normalised innovation squared (NIS)
    exceeds `gate_sigma`²."""
    reacquire_after_s: Seconds = 1.0
    """The filter restarts when a jump in the measured attitude has lasted this long, and no other
    sensor contradicts the jump."""
    valid_sigma_deg: Positive = 20.0
    """An estimate is invalid, and the controller does not use it, if its total attitude σ exceeds
    this angle."""
    history_s: Annotated[Real, Field(ge=0, le=60)] = 2.0
    """The longest delay with which a sample may arrive and still be fused at its time stamp. A
    later sample is dropped."""
    longest_gap_s: Annotated[Positive, Field(le=3600)] = 60.0
    """The filter restarts after this time without any input, or after three periods of the fastest
    sensor if that is longer."""
    states: States = States()
    """Further states to estimate, besides the attitude and the rate. [Not every filter supports
    every state](estimators.md#optional-states)."""
    freeze_after_s: Seconds | None = None
    """The time after acquisition at which the filter stops updating the constants in `states`.
    Their uncertainty still counts."""
    noise_schedule: tuple[Annotated[tuple[Seconds, Factor], PAIR], ...] = ()
    """A list of `[time, factor]` pairs, with times counted from acquisition. Until each time, its
    factor multiplies the variances of the sensors' noise and of the states' random walks."""
    monitor: Monitor | None = None
    """For `usque`, a monitor that increases the covariance while the scatter of the innovations is
    too large."""

    @property
    def traits(self) -> kinds.EstimatorTraits:
        return self.REGISTRY.traits_of(self.type)

    @property
    def uses_gyro(self) -> bool:
        return self.traits.uses_gyro


class Calibration(Section):
    estimator: Estimator | None = None
    """The filter that `adcs calibrate` uses. The default is the top-level `estimator`. If the
    filter's `states` have none of `inertia`, `wheels`, `dipole`, `gyro` and `alignments_deg`, the
    command chooses those that suit the sensors."""
    passes: Annotated[int, Field(ge=1, le=10)] = 2
    """The number of passes over the data. Each pass starts from the values that the previous pass
    found, but with the initial uncertainty."""
