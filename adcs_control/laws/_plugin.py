"""Build the scenario's control law, and check that a plug-in's torque is finite."""

import math

from adcs_core import vec
from adcs_core._parts.host import as_vector
from adcs_core._parts.interfaces import ControlLaw, ControlState, Host
from adcs_core._parts.log import Log
from adcs_core.compilable import component
from adcs_core.scenario import Scenario
from adcs_core.vec import Vec


@component
class CheckedLaw:
    law: ControlLaw
    host: Host

    def torque(self, now: ControlState) -> Vec:
        torque = self.law.torque(now)
        if not vec.dot(torque, torque) < math.inf:
            self.host.refuse(now.time_s)
        return torque


def make_law(scenario: Scenario, log: Log) -> ControlLaw:
    plugin = scenario.controller.build(scenario, log)
    if plugin.is_native(ControlLaw):
        return plugin.instance  # type: ignore[no-any-return]
    return CheckedLaw(plugin.guarded(ControlLaw, torque=as_vector), plugin)
