"""Scenario sections that describe the spacecraft and its true state."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat, vec
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario._dispersions import Dispersions as Dispersions
from adcs_core.scenario._modes import MOST_MODES, ClampedMode, Mode, TrueMode, excess_of
from adcs_core.scenario._world import TrueWorld
from adcs_core.scenario.actuators import Magnetorquers, Thruster, TrueWheels, Wheels, spin_inertia
from adcs_core.scenario.disturbances import Disturbance, ExtraTorque, Surface
from adcs_core.scenario.fields import (
    EulerSequence,
    Inertia,
    KeyProblem,
    NonNegative,
    Positive,
    Quaternion,
    Real,
    RealPerWheel,
    Section,
    Vector,
    check_attitude,
    check_per_wheel,
    stated_attitude,
)
from adcs_core.text import suggest
from adcs_core.vec import Vec

_FASTEST_RAD_S = 100

Delay = Annotated[Real, Field(ge=0, le=10)]


def _holds(inertia: Mat, rotors: list[Vec]) -> bool:
    return mat.is_positive_definite(mat.subtract(inertia, spin_inertia(rotors)))


class Spacecraft(Section):
    inertia_kg_m2: Inertia
    """The inertia in body axes, including the wheels. Give three principal moments or a 3 × 3
    matrix."""
    residual_dipole_a_m2: Vector = (0.0, 0.0, 0.0)
    """The known part of the spacecraft's residual magnetic dipole, in body axes."""
    mass_kg: Positive | None = None
    """The total mass. Only `modes` need it."""
    command_delay_s: Delay = 0.0
    """The delay from a command's time stamp until the actuator applies it. It is the same for all
    actuators."""
    modes: Annotated[dict[str, Mode], Field(max_length=MOST_MODES)] = {}  # noqa: RUF012
    """Up to 200 [flexible and slosh modes](structure.md#modes), each under a name of your
    choice."""
    wheels: Wheels | None = None
    """The reaction wheels."""
    magnetorquers: Magnetorquers | None = None
    """Three magnetorquers, one along each body axis."""
    thrusters: Annotated[dict[str, Thruster], Field(max_length=32)] = {}  # noqa: RUF012
    """The thrusters, each under a name of your choice."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not _holds(self.inertia_kg_m2, self.rotors):
            raise KeyProblem(
                "wheels.inertia_kg_m2", "exceeds the spacecraft's inertia, which includes it"
            )
        for name, mode in self.modes.items():
            if any(mode.clamped.translation) and not self.mass_kg:
                raise KeyProblem("mass_kg", f"is required by the mode {name}")
        if excess := self.modal_excess(self.inertia_kg_m2, self.rotors):
            raise KeyProblem(
                "modes",
                f"{excess}. The spacecraft's mass and inertia must include the moving parts, and "
                "participations are for unit modal mass",
            )
        return self

    def modal_excess(self, inertia: Mat, rotors: list[Vec]) -> str:
        """Say how the modes hold more than a body of this inertia has, if they do."""
        turning = mat.subtract(inertia, spin_inertia(rotors))
        return excess_of(self.modes, turning, self.mass_kg) if self.modes else ""

    @property
    def vibrates(self) -> bool:
        return bool(self.modes or (self.wheels and self.wheels.is_imbalanced))

    def outruns(self, rate_hz: float) -> bool:
        """Tell whether it may vibrate too fast to be followed by samples at this rate."""
        is_fast = any(4 * mode.clamped.frequency_hz > rate_hz for mode in self.modes.values())
        return is_fast or bool(self.wheels and self.wheels.is_imbalanced)

    @property
    def takes_speeds(self) -> bool:
        return bool(self.wheels and self.wheels.takes_speeds)

    @property
    def rotors(self) -> list[Vec]:
        """Each wheel's spin axis times its spin inertia."""
        return TrueWheels().rotors(self.wheels)

    @property
    def wheel_span(self) -> int:
        """The number of independent directions that the wheels can torque about."""
        axes = [vec.unit(rotor) for rotor in self.rotors]
        return int(np.linalg.matrix_rank(axes, tol=1e-3)) if axes else 0


