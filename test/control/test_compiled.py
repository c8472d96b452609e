"""The stages that no shipped scenario flies, and a wheel's failure, in the compiled loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adcs
from adcs_runtime._loop import make_loop
from support.building import ephemeris_of, scenario_with
from support.controlling import THRUSTERS


def test_compiled_guidance_and_stages_match_the_interpreted_ones():
    sines = {"amplitude_deg_s": 1, "frequency_hz": [0.1, 0.2, 0.3], "duration_s": 4}
    timeline = {
        "sun": {"at_s": 2, "type": "sun", "euler_deg": [0, 90, 0]},
        "turns": {"at_s": 5, "type": "stop_and_go", "angle_deg": 2, "turn_s": 2, "hold_s": 1},
        "sines": {"at_s": 15, "type": "sines", **sines},
        "pass": {"at_s": 20, "type": "ground", "zenith_at_s": 40},
    }
    changes = {
        "duration_s": 30,
        "guidance.timeline": timeline,
        "spacecraft.thrusters": THRUSTERS,
        "controller": {"start_s": 0, "null_torque_percent": 10},
        "truth.wheels.faults.wheel_2.start_s": 10,
    }
    scenario = scenario_with("single_star", changes)
    run = adcs.simulate(scenario)
    loop = make_loop(scenario, ephemeris_of(scenario), len(run.time_s))
    loop.fly(0, len(run.time_s))
    assert_allclose(run.true_rate, loop.frames["true_rate"], atol=1e-9)
    assert_allclose(run.motor_torques[-1], loop.controller.output.motor_torques, atol=1e-8)
    assert list(run.motor_torques[-1] != 0) == [True, False, True, True]


@pytest.mark.parametrize("seeds", [2, pytest.param(20, marks=pytest.mark.validate)])
@pytest.mark.parametrize("fails_s", [102, 200], ids=["in_the_slew", "at_rest"])
def test_the_requirements_hold_again_within_a_minute_of_a_dead_wheel(fails_s, seeds):
    for seed in range(1, seeds + 1):
        changes = {
            "seed": seed,
            "duration_s": 400,
            "controller.start_s": 100,
            f"truth.wheels.faults.wheel_{seed % 4 + 1}.start_s": fails_s,
        }
        run = adcs.simulate(scenario_with("double_star", changes))
        later = run.time_s >= fails_s + 60
        assert np.degrees(np.abs(run.pointing_error[later]).max()) < 0.1
        assert np.degrees(np.abs(run.knowledge_error[later]).max()) < 0.001
        assert run.motor_torques[later, seed % 4].any() == (fails_s == 200)
