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
    """Edges of a box along the body axes, whose outline the air and the light meet."""
    area_m2: Positive | None = None
    """One area from every side, in place of `size_m`."""
    center_of_pressure_m: Vector
    """From the centre of mass, in body axes. For a box it is the box's centre."""
    drag_coefficient: Annotated[Positive, Field(le=10)] = 2.2
    """Referred to the outline."""
    reflectance: Annotated[Real, Field(ge=0, le=1)] = 0.6
    """The share of light that is sent back, and so pushes twice."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        return self


class ExtraTorque(Section):
    constant_nm: Vector = vec.ZERO
    """In body axes, like the other terms."""
    sine_nm: Vector = vec.ZERO
    """Amplitude of sin(2π t / period + phase) on each axis, with t from the epoch."""
    sine_period_s: PositivePerAxis | None = None
    """One value or three."""
    sine_phase_deg: Vector = vec.ZERO
    """At the epoch."""
    attitude_nm: Vector = vec.ZERO
    """Multiplies x, y and z of the attitude quaternion, taken with w positive."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(self.sine_nm) and not self.sine_period_s:
            raise KeyProblem("sine_period_s", "is required by sine_nm")
        return self


class Disturbance(Pluggable):
    REGISTRY: ClassVar = kinds.disturbance

    type: str
    """The name of a [plug-in](extending.md#disturbances)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.REGISTRY.traits_of(self.type).is_on:
            raise KeyProblem("type", f"{self.type} is switched on by its own key in truth")
        return self
