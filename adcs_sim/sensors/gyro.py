"""The gyro: the mean rate since its last sample, from three or more imperfect sensing axes."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from adcs_core import mat, quat, vec
from adcs_core._parts.kinds import sensor
from adcs_core.compilable import component
from adcs_core.errors import InputError
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Motion, pack
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_sim.sensors import gyro_stages
from adcs_sim.sensors._axes import PPM, real_axes, real_gains
from adcs_sim.sensors.gyro_stages import Flicker, LowPass, Quantiser, Readout, Stage
from adcs_sim.sensors.model import Site
from adcs_sim.sensors.ticks import NO_MOTION, turn_over


@component
class Channel:
    """One sensing axis."""

    axis: Vec  # the real one, in body axes
    gain: float
    asymmetry: float
    weight: Vec  # its share of the least-squares rate, in sensor axes
    bias: float  # rad/s
    stages: list[Stage]

    def respond(self, rate: Vec) -> float:
        along = vec.dot(self.axis, rate)
        return self.gain * along + self.asymmetry * abs(along)


@component
class GyroModel:
    channels: list[Channel]
    angle_walk: float  # rad/√s
    rate_walk: float  # rad/s/√s
    steps_every_tick: bool  # as a low-pass needs; otherwise one step makes a sample
    step_s: float  # nominal
    noise: Generator
    previous: Motion = NO_MOTION
    turn: Vec = vec.ZERO  # rad, body axes: the true one, in this step so far
    turn_s: float = 0.0
    sensed: Vec = vec.ZERO  # rad, sensor axes: in this sample's steps so far
    sensed_s: float = 0.0
    reads_angle: bool = False
    wrap: float = 0.0  # rad, or zero if it never does
    angle: Vec = vec.ZERO  # rad, sensor axes: in all samples so far

    def measure(self, motion: Motion, due: bool) -> Quat:
        if NEVER < self.previous.time_ns < motion.time_ns:
            self.turn = vec.add(self.turn, turn_over(self.previous, motion))
            self.turn_s += (motion.time_ns - self.previous.time_ns) * S_PER_NS
        else:  # the start, before which the rate is taken to have been steady
            self.turn, self.turn_s = vec.scale(motion.rate, self.step_s), self.step_s
        self.previous = motion
        if due or self.steps_every_tick:
            self._step(vec.scale(self.turn, 1.0 / self.turn_s), self.turn_s)
            self.turn, self.turn_s = vec.ZERO, 0.0
        if not due:
            return quat.NONE
        rate = vec.scale(self.sensed, 1.0 / self.sensed_s)
        if self.reads_angle:
            x, y, z = vec.add(self.angle, self.sensed)
            self.angle = (x % self.wrap, y % self.wrap, z % self.wrap) if self.wrap else (x, y, z)
        self.sensed, self.sensed_s = vec.ZERO, 0.0
        return pack(self.angle if self.reads_angle else rate)

    def _step(self, rate: Vec, span_s: float) -> None:
        walk = self.rate_walk * math.sqrt(span_s)
        # The second term is how far the bias's mean over the step lies from that of its ends.
        white = math.sqrt(self.angle_walk * self.angle_walk / span_s + walk * walk / 12)
        for channel in self.channels:
            drift = walk * self.noise.standard_normal()
            value = channel.respond(rate) + channel.bias + 0.5 * drift
            value += white * self.noise.standard_normal()
            channel.bias += drift
            for stage in channel.stages:
                value = stage.apply(value, span_s)
            self.sensed = vec.add_scaled(self.sensed, channel.weight, value * span_s)
        self.sensed_s += span_s


@sensor("gyro")
def make_gyro(settings: Gyro, site: Site) -> GyroModel:
    errors, axes = settings.errors, np.array(settings.axes)
    filtered = settings.low_pass_hz is not None
    step_s = site.scenario.timeline.tick_ns * S_PER_NS if filtered else 1 / settings.rate_hz
    drawn = site.stream("bias").standard_normal(len(axes)) * (settings.bias_sigma_rad_s or 0.0)
    biases = axes @ errors.bias_rad_s + drawn
    gains = real_gains(len(axes), errors.scale_factor_ppm)
    asymmetries = PPM * np.resize(errors.asymmetry_ppm, len(axes))
    tilted = real_axes(settings.axes, errors.axis_misalignment_arcsec)
    channels = [
        Channel(
            axis=quat.rotate(site.mounting, tilted[index]),
            gain=gains[index],
            asymmetry=float(asymmetries[index]),
            weight=mat.apply(settings.dilution, axis),
            bias=float(biases[index]),
            stages=_stages(settings, step_s, site.stream(f"flicker/{index}")),
        )
        for index, axis in enumerate(settings.axes)
    ]
    return GyroModel(
        channels=channels,
        angle_walk=settings.angle_random_walk_rad_per_rt_s,
        rate_walk=settings.rate_random_walk_rad_per_s_rt_s,
        steps_every_tick=filtered,
        step_s=step_s,
        noise=site.stream(),
        reads_angle=settings.reads_angle,
        wrap=settings.angle_wrap_rad or 0.0,
    )


def _stages(settings: Gyro, step_s: float, noise: Generator) -> list[Stage]:
    stages: list[Stage] = []
    if flicker := settings.flicker:
        shaping = gyro_stages.half_integrator(step_s)
        stages.append(Flicker(shaping, flicker / math.sqrt(step_s), noise))
    if settings.low_pass_hz:
        poles = settings.low_pass_poles
        stages.append(LowPass(gyro_stages.make_filter(np.zeros(0), poles, 1.0, step_s)))
    if quantisation := settings.errors.quantisation_rad:
        stages.append(Quantiser(math.sqrt(12) * quantisation))
    if settings.readout_noise_rad:
        stages.append(Readout(settings.readout_noise_rad, noise))
    return stages


def true_bias(model: GyroModel) -> Vec:
    return vec.of(np.sum([vec.scale(item.weight, item.bias) for item in model.channels], axis=0))


class GyroCalibration(NamedTuple):
    correction: Mat
    asymmetry: Vec


def true_calibration(scenario: Scenario, name: str) -> GyroCalibration:
    """Return the keys that undo a gyro's scale factors and misalignments, in its stated mounting.

    The keys are fitted over all directions of rotation. The fit is exact, except for an asymmetry
    that tilted or skewed axes couple from one sensor axis into another.
    """
    settings = scenario.sensors[name]
    if not isinstance(settings, Gyro):
        raise InputError(f"sensors.{name}: is not a gyro")
    channels = make_gyro(settings, Site(scenario, name, scenario.almanac().ephemeris)).channels
    rates = [vec.unit(vec.of(point)) for point in itertools.product((-3, -1, 1, 3), repeat=3)]
    in_body = [quat.rotate(settings.mounting_xyzw, rate) for rate in rates]
    responses = np.array([[item.respond(rate) for item in channels] for rate in in_body])
    samples = responses @ [item.weight for item in channels]
    fits = np.array(
        [
            np.linalg.lstsq(np.column_stack([samples, np.abs(own)]), wanted, rcond=None)[0]
            for own, wanted in zip(samples.T, np.transpose(rates), strict=True)
        ]
    )
    return GyroCalibration(mat.of(fits[:, :3]), vec.of(fits[:, 3]))
