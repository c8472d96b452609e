"""Modes, jitter, delay and real wheels on the graph."""

import json
from pathlib import Path

import numpy as np
import pytest

from adcs_analysis.monte_carlo import judge
from adcs_core.scenario import load_scenario
from adcs_runtime._simulation import Simulation
from support.graph import assert_alike, recording
from support.repeats import repeat
from support.runs import as_options

SCENARIO = Path(__file__).with_name("real_hardware.yaml")
SPEEDS = [
    "--set",
    "spacecraft.wheels.command=speed",
    "--set",
    "controller.friction_compensation=null",
]


@pytest.mark.parametrize("changes", [repeat([]), SPEEDS], ids=["torque", "speed"])
def test_the_graph_agrees_with_the_compiled_loop(run, folder, changes):
    window = ["--set", "metrics={from_s: 1, stability_window_s: 0.5}"]
    run(SCENARIO, "--composed", "--csv", *window, *changes).finish()

    scenario = load_scenario(folder.path, simulated=True)
    (loop,), graph = Simulation(scenario).batches(), recording(folder)
    assert np.abs(loop.motor_torques).max() > 1e-3
    assert_alike(graph, loop)
    for name in ["jitter", *["speed_setpoints"] * bool(changes)]:
        assert np.abs(loop.channel(name)[:, 1:]).max() > 1e-7
        np.testing.assert_allclose(graph.channel(name), loop.channel(name), rtol=0, atol=1e-9)
    stability = json.loads(folder.summary.read_text())["ecss"]["rpe_deg"]
    assert stability == pytest.approx(judge(scenario).scorecard.summary()["ecss"]["rpe_deg"])


@pytest.mark.validate
def test_the_imager_with_all_its_errors_is_the_same_on_the_graph(run, folder):
    calm = "truth={initial: {frame: orbit, rate_rad_s: [0, 0, 0]}, dispersions: {attitude_deg: 0}}"
    changes = [calm, "controller.detumble=null", "guidance={type: nadir, euler_deg: [0, 0, 0]}"]
    run("imager", "--composed", "--duration", "60", *as_options(changes)).finish()

    (loop,) = Simulation(load_scenario(folder.path, simulated=True)).batches()
    assert np.abs(loop.wheel_speeds).max() > 100
    assert_alike(recording(folder), loop)


def test_gyros_as_measurements_are_the_same_on_the_graph(run, folder):
    counter = {"type": "gyro", "rate_hz": 5, "reading": "angle", "angle_wrap_rad": 0.01}
    counter |= {"angle_random_walk_rad_per_rt_s": 1e-5, "readout_noise_rad": 1e-6}
    counter |= {"latency_s": -0.02, "errors": {"latency_s": 0.03}}
    mode = {"frequency_hz": 1, "sigma_arcsec": 20}
    states = {"oscillations": {"panel": mode}, "time_offsets_s": {"counter": 0.1}}
    changes = {"sensors.counter": counter, "estimator": {"type": "rate_ekf", "states": states}}
    settings = [f"{key}={json.dumps(value)}" for key, value in changes.items()]
    run(SCENARIO, "--composed", *as_options(settings)).finish()

    (loop,) = Simulation(load_scenario(folder.path, simulated=True)).batches()
    assert_alike(recording(folder), loop)
    assert json.loads(folder.summary.read_text())["sensors"]["counter"]["used"] > 5
