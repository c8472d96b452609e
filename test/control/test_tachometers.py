"""Tachometers that fall silent or freeze, on wheels that do not limit their own speed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adcs
from adcs_core.errors import InputError
from support.building import scenario_with
from support.controlling import steered

LIMIT = 100
SLEW = {
    "duration_s": 150,
    "controller.start_s": 0,
    "truth.initial.euler_deg": [70, 20, -30],
    "spacecraft.wheels.max_torque_nm": 0.02,
}
LIMITED = {"spacecraft.wheels.max_speed_rad_s": LIMIT}
NOISY = {"spacecraft.wheels.speed_noise_rad_s": 0.3}
ROUGH = {"truth.wheels": {"coulomb_friction_nm": 1e-3, "inertia_kg_m2": 0.9e-3, "lag_s": 0.05}}


def faults(kind, wheels, start_s=1, end_s=16):
    fault = {"type": kind, "start_s": start_s, "end_s": end_s}
    return {f"truth.wheels.tachometer_faults.wheel_{number}": fault for number in wheels}


def flown(*changes):
    world = scenario_with("single_star", SLEW, *changes)
    return steered(scenario_with("single_star", SLEW, *changes, LIMITED), world=world)


def told(flight, word):
    return [what for _, what in flight.events if word in what]


@pytest.mark.parametrize("flaws", [{}, NOISY, ROUGH], ids=["ideal", "noisy", "rough"])
@pytest.mark.parametrize("wheels", [[1, 2, 3, 4], [1]], ids=["all", "one"])
@pytest.mark.parametrize("kind", ["dropout", "stuck"])
def test_a_gap_in_a_slew_breaks_no_limit_and_blames_no_wheel(kind, wheels, flaws):
    flight = flown(flaws, faults(kind, wheels))
    assert 0.85 * LIMIT < np.abs(flight.speeds).max() < 1.02 * LIMIT
    assert not told(flight, "isolated")
    if kind == "dropout" or len(wheels) == 1:  # frozen readings with no spare bring safe mode
        assert not told(flight, "safe")
    moves = np.ptp(flight.speeds[(flight.times_s >= 1) & (flight.times_s < 16)], axis=0)
    shown = [n for n in wheels if kind == "dropout" or moves[n - 1] > 10]  # a freeze needs a move
    named = {int(what.split()[0][-1]) for what in told(flight, "tachometer")}
    assert set(shown) <= named <= set(wheels)
    texts = "stopped giving valid samples", "gives valid samples again"
    news = [f"tachometer_{n} {what}" for what in texts for n in named]
    assert sorted(told(flight, "tachometer")) == sorted(news)
    assert np.abs(flight.errors_deg[-1]).max() < 1


@pytest.mark.parametrize("kind", ["dropout", "stuck"])
@pytest.mark.parametrize("start_s", [0, 0.2, 5, 40])
def test_no_limit_is_broken_however_long_the_gap(kind, start_s):
    back = {"guidance.timeline.back": {"at_s": 80, "type": "nadir", "euler_deg": [90, 0, 0]}}
    fast = {"guidance.slew_rate_deg_s": 5}
    flight = flown(ROUGH, back, fast, faults(kind, [1, 2, 3, 4], start_s, None))
    assert np.abs(flight.speeds).max() < 1.02 * LIMIT
    assert told(flight, "stopped giving valid samples")
    assert told(flight, "safe")
    assert not told(flight, "isolated")


def test_control_resumes_when_the_readings_do():
    flight = flown({"duration_s": 300}, faults("dropout", [1, 2, 3, 4], 0, 60))
    assert not flight.motors[flight.times_s < 60].any()
    assert np.abs(flight.errors_deg[-1]).max() < 0.1


def test_three_wheels_go_on_without_the_fourths_tachometer():
    flight = flown({"duration_s": 300}, faults("dropout", [2], 0, None))
    assert not flight.motors[:, 1].any()
    assert np.abs(flight.errors_deg[-1]).max() < 0.1


def test_a_wheel_that_fails_in_a_gap_is_isolated_after_it():
    turns = {"guidance.timeline.turns": {"at_s": 30, "type": "stop_and_go", "turn_s": 20}}
    dead = {"truth.wheels.faults.wheel_1.start_s": 31, "controller.start_s": 0, "duration_s": 90}
    gap = {"truth.wheels.tachometer_outages_s": [[29, 42]]}
    flight = steered(scenario_with("single_star", turns, dead, gap))
    ((time_s, what),) = [event for event in flight.events if "isolated" in event[1]]
    assert (what, time_s > 42) == ("wheel_1 isolated", True)


def test_noise_does_not_carry_a_wheel_past_its_limit():
    flight = flown({"spacecraft.wheels.speed_noise_rad_s": 2})
    assert 0.9 * LIMIT < np.abs(flight.speeds).max() < 1.02 * LIMIT


def test_the_compiled_loop_gives_an_estimate_at_every_tick_of_an_outage():
    outage = {"truth.wheels.tachometer_outages_s": [[100, 115]], "sensors.star_a.rate_hz": 4}
    run = adcs.simulate(scenario_with("single_star", SLEW, LIMITED, outage, {"rate_hz": 8}))
    is_silent = (run.time_s >= 100) & (run.time_s < 115)
    assert list(np.isnan(run.wheel_speeds).all(axis=1)) == list(is_silent)
    assert_allclose(run.knowledge_error[is_silent], 0, atol=np.radians(0.05))
    assert run.motor_torques[is_silent].any(axis=1).all()
    assert run.summary["events"]["counts"]["tachometer_heard"] == 4


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"truth.wheels.tachometer_outages_s": [[5, 2]]}, "must end after it starts"),
        (faults("stuck", [5]), "tachometer_faults.wheel_5: is not a wheel"),
    ],
)
def test_an_impossible_fault_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        adcs.simulate(scenario_with("single_star", changes))
