"""The real spacecraft: a body with wheels, under the torques that act on it."""

import math
from dataclasses import field

import numpy as np
from numpy.random import Generator

from adcs_core import mat, quat, rigid_body, vec
from adcs_core._changing import Changes, Rebuilder
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import Divergence, InputError
from adcs_core.events import empty_log
from adcs_core.mat import Mat
from adcs_core.orbit import from_orbit_frame
from adcs_core.quat import Quat
from adcs_core.rigid_body import Body, Load
from adcs_core.scenario import Scenario
from adcs_core.scenario._changeable import TRUTH
from adcs_core.scenario.actuators import spin_inertia
from adcs_core.signals import Command, Motion
from adcs_core.units import DEGREE, S_PER_NS, to_ns
from adcs_core.vec import Vec
from adcs_io._channels import JITTER, zero_command
from adcs_sim.actuators._tachometers import TachometerFailure, make_failures
from adcs_sim.actuators._torquers import make_torquers
from adcs_sim.actuators._wheels import (
    Drive,
    Wheel,
    WheelArray,
    make_drives,
    make_wheels,
    quantised,
    takes_speeds,
)
from adcs_sim.disturbances._plugin import make_disturbances
from adcs_sim.dynamics._command_queue import CommandQueue, empty_queue
from adcs_sim.dynamics._effectors import Effector, Integrator, Torque
from adcs_sim.dynamics._modal import make_structure
from adcs_sim.noise import gaussian, stream

_FASTEST_RAD_S = 200.0
_MOST_DRAWS = 1000


@component
class Truth:
    body: Body
    wheels: list[Wheel]
    drives: list[Drive]  # one for each wheel, or none where all are ideal
    torques: list[Torque]
    ephemeris: Ephemeris
    gravity_gradient: bool
    torque_density: float  # N m/√Hz
    noise: Generator
    speed_sigma: float  # rad/s
    speed_noise: Generator
    motion: Motion
    wheel_speeds: list[float]  # rad/s, relative to the body, as the tachometers report it
    tachometer_failures: list[TachometerFailure] = field(default_factory=list)
    effectors: list[Effector] = field(default_factory=list)  # the wheels are put first
    queue: CommandQueue = field(default_factory=empty_queue)
    integrators: list[Integrator] = field(default_factory=list)  # one, if the body vibrates
    longest_step_s: float = math.inf  # that the modes and the wheels' speed loops allow
    jitter: list[float] = field(default_factory=list)  # the channel's row, which it fills
    speed_quantum: float = 0.0  # rad/s
    changes: Changes = field(default_factory=Changes)

    def __post_init__(self) -> None:
        if not any(isinstance(effector, WheelArray) for effector in self.effectors):
            self.effectors = [WheelArray(self.wheels, self.drives), *self.effectors]

    def advance(self, time_ns: int, command: Command) -> None:
        """Queue a command, stamped with the present time, and move on to a later one."""
        self.changes.apply_due(self.motion.time_ns)
        span_s = (time_ns - self.motion.time_ns) * S_PER_NS
        white = gaussian(self.noise, vec.filled(self.torque_density / math.sqrt(span_s)))
        self.queue.push(self.motion.time_ns, command)
        stop_ns = time_ns
        for integrator in self.integrators:
            stop_ns = integrator.begin(self.motion.time_ns, time_ns)
        while self.motion.time_ns < time_ns:
            acting = self.queue.acting(self.motion.time_ns) if self.queue.delay_ns else command
            stop_ns = stop_ns if self.motion.time_ns < stop_ns else time_ns
            self._integrate(min(stop_ns, self.queue.next_due_ns()), acting, white)
        self.read_tachometers()

    def _integrate(self, time_ns: int, command: Command, white: Vec) -> None:
        now_ns, attitude, rate = self.motion
        span_s, stored = (time_ns - now_ns) * S_PER_NS, vec.ZERO
        for effector in self.effectors:
            stored = vec.add(stored, effector.momentum())
        steps, gravity_vector = (
            rigid_body.steps_needed(self.body, rate, stored, span_s),
            self._gravity_vector(now_ns),
        )
        if span_s > self.longest_step_s:
            steps = max(steps, math.ceil(span_s / self.longest_step_s))
        for step in range(steps):
            step_ns = (time_ns - now_ns) // (steps - step)
            step_s, middle_ns = step_ns * S_PER_NS, now_ns + step_ns // 2
            now_ns += step_ns
            torque, taken = white, vec.ZERO
            if len(self.torques):
                middle = Motion(middle_ns, quat.turned(attitude, vec.scale(rate, step_s / 2)), rate)
                for source in self.torques:
                    torque = vec.add(torque, source.at(middle, command))
            for effector in self.effectors:
                taken = vec.add(taken, effector.step(command, rate, middle_ns, step_s))
            load = Load(torque, stored, taken, gravity_vector, self._gravity_vector(now_ns))
            if len(self.integrators):
                attitude, rate = self.integrators[0].step(
                    self.body, load, attitude, rate, step_s, now_ns
                )
            else:
                attitude, rate = rigid_body.step(self.body, load, attitude, rate, step_s)
            stored, gravity_vector = vec.add_scaled(stored, taken, step_s), load.tide_end
        self.motion = Motion(time_ns, attitude, rate)

    def read_tachometers(self) -> None:
        for index, wheel in enumerate(self.wheels):
            self.wheel_speeds[index] = wheel.speed(self.motion.rate)
            if self.speed_sigma > 0.0:
                self.wheel_speeds[index] += self.speed_sigma * self.speed_noise.standard_normal()
            self.wheel_speeds[index] = quantised(self.wheel_speeds[index], self.speed_quantum)
        for failure in self.tachometer_failures:
            failure.spoil(self.motion.time_ns, self.wheel_speeds)

    def has_diverged(self) -> bool:
        return not vec.dot(self.motion.rate, self.motion.rate) < _FASTEST_RAD_S**2

    def _gravity_vector(self, time_ns: int) -> Vec:
        return self.ephemeris.tide(time_ns) if self.gravity_gradient else vec.ZERO


