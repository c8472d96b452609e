"""Scenario sections that describe wheels, magnetorquers and thrusters."""

import math
from collections.abc import Set
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from typing_extensions import Self

from adcs_core import mat, vec
from adcs_core.mat import Mat
from adcs_core.scenario.fields import (
    Axis,
    Episode,
    KeyProblem,
    NonNegative,
    NonNegativePerWheel,
    Outages,
    PerAxis,
    Positive,
    PositivePerWheel,
    Real,
    Section,
    Vector,
    check_per_wheel,
    per_wheel,
)
from adcs_core.scenario.wiring import TopicName, Wired
from adcs_core.text import suggest
from adcs_core.vec import Vec

_IMBALANCES = ("static_imbalance_kg_m", "dynamic_imbalance_kg_m2")
_FLAWS = ("coulomb_friction_nm", "viscous_friction_nm_s", "static_friction_nm", "lag_s")
_SIZES = ("max_momentum_nms", "inertia_kg_m2", "max_speed_rad_s")  # any two give the third
_ARRAYS = {
    "orthogonal": mat.IDENTITY,
    "pyramid": ((1, 1, 1), (-1, 1, 1), (-1, -1, 1), (1, -1, 1)),
    "tetrahedron": ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)),
}


def _named_array(axes: Any) -> Any:
    if isinstance(axes, str) and axes not in _ARRAYS:
        raise ValueError(f"{axes!r:.60} is no list of axes, nor an array; {suggest(axes, _ARRAYS)}")
    return _ARRAYS[axes] if isinstance(axes, str) else axes


class Harmonic(Section):
    order: Annotated[Real, Field(ge=0.1, le=100)]
    """Its frequency over the wheel's speed. A bearing's is not a whole number."""
    static_kg_m: NonNegative = 0.0
    """Its radial force over the square of the wheel's speed."""
    dynamic_kg_m2: NonNegative = 0.0
    """Its radial torque, likewise."""


class Wheels(Wired):
    axes: Annotated[tuple[Axis, ...], Field(max_length=64), BeforeValidator(_named_array)]
    """Spin axis of each wheel in body axes; scaled to length one. Or [an array](#wheels):
    `orthogonal`, `pyramid` or `tetrahedron`."""
    inertia_kg_m2: PositivePerWheel = ()
    """Spin inertia: one value, or one for each wheel, like the next three."""
    max_momentum_nms: PositivePerWheel | None = None
    """The momentum at `max_speed_rad_s`, in place of either that or the inertia."""
    max_torque_nm: PositivePerWheel | None = None
    """The motor's limit."""
    max_speed_rad_s: PositivePerWheel | None = None
    """The motor drives a wheel no faster than this."""
    speed_noise_rad_s: NonNegative = 0.0
    """1σ of the tachometer's white noise."""
    speed_quantisation_rad_s: NonNegative = 0.0
    """The step of the tachometer's reading."""
    torque_quantisation_nm: NonNegative = 0.0
    """The step of the motor's torque."""
    command: Literal["torque", "speed"] = "torque"
    """What the wheels take: a `JointState`'s `effort`, or its `velocity`."""
    speed_lag_s: Annotated[Real, Field(ge=0.005, le=10)] = 0.1
    """With `command: speed`, the time constant of a wheel's own speed loop."""
    setpoint_quantisation_rad_s: NonNegative = 0.0
    """With `command: speed`, the step of the commanded speed."""
    static_imbalance_kg_m: NonNegativePerWheel = (0.0,)
    """One value, or one for each wheel, like the next. It needs `positions_m`."""
    dynamic_imbalance_kg_m2: NonNegativePerWheel = (0.0,)
    """The rotor's product of inertia. See [jitter](structure.md#wheel-jitter)."""
    harmonics: Annotated[tuple[Harmonic, ...], Field(max_length=32)] = ()
    """A list of further tones, the same for every wheel."""
    positions_m: tuple[Vector, ...] | None = None
    """Of each wheel, from the spacecraft's centre of mass."""
    command_topic: TopicName | None = None
    """Where a real driver listens for commands."""

    @classmethod
    def displaced(cls, inherited: Set[str], stated: Set[str]) -> set[str]:
        is_overstated = set(_SIZES) <= {*inherited, *stated}
        return set([key for key in _SIZES if key not in stated][:1] if is_overstated else ())

    @model_validator(mode="after")
    def _from_momentum(self) -> Self:
        momenta, inertias, speeds = (getattr(self, key) for key in _SIZES)
        if momenta is None or not self.axes:
            if self.axes and not inertias:
                raise KeyProblem(_SIZES[1], f"is required, or else {_SIZES[0]} and {_SIZES[2]}")
            return self
        if inertias and speeds:
            raise KeyProblem(_SIZES[0], f"follows from {_SIZES[1]} and {_SIZES[2]}: give two")
        if not (inertias or speeds):
            raise KeyProblem(_SIZES[0], "needs the speed at which it is held, as in max_speed_rpm")
        known, sought = _SIZES[1:] if inertias else _SIZES[:0:-1]
        for key in (_SIZES[0], known):
            check_per_wheel(key, getattr(self, key), len(self.axes))
        quotients = np.divide(momenta, inertias or speeds)
        self._restate(_SIZES[0], **{sought: tuple(quotients.tolist())})
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (count := len(self.axes)):
            return self
        for key in ("inertia_kg_m2", "max_torque_nm", "max_speed_rad_s", *_IMBALANCES):
            if self.gives(key):
                check_per_wheel(key, getattr(self, key), count)
        if self.positions_m is not None and len(self.positions_m) != count:
            raise KeyProblem("positions_m", f"holds {len(self.positions_m)} for {count} wheels")
        forces = (*self.static_imbalance_kg_m, *(item.static_kg_m for item in self.harmonics))
        if any(forces) and not self.positions_m:
            raise KeyProblem("positions_m", "is required by a static imbalance")
        if self.setpoint_quantisation_rad_s and not self.takes_speeds:
            raise KeyProblem("setpoint_quantisation_rad_s", "needs command: speed")
        if self.torque_quantisation_nm > min(self.max_torque_nm or [math.inf]):
            raise KeyProblem("torque_quantisation_nm", "exceeds max_torque_nm")
        return self

    @property
    def takes_speeds(self) -> bool:
        return self.command == "speed" and bool(self.axes)

    @property
    def is_imbalanced(self) -> bool:
        tones = (*self.static_imbalance_kg_m, *self.dynamic_imbalance_kg_m2, *self.harmonics)
        return bool(self.axes) and any(tones)

    @property
    def reading_sigma(self) -> float:
        """1σ of a tachometer's error, in rad/s: its noise and its rounding."""
        return math.hypot(self.speed_noise_rad_s, self.speed_quantisation_rad_s / math.sqrt(12))


