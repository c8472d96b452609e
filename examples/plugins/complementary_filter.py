"""A complementary filter: the gyro at high frequencies, and the other sensors at low ones.

After Mahony, Hamel and Pflimlin, "Nonlinear complementary filters on the special orthogonal group".

    adcs simulate examples/plugins/complementary_filter.yaml \\
        --plugin examples/plugins/complementary_filter.py
"""

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.plugins import Actuation, Measurement, Positive, Quantity, estimator


@estimator("complementary", inputs=["rate", "attitude"])
class Complementary:
    def __init__(self, bandwidth_rad_s: Positive = 0.3) -> None:
        self.kp, self.ki = 2 * bandwidth_rad_s, bandwidth_rad_s**2  # critically damped
        self.attitude: Rotation | None = None
        self.rate, self.bias = np.zeros(3), np.zeros(3)
        self.time_s = self.fixed_s = 0.0

    def update(self, sample: Measurement) -> None:
        if sample.quantity == Quantity.RATE:  # the mean over the time until its stamp
            self.rate = np.asarray(sample.vector)
            self.attitude, self.time_s = self.attitude_at(sample.time_s), sample.time_s
        elif sample.quantity == Quantity.ATTITUDE:
            self.correct(Rotation.from_quat(sample.attitude), sample.time_s)

    def correct(self, measured: Rotation, time_s: float) -> None:
        expected = self.attitude_at(time_s)
        if self.attitude is None or expected is None:
            self.attitude, self.time_s = measured, time_s
        else:
            error = (expected.inv() * measured).as_rotvec()
            step_s = np.clip(time_s - self.fixed_s, 0, 1 / self.kp)  # never past the measurement
            self.attitude = self.attitude * Rotation.from_rotvec(self.kp * step_s * error)
            self.bias -= self.ki * step_s * error
        self.fixed_s = time_s

    def attitude_at(self, time_s: float) -> Rotation | None:
        turn = Rotation.from_rotvec((self.rate - self.bias) * (time_s - self.time_s))
        return None if self.attitude is None else self.attitude * turn

    def estimate(self, now: Actuation) -> tuple[Rotation, np.ndarray] | None:
        attitude = self.attitude_at(now.time_s)
        return None if attitude is None else (attitude, self.rate - self.bias)