def make_torques(scenario: Scenario, ephemeris: Ephemeris) -> list[Torque]:
    """Return those that the scenario switches on."""
    return [*make_disturbances(scenario, ephemeris), *make_torquers(scenario, ephemeris)]


def divergence(elapsed_s: float) -> Divergence:
    return Divergence(
        f"truth: the body rate passed {_FASTEST_RAD_S:g} rad/s at {elapsed_s:g} s. The loop is "
        "unstable: lower controller.kd and controller.kp, or raise rate_hz. Or a disturbance is "
        "far too large"
    )


def make_truth(scenario: Scenario, ephemeris: Ephemeris, start_ns: int) -> Truth:
    """Set up the scenario's initial state, dispersed by its seed. The ephemeris must cover it."""
    settings = scenario.truth
    attitude, rate = _initial_state(scenario, ephemeris, start_ns)
    stated, wheels = scenario.craft.wheels, make_wheels(scenario, rate)
    rotors = spin_inertia(settings.wheels.rotors(stated))
    body = rigid_body.make_body(true_inertia(scenario), rotors)
    drives, delay_ns = make_drives(scenario, wheels, body), to_ns(settings.delay_s(scenario.craft))
    truth = Truth(
        body=body,
        wheels=wheels,
        drives=drives,
        torques=make_torques(scenario, ephemeris),
        ephemeris=ephemeris,
        gravity_gradient=settings.gravity_gradient,
        torque_density=settings.torque_noise_nm_per_rt_hz,
        noise=stream(scenario.seed, "truth/torque"),
        speed_sigma=stated.speed_noise_rad_s if stated else 0.0,
        speed_noise=stream(scenario.seed, "truth/tachometers"),
        motion=Motion(start_ns, attitude, rate),
        wheel_speeds=[0.0] * len(wheels),
        tachometer_failures=make_failures(scenario),
        effectors=[WheelArray(wheels, drives, takes_speeds(scenario))],
        queue=empty_queue(zero_command(scenario), delay_ns, scenario.timeline.tick_ns),
        jitter=[0.0] * len(JITTER.names(scenario)),
        speed_quantum=stated.speed_quantisation_rad_s if stated else 0.0,
    )
    if stated and takes_speeds(scenario):
        truth.longest_step_s = stated.speed_lag_s / 4
    if scenario.craft.vibrates:
        structure = make_structure(scenario, body, wheels, rate, truth.jitter)
        truth.integrators = [structure]
        truth.longest_step_s = min(truth.longest_step_s, structure.longest_step_s)
    truth.read_tachometers()

    def rebuild(changed: Scenario) -> WheelArray:
        return WheelArray(wheels, make_drives(changed, wheels, body))

    Rebuilder(TRUTH, truth.effectors[0], rebuild).attach(truth.changes, scenario, empty_log())
    return truth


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
    return from_orbit_frame(place.position, place.velocity, attitude, rate)


def true_inertia(scenario: Scenario) -> Mat:
    return drawn_inertia(scenario)[0]


def drawn_inertia(scenario: Scenario) -> tuple[Mat, Vec]:
    """Return it with its standard normal draws. Those that cannot hold the modes are repeated."""
    craft, percent = scenario.craft, scenario.truth.dispersions.inertia_percent
    inertia = scenario.truth.inertia_kg_m2 or craft.inertia_kg_m2
    if not percent:
        return inertia, vec.ZERO
    # Scaling the mass distribution's second moments, not the inertia, keeps the body possible.
    spreads, axes = np.linalg.eigh(mat.trace(inertia) / 2 * np.eye(3) - np.array(inertia))
    draws = stream(scenario.seed, "truth/inertia")
    for _ in range(_MOST_DRAWS):
        scores = draws.standard_normal(3)
        drawn = spreads * np.exp(percent / 100 * scores)
        inertia = mat.symmetric(mat.of(axes @ np.diag(drawn.sum() - drawn) @ axes.T))
        if not (excess := craft.modal_excess(inertia, scenario.truth.wheels.rotors(craft.wheels))):
            return inertia, vec.of(scores)
    raise InputError(f"truth.dispersions.inertia_percent: in nearly every draw the modes {excess}")
