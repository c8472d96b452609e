"""Scenario sections that describe flexible and slosh modes. See docs/structure.md."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario.fields import (
    Axis,
    KeyProblem,
    NonNegative,
    Positive,
    Real,
    Section,
    Vector,
    conflict,
)
from adcs_core.vec import Vec

MOST_MODES = 200
_LOWEST_HZ, _HIGHEST_HZ = 1e-3, 1e4
_LEAST_HUB_SHARE = 1e-6  # of the mass and the inertia, along any mode

Frequency = Annotated[Real, Field(ge=_LOWEST_HZ, le=_HIGHEST_HZ)]
DampingRatio = Annotated[Real, Field(ge=0, lt=1)]


class _Part(NamedTuple):
    """A body with one degree of freedom. Its momenta are for a unit rate of that."""

    mass: float  # or inertia
    momentum: Vec
    angular_momentum: Vec  # about the spacecraft's centre of mass
    stiffness: float | None
    damping: float | None


class Panel(Section):
    mass_kg: Positive
    """The panel's mass. The spacecraft's mass and inertia must include the panel."""
    inertia_kg_m2: NonNegative
    """The panel's moment of inertia about its own centre of mass, parallel to the hinge. For a
    plate of length L it is m L² / 12."""
    center_m: Vector
    """The position of the panel's centre of mass, from the spacecraft's centre of mass."""
    hinge_m: Vector
    """The position of any point on the hinge line, from the spacecraft's centre of mass."""
    hinge_axis: Axis
    """The direction of the hinge line in body axes. A positive deflection rotates the panel about
    this direction."""
    stiffness_nm_per_rad: Positive | None = None
    """The hinge's spring constant. Give this or the mode's `frequency_hz`."""
    damping_nm_s_per_rad: NonNegative | None = None
    """The hinge's damping coefficient. Give this or the mode's `damping_ratio`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.part.mass == 0:
            raise KeyProblem("inertia_kg_m2", "must be above 0, as center_m lies on the hinge line")
        return self

    @property
    def part(self) -> _Part:
        swing = vec.cross(self.hinge_axis, vec.subtract(self.center_m, self.hinge_m))
        momentum = vec.scale(swing, self.mass_kg)
        return _Part(
            self.inertia_kg_m2 + vec.dot(momentum, swing),
            momentum,
            vec.add_scaled(vec.cross(self.center_m, momentum), self.hinge_axis, self.inertia_kg_m2),
            self.stiffness_nm_per_rad,
            self.damping_nm_s_per_rad,
        )


class Slosh(Section):
    mass_kg: Positive
    """The mass of the liquid that moves. The spacecraft's mass and inertia must include it."""
    position_m: Vector
    """The rest position of the moving mass, from the spacecraft's centre of mass."""
    direction: Axis
    """The direction along which the mass moves. A tank needs one mode for each direction."""
    stiffness_n_per_m: Positive | None = None
    """The spring constant. Give this or the mode's `frequency_hz`."""
    damping_n_s_per_m: NonNegative | None = None
    """The damping coefficient. Give this or the mode's `damping_ratio`."""

    @property
    def part(self) -> _Part:
        momentum = vec.scale(self.direction, self.mass_kg)
        moment = vec.cross(self.position_m, momentum)
        return _Part(self.mass_kg, momentum, moment, self.stiffness_n_per_m, self.damping_n_s_per_m)


class ClampedMode(NamedTuple):
    """At unit modal mass, with the hub held still."""

    frequency_hz: float
    damping_ratio: float
    rotation: Vec  # D
    translation: Vec  # P


