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
    """The rotation of the true mounting from the nominal mounting, about the sensor's axes."""
    outages_s: Outages = ()
    """A list of `[start, end]` times between which the sensor gives no solution."""
    latency_s: TimeOffset = 0.0
    """The true latency in addition to the sensor's known `latency_s`."""
    faults: Annotated[tuple[Fault, ...], Field(max_length=64)] = ()
    """A list of faults to inject into the sensor."""
    thermal_drift_arcsec: Vector = (0.0, 0.0, 0.0)
    """The amplitude A of a rotation of the mounting that repeats once per orbit, about the sensor's
    axes. The rotation is A cos β cos(u − `thermal_lag_deg`). Here β is the Sun's angle above the
    orbit plane, and u is the orbit angle from noon."""
    thermal_lag_deg: Real = 0.0
    """The orbit angle after noon at which the thermal drift is largest."""


class SensorBase(Wired):
    QUANTITY: ClassVar[Quantity]
    OFFSET_KEY: ClassVar[str] = "offset_deg"  # that of a fault
    RIVALS = (("mounting_xyzw", "boresight"),)

    type: str
    """The kind of sensor."""
    latency_s: TimeOffset = 0.0
    """The time by which a sample's stamp is later than the measurement, or negative if it is
    earlier. A simulated sensor has this latency, and the flight code subtracts it."""
    rate_hz: Rate
    """The number of samples per second."""
    mounting_xyzw: Quaternion = quat.IDENTITY
    """The rotation from the sensor's frame to the body frame. The sensor's boresight is its z
    axis."""
    body_boresight: Axis | None = Field(default=None, alias="boresight", exclude=True)
    """The sensor's z axis in body axes. Give this or `mounting_xyzw`. The mounting is then the
    shortest rotation from body z to this direction, or 180° about x for −z."""
    covariance: Literal["message", "scenario"] = "message"
    """Which noise the estimator uses if a driver's messages carry a covariance: that of the
    `message`, or that of the `scenario`."""
    pose_covariance_axes: Literal["fixed", "sensor"] = "fixed"
    """The axes of the covariance in a `PoseWithCovarianceStamped` or `Odometry` message. `fixed`
    means the inertial axes, as REP-103 specifies. Use `sensor` for a driver that gives it in sensor
    axes."""
    may_repeat: bool = False
    """Set this to true if the sensor's resolution is coarser than its noise. Identical samples then
    do not count as a stuck sensor."""
    in_use: bool = True
    """If false, the estimator ignores this sensor. Its samples are still published and recorded."""
    errors: SensorErrors = SensorErrors()
    """Errors and faults of the simulated sensor. The flight code never sees them."""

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
