"""What the magnetorquers or the thrusters can do to the total momentum."""

import math
from typing import Protocol

import numpy as np

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.sizing.disturbances import Disturbances
from adcs_analysis._design.sizing.envelope import faces, inradius
from adcs_control.allocation._torquers import dipole_load, least_loaded_dipole
from adcs_core import vec
from adcs_core._directions import fibonacci_sphere
from adcs_core.orbit import Floats
from adcs_core.signals import MAGNETORQUERS, THRUSTERS
from adcs_core.vec import Vec
from adcs_sim.actuators._torquers import true_dipole

_DIRECTIONS = 600


class Torquer(Protocol):
    name: str
    key: str  # that sets its strength
    weakest: Floats  # N m, at each of the disturbances' times, in the worst direction it can take
    tumbling: float  # N m: the mean against the momentum of a tumbling body

    def per_orbit(self, directions: Floats) -> Floats:
        """Return the most momentum that it can give in each orbit, along that orbit's direction."""

    def weakest_per_orbit(self) -> float:
        """Return the least of that, over all directions and orbits."""

    def given(self, sample: int, wanted: Vec) -> Vec:
        """Return the torque that the controller gets of it, in body axes."""


class Magnetorquers:
    name, key = MAGNETORQUERS, "spacecraft.magnetorquers.max_dipole_a_m2"

    def __init__(self, mission: Mission, disturbances: Disturbances) -> None:
        scenario, history = mission.scenario, disturbances.history
        settings, cycle, almanac = (
            scenario.craft.magnetorquers,
            scenario.duty_cycle,
            scenario.almanac(),
        )
        assert settings
        period_ns = scenario.control_period_ns  # they fire for whole periods only
        self.duty = cycle.on_ns // period_ns * period_ns / cycle.cycle_ns if cycle.cycle_ns else 1.0
        self._limits = vec.of(max(self.duty * limit, 1e-12) for limit in settings.max_dipole_a_m2)
        is_estimated = bool(scenario.estimator.states.dipole)
        known = true_dipole(scenario) if is_estimated else scenario.craft.residual_dipole_a_m2
        self._known = vec.scale(known, scenario.controller.cancel_dipole)
        fields = []
        for time_ns in mission.stamps(history.times_s).tolist():
            almanac.cover(time_ns, time_ns)
            fields.append(almanac.ephemeris.field(time_ns))
        self._fields = history.to_body(np.array(fields))
        torques = [np.cross(dipole, self._fields) for dipole in np.diag(self._limits)]

        # Across the field they reach a hexagon, with two sides along each one's torque.
        sides = [np.cross(self._fields, torque) for torque in torques]
        extents = [sum(np.abs(np.sum(side * each, axis=1)) for each in torques) for side in sides]
        lengths = np.linalg.norm(sides, axis=2)
        self.weakest = np.min(extents / np.where(lengths > 0, lengths, np.inf), axis=0)
        # |u · (m × B)| averages to π/8 |m| |B|, over all directions of u and of B.
        self.tumbling = math.pi / 8 * sum(self._limits) * disturbances.mean_size(self._fields)

        # What they can give over an orbit is convex. Its extent along u is ∫ Σ |u · (mᵢ × B)| dt.
        # It is thinnest near the field's main axis, which a lattice alone could miss.
        inertial = history.to_inertial(self._fields)
        main_axes = np.linalg.eigh(inertial.T @ inertial)[1].T
        self._normals = np.vstack([main_axes, fibonacci_sphere(_DIRECTIONS)[: _DIRECTIONS // 2]])
        along = np.zeros((len(inertial), len(self._normals)))
        for torque in torques:
            along += np.abs(history.to_inertial(torque) @ self._normals.T)
        self._extents = disturbances.per_orbit(disturbances.integral(along))

    def per_orbit(self, directions: Floats) -> Floats:
        cosines = np.abs(directions @ self._normals.T)
        is_facing = cosines > 1e-6  # A flat envelope does not limit what lies in its plane.
        ratios = self._extents / np.where(is_facing, cosines, 1)
        reaches: Floats = np.min(ratios, axis=1, where=is_facing, initial=np.inf)
        return reaches

    def weakest_per_orbit(self) -> float:
        return float(self._extents.min())

    def given(self, sample: int, wanted: Vec) -> Vec:
        field = vec.of(self._fields[sample])
        wanted = vec.add(wanted, vec.cross(field, self._known))
        dipole = vec.scale(vec.cross(field, wanted), 1 / vec.dot(field, field))
        if dipole_load(dipole, self._limits) > 1:
            dipole = least_loaded_dipole(dipole, field, self._limits)
        return vec.scale(vec.cross(dipole, field), 1 / max(1, dipole_load(dipole, self._limits)))


class Thrusters:
    name, key = THRUSTERS, "the thrust_n of spacecraft.thrusters"

    def __init__(self, mission: Mission, disturbances: Disturbances) -> None:
        thrusters = mission.scenario.craft.thrusters.values()
        torques = np.array([vec.scale(item.lever, item.thrust_n) for item in thrusters])
        self.faces, self.tumbling = faces(torques), inradius(torques)
        self.weakest = np.full(len(disturbances.total), self.tumbling)
        self._orbit_s = disturbances.orbit_s

    def per_orbit(self, directions: Floats) -> Floats:
        return np.full(len(directions), self.weakest_per_orbit())

    def weakest_per_orbit(self) -> float:
        return self.tumbling * self._orbit_s

    def given(self, sample: int, wanted: Vec) -> Vec:
        return vec.scale(wanted, 1 / max(1.0, float(np.max(self.faces @ wanted))))


def make_torquer(mission: Mission, disturbances: Disturbances) -> Torquer | None:
    scenario = mission.scenario
    name = scenario.controller.torquer(scenario.craft) if scenario.is_controlled else ""
    magnetorquers = scenario.craft.magnetorquers
    if not name or (
        name == MAGNETORQUERS and magnetorquers and not any(magnetorquers.max_dipole_a_m2)
    ):
        return None
    return (Magnetorquers if name == MAGNETORQUERS else Thrusters)(mission, disturbances)
