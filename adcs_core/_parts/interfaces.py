"""The inputs and results of each kind of plug-in. All values are in SI units.

Vectors are tuples. Quaternions are x, y, z, w, and rotate a vector from their frame into GCRS.
`time_s` counts from the scenario's epoch.
"""

from typing import NamedTuple, Protocol

from adcs_core import mat
from adcs_core.compilable import plugin_interface
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.vec import Vec


class ControlState(NamedTuple):
    """What a control law knows. Vectors are in body axes."""

    time_s: float
    step_s: float  # since the call before; zero at the first, and when the law resumes
    attitude: Quat  # estimated, like the rate
    rate: Vec
    target_attitude: Quat
    target_rate: Vec
    target_acceleration: Vec
    wheel_momentum: Vec
    attitude_error: Vec  # the rotation vector from the target to the estimate
    rate_error: Vec  # rate − target_rate


@plugin_interface
class ControlLaw(Protocol):
    def torque(self, now: ControlState) -> Vec:
        """Return the total torque to apply to the body."""


class TrueState(NamedTuple):
    """Truth, in the axes of a sensor as it is really mounted, or else of the body."""

    time_s: float
    attitude: Quat
    rate: Vec
    sun: Vec  # unit, like the next
    nadir: Vec
    field: Vec
    sunlight: float  # the visible share of the Sun's disc
    density: float  # of the air
    position: Vec  # GCRS, like the next
    velocity: Vec


@plugin_interface
class Sensor(Protocol):
    def measure(self, now: TrueState) -> Quat:
        """Return a sample, or all zeros for no solution. A vector fills the first three places."""


@plugin_interface
class Disturbance(Protocol):
    def torque(self, now: TrueState) -> Vec: ...


class OrbitState(NamedTuple):
    """The flight code's estimate of the orbit. Vectors are in GCRS."""

    time_s: float
    position: Vec
    velocity: Vec
    sun: Vec  # unit


@plugin_interface
class Guidance(Protocol):
    def attitude(self, now: OrbitState) -> Quat:
        """Return the target, which must depend on `now` alone."""


class Measurement(NamedTuple):
    """A valid sample, corrected for the sensor's stated latency, calibration and mounting."""

    time_s: float
    sensor: int  # its index in the scenario's sensors
    quantity: int  # a `Quantity`
    attitude: Quat  # of the body, from a sensor of attitude; otherwise zeros
    vector: Vec  # a rate, a unit direction or the field, in body axes
    reference: Vec  # the same direction or field in GCRS
    covariance: Mat  # of the vector for a rate or a field, or else of a rotation; body axes


class Actuation(NamedTuple):
    """What an estimator knows besides the samples. Vectors are in body axes."""

    time_s: float
    step_s: float  # since the estimate before; zero at the first
    wheel_momentum: Vec  # as last read
    dipole: Vec  # as commanded until now, like the next
    thrust_torque: Vec


class Solution(NamedTuple):
    """An estimate. An attitude of zeros is no solution, and a covariance of zeros is unknown."""

    attitude: Quat
    rate: Vec
    attitude_covariance: Mat = mat.ZERO  # of a rotation vector in body axes
    rate_covariance: Mat = mat.ZERO


@plugin_interface
class Estimator(Protocol):
    def update(self, sample: Measurement) -> None:
        """Take a sample. Each comes once, in order of time unless it was late."""

    def estimate(self, now: Actuation) -> Solution: ...


@plugin_interface
class Host(Protocol):
    """What compiled code may ask of the `Plugin` that holds a part."""

    def refuse(self, time_s: float) -> None:
        """Raise the error for a result that is not finite."""

    def restart(self) -> None:
        """Build the part again."""
