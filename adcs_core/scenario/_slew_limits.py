"""The scenario section that keeps slews out of exclusion cones, and within the wheels' limits."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import quat
from adcs_core.scenario.fields import Axis, KeyProblem, OneOrMore, Real, Section
from adcs_core.scenario.sensors import SensorBase
from adcs_core.scenario.sensors.optical import AngleSensor, Exclusion, Limits
from adcs_core.text import suggest
from adcs_core.units import DEGREE
from adcs_core.vec import Vec


class Cone(NamedTuple):
    instrument: str
    boresight: Vec  # body axes
    body: str  # Sun, Earth or Moon
    angle: float  # rad, from the centre of the Sun or the Moon, or from the Earth's limb


class Camera(Section):
    boresight: Axis
    """In body axes."""
    sun_exclusion_deg: Exclusion | None = None
    """The least angle from the boresight to the Sun, unless that is eclipsed."""
    earth_exclusion_deg: Exclusion | None = None
    """The least angle from the boresight to the Earth's limb."""
    moon_exclusion_deg: Exclusion | None = None
    """The least angle from the boresight to the Moon's centre, unless that is behind the Earth."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not _cones("", self.boresight, self):
            raise ValueError("needs sun_exclusion_deg, earth_exclusion_deg or moon_exclusion_deg")
        return self


class SlewLimits(Section):
    sensors: Annotated[tuple[str, ...], OneOrMore] | None = None
    """Those to keep out of the exclusion cones in their `limits`. By default all that have any."""
    cameras: Annotated[dict[str, Camera], Field(max_length=16)] = {}  # noqa: RUF012
    """Other instruments to keep out of cones, under any names."""
    margin_deg: Annotated[Real, Field(ge=0.1, le=45)] = 2.0
    """Widens each cone, to allow for the pointing error."""
    wheel_use_percent: Annotated[Real, Field(gt=0, le=100)] = 80.0
    """The most of a wheel's torque and speed that a slew may need. The rest is for feedback."""
    stored_momentum_percent: Annotated[Real, Field(ge=0, le=100)] = 25.0
    """The momentum that the wheels may hold already, in any direction, as a share of what takes
    one of them to its top speed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stored_momentum_percent >= self.wheel_use_percent:
            raise KeyProblem(
                "stored_momentum_percent",
                f"must be less than wheel_use_percent, {self.wheel_use_percent:g}",
            )
        return self

    def check_sensors(self, sensors: Mapping[str, SensorBase], key: str) -> None:
        for name in self.sensors or ():
            if name not in sensors:
                raise KeyProblem(key, f"{name!r:.60} is not a sensor; {suggest(name, sensors)}")
            if not _sensor_cones(name, sensors[name]):
                raise KeyProblem(key, f"{name} has no exclusion angle in its limits")

    def cones(self, sensors: Mapping[str, SensorBase]) -> list[Cone]:
        chosen = [name for name in sensors if self.sensors is None or name in self.sensors]
        groups = [_sensor_cones(name, sensors[name]) for name in chosen]
        groups += [_cones(name, camera.boresight, camera) for name, camera in self.cameras.items()]
        return [cone for group in groups for cone in group]


def _sensor_cones(name: str, sensor: SensorBase) -> list[Cone]:
    if not isinstance(sensor, AngleSensor):
        return []
    return _cones(name, quat.rotate(sensor.mounting_xyzw, (0.0, 0.0, 1.0)), sensor.limits)


def _cones(name: str, boresight: Vec, limits: Limits | Camera) -> list[Cone]:
    angles = {
        "Sun": limits.sun_exclusion_deg,
        "Earth": limits.earth_exclusion_deg,
        "Moon": limits.moon_exclusion_deg,
    }
    return [
        Cone(name, boresight, body, angle * DEGREE)
        for body, angle in angles.items()
        if angle is not None
    ]
