"""What a user's sensor or disturbance is shown of truth."""

from adcs_core import quat
from adcs_core._parts.interfaces import TrueState
from adcs_core.compilable import compilable
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.signals import Motion
from adcs_core.units import NS_PER_S


@compilable
def true_state(motion: Motion, mounting: Quat, ephemeris: Ephemeris, epoch_ns: int) -> TrueState:
    time_ns, attitude = motion.time_ns, quat.multiply(motion.attitude, mounting)
    place = ephemeris.at(time_ns)
    return TrueState(
        (time_ns - epoch_ns) / NS_PER_S,
        attitude,
        quat.rotate_back(mounting, motion.rate),
        quat.rotate_back(attitude, place.sun),
        quat.rotate_back(attitude, place.nadir),
        quat.rotate_back(attitude, ephemeris.field(time_ns)),
        ephemeris.sunlight(time_ns),
        ephemeris.density(time_ns),
        place.position,
        place.velocity,
    )
