"""A plug-in sensor's keys: those of the built-in sensor for its quantity, and `settings`."""

from typing import Any, ClassVar, Literal

from pydantic import model_validator
from typing_extensions import Self

from adcs_core._parts import kinds
from adcs_core.scenario._pluggable import Pluggable
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
from adcs_core.scenario.sensors.gyro import Gyro, GyroErrors
from adcs_core.scenario.sensors.magnetometer import Magnetometer, MagnetometerErrors
from adcs_core.scenario.sensors.optical import AngleSensor, OpticalErrors
from adcs_core.signals import Quantity


class PluginSensor(Pluggable, SensorBase):
    """It states what it measures, so flight code and a replay need none of its code."""

    REGISTRY: ClassVar = kinds.sensor

    measures: str

    @model_validator(mode="before")
    @classmethod
    def _as_registered(cls, data: Any) -> Any:
        part = isinstance(data, dict) and kinds.sensor.get(data["type"])
        if part and not part.traits.measures:
            raise KeyProblem("type", f'{part} must declare its quantity, as in measures="sun"')
        if part and data.get("measures", part.traits.measures) != part.traits.measures:
            raise KeyProblem(
                "measures", f"must be left out: {part} measures {part.traits.measures}"
            )
        return data | {"measures": part.traits.measures} if part else data

    @model_validator(mode="after")
    def _check_own_errors(self) -> Self:
        for key, field in type(self.errors).model_fields.items():
            if key not in SensorErrors.model_fields and getattr(self.errors, key) != field.default:
                raise KeyProblem(
                    f"errors.{key}",
                    "is for built-in sensors; a plug-in must simulate this error itself",
                )
        return self

    @property
    def quantity(self) -> Quantity:
        return Quantity[self.measures.upper()]


class PluginAngleSensor(PluginSensor, AngleSensor):
    measures: Literal["attitude", "sun", "nadir"]
    errors: OpticalErrors = OpticalErrors()


class PluginMagnetometer(PluginSensor, Magnetometer):  # type: ignore[misc]
    measures: Literal["field"]
    errors: MagnetometerErrors = MagnetometerErrors()


class PluginGyro(PluginSensor, Gyro):  # type: ignore[misc]
    measures: Literal["rate"]
    errors: GyroErrors = GyroErrors()


def plugin_section(data: Any) -> type[Pluggable] | None:
    """Return the section for a sensor whose type is not one of the schema's."""
    if part := kinds.sensor.get(data["type"]):
        measures = part.traits.measures
    elif "settings" in data and "measures" in data:
        measures = str(data["measures"])
    else:
        return None
    if measures == "field":
        return PluginMagnetometer
    return PluginGyro if measures == "rate" else PluginAngleSensor
