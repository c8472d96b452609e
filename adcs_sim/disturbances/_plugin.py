"""Build the scenario's disturbances, and adapt a plug-in to the built-in interface."""

import math
from collections.abc import Iterator

from adcs_core import quat, vec
from adcs_core._parts import kinds
from adcs_core._parts.host import Plugin, as_vector
from adcs_core._parts.interfaces import Disturbance, Host
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.signals import Command, Motion
from adcs_core.vec import Vec
from adcs_sim._true_state import true_state
from adcs_sim.dynamics._effectors import Torque
from adcs_sim.noise import stream


@component
class PluginTorque:
    disturbance: Disturbance
    host: Host
    ephemeris: Ephemeris
    epoch_ns: int

    def at(self, motion: Motion, command: Command) -> Vec:
        now = true_state(motion, quat.IDENTITY, self.ephemeris, self.epoch_ns)
        torque = self.disturbance.torque(now)
        if not vec.dot(torque, torque) < math.inf:
            self.host.refuse(now.time_s)
        return torque


def make_disturbances(scenario: Scenario, ephemeris: Ephemeris) -> Iterator[Torque]:
    """Yield the built-in disturbances that are switched on, then those of `truth.disturbances`."""
    plugins = [
        Plugin(part, None, scenario, ephemeris)
        for part in kinds.disturbance.builtin()
        if part.traits.is_on and part.traits.is_on(scenario)
    ]
    for name, section in scenario.truth.disturbances.items():
        noise = stream(scenario.seed, f"truth/disturbances/{name}")
        plugins.append(section.build(scenario, ephemeris, noise))
    for plugin in plugins:
        if plugin.is_native(Torque):
            yield plugin.instance
        else:
            guarded: Disturbance = plugin.guarded(Disturbance, torque=as_vector)
            yield PluginTorque(guarded, plugin, ephemeris, scenario.epoch_ns)
