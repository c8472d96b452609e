"""A plug-in of each kind that does what one of our parts does, written with NumPy and SciPy."""

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.plugins import (
    Log,
    Quantity,
    Scenario,
    control_law,
    disturbance,
    estimator,
    guidance,
    sensor,
)

MU = 3.986004418e14


@control_law("copied_pd", logs=["error_x"])
class Pd:
    def __init__(self, scenario: Scenario, log: Log, kp: float = 0.3, kd: float = 1.0):
        self.inertia, self.log, self.kp, self.kd = (
            np.array(scenario.craft.inertia_kg_m2),
            log,
            kp,
            kd,
        )

    def torque(self, now):
        error = Rotation.from_rotvec(now.attitude_error).as_quat()[:3]
        self.log[0] = error[0]
        momentum = self.inertia @ now.rate + now.wheel_momentum
        forward = np.cross(now.rate, momentum) + self.inertia @ now.target_acceleration
        return forward - self.kp * error - self.kd * np.array(now.rate_error)


@sensor("copied_tracker", measures="attitude")
class Tracker:
    def __init__(self, noise: np.random.Generator, sigma_arcsec: list[float]):
        self.noise, self.sigma = noise, np.radians(sigma_arcsec) / 3600

    def measure(self, now):
        error = Rotation.from_rotvec(self.sigma * self.noise.standard_normal(3))
        return Rotation.from_quat(now.attitude) * error


@disturbance("copied_gravity_gradient")
class GravityGradient:
    def __init__(self, scenario: Scenario):
        self.inertia = np.array(scenario.craft.inertia_kg_m2)

    def torque(self, now):
        strength = 3 * MU / np.linalg.norm(now.position) ** 3
        return strength * np.cross(now.nadir, self.inertia @ now.nadir)


@guidance("copied_nadir", needs_orbit=True)
class Nadir:
    def attitude(self, now):
        z, y = -np.array(now.position), np.cross(now.velocity, now.position)
        axes = np.array([np.cross(y, z), y, z])
        return Rotation.from_matrix((axes / np.linalg.norm(axes, axis=1, keepdims=True)).T)


@estimator("copied_direct", inputs=["attitude"], logs=["fixes"])
class Direct:
    def __init__(self, log: Log):
        self.log, self.fix, self.fixed_s, self.rate = log, None, 0.0, np.zeros(3)
        log[0] = 0

    def update(self, sample):
        if sample.quantity != Quantity.ATTITUDE:
            return
        fix = Rotation.from_quat(sample.attitude)
        if self.fix is not None:
            error = (self.at(sample.time_s).inv() * fix).as_rotvec()
            self.rate = self.rate + error / (sample.time_s - self.fixed_s)
        self.fix, self.fixed_s = fix, sample.time_s
        self.log[0] += 1

    def at(self, time_s):
        return self.fix * Rotation.from_rotvec(self.rate * (time_s - self.fixed_s))

    def estimate(self, now):
        return None if self.fix is None else (self.at(now.time_s), self.rate)
