"""What the stages of the controller share within one tick."""

from typing import Protocol

from adcs_core import quat, vec
from adcs_core.compilable import component, interface
from adcs_core.events import Mode
from adcs_core.quat import Quat
from adcs_core.signals import Command
from adcs_core.units import NEVER
from adcs_core.vec import Vec


@component
class Demand:
    """All values are finite and in body axes. The state is valid only while `is_known`."""

    wheel_speeds: list[float]  # measured, or else propagated from the commands
    residual_dipole: Vec
    time_ns: int = NEVER
    span_s: float = 0.0  # since the command before; zero after a gap
    mode: Mode = Mode.IDLE
    is_known: bool = False
    is_steering: bool = False  # known, and acquiring or pointing
    attitude: Quat = quat.IDENTITY
    rate: Vec = vec.ZERO
    wheel_momentum: Vec = vec.ZERO
    error: Vec = vec.ZERO  # the error quaternion's vector part
    turn: int = 0
    torque: Vec = vec.ZERO  # the body torque that is not yet allocated
    saturated_ns: int = NEVER  # when the actuators last could not deliver the torque
    known_ns: int = NEVER  # the stamp of the last valid estimate
    evident_rate: Vec = vec.ZERO  # the rate of any fresh estimate, if it is well above its σ
    are_speeds_fresh: bool = True  # no tachometer is stale
    has_wheels: bool = True  # enough wheels work, and can be driven safely within their limits
    is_retuned: bool = False  # the law or the guidance has been changed since the law last ran


@interface
class Stage(Protocol):
    def act(self, demand: Demand, output: Command) -> None:
        """Amend the demand, or the command, for the stages that follow."""
