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
        raise ValueError(f"{axes!r:.60} is not a known layout; {suggest(axes, _ARRAYS)}")
    return _ARRAYS[axes] if isinstance(axes, str) else axes


class Harmonic(Section):
    order: Annotated[Real, Field(ge=0.1, le=100)]
    """The harmonic's frequency as a multiple of the wheel's speed. For a bearing it is not a whole
    number."""
    static_kg_m: NonNegative = 0.0
    """The amplitude of the radial force, divided by the square of the wheel's speed."""
    dynamic_kg_m2: NonNegative = 0.0
    """The amplitude of the radial torque, divided by the square of the wheel's speed."""


class Wheels(Wired):
    axes: Annotated[tuple[Axis, ...], Field(max_length=64), BeforeValidator(_named_array)]
    """A list of the wheels' spin axes in body axes, which are normalised. Or the name of [a
    standard layout](#wheels): `orthogonal`, `pyramid` or `tetrahedron`."""
    inertia_kg_m2: PositivePerWheel = ()
    """The rotor's inertia about its spin axis. Give one value, or one for each wheel."""
    max_momentum_nms: PositivePerWheel | None = None
    """The wheel's momentum at its speed limit. It replaces either `inertia_kg_m2` or
    `max_speed_rad_s`. Give one value, or one for each wheel."""
    max_torque_nm: PositivePerWheel | None = None
    """The motor's torque limit. Give one value, or one for each wheel."""
    max_speed_rad_s: PositivePerWheel | None = None
    """The speed limit, beyond which the motor does not drive the wheel. Give one value, or one for
    each wheel."""
    speed_noise_rad_s: NonNegative = 0.0
    """The 1σ white noise of a tachometer's reading."""
    speed_quantisation_rad_s: NonNegative = 0.0
    """The resolution of a tachometer's reading."""
    torque_quantisation_nm: NonNegative = 0.0
    """The resolution of the motor's torque."""
    command: Literal["torque", "speed"] = "torque"
    """How the wheels are commanded: by `torque`, in the `effort` of a `JointState` message, or by
    `speed`, in its `velocity`."""
    speed_lag_s: Annotated[Real, Field(ge=0.005, le=10)] = 0.1
    """For `command: speed`, the time constant of the wheel's internal speed loop."""
    setpoint_quantisation_rad_s: NonNegative = 0.0
    """For `command: speed`, the resolution of the commanded speed."""
    static_imbalance_kg_m: NonNegativePerWheel = (0.0,)
    """The rotor's static imbalance, which requires `positions_m`. Give one value, or one for each
    wheel."""
    dynamic_imbalance_kg_m2: NonNegativePerWheel = (0.0,)
    """The rotor's dynamic imbalance (its product of inertia), which causes
    [jitter](structure.md#wheel-jitter). Give one value, or one for each wheel."""
    harmonics: Annotated[tuple[Harmonic, ...], Field(max_length=32)] = ()
    """A list of further disturbances at multiples of the wheel's speed. They are the same for every
    wheel."""
    positions_m: tuple[Vector, ...] | None = None
    """The position of each wheel, from the spacecraft's centre of mass."""
    command_topic: TopicName | None = None
    """The topic on which a real wheel driver receives its commands."""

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
            raise KeyProblem(
                _SIZES[0], f"follows from {_SIZES[1]} and {_SIZES[2]}: give two of the three"
            )
        if not (inertias or speeds):
            raise KeyProblem(_SIZES[0], "needs the wheel's speed limit too, such as max_speed_rpm")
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
    """`dead`: the motor gives no torque, and friction slows the wheel. `seized`: the wheel stops at
    once."""


class TachometerFault(Episode):
    type: Literal["dropout", "stuck"] = "dropout"
    """`dropout`: the tachometer reads NaN. `stuck`: it repeats its last reading."""


class TrueWheels(Section):
    axes: (
        Annotated[
            tuple[Axis, ...], Field(min_length=1, max_length=64), BeforeValidator(_named_array)
        ]
        | None
    ) = None
    """The true spin axes, if they differ from `spacecraft.wheels.axes`."""
    inertia_kg_m2: PositivePerWheel | None = None
    """The true rotor inertia, if it differs from that in `spacecraft.wheels`. Give one value, or
    one for each wheel."""
    coulomb_friction_nm: NonNegativePerWheel = (0.0,)
    """A constant friction torque. A smaller motor torque does not start a wheel that is at rest.
    Give one value, or one for each wheel."""
    viscous_friction_nm_s: NonNegativePerWheel = (0.0,)
    """The friction torque per rad/s of wheel speed. Give one value, or one for each wheel."""
    static_friction_nm: NonNegativePerWheel = (0.0,)
    """The torque needed to start a wheel from rest, if that exceeds the Coulomb friction. Give one
    value, or one for each wheel."""
    lag_s: NonNegativePerWheel = (0.0,)
    """The time constant with which the motor's torque follows its command. Give one value, or one
    for each wheel."""
    static_imbalance_kg_m: NonNegativePerWheel | None = None
    """The true static imbalance, if it differs from that in `spacecraft.wheels`. Give one value, or
    one for each wheel."""
    dynamic_imbalance_kg_m2: NonNegativePerWheel | None = None
    """The true dynamic imbalance, if it differs from that in `spacecraft.wheels`. Give one value,
    or one for each wheel."""
    imbalance_directions: tuple[Axis, ...] | None = None
    """For each wheel, the initial direction of the imbalance force and torque, perpendicular to the
    spin axis. By default the directions are random."""
    stribeck_speed_rad_s: Positive = 1.0
    """The speed range over which friction falls from its static value to its Coulomb value."""
    faults: dict[str, WheelFault] = {}  # noqa: RUF012
    """Faults of the wheels, under the names `wheel_1`, `wheel_2` and so on."""
    tachometer_faults: dict[str, TachometerFault] = {}  # noqa: RUF012
    """Faults of the tachometers, under the names `wheel_1`, `wheel_2` and so on. The wheel itself
    keeps working."""
    tachometer_outages_s: Outages = ()
    """A list of `[start, end]` times between which no tachometer gives a reading."""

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
                    f"truth.wheels.{key}.{name}", f"is not a wheel: use wheel_1 to wheel_{count}"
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
    """The largest dipole of the magnetorquer along each body axis. Give one value or three."""
    cycle_s: Annotated[Positive, Field(le=3600)] | None = None
    """The period of the on/off cycle. Cycles are counted from 1970. Without this key, the
    magnetorquers may always be on, and are assumed not to disturb the magnetometers."""
    duty_percent: Annotated[Real, Field(gt=0, lt=100)] = 80.0
    """The share of each cycle, at its start, in which the magnetorquers may be on. Magnetometer
    samples are invalid during that time."""


class Thruster(Section):
    position_m: Vector
    """The thruster's position in body axes, from the centre of mass."""
    direction: Axis
    """The direction of the force on the body, in body axes."""
    thrust_n: Positive
    """The force while the thruster is on."""
    impulse_bit_n_s: Positive
    """The minimum impulse bit: the impulse of one pulse. The thruster fires only whole pulses."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if vec.norm(self.lever) < 1e-9:
            raise KeyProblem("direction", "passes through the centre of mass, and gives no torque")
        return self

    @property
    def lever(self) -> Vec:
        """The torque for each newton."""
        return vec.cross(self.position_m, self.direction)
