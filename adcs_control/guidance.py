"""Where the body should point."""

from typing import NamedTuple

from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.orbit import orbit_frame
from adcs_core.quat import Quat
from adcs_core.vec import Vec


class Target(NamedTuple):
    attitude: Quat  # target frame to inertial
    rate: Vec  # inertial axes


@component
class NadirGuidance:
    """Holds the body on the orbit frame."""

    ephemeris: Ephemeris

    def target(self, time_ns: int) -> Target:
        place = self.ephemeris.at(time_ns)
        attitude, rate = orbit_frame(place.position, place.velocity)
        return Target(attitude, rate)