class WheelFault(Episode):
    type: Literal["dead", "seized"] = "dead"
    """A dead motor leaves the wheel to coast under friction. A seized wheel stops at once."""


class TachometerFault(Episode):
    type: Literal["dropout", "stuck"] = "dropout"
    """A dropout reads NaN. A stuck tachometer repeats its last reading."""


class TrueWheels(Section):
    axes: (
        Annotated[
            tuple[Axis, ...], Field(min_length=1, max_length=64), BeforeValidator(_named_array)
        ]
        | None
    ) = None
    """The real spin axes, where they differ from the stated ones."""
    inertia_kg_m2: PositivePerWheel | None = None
    """The real spin inertia: one value, or one for each wheel, like the next six."""
    coulomb_friction_nm: NonNegativePerWheel = (0.0,)
    """Opposes any speed, and holds a wheel at rest against a smaller torque."""
    viscous_friction_nm_s: NonNegativePerWheel = (0.0,)
    """Torque for each rad/s."""
    static_friction_nm: NonNegativePerWheel = (0.0,)
    """The torque that breaks a wheel free from rest, where that exceeds the Coulomb friction."""
    lag_s: NonNegativePerWheel = (0.0,)
    """Time constant with which the motor's torque follows its command."""
    static_imbalance_kg_m: NonNegativePerWheel | None = None
    """The real one, where it differs from the stated one."""
    dynamic_imbalance_kg_m2: NonNegativePerWheel | None = None
    """Likewise."""
    imbalance_directions: tuple[Axis, ...] | None = None
    """Where each wheel's imbalance force and torque point at the start, across its axis. By
    default they are drawn from the seed."""
    stribeck_speed_rad_s: Positive = 1.0
    """Over this speed, static friction falls to the Coulomb friction."""
    faults: dict[str, WheelFault] = {}  # noqa: RUF012
    """By wheel: `wheel_1`, `wheel_2` and so on."""
    tachometer_faults: dict[str, TachometerFault] = {}  # noqa: RUF012
    """Likewise by wheel. The wheel itself goes on working."""
    tachometer_outages_s: Outages = ()
    """Pairs of start and end between which no tachometer gives a reading."""

    def check_against(self, stated: Wheels | None) -> None:
        count = len(stated.axes) if stated else 0
        if not count:
            if self != TrueWheels():
                raise KeyProblem("truth.wheels", "describes wheels, but the spacecraft has none")
            return
        assert stated
        for key in ("axes", "imbalance_directions"):
            if self.gives(key) and (given := len(getattr(self, key))) != count:
                raise KeyProblem(f"truth.wheels.{key}", f"holds {given} for {count} wheels")
        self._check_imbalance(stated)
        for key in ("inertia_kg_m2", *_FLAWS, *_IMBALANCES):
            if self.gives(key):
                check_per_wheel(f"truth.wheels.{key}", getattr(self, key), count)
        for key in ("faults", "tachometer_faults"):
            for name in getattr(self, key).keys() - {f"wheel_{n + 1}" for n in range(count)}:
                raise KeyProblem(
                    f"truth.wheels.{key}.{name}", f"is no wheel: they are wheel_1 to wheel_{count}"
                )

    def _check_imbalance(self, stated: Wheels) -> None:
        for key in _IMBALANCES:
            if any(getattr(self, key) or ()) and not any(getattr(stated, key)):
                raise KeyProblem(f"spacecraft.wheels.{key}", f"is required by truth.wheels.{key}")
        pairs = zip(self.imbalance_directions or (), self.axes or stated.axes, strict=False)
        for index, (direction, axis) in enumerate(pairs):
            if vec.norm(vec.cross(direction, axis)) < 1e-3:
                raise KeyProblem(
                    f"truth.wheels.imbalance_directions.{index}", "lies along the wheel's axis"
                )

    @property
    def has_flaws(self) -> bool:
        """Whether any wheel has friction, lag or a fault."""
        return bool(self.faults) or any(any(getattr(self, key)) for key in _FLAWS)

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
