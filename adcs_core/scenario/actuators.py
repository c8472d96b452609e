"""Scenario sections that describe wheels, magnetorquers and thrusters."""

from typing import Annotated

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.scenario.fields import (
    Axis,
    KeyProblem,
    NonNegative,
    PerAxis,
    Positive,
    PositivePerWheel,
    Real,
    Section,
    Vector,
    check_per_wheel,
)
from adcs_core.scenario.wiring import TopicName, Wired
from adcs_core.vec import Vec


class Wheels(Wired):
    axes: Annotated[tuple[Axis, ...], Field(max_length=64)]
    """Spin axis of each wheel in body axes; scaled to length one."""
    inertia_kg_m2: PositivePerWheel
    """Spin inertia: one value, or one for each wheel, like the next two."""
    max_torque_nm: PositivePerWheel | None = None
    """The motor's limit."""
    max_speed_rad_s: PositivePerWheel | None = None
    """The motor drives a wheel no faster than this."""
    speed_noise_rad_s: NonNegative = 0.0
    """1σ of the tachometer's white noise."""
    command_topic: TopicName | None = None
    """Where a real driver listens for motor torques."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("inertia_kg_m2", "max_torque_nm", "max_speed_rad_s"):
            if self.axes and self.states(key):
                check_per_wheel(key, getattr(self, key), len(self.axes))
        return self


class Magnetorquers(Section):
    max_dipole_a_m2: PerAxis
    """The limit of the rod along each body axis: one value or three."""
    cycle_s: Annotated[Positive, Field(le=3600)] | None = None
    """Length of the duty cycle, counted from 1970. Without one, the rods fire all the time and
    the magnetometer is taken to be out of their reach."""
    duty_percent: Annotated[Real, Field(gt=0, lt=100)] = 80.0
    """The first share of each cycle, in which rods may fire and magnetometers are invalid."""


class Thruster(Section):
    position_m: Vector
    """From the centre of mass, in body axes."""
    direction: Axis
    """Of the force on the body."""
    thrust_n: Positive
    """While it is on."""
    impulse_bit_n_s: Positive
    """The impulse of one pulse. It fires whole pulses only."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if vec.norm(self.lever) < 1e-9:
            raise KeyProblem("direction", "passes through the centre of mass, and gives no torque")
        return self

    @property
    def lever(self) -> Vec:
        """The torque for each newton."""
        return vec.cross(self.position_m, self.direction)
