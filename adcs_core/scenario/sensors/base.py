"""The keys that every sensor has."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator, model_validator
from typing_extensions import Self

from adcs_core import mat, quat, vec
from adcs_core.mat import Mat
from adcs_core.scenario.fields import Axis, Outages, Quaternion, Rate, Real, Section, Vector
from adcs_core.scenario.sensors.faults import Fault
from adcs_core.scenario.wiring import TimeOffset, Wired
from adcs_core.signals import Quantity
from adcs_core.vec import Vec

_NOISE_KEYS = (
    *("noise_arcsec", "noise_deg", "noise_nt", "noise_percent", "noise_mm"),
    "angle_random_walk_rad_per_rt_s",
)


class SensorErrors(Section):
    misalignment_arcsec: Vector = (0.0, 0.0, 0.0)
    """The real mounting's turn from the stated one, about the sensor's axes."""
    outages_s: Outages = ()
    """Pairs of start and end between which the sensor has no solution."""
    latency_s: TimeOffset = 0.0
    """Real latency beyond the stated `latency_s`."""
    faults: Annotated[tuple[Fault, ...], Field(max_length=64)] = ()
    """A list."""
    thermal_drift_arcsec: Vector = (0.0, 0.0, 0.0)
    """The amplitude A of a turn of the mounting, once an orbit, about the sensor's axes. The turn
    is A cos β cos(u − lag), for a Sun β above the orbit's plane and an angle u from orbit noon."""
    thermal_lag_deg: Real = 0.0
    """That lag: how far past orbit noon the turn is greatest."""


class SensorBase(Wired):
    QUANTITY: ClassVar[Quantity]
    OFFSET_KEY: ClassVar[str] = "offset_deg"  # that of a fault
    RIVALS = (("mounting_xyzw", "boresight"),)

    type: str
    latency_s: TimeOffset = 0.0
    """How much later than the measurement its stamp is; negative if it is earlier. Allowed for,
    and simulated."""
    rate_hz: Rate
    """Samples a second."""
    mounting_xyzw: Quaternion = quat.IDENTITY
    """Sensor to body. The boresight is the sensor's z."""
    body_boresight: Axis | None = Field(default=None, alias="boresight", exclude=True)
    """In place of `mounting_xyzw`: the sensor's z in body axes. The mounting is the shortest turn
    that takes it there, or half a turn about x for −z."""
    covariance: Literal["message", "scenario"] = "message"
    """Which noise figure counts where a driver's messages carry one of their own."""
    pose_covariance_axes: Literal["fixed", "sensor"] = "fixed"
    """The axes of the covariance in a `PoseWithCovarianceStamped` or an `Odometry`: the inertial
    frame's, as REP-103 says, or the sensor's, for a driver that does not conform."""
    may_repeat: bool = False
    """Its steps are coarser than its noise, so an exact repeat is no sign that it is stuck."""
    in_use: bool = True
    """Whether the estimator takes its samples. They are sent and recorded either way."""
    errors: SensorErrors = SensorErrors()

    @field_validator("errors", mode="before")
    @classmethod
    def _as_own_errors(cls, errors: Any) -> Any:
        """The errors that every sensor has suit one that has more."""
        return dict(errors) if type(errors) is SensorErrors else errors

    @model_validator(mode="after")
    def _from_boresight(self) -> Self:
        if self.body_boresight:
            x, y, z = self.body_boresight
            across = math.hypot(x, y)
            axis = (-y / across, x / across, 0.0) if across else (1.0, 0.0, 0.0)
            turn = quat.from_rotation_vector(vec.scale(axis, math.atan2(across, z)))
            self._restate("body_boresight", mounting_xyzw=quat.of(part + 0.0 for part in turn))
        return self

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        for index, fault in enumerate(self.errors.faults):
            fault.check_offset(self.OFFSET_KEY, f"errors.faults.{index}")
        return self

    @property
    def quantity(self) -> Quantity:
        return self.QUANTITY

    @property
    def degrees_of_freedom(self) -> int:
        """Of a sample, and so its mean NIS. A unit vector has two."""
        return 3 if self.quantity in (Quantity.ATTITUDE, Quantity.FIELD, Quantity.RATE) else 2

    @property
    def noise_key(self) -> str:
        """The key that states its white noise."""
        return next((key for key in _NOISE_KEYS if getattr(self, key, None)), "noise")

    @property
    def reads_angle(self) -> bool:
        """Whether it is a gyro whose samples are accumulated angles, and not rates."""
        return False

    @property
    def needs_orbit(self) -> bool:
        """Whether it does so apart from the quantity that it measures."""
        return any(self.errors.thermal_drift_arcsec)

    @property
    def sees_moon(self) -> bool:
        """Whether its simulation needs the Moon's direction."""
        return False

    @property
    def boresight(self) -> Vec:
        """The unit vector, in sensor axes, whose direction a `BASELINE` sample gives."""
        return (0.0, 0.0, 1.0)

    @property
    def sigma(self) -> Vec:
        """The white noise of one sample on each sensor axis, 1σ, in SI units."""
        raise NotImplementedError

    @property
    def noise(self) -> Mat:
        """The covariance of one sample, in sensor axes."""
        return mat.diagonal(vec.times(self.sigma, self.sigma))
