"""States of their own in truth, the queue of commands, and two worlds."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.signals import Command
from adcs_core.units import to_ns
from adcs_core.vec import Vec
from adcs_runtime._compiler import Program
from adcs_runtime._simulation import Simulation
from adcs_sim.dynamics._command_queue import empty_queue
from adcs_sim.dynamics._effectors import Coupling
from adcs_sim.dynamics._truth import Truth, attach
from support.building import FULL_INERTIA, coast, scenario_with, starting_at, truth_of

FREE = {"truth.gravity_gradient": False, "truth.torque_noise_nm_per_rt_hz": 0}


@component
class Mode:
    """η'' + Ω² η + δ · dω/dt = 0, with the momentum δ η'."""

    frequency: float
    participation: Vec

    def coupling(self, states: list[float], rate: Vec) -> Coupling:
        spring = self.frequency**2 * states[0]
        return Coupling(
            vec.scale(self.participation, states[1]), vec.scale(self.participation, spring)
        )

    def derivatives(self, states: list[float], acceleration: Vec, slopes: list[float]) -> None:
        slopes[0] = states[1]
        slopes[1] = -(self.frequency**2) * states[0] - vec.dot(self.participation, acceleration)


def with_modes(modes, *changes):
    truth = truth_of(scenario_with("demo", FREE, *changes))
    inertias = [mat.outer(mode.participation, mode.participation) for mode in modes]
    return truth, [
        attach(truth, m, [0.01, 0.0], j, 0.002) for m, j in zip(modes, inertias, strict=True)
    ]


def test_modes_and_wheels_together_conserve_momentum_and_energy():
    modes = [Mode(4.0, (0.0, 1.0, 0.3)), Mode(9.0, (0.6, 0.0, 0.2))]
    start = starting_at(quat.IDENTITY, [0.1, -0.2, 0.15]) | {
        "truth.initial.wheel_speeds_rad_s": [100, 0, -50, 20]
    }
    truth, states = with_modes(modes, {"spacecraft.inertia_kg_m2": FULL_INERTIA}, start)

    def conserved():
        _, attitude, rate = truth.motion
        body = np.array(truth.body.turning) @ rate
        momentum, energy = body + truth.effectors[0].momentum(), body @ rate / 2
        for mode, (position, speed) in zip(modes, states, strict=True):
            momentum += np.multiply(mode.participation, speed)
            energy += (speed**2 + (mode.frequency * position) ** 2) / 2
            energy += speed * np.dot(mode.participation, rate)
        return [*Rotation.from_quat(attitude).apply(momentum), energy]

    before = conserved()
    coast(truth, 3.0)
    assert abs(states[0][0] - 0.01) > 1e-3
    assert conserved() == pytest.approx(before, abs=1e-9)


@component
class Coasting:
    truth: Truth
    command: Command

    def rate_after(self, span_ns: int) -> float:
        self.truth.advance(self.truth.motion.time_ns + span_ns, self.command)
        return self.truth.motion.rate[1]


def test_a_mode_rings_at_its_free_frequency_compiled_and_interpreted():
    def coasting():
        truth, _ = with_modes([Mode(4.0, (0.0, 1.0, 0.0))], starting_at(quat.IDENTITY, [0, 0, 0]))
        return Coasting(truth, Command([0.0] * 4, []))

    inertia = coasting().truth.body.turning[1][1]
    frequency = 4.0 / np.sqrt(1 - 1 / inertia)
    expected = 0.01 * frequency * np.sin(frequency) / inertia  # J ω + δ η' = 0
    assert coasting().rate_after(to_ns(1)) == pytest.approx(expected, rel=1e-8)
    assert Program(coasting()).call("rate_after", to_ns(1)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("delay_s", [0, 0.01, 0.025, 0.26])
def test_each_command_acts_after_its_delay_even_between_ticks(delay_s):
    truth = truth_of(scenario_with("demo", FREE))
    truth.queue = empty_queue(4, 0, to_ns(delay_s), to_ns(0.025))
    torques, before = 1e-3 * np.sin(np.arange(40)), truth.wheels[0].spin
    for torque in torques:
        coast(truth, 0.025, [torque, 0, 0, 0])
    acted_s = np.clip(1 - delay_s - 0.025 * np.arange(40), 0, 0.025)
    assert truth.wheels[0].spin - before == pytest.approx(torques @ acted_s, abs=1e-15)


def test_flight_code_points_by_its_own_orbit_and_not_by_truths():
    believed = scenario_with("demo", {"sensors.earth": None, "estimator.type": "direct"})
    real = scenario_with("demo", {"sensors.earth": None, "orbit.latitude_argument_deg": 91})
    last = next(Simulation(believed, real).batches()).frames[-1]
    nadir = Rotation.from_quat(last["true_attitude"]).inv().apply(-last["position"])
    assert np.degrees(np.abs(last["pointing_error"])).max() < 0.01
    assert np.degrees(np.arccos(nadir[2] / np.linalg.norm(nadir))) == pytest.approx(1, abs=0.01)
