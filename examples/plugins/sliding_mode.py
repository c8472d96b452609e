"""A sliding-mode law with a boundary layer, which tolerates a bounded error of torque or inertia.

adcs simulate demo --plugin examples/plugins/sliding_mode.py --set controller.type=sliding_mode
"""

import numpy as np

from adcs.plugins import ControlState, Log, Positive, Scenario, control_law


@control_law("sliding_mode", logs=["s_x", "s_y", "s_z"])
class SlidingMode:
    def __init__(
        self,
        scenario: Scenario,  # supplied, like the log; the rest are the scenario's settings
        log: Log,
        slope_per_s: Positive = 0.2,
        reaching_rad_s2: Positive = 0.01,
        layer_rad_s: Positive = 0.005,
    ) -> None:
        self.inertia, self.log = np.array(scenario.craft.inertia_kg_m2), log
        self.slope, self.reaching, self.layer = slope_per_s, reaching_rad_s2, layer_rad_s

    def torque(self, now: ControlState) -> np.ndarray:
        rate, rate_error = np.asarray(now.rate), np.asarray(now.rate_error)
        s = rate_error + self.slope * np.asarray(now.attitude_error)
        self.log[:] = s
        # ds/dt = −k sat(s / layer), and on s = 0 the error decays at the slope.
        acceleration = -self.slope * rate_error - self.reaching * np.clip(s / self.layer, -1, 1)
        momentum = self.inertia @ rate + now.wheel_momentum
        return self.inertia @ (acceleration + now.target_acceleration) + np.cross(rate, momentum)
