"""The real spacecraft: a rigid body with reaction wheels."""

import math

import numpy as np
from numpy.random import Generator

from adcs_core import mat, quat, rigid_body, vec
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import RunError
from adcs_core.mat import Mat
from adcs_core.orbit import orbit_frame
from adcs_core.quat import Quat
from adcs_core.rigid_body import Body, Load
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import per_wheel
from adcs_core.signals import Command, Motion
from adcs_core.units import DEGREE, S_PER_NS
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian, stream

_FASTEST_RAD_S = 200.0


@component
class Wheel:
    axis: Vec
    inertia: float
    spin: float  # momentum about the axis relative to inertial space: only the motor changes it


@component
class Truth:
    body: Body
    wheels: list[Wheel]
    ephemeris: Ephemeris
    gravity_gradient: bool
    torque_density: float  # N m/√Hz
    noise: Generator
    motion: Motion
    wheel_speeds: list[float]  # rad/s, relative to the body

    def advance(self, time_ns: int, command: Command) -> None:
        """Move on to a later time with the command held."""
        motor_torques = command.motor_torques
        start_ns, attitude, rate = self.motion
        span_s = (time_ns - start_ns) * S_PER_NS
        stored, driven = vec.ZERO, vec.ZERO
        for index, wheel in enumerate(self.wheels):
            stored = vec.add_scaled(stored, wheel.axis, wheel.spin)
            driven = vec.add_scaled(driven, wheel.axis, motor_torques[index])
            wheel.spin += motor_torques[index] * span_s
        sigma = self.torque_density / math.sqrt(span_s)
        disturbance = gaussian(self.noise, (sigma, sigma, sigma))

        steps = rigid_body.steps_needed(self.body, rate, stored, span_s)
        now_ns, tide = start_ns, self._tide(start_ns)
        for step in range(steps):
            step_ns = (time_ns - now_ns) // (steps - step)
            now_ns += step_ns
            load = Load(disturbance, stored, driven, tide, self._tide(now_ns))
            attitude, rate = rigid_body.step(self.body, load, attitude, rate, step_ns * S_PER_NS)
            stored, tide = vec.add_scaled(stored, driven, step_ns * S_PER_NS), load.tide_end

        self.motion = Motion(time_ns, attitude, rate)
        for index, wheel in enumerate(self.wheels):
            self.wheel_speeds[index] = wheel.spin / wheel.inertia - vec.dot(wheel.axis, rate)

    def has_diverged(self) -> bool:
        return not vec.dot(self.motion.rate, self.motion.rate) < _FASTEST_RAD_S**2

    def _tide(self, time_ns: int) -> Vec:
        return self.ephemeris.at(time_ns).tide if self.gravity_gradient else vec.ZERO


def divergence(elapsed_s: float) -> RunError:
    return RunError(
        f"truth: the body rate passed {_FASTEST_RAD_S:g} rad/s at {elapsed_s:g} s. The loop is "
        "unstable: lower controller.kd and controller.kp, or raise rate_hz"
    )


def make_truth(scenario: Scenario, ephemeris: Ephemeris, start_ns: int) -> Truth:
    """Set up the scenario's initial state, dispersed by its seed. The ephemeris must cover it."""
    settings = scenario.truth
    attitude, rate = _initial_state(scenario, ephemeris, start_ns)
    speeds = list(per_wheel(settings.initial.wheel_speeds_rad_s, len(scenario.rotors)))
    wheels = [
        Wheel(vec.unit(rotor), vec.norm(rotor), vec.norm(rotor) * speed + vec.dot(rotor, rate))
        for rotor, speed in zip(scenario.rotors, speeds, strict=False)
    ]
    return Truth(
        body=rigid_body.make_body(true_inertia(scenario), scenario.craft.rotor_inertia),
        wheels=wheels,
        ephemeris=ephemeris,
        gravity_gradient=settings.gravity_gradient,
        torque_density=settings.torque_noise_nm_per_rt_hz,
        noise=stream(scenario.seed, "truth/torque"),
        motion=Motion(start_ns, attitude, rate),
        wheel_speeds=speeds[: len(wheels)],
    )


def _initial_state(scenario: Scenario, ephemeris: Ephemeris, start_ns: int) -> tuple[Quat, Vec]:
    initial, spread = scenario.truth.initial, scenario.truth.dispersions
    draws = stream(scenario.seed, "truth/initial")
    attitude = quat.turned(
        initial.attitude, gaussian(draws, vec.scale(spread.attitude_deg, DEGREE))
    )
    rate = vec.add(initial.rate_rad_s, gaussian(draws, spread.rate_rad_s))
    if initial.frame == "inertial":
        return attitude, rate
    place = ephemeris.at(start_ns)
    frame, frame_rate = orbit_frame(place.position, place.velocity)
    attitude = quat.multiply(frame, attitude)
    return attitude, vec.add(rate, quat.rotate_back(attitude, frame_rate))


def true_inertia(scenario: Scenario) -> Mat:
    inertia = scenario.truth.inertia_kg_m2 or scenario.craft.inertia_kg_m2
    if not (percent := scenario.truth.dispersions.inertia_percent):
        return inertia
    # Scaling the mass distribution's second moments, not the inertia, keeps the body possible.
    spreads, axes = np.linalg.eigh(mat.trace(inertia) / 2 * np.eye(3) - np.array(inertia))
    spreads *= np.exp(stream(scenario.seed, "truth/inertia").normal(0, percent / 100, 3))
    return mat.symmetric(mat.of(axes @ np.diag(spreads.sum() - spreads) @ axes.T))
