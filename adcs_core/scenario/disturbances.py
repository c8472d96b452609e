"""Scenario sections that describe what disturbs the true spacecraft."""

from typing import Annotated, ClassVar

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core._parts import kinds
from adcs_core.scenario._pluggable import Pluggable
from adcs_core.scenario.fields import (
    KeyProblem,
    Positive,
    PositivePerAxis,
    Real,
    Section,
    Vector,
)


class Surface(Section):
    FORMS = (("size_m",), ("area_m2",))

    size_m: PositivePerAxis | None = None
    """The edge lengths of a box along the body axes. Drag and solar pressure act on its projected
    area."""
    area_m2: Positive | None = None
    """A projected area that is the same from every direction. Give this or `size_m`."""
    center_of_pressure_m: Vector
    """The centre of pressure in body axes, from the centre of mass. For a box, give the centre of
    the box."""
    drag_coefficient: Annotated[Positive, Field(le=10)] = 2.2
    """The drag coefficient, referred to the projected area."""
    reflectance: Annotated[Real, Field(ge=0, le=1)] = 0.6
    """The fraction of sunlight that is reflected back. Reflected light exerts twice the pressure of
    absorbed light."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        return self


class ExtraTorque(Section):
    constant_nm: Vector = vec.ZERO
    """A constant torque in body axes."""
    sine_nm: Vector = vec.ZERO
    """The amplitude A of a torque A sin(2π t / period + phase) about each body axis. The time t
    counts from the epoch."""
    sine_period_s: PositivePerAxis | None = None
    """The period of the sinusoidal torque. Give one value or three."""
    sine_phase_deg: Vector = vec.ZERO
    """The phase of the sinusoidal torque at the epoch, for each axis."""
    attitude_nm: Vector = vec.ZERO
    """A torque in body axes that depends on the attitude. These three values multiply x, y and z of
    the attitude quaternion, taken with w positive."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(self.sine_nm) and not self.sine_period_s:
            raise KeyProblem("sine_period_s", "is required by sine_nm")
        return self


class Disturbance(Pluggable):
    REGISTRY: ClassVar = kinds.disturbance

    type: str
    """The name of a [disturbance plug-in](extending.md#disturbances)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.REGISTRY.traits_of(self.type).is_on:
            raise KeyProblem("type", f"{self.type} is switched on by its own key in truth")
        return self
