"""A digital Sun sensor: two slits at right angles, each of which counts its angle in steps.

adcs simulate examples/plugins/slit_sun_sensor.yaml --plugin examples/plugins/slit_sun_sensor.py
"""

import numpy as np

from adcs.plugins import NonNegative, Positive, TrueState, sensor


@sensor("slit_sun_sensor", measures="sun")
class SlitSunSensor:
    def __init__(
        self,
        noise: np.random.Generator,  # supplied: this sensor's own stream, from the seed
        step_deg: Positive = 0.25,
        jitter_deg: NonNegative = 0.1,
        half_angle_deg: Positive = 64.0,
    ) -> None:
        self.noise = noise
        self.step, self.jitter, self.limit = np.radians([step_deg, jitter_deg, half_angle_deg])

    def measure(self, now: TrueState) -> np.ndarray | None:
        x, y, z = now.sun  # in the sensor's axes; z is its boresight
        angles = np.arctan2([x, y], z) + self.noise.normal(0, self.jitter, 2)
        if now.sunlight < 0.5 or np.abs(angles).max() > self.limit:
            return None
        direction = np.append(np.tan(self.step * np.round(angles / self.step)), 1)
        return np.asarray(direction / np.linalg.norm(direction))