class Pose(Section):
    FORMS = (("euler_deg", "euler_sequence"), ("quaternion_xyzw",))

    frame: Literal["orbit", "inertial"] = "orbit"
    """The frame to which the initial attitude and rate are relative: `orbit` or `inertial`
    (GCRS)."""
    euler_deg: Vector | None = None
    """The initial attitude as roll, pitch and yaw. The rotations are applied in the order yaw,
    pitch, roll (3-2-1). By default the body is aligned with `frame`."""
    euler_sequence: EulerSequence | None = None
    """Another rotation sequence for `euler_deg`, such as `3-1-3`. The angles are then listed in the
    order of that sequence."""
    quaternion_xyzw: Quaternion | None = None
    """The initial attitude as a quaternion, from the body to `frame`. Give this or `euler_deg`."""
    rate_rad_s: Vector = (0.0, 0.0, 0.0)
    """The initial body rate relative to `frame`, in body axes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_attitude(self)
        if vec.norm(self.rate_rad_s) > _FASTEST_RAD_S:
            raise KeyProblem("rate_rad_s", f"exceeds {_FASTEST_RAD_S} rad/s")
        return self

    @property
    def attitude(self) -> Quat:
        return stated_attitude(self.euler_deg, self.quaternion_xyzw, self.euler_sequence)


class Initial(Pose):
    wheel_speeds_rad_s: RealPerWheel = (0.0,)
    """The initial wheel speeds, relative to the body. Give one value, or one for each wheel."""
    modes: dict[str, Real] = {}  # noqa: RUF012
    """The initial deflection of modes, by name, as modal coordinates in √kg m."""


class Truth(Section):
    initial: Initial = Initial()
    """The true state at the start of the simulation."""
    inertia_kg_m2: Inertia | None = None
    """The true inertia, if it differs from `spacecraft.inertia_kg_m2`."""
    gravity_gradient: bool = True
    """If true, the gravity-gradient torque acts on the body."""
    torque_noise_nm_per_rt_hz: NonNegative = 0.0
    """The noise density of a white disturbance torque about each body axis."""
    residual_dipole_a_m2: Vector | None = None
    """The true residual magnetic dipole, if it differs from `spacecraft.residual_dipole_a_m2`."""
    drag: bool = False
    """If true, the torque of aerodynamic drag acts on the body. It requires `surface`."""
    solar_pressure: bool = False
    """If true, the torque of solar radiation pressure acts on the body. It requires `surface`."""
    surface: Surface | None = None
    """The outer shape on which drag and solar pressure act."""
    extra_torque: ExtraTorque | None = None
    """An additional torque for tests: constant, sinusoidal, or dependent on the attitude."""
    disturbances: Annotated[dict[str, Disturbance], Field(max_length=32)] = {}  # noqa: RUF012
    """Disturbance torques that plug-ins compute, each under a name of your choice."""
    command_delay_s: Delay | None = None
    """The true command delay, if it differs from `spacecraft.command_delay_s`."""
    modes: dict[str, TrueMode] = {}  # noqa: RUF012
    """The true properties of the modes, under their names in `spacecraft.modes`."""
    wheels: TrueWheels = TrueWheels()
    """The true properties of the wheels, including friction and faults."""
    world: TrueWorld = TrueWorld()
    """The differences between the true orbit, clock and magnetic field and the flight code's models
    of them."""
    dispersions: Dispersions = Dispersions()
    """Random variations from one seed to the next, for Monte Carlo."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.drag or self.solar_pressure) and not self.surface:
            raise KeyProblem("surface", "is required by drag and by solar_pressure")
        return self

    @property
    def has_dipole(self) -> bool:
        return any((*(self.residual_dipole_a_m2 or ()), *self.dispersions.residual_dipole_a_m2))

    def delay_s(self, craft: Spacecraft) -> float:
        return craft.command_delay_s if self.command_delay_s is None else self.command_delay_s

    def clamped_modes(self, craft: Spacecraft) -> list[ClampedMode]:
        """Return the modes as stated, unless given here."""
        return [
            mode.clamped._replace(**self.modes.get(name, TrueMode()).model_dump(exclude_none=True))
            for name, mode in craft.modes.items()
        ]

    def check_against(self, craft: Spacecraft) -> None:
        """Raise `KeyProblem` unless this can be the truth about that spacecraft."""
        if craft.rotors:
            speeds = self.initial.wheel_speeds_rad_s
            check_per_wheel("truth.initial.wheel_speeds_rad_s", speeds, len(craft.rotors))
        self.wheels.check_against(craft.wheels)
        for key, names in (("modes", self.modes), ("initial.modes", self.initial.modes)):
            for name in names.keys() - craft.modes.keys():
                hint = suggest(name, craft.modes) if craft.modes else "it has none"
                raise KeyProblem(f"truth.{key}.{name}", f"is not in spacecraft.modes; {hint}")
        inertia, rotors = (
            self.inertia_kg_m2 or craft.inertia_kg_m2,
            self.wheels.rotors(craft.wheels),
        )
        if _holds(inertia, rotors):
            if excess := craft.modal_excess(inertia, rotors):
                raise KeyProblem("truth.inertia_kg_m2", f"is too small: the modes {excess}")
            return
        if self.inertia_kg_m2:
            raise KeyProblem(
                "truth.inertia_kg_m2",
                "is less than the inertia of the wheels, which it must include",
            )
        raise KeyProblem("truth.wheels", "have more inertia than the spacecraft that includes them")
