"""How near a slew comes to the exclusion cones, and to the limits of rate, wheels and tracking."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adcs_control.allocation._build import make_bank
from adcs_control.guidance._curved_slew import cross
from adcs_control.guidance._references import Target
from adcs_control.laws._linear import gains
from adcs_core import mat, quat, vec
from adcs_core._directions import angles_between
from adcs_core._passes import Times, limb_angles, states, sun_above_limb, suns
from adcs_core.almanac import World
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario._slew_limits import Cone
from adcs_core.scenario.fields import per_wheel
from adcs_core.sun import moon_directions
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

LOADS = (
    "the body rate that slew_rate_deg_s allows",
    "the wheel torque that slew_limits allows",
    "the wheel speed that slew_limits allows",
    "the tracking error that slew_limits.margin_deg allows",
)
_HIDDEN = 0.5 * DEGREE  # this far below the limb, all of the Sun's or the Moon's disc is hidden
_UNFORESEEN_TORQUE = 0.2  # the share that feed-forward may miss, by errors of inertia and delay
_END_RATES = 1.1  # a slew may be this much faster than a fast frame at either end


class WheelLimit(NamedTuple):
    row: Vec  # of the allocation's pseudo-inverse
    torque: float  # N m, that a slew may use
    momentum: float  # N m s, that a slew may use
    idle_momentum: float  # of its speed bias, as far as the other wheels cancel that


@dataclass(frozen=True)
class Limits:
    world: World
    epoch_ns: int
    cones: tuple[Cone, ...]
    margin: float  # rad
    rate: float  # rad/s
    inertia: Mat
    wheels: tuple[WheelLimit, ...]
    bias: Vec  # the net momentum of the speed bias, in body axes
    stored: float  # N m s, in any direction
    compliance: Mat  # the tracking error for each N m that the slew needs


def limits_of(scenario: Scenario) -> Limits:
    keys, settings, inertia = (
        scenario.guidance.slew_limits,
        scenario.controller,
        scenario.craft.inertia_kg_m2,
    )
    assert keys
    bank, use = make_bank(scenario), keys.wheel_use_percent / 100
    speeds = per_wheel(settings.wheel_bias_rad_s, len(bank))
    held = [wheel.inertia * speed for wheel, speed in zip(bank, speeds, strict=False)]
    bias = vec.of(np.reshape([wheel.axis for wheel in bank], (-1, 3)).T @ held)
    wheels = tuple(
        WheelLimit(
            w.row, use * w.max_torque, use * w.inertia * w.max_speed, h - vec.dot(w.row, bias)
        )
        for w, h in zip(bank, held, strict=True)
    )
    full = min((w.inertia * w.max_speed / vec.norm(w.row) for w in bank), default=math.inf)
    compliance, cones = mat.ZERO, tuple(keys.cones(scenario.sensors))
    if settings.traits.gains and cones:  # Kp multiplies half of the angle.
        missed = _UNFORESEEN_TORQUE if settings.feed_forward else 1.0
        compliance = mat.of(2 * missed * np.linalg.pinv(gains(settings, inertia)[0]))
    return Limits(
        world=scenario.world,
        epoch_ns=scenario.epoch_ns,
        cones=cones,
        margin=keys.margin_deg * DEGREE,
        rate=scenario.guidance.slew_rate_deg_s * DEGREE,
        inertia=inertia,
        wheels=wheels,
        bias=bias,
        stored=full * keys.stored_momentum_percent / 100 if full < math.inf else 0.0,
        compliance=compliance,
    )


class Sky:
    """The directions of the Sun, Earth and Moon at some times, for the exclusion cones."""

    def __init__(self, limits: Limits, times_ns: Times) -> None:
        self._limits = limits
        # For each body: its direction, its angular radius, and how far it is behind the Earth.
        self._bodies: dict[str, tuple[Floats, Floats | float, Floats | float]] = {}
        if not limits.cones:
            return
        positions, velocities = states(limits.world, times_ns)
        nadir = -positions / np.linalg.norm(positions, axis=1, keepdims=True)
        sun, limb = suns(limits.world, times_ns, positions, velocities), limb_angles(positions)
        self._bodies["Earth"] = nadir, limb, -math.inf
        self._bodies["Sun"] = sun, 0.0, -sun_above_limb(positions, sun) - _HIDDEN
        if any(cone.body == "Moon" for cone in limits.cones):
            moon = moon_directions(times_ns, positions)
            self._bodies["Moon"] = moon, 0.0, limb - angles_between(moon, nadir) - _HIDDEN

    def clearances(self, attitudes: Floats) -> Floats:
        """Return how far each boresight is outside its cone, indexed by cone, curve and time.

        The clearance is π for a body that the Earth hides.
        """
        cones, found = self._limits.cones, []
        seen = {axis: _rotated(attitudes, axis) for axis in {cone.boresight for cone in cones}}
        for cone in cones:
            direction, radius, depth = self._bodies[cone.body]
            cosines = np.sum(seen[cone.boresight] * direction.T[:, None], axis=0)
            clearance = np.arccos(np.clip(cosines, -1, 1)) - radius - cone.angle
            found.append(np.where(np.greater(depth, 0), math.pi, clearance))
        return np.reshape(found, (len(cones), *attitudes.shape[1:]))


def loads(
    limits: Limits, start: Target, goal: Target, motion: tuple[Floats, Floats, Floats]
) -> Floats:
    """Return the shares of `LOADS` that a motion needs, by load, curve and time.

    The total momentum H is fixed in inertial axes. In body axes, the wheels then hold H − Jω, and
    give the torque Jω̇ + ω × H. H is known only to lie in a ball: beside what is stored, the body's
    own momentum at the start may have come from the wheels, or they may have been unloaded since.
    """
    attitudes, rates, accelerations = motion
    own = vec.scale(mat.apply(limits.inertia, quat.rotate_back(start.attitude, start.rate)), 0.5)
    centre, radius = (
        quat.rotate(start.attitude, vec.add(limits.bias, own)),
        limits.stored + vec.norm(own),
    )
    total = _rotated(attitudes * np.reshape((1, 1, 1, -1), (4, 1, 1)), centre)
    held = total - np.tensordot(limits.inertia, rates, 1)
    torques = np.tensordot(limits.inertia, accelerations, 1) + cross(rates, total)
    shares = np.zeros((len(LOADS), *rates.shape[1:]))
    fastest = max(limits.rate, _END_RATES * max(vec.norm(start.rate), vec.norm(goal.rate)))
    shares[0] = _norm(rates) / fastest
    for wheel in limits.wheels:
        gyroscopic = _norm(cross(np.array(wheel.row), rates)) * radius
        torque = np.abs(np.tensordot(wheel.row, torques, 1)) + gyroscopic
        momentum = np.abs(np.tensordot(wheel.row, held, 1) + wheel.idle_momentum)
        momentum += vec.norm(wheel.row) * radius
        shares[1:3] = np.maximum(shares[1:3], [torque / wheel.torque, momentum / wheel.momentum])
    shares[3] = _norm(np.tensordot(limits.compliance, torques, 1)) / (limits.margin / 2)
    return shares


def _rotated(attitudes: Floats, vector: Vec) -> Floats:
    twice = 2 * cross(attitudes, np.array(vector))
    turned: Floats = np.reshape(vector, (3, 1, 1)) + attitudes[3] * twice + cross(attitudes, twice)
    return turned


def _norm(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.sum(vectors * vectors, axis=0))
    return lengths
