"""Run the C function in pid.c as the control law, through ctypes.

cc -shared -fPIC -O2 -o examples/plugins/libpid.so examples/plugins/pid.c
adcs simulate demo --plugin examples/plugins/c_controller.py --set controller.type=c_pid
"""

from ctypes import CDLL, POINTER, Structure, c_double
from pathlib import Path

from adcs.plugins import ControlState, NonNegative, control_law

Vector = c_double * 3


class Pid(Structure):
    _fields_ = (("kp", c_double), ("kd", c_double), ("ki", c_double), ("integral", Vector))


# Not a setting: a scenario must never choose what code is loaded.
pid_step = CDLL(str(Path(__file__).with_name("libpid.so"))).pid_step
pid_step.argtypes, pid_step.restype = [POINTER(Pid), c_double, Vector, Vector, Vector], None


@control_law("c_pid")
class CPid:
    def __init__(
        self, kp: NonNegative = 0.15, kd: NonNegative = 1.0, ki: NonNegative = 1e-5
    ) -> None:
        self.pid = Pid(kp, kd, ki)  # one for each run, as a Monte Carlo has several at once

    def torque(self, now: ControlState) -> list[float]:
        torque = Vector()
        pid_step(self.pid, now.step_s, Vector(*now.attitude_error), Vector(*now.rate_error), torque)
        return list(torque)
