"""Convert clamped modes and wheel imbalance into the poles and tones of the free body.

The imbalance has a mass moment σ and an inertia moment s, which spin with the wheel. Its force is
−σ″ and its torque −s″. With the hub's translation and rotation eliminated, and τ the torque on a
rigid body:

    m η″ + 2 ζ o η′ + o² η = −D J⁻¹ τ + e″        m = 1 − D J⁻¹ Dᵀ − P Pᵀ / M
    θ = −J⁻¹ (Dᵀ η + s)                           e = D J⁻¹ s + P σ / M

A complex mode z′ = λ z + β e″ is stepped as y = z − β e′ − λ β e, whose input is λ² β e. That
needs only the wheels' angles, so a step in a wheel's speed cannot excite it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_core import vec
from adcs_core.orbit import Floats
from adcs_core.rigid_body import Body
from adcs_core.scenario import Scenario
from adcs_core.scenario._modes import ClampedMode, free_mass
from adcs_core.scenario.fields import per_wheel
from adcs_core.vec import Vec
from adcs_sim.actuators._wheels import Wheel
from adcs_sim.dynamics._structure import JitterProbe, Pole, Shape, Structure, Tone
from adcs_sim.noise import stream

Complexes = NDArray[np.complex128]

# Steps resolve the gyroscopic coupling of modes up to about 1 Hz. It hardly affects faster modes.
_PHASE_RAD, _SHORTEST_STEP_S = 0.1, 0.02
# Round inputs can give exactly critical damping, for which the eigenvectors are not independent.
_OFF_CRITICAL = 1 + 1e-7


class FreeModes(NamedTuple):
    """η = Re(shapes z), with z′ = poles z + inputs f, for modal forces f."""

    poles: Complexes
    inputs: Complexes
    shapes: Complexes
    starts: Complexes  # z for each η, at rest


class _Imbalance(NamedTuple):
    wheel: Wheel
    order: float
    mass_moment: Complexes  # σ, for a phasor of 1
    inertia_moment: Complexes  # s


def free_modes(modes: list[ClampedMode], mass: Floats) -> FreeModes:
    """Keep one of each conjugate pair. In these units of energy the matrix is nearly normal."""
    count = len(modes)
    rates = np.array([math.tau * mode.frequency_hz for mode in modes])
    damping = 2 * _OFF_CRITICAL * rates * [mode.damping_ratio for mode in modes]
    root = np.linalg.inv(np.linalg.cholesky(mass))
    spring = root * rates
    poles, vectors = np.linalg.eig(
        np.block([[np.zeros((count, count)), spring.T], [-spring, -root * damping @ root.T]])
    )
    kept = poles.imag >= 0
    poles, inverse = poles[kept], np.linalg.inv(vectors)[kept]
    return FreeModes(
        np.minimum(poles.real, 0) + 1j * poles.imag,
        inverse[:, count:] @ root,
        vectors[:count, kept] / rates[:, None] * np.where(poles.imag > 0, 2, 1),
        inverse[:, :count] * rates,
    )


def make_structure(
    scenario: Scenario, body: Body, wheels: list[Wheel], rate: Vec, jitter: list[float]
) -> Structure:
    craft, compliance = scenario.craft, np.array(body.turning_inverse)
    modes, imbalances = scenario.truth.clamped_modes(craft), list(_imbalances(scenario, wheels))
    mass = free_mass(modes, body.turning, craft.mass_kg)
    turning = np.reshape([mode.rotation for mode in modes], (-1, 3)) @ compliance  # D J⁻¹
    moving = np.reshape([mode.translation for mode in modes], (-1, 3)) / (craft.mass_kg or 1.0)
    mass_moments = np.reshape([item.mass_moment for item in imbalances], (-1, 3)).T
    inertia_moments = np.reshape([item.inertia_moment for item in imbalances], (-1, 3)).T
    shaking = turning @ inertia_moments + moving @ mass_moments  # e, a column for each tone
    direct = -compliance @ inertia_moments - turning.T @ np.linalg.solve(mass, shaking)
    tones = [
        Tone(item.wheel, item.order, _shape(shape), 1 + 0j, item.order * item.wheel.speed(rate))
        for item, shape in zip(imbalances, direct.T, strict=True)
    ]

    deflected = [scenario.truth.initial.modes.get(name, 0.0) for name in craft.modes]
    speeds, poles = np.array([tone.speed for tone in tones]), []
    free = free_modes(modes, mass)
    for pole, inputs, shape, starts in zip(*free[:2], free.shapes.T, free.starts, strict=True):
        gains = pole**2 * (inputs @ shaking)
        poles.append(
            Pole(
                value=complex(pole),
                torque_gain=_shape(-inputs @ turning),
                tone_gains=list(map(complex, gains)),
                shape=_shape(-turning.T @ shape),
                state=complex(starts @ deflected - inputs @ shaking @ (1j * speeds + pole)),
                tones=complex(gains.sum()),
            )
        )
    fastest = max((abs(pole.value) for pole in poles), default=0.0)
    step_s = max(_PHASE_RAD / fastest, _SHORTEST_STEP_S) if fastest else math.inf
    probe = JitterProbe(jitter, stream(scenario.seed, "truth/jitter"))
    return Structure(poles, tones, probe, step_s)


def _imbalances(scenario: Scenario, wheels: list[Wheel]) -> Iterator[_Imbalance]:
    stated, real = scenario.craft.wheels, scenario.truth.wheels
    if stated is None:
        return
    static = per_wheel(real.static_imbalance_kg_m or stated.static_imbalance_kg_m, len(wheels))
    dynamic = per_wheel(real.dynamic_imbalance_kg_m2 or stated.dynamic_imbalance_kg_m2, len(wheels))
    harmonics = [(item.order, item.static_kg_m, item.dynamic_kg_m2) for item in stated.harmonics]
    for index, wheel in enumerate(wheels):
        draws = stream(scenario.seed, f"truth/imbalance/{index}")
        position = stated.positions_m[index] if stated.positions_m else vec.ZERO
        tones = [(1.0, static[index], dynamic[index]), *harmonics]
        for number, (order, force, torque) in enumerate(tones):
            direction = vec.of(draws.standard_normal(3))
            if real.imbalance_directions and number == 0:
                direction = real.imbalance_directions[index]
            if not (force or torque):
                continue
            ahead = vec.unit(vec.cross(wheel.axis, direction))
            for sign in (1, -1):  # the two halves of n cos φ + (a × n) sin φ
                half = (np.cross(ahead, wheel.axis) - sign * 1j * np.array(ahead)) / (2 * order**2)
                moment = force * np.cross(position, half) + torque * half
                yield _Imbalance(wheel, sign * order, force * half, moment)


def _shape(values: Complexes) -> Shape:
    x, y, z = map(complex, values)
    return (x, y, z)