class Mode(Section):
    FORMS = (("rotation_participation", "translation_participation"), ("panel",), ("slosh",))

    frequency_hz: Frequency | None = None
    """The mode's natural frequency with the hub (the rigid central body) clamped."""
    damping_ratio: DampingRatio | None = None
    """The mode's damping ratio with the hub clamped."""
    rotation_participation: Vector | None = None
    """The rotational participation factors about the spacecraft's centre of mass, in √kg m, for
    unit modal mass."""
    translation_participation: Vector | None = None
    """The translational participation factors, in √kg, for unit modal mass. They require
    `spacecraft.mass_kg`."""
    panel: Panel | None = None
    """A rigid panel on a hinge, from which the participation factors are computed. It requires
    `spacecraft.mass_kg`."""
    slosh: Slosh | None = None
    """A liquid modelled as a mass on a spring, from which the participation factors are computed.
    It requires `spacecraft.mass_kg`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        part = self._part
        stiffness, damping = (part.stiffness, part.damping) if part else (None, None)
        for key, physical, name in (
            ("frequency_hz", stiffness, "stiffness"),
            ("damping_ratio", damping, "damping"),
        ):
            if self.gives(key) and physical is not None:
                raise conflict(key, f"a {name}")
            if not self.gives(key) and physical is None:
                raise KeyProblem(key, "is required")
        if not _LOWEST_HZ <= (frequency := self.clamped.frequency_hz) <= _HIGHEST_HZ:
            limits = f"{_LOWEST_HZ:g} to {_HIGHEST_HZ:g} Hz"
            raise ValueError(f"its stiffness gives {frequency:.3g} Hz, which is outside {limits}")
        return self

    @property
    def _part(self) -> _Part | None:
        return body.part if (body := self.panel or self.slosh) else None

    @property
    def clamped(self) -> ClampedMode:
        frequency, ratio = self.frequency_hz or 0.0, self.damping_ratio or 0.0
        if (part := self._part) is None:
            shapes = self.rotation_participation, self.translation_participation
            return ClampedMode(frequency, ratio, *(shape or vec.ZERO for shape in shapes))
        if part.stiffness:
            frequency = math.sqrt(part.stiffness / part.mass) / math.tau
        if part.damping:
            ratio = part.damping / (2 * part.mass * math.tau * frequency)
        momenta = part.angular_momentum, part.momentum
        return ClampedMode(frequency, ratio, *(vec.scale(m, part.mass**-0.5) for m in momenta))


class TrueMode(Section):
    frequency_hz: Frequency | None = None
    """The mode's true frequency, if it differs from the frequency in `spacecraft.modes`."""
    damping_ratio: DampingRatio | None = None
    """The mode's true damping ratio, if it differs from the ratio in `spacecraft.modes`."""


def free_mass(modes: list[ClampedMode], inertia: Mat | Floats, mass: float | None) -> Floats:
    """Return the modes' mass matrix once the hub is free: 1 − D J⁻¹ Dᵀ − P Pᵀ / M."""
    rotation = np.reshape([mode.rotation for mode in modes], (-1, 3))
    translation = np.reshape([mode.translation for mode in modes], (-1, 3))
    recoil = rotation @ np.linalg.solve(inertia, rotation.T)
    free: Floats = np.eye(len(modes)) - recoil - translation @ translation.T / (mass or math.inf)
    return free


def excess_of(modes: Mapping[str, Mode], inertia: Mat, mass: float | None) -> str:
    """Say how the modes hold more than the body has, or nothing if they do not."""
    clamped = [mode.clamped for mode in modes.values()]
    # What they hold of the body's mass matrix, in units of that.
    rotation = [mode.rotation for mode in clamped] @ np.linalg.inv(np.linalg.cholesky(inertia)).T
    translation = np.divide([mode.translation for mode in clamped], math.sqrt(mass or math.inf))
    for what, parts in (
        ("inertia", rotation),
        ("mass", translation),
        ("mass and inertia together", np.hstack([rotation, translation])),
    ):
        shares, directions = np.linalg.eigh(parts.T @ parts)
        if shares[-1] > 1 - _LEAST_HUB_SHARE:
            most = list(modes)[np.argmax(abs(parts @ directions[:, -1]))]
            return f"hold {shares[-1]:.0%} of the spacecraft's {what}, most of it in {most}"
    return ""
