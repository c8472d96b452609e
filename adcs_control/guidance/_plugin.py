"""A user's guidance gives an attitude. Its rate and acceleration come by central differences."""

import math

from adcs_control.guidance._references import AttitudeReference, Target
from adcs_core import quat, vec
from adcs_core._parts.host import Plugin, as_quaternion
from adcs_core._parts.interfaces import Guidance, Host, OrbitState
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.units import NS_PER_S, S_PER_NS

_STEP_NS = NS_PER_S // 100
_SHARPEST_RAD_S2 = 1.0  # a larger acceleration marks a step in attitude or rate


@component
class DifferentiatedReference:
    guidance: Guidance
    host: Host
    ephemeris: Ephemeris
    epoch_ns: int

    def target(self, time_ns: int) -> Target:
        """At a step in attitude or rate, use the slower side's rate and no acceleration."""
        earlier = self._attitude(max(time_ns - _STEP_NS, min(time_ns, self.epoch_ns)))
        later, now = self._attitude(time_ns + _STEP_NS), self._attitude(time_ns)
        per_s = 1.0 / (_STEP_NS * S_PER_NS)
        after = vec.scale(quat.turn_between(now, later), per_s)
        before = vec.scale(quat.turn_between(now, earlier), -per_s)
        rate = vec.between(before, after, 0.5)
        acceleration = vec.scale(vec.subtract(after, before), per_s)
        if 0 <= time_ns - self.epoch_ns < _STEP_NS:  # the plug-in gets no negative time
            rate, acceleration = after, vec.ZERO
        elif vec.norm(acceleration) > _SHARPEST_RAD_S2:
            rate, acceleration = before if vec.norm(before) < vec.norm(after) else after, vec.ZERO
        return Target(now, quat.rotate(now, rate), quat.rotate(now, acceleration), 0)

    def _attitude(self, time_ns: int) -> Quat:
        place, time_s = self.ephemeris.at(time_ns), (time_ns - self.epoch_ns) / NS_PER_S
        now = OrbitState(time_s, place.position, place.velocity, place.sun)
        attitude = self.guidance.attitude(now)
        if not 0.0 < quat.dot(attitude, attitude) < math.inf:
            self.host.refuse(time_s)
        return quat.normalize(attitude)


def differentiated(plugin: Plugin, ephemeris: Ephemeris, epoch_ns: int) -> AttitudeReference:
    guidance: Guidance = plugin.guarded(Guidance, attitude=as_quaternion)
    return DifferentiatedReference(guidance, plugin, ephemeris, epoch_ns)
