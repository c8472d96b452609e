"""The gyro: the mean rate since its last sample, with white noise and a walking bias."""

import math

from numpy.random import Generator

from adcs_core import quat, vec
from adcs_core.compilable import component
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Motion, pack
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian
from adcs_sim.sensors.model import Site

_NO_MOTION = Motion(NEVER, quat.IDENTITY, vec.ZERO)


@component
class GyroModel:
    mounting: Quat
    period_s: float
    angle_walk: float  # rad/√s
    rate_walk: float  # rad/s/√s
    bias: Vec  # rad/s, sensor axes
    noise: Generator
    previous: Motion = _NO_MOTION
    turn: Vec = vec.ZERO  # rad, body axes, since the last sample
    span_s: float = 0.0

    def measure(self, motion: Motion, due: bool) -> Quat:
        if self.previous.time_ns != NEVER:
            self.turn = vec.add(
                self.turn, quat.turn_between(self.previous.attitude, motion.attitude)
            )
            self.span_s += (motion.time_ns - self.previous.time_ns) * S_PER_NS
        self.previous = motion
        if not due:
            return quat.NONE
        span_s, rate = self.period_s, motion.rate
        if self.span_s > 0.0:
            span_s, rate = self.span_s, vec.scale(self.turn, 1.0 / self.span_s)
        self.turn, self.span_s = vec.ZERO, 0.0
        walk = self.rate_walk * math.sqrt(span_s)
        white = math.sqrt(self.angle_walk**2 / span_s + walk**2 / 12)
        step = gaussian(self.noise, (walk, walk, walk))
        error = vec.add(
            vec.add_scaled(self.bias, step, 0.5), gaussian(self.noise, (white, white, white))
        )
        self.bias = vec.add(self.bias, step)
        return pack(vec.add(quat.rotate_back(self.mounting, rate), error))


def make_gyro(settings: Gyro, site: Site) -> GyroModel:
    sigma = settings.bias_sigma_rad_s or 0.0
    drawn = gaussian(site.stream("bias"), (sigma, sigma, sigma))
    return GyroModel(
        mounting=site.mounting,
        period_s=1 / settings.rate_hz,
        angle_walk=settings.angle_random_walk_rad_per_rt_s,
        rate_walk=settings.rate_random_walk_rad_per_s_rt_s,
        bias=vec.add(settings.errors.bias_rad_s, drawn),
        noise=site.stream(),
    )


def true_bias(model: GyroModel) -> Vec:
    return model.bias
