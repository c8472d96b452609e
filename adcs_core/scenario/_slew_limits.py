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
    """The instrument's viewing direction in body axes."""
    sun_exclusion_deg: Exclusion | None = None
    """The smallest allowed angle between the boresight and the Sun. It does not apply in
    eclipse."""
    earth_exclusion_deg: Exclusion | None = None
    """The smallest allowed angle between the boresight and the Earth's limb."""
    moon_exclusion_deg: Exclusion | None = None
    """The smallest allowed angle between the boresight and the Moon's centre. It does not apply
    while the Moon is behind the Earth."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not _cones("", self.boresight, self):
            raise ValueError("needs sun_exclusion_deg, earth_exclusion_deg or moon_exclusion_deg")
        return self


class SlewLimits(Section):
    sensors: Annotated[tuple[str, ...], OneOrMore] | None = None
    """The names of the sensors whose exclusion angles, in their `limits`, a slew must respect. The
    default is every sensor that has such an angle."""
    cameras: Annotated[dict[str, Camera], Field(max_length=16)] = {}  # noqa: RUF012
    """Other instruments with exclusion angles, each under a name of your choice."""
    margin_deg: Annotated[Real, Field(ge=0.1, le=45)] = 2.0
    """A margin that is added to each exclusion angle, to allow for the pointing error."""
    wheel_use_percent: Annotated[Real, Field(gt=0, le=100)] = 80.0
    """The largest share of a wheel's torque limit and speed limit that a slew may use. The rest is
    reserved for feedback control."""
    stored_momentum_percent: Annotated[Real, Field(ge=0, le=100)] = 25.0
    """The momentum, in any direction, that the wheels may already hold when a slew starts. At 100
    %, that momentum brings one wheel to its speed limit."""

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
