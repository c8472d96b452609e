"""The layers that rotate a sensor slowly: thermal drift, and correlated random error.

Each layer passes a rotated body to the inner model, which is equivalent to a rotated mounting.
"""

import math

from numpy.random import Generator

from adcs_core import quat, vec
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario.sensors.base import SensorErrors
from adcs_core.scenario.sensors.optical import OpticalErrors
from adcs_core.signals import Motion
from adcs_core.units import ARCSEC, DEGREE, NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian
from adcs_sim.sensors.model import Model, Site


@component
class ThermalDrift:
    """The rotation is A cos β cos(u − lag).

    β is the beta angle, and u the angle from orbit noon.
    """

    inner: Model
    amplitude: Vec  # rad, body axes
    lag_cosine: float
    lag_sine: float
    ephemeris: Ephemeris

    def measure(self, motion: Motion, due: bool) -> Quat:
        position, velocity, sun, nadir, _ = self.ephemeris.at(motion.time_ns)
        normal = vec.cross(position, velocity)
        cosine = -vec.dot(sun, nadir)  # cos β cos u
        sine = vec.dot(sun, vec.cross(vec.unit(normal), nadir))  # cos β sin u
        share = cosine * self.lag_cosine + sine * self.lag_sine
        orbit_rate = vec.norm(normal) / vec.dot(position, position)
        slope = orbit_rate * (cosine * self.lag_sine - sine * self.lag_cosine)
        turn = quat.from_rotation_vector(vec.scale(self.amplitude, share))
        # A gyro also measures the rotation of its own mounting.
        rate = vec.add_scaled(quat.rotate_back(turn, motion.rate), self.amplitude, slope)
        attitude = quat.multiply(motion.attitude, turn)
        return self.inner.measure(Motion(motion.time_ns, attitude, rate), due)


def with_thermal_drift(model: Model, errors: SensorErrors, site: Site) -> Model:
    if not any(errors.thermal_drift_arcsec):
        return model
    amplitude = quat.rotate(site.mounting, vec.scale(errors.thermal_drift_arcsec, ARCSEC))
    lag = errors.thermal_lag_deg * DEGREE
    return ThermalDrift(model, amplitude, math.cos(lag), math.sin(lag), site.ephemeris)


@component
class CorrelatedError:
    """First-order Gauss-Markov: over any step T, e ← φ e + σ √(1 − φ²) w, with φ = exp(−T / τ)."""

    inner: Model
    mounting: Quat
    sigma: Vec  # rad, sensor axes, like the error
    correlation_time_s: float
    noise: Generator
    error: Vec = vec.ZERO
    time_ns: int = NEVER

    def measure(self, motion: Motion, due: bool) -> Quat:
        decay = 0.0  # The first error is drawn from the steady state.
        if self.time_ns != NEVER:
            step_s = abs(motion.time_ns - self.time_ns) * S_PER_NS
            decay = math.exp(-step_s / self.correlation_time_s)
        fresh = gaussian(self.noise, vec.scale(self.sigma, math.sqrt(1.0 - decay * decay)))
        self.error, self.time_ns = vec.add_scaled(fresh, self.error, decay), motion.time_ns
        attitude = quat.turned(motion.attitude, quat.rotate(self.mounting, self.error))
        return self.inner.measure(Motion(motion.time_ns, attitude, motion.rate), due)


def with_correlated_error(model: Model, errors: OpticalErrors, site: Site) -> Model:
    if not any(errors.correlated_arcsec):
        return model
    sigma, noise = vec.scale(errors.correlated_arcsec, ARCSEC), site.stream("correlated")
    return CorrelatedError(model, site.mounting, sigma, errors.correlation_time_s, noise)
