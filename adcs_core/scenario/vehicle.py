"""Scenario sections that describe the orbit, the spacecraft and its true state."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat, quat, vec
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario.actuators import Magnetorquers, Thruster, Wheels
from adcs_core.scenario.fields import (
    Inertia,
    KeyProblem,
    NonNegative,
    PerAxis,
    Quaternion,
    Real,
    RealPerWheel,
    Section,
    Vector,
    per_wheel,
)
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

_FASTEST_RAD_S = 100


class Spacecraft(Section):
    inertia_kg_m2: Inertia
    """Three principal moments or a 3 × 3 matrix, in body axes, wheels included."""
    residual_dipole_a_m2: Vector = (0.0, 0.0, 0.0)
    """The body's own magnetic dipole, as far as it is known."""
    wheels: Wheels | None = None
    magnetorquers: Magnetorquers | None = None
    thrusters: Annotated[dict[str, Thruster], Field(max_length=32)] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.holds_rotors(self.inertia_kg_m2):
            raise KeyProblem(
                "wheels.inertia_kg_m2", "exceeds the spacecraft's inertia, which includes it"
            )
        return self

    @property
    def rotors(self) -> list[Vec]:
        """Each wheel's spin axis times its spin inertia."""
        if self.wheels is None:
            return []
        axes = self.wheels.axes
        return list(map(vec.scale, axes, per_wheel(self.wheels.inertia_kg_m2, len(axes))))

    @property
    def rotor_inertia(self) -> Mat:
        total = mat.ZERO
        for rotor in self.rotors:
            total = mat.add(total, mat.outer(rotor, vec.unit(rotor)))
        return total

    @property
    def wheel_span(self) -> int:
        """The number of independent directions that the wheels can torque about."""
        axes = [vec.unit(rotor) for rotor in self.rotors]
        return int(np.linalg.matrix_rank(axes, tol=1e-3)) if axes else 0

    def holds_rotors(self, inertia: Mat) -> bool:
        return mat.is_positive_definite(mat.subtract(inertia, self.rotor_inertia))


class Initial(Section):
    FORMS = (("euler_deg",), ("quaternion_xyzw",))

    frame: Literal["orbit", "inertial"] = "orbit"
    """What the attitude and the rate are relative to."""
    euler_deg: Vector | None = None
    """Roll, pitch and yaw, turned in the order yaw, pitch, roll (3-2-1)."""
    quaternion_xyzw: Quaternion | None = None
    """Body to `frame`, in place of `euler_deg`. With neither, the body is aligned."""
    rate_rad_s: Vector = (0.0, 0.0, 0.0)
    """In body axes."""
    wheel_speeds_rad_s: RealPerWheel = (0.0,)
    """Relative to the body: one value, or one for each wheel."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=False)
        if vec.norm(self.rate_rad_s) > _FASTEST_RAD_S:
            raise KeyProblem("rate_rad_s", f"exceeds {_FASTEST_RAD_S} rad/s")
        return self

    @property
    def attitude(self) -> Quat:
        if self.euler_deg is None:
            return self.quaternion_xyzw or quat.IDENTITY
        roll, pitch, yaw = vec.scale(self.euler_deg, DEGREE)
        heading = quat.from_rotation_vector((0.0, 0.0, yaw))
        return quat.turned(quat.turned(heading, (0.0, pitch, 0.0)), (roll, 0.0, 0.0))


class Dispersions(Section):
    attitude_deg: PerAxis = (0.0, 0.0, 0.0)
    """1σ of a turn of the initial attitude about each body axis."""
    rate_rad_s: PerAxis = (0.0, 0.0, 0.0)
    """1σ added to the initial rate."""
    inertia_percent: Annotated[Real, Field(ge=0, le=20)] = 0.0
    """1σ of the mass distribution's spread along each principal axis."""
    mounting_arcsec: PerAxis = (0.0, 0.0, 0.0)
    """1σ of each sensor's misalignment about its own axes."""


class Truth(Section):
    initial: Initial = Initial()
    inertia_kg_m2: Inertia | None = None
    """The real inertia, where it differs from what the flight code is told."""
    gravity_gradient: bool = True
    """Apply the gravity-gradient torque."""
    torque_noise_nm_per_rt_hz: NonNegative = 0.0
    """Density of a white torque about each body axis."""
    dispersions: Dispersions = Dispersions()
