"""Scenario sections that describe wheels, magnetorquers and thrusters."""

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat, vec
from adcs_core.mat import Mat
from adcs_core.scenario.fields import (
    Axis,
    Episode,
    KeyProblem,
    NonNegative,
    NonNegativePerWheel,
    PerAxis,
    Positive,
    PositivePerWheel,
    Real,
    Section,
    Span,
    Vector,
    check_per_wheel,
    per_wheel,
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
            if self.axes and self.gives(key):
                check_per_wheel(key, getattr(self, key), len(self.axes))
        return self


class WheelFault(Episode):
    type: Literal["dead", "seized"] = "dead"
    """A dead motor leaves the wheel to coast under friction. A seized wheel stops at once."""


class TachometerFault(Episode):
    type: Literal["dropout", "stuck"] = "dropout"
    """A dropout reads NaN. A stuck tachometer repeats its last reading."""


class TrueWheels(Section):
    axes: Annotated[tuple[Axis, ...], Field(min_length=1, max_length=64)] | None = None
    """The real spin axes, where they differ from the stated ones."""
    inertia_kg_m2: PositivePerWheel | None = None
    """The real spin inertia: one value, or one for each wheel, like the next three."""
    coulomb_friction_nm: NonNegativePerWheel = (0.0,)
    """Opposes any speed, and holds a wheel at rest against a smaller torque."""
    viscous_friction_nm_s: NonNegativePerWheel = (0.0,)
    """Torque for each rad/s."""
    lag_s: NonNegativePerWheel = (0.0,)
    """Time constant with which the motor's torque follows its command."""
    faults: dict[str, WheelFault] = {}  # noqa: RUF012
    """By wheel: `wheel_1`, `wheel_2` and so on."""
    tachometer_faults: dict[str, TachometerFault] = {}  # noqa: RUF012
    """Likewise by wheel. The wheel itself goes on working."""
    tachometer_outages_s: tuple[Span, ...] = ()
    """Pairs of start and end between which no tachometer gives a reading."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for start, end in self.tachometer_outages_s:
            if end <= start:
                raise KeyProblem(
                    "tachometer_outages_s", f"[{start:g}, {end:g}] must end after it starts"
                )
        return self

    def check_against(self, stated: Wheels | None) -> None:
        count = len(stated.axes) if stated else 0
        if not count:
            if self != TrueWheels():
                raise KeyProblem("truth.wheels", "describes wheels, but the spacecraft has none")
            return
        if self.axes and len(self.axes) != count:
            raise KeyProblem("truth.wheels.axes", f"holds {len(self.axes)} for {count} wheels")
        for key in ("inertia_kg_m2", "coulomb_friction_nm", "viscous_friction_nm_s", "lag_s"):
            if self.gives(key):
                check_per_wheel(f"truth.wheels.{key}", getattr(self, key), count)
        for key in ("faults", "tachometer_faults"):
            for name in getattr(self, key).keys() - {f"wheel_{n + 1}" for n in range(count)}:
                raise KeyProblem(
                    f"truth.wheels.{key}.{name}", f"is no wheel: they are wheel_1 to wheel_{count}"
                )

    def rotors(self, stated: Wheels | None) -> list[Vec]:
        """Return each wheel's spin axis times its spin inertia, as stated unless given here."""
        if stated is None:
            return []
        axes, inertias = self.axes or stated.axes, self.inertia_kg_m2 or stated.inertia_kg_m2
        return list(map(vec.scale, axes, per_wheel(inertias, len(axes))))


def spin_inertia(rotors: list[Vec]) -> Mat:
    """Return the part of the body's inertia that the rotors' spin makes up."""
    total = mat.ZERO
    for rotor in rotors:
        total = mat.add(total, mat.outer(rotor, vec.unit(rotor)))
    return total


class Magnetorquers(Section):
    max_dipole_a_m2: PerAxis
    """The limit of the magnetorquer along each body axis: one value or three."""
    cycle_s: Annotated[Positive, Field(le=3600)] | None = None
    """Length of the duty cycle, counted from 1970. Without one, they fire all the time and
    the magnetometer is taken to be out of their reach."""
    duty_percent: Annotated[Real, Field(gt=0, lt=100)] = 80.0
    """The first share of each cycle, in which they may fire and magnetometers are invalid."""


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
