"""Each of truth's disturbance torques, along a given attitude history."""

import numpy as np
from numpy.typing import NDArray

from adcs_core import mat, quat, vec
from adcs_core._parts import kinds
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Command, Motion, idle_command
from adcs_core.vec import Vec
from adcs_sim.actuators._torquers import Magnets, true_dipole
from adcs_sim.disturbances._plugin import make_disturbances
from adcs_sim.dynamics._effectors import Torque
from adcs_sim.dynamics._truth import true_inertia


class _GravityGradient:
    def __init__(self, ephemeris: Ephemeris, inertia: Mat) -> None:
        self._ephemeris, self._inertia = ephemeris, inertia

    def at(self, motion: Motion, command: Command) -> Vec:
        vector = quat.rotate_back(motion.attitude, self._ephemeris.at(motion.time_ns).tide)
        return vec.cross(vector, mat.apply(self._inertia, vector))


def disturbance_torques(
    scenario: Scenario, times_ns: NDArray[np.int64], attitudes: Floats, rates: Floats | None = None
) -> dict[str, Floats]:
    """Return, by source, a row in N m and body axes for each time. Only plug-ins use the rates.

    The models are interpreted, so give some thousands of times, and not every tick.
    """
    scenario = scenario.realized()
    almanac, command = scenario.almanac(), idle_command(0, 0)
    sources = _sources(scenario, almanac.ephemeris)
    torques = np.zeros((len(sources), len(times_ns), 3))
    rates = np.zeros((len(times_ns), 3)) if rates is None else rates
    rows = zip(times_ns.tolist(), attitudes.tolist(), rates.tolist(), strict=True)
    for index, (time_ns, attitude, rate) in enumerate(rows if sources else ()):
        almanac.cover(time_ns, time_ns)
        motion = Motion(time_ns, tuple(attitude), tuple(rate))
        torques[:, index] = [source.at(motion, command) for source in sources.values()]
    return dict(zip(sources, torques, strict=True))


def _sources(scenario: Scenario, ephemeris: Ephemeris) -> dict[str, Torque]:
    sources: dict[str, Torque] = {}
    if scenario.truth.gravity_gradient and scenario.orbit:
        sources["gravity gradient"] = _GravityGradient(ephemeris, true_inertia(scenario))
    if any(dipole := true_dipole(scenario)):
        sources["residual dipole"] = Magnets(ephemeris, dipole, vec.ZERO)
    names = [
        part.name.replace("_", " ")
        for part in kinds.disturbance.builtin()
        if part.traits.is_on and part.traits.is_on(scenario)
    ]
    names += scenario.truth.disturbances
    return sources | dict(zip(names, make_disturbances(scenario, ephemeris), strict=True))
