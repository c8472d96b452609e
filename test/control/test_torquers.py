import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from adcs_core import quat
from adcs_core.errors import InputError
from support.building import readings, scenario_with
from support.controlling import THRUSTERS, controller_of, knowing, steered
from support.geometry import attitudes, to_body

FIELD_NT = np.array([0, 0, 30000])
BENCH = {  # a sphere at rest in a uniform field, for closed forms
    "duration_s": 100,
    "orbit": None,
    "rate_hz": 5,
    "sensors.star_a.rate_hz": 1,
    "environment": {"field": "uniform", "uniform_nt": FIELD_NT},
    "guidance.type": "inertial",
    "spacecraft.inertia_kg_m2": [0.04, 0.04, 0.04],
    "spacecraft.wheels.inertia_kg_m2": 1e-5,
    "truth.torque_noise_nm_per_rt_hz": 0,
    "truth.initial": {"frame": "inertial", "euler_deg": [0, 0, 0], "rate_rad_s": [0, 0, 0]},
    "controller": {"start_s": 0, "kp": 0.01, "kd": 0.02},
}
MAGNETORQUERS = {"spacecraft.magnetorquers": {"max_dipole_a_m2": 5, "cycle_s": 2}}
MAGNETOMETER = {"sensors.field": {"type": "magnetometer", "rate_hz": 5, "noise_nt": 50}}
JETS = {"spacecraft.thrusters": THRUSTERS}
OFF_BEAT = {"epoch": "2005-05-05T12:00:00.37Z"}  # as that of a TLE is
NO_WHEELS = {"spacecraft.wheels": None}


def bench(*changes):
    return scenario_with("single_star", BENCH, *changes)


def test_b_dot_damps_the_rate_across_the_field_with_no_estimate():
    gains, offset_nt = [[1, 2, 0], [0, -2, 0], [0, 0, 3]], np.array([4e4, 0, -2e4])
    known = {"mounting_xyzw": attitudes(1)[0], "offset_nt": offset_nt, "correction": gains}

    def distort(value):
        return (*(np.linalg.solve(gains, value[:3]) + 1e-9 * offset_nt), 0.0)

    tumbling = {
        "truth.initial.rate_rad_s": [0.17, 0, 0],
        "controller": {"type": "bdot", "detumble": {"time_constant_s": 100}},
        "sensors.field": known,
    }
    scenario = bench(MAGNETORQUERS, MAGNETOMETER, NO_WHEELS, tumbling)
    flight = steered(scenario, blind=True, distort=distort)
    assert_allclose(flight.rates[-1], [0.17 / np.e, 0, 0], atol=0.003)
    assert not flight.dipoles[np.arange(501) % 10 >= 8].any()
    assert flight.events == [(0, "controller entered detumble mode")]


def test_b_dot_allows_for_a_latency_that_moves_every_stamp_into_the_firing():
    tumbling = {
        "duration_s": 50,
        "truth.initial.rate_rad_s": [0.17, 0, 0],
        "controller": {"type": "bdot", "detumble": {"time_constant_s": 50}},
        "sensors.field.latency_s": 0.6,
    }
    flight = steered(bench(MAGNETORQUERS, MAGNETOMETER, NO_WHEELS, tumbling), blind=True)
    assert_allclose(flight.rates[-1], [0.17 / np.e, 0, 0], atol=0.006)


def test_rods_that_are_never_used_do_not_blind_the_magnetometer():
    scenario = bench(MAGNETORQUERS, JETS, MAGNETOMETER, {"controller.external_torque": "thrusters"})
    assert readings(scenario, "field", quat.IDENTITY, np.arange(10) / 5).any(axis=1).all()


def test_b_dot_stops_when_the_magnetometer_does():
    silent = {
        "truth.initial.rate_rad_s": [0.17, 0, 0],
        "controller.type": "bdot",
        "sensors.field.errors.outages_s": [[20, 200]],
    }
    flight = steered(bench(MAGNETORQUERS, MAGNETOMETER, silent), blind=True)
    assert flight.dipoles[flight.times_s < 20].any()
    assert not flight.dipoles[flight.times_s > 25].any()


@pytest.mark.parametrize(("torquer", "along_field"), [(MAGNETORQUERS, 1), (JETS, 1 / np.e)])
def test_unloading_drains_the_wheels_while_they_hold_the_attitude(torquer, along_field):
    loaded = {
        "truth.initial.wheel_speeds_rad_s": [300, 100, -200, 0],
        "controller.unloading_per_s": 0.01,
    }
    scenario = bench(torquer, loaded)
    flight = steered(scenario)
    first, last = flight.speeds[[0, -1]] @ scenario.rotors
    assert_allclose(last, first * [1 / np.e, 1 / np.e, along_field], rtol=0.02)
    assert np.abs(flight.errors_deg).max() < 0.01


def test_rods_cancel_the_known_dipole_or_the_estimated_one():
    magnetised = {"spacecraft.residual_dipole_a_m2": [0.5, 0, 0], "controller.unloading_per_s": 0}
    scenario = bench(MAGNETORQUERS, magnetised)
    assert np.abs(steered(scenario).speeds[-1]).max() < 0.5
    idle = steered(bench(MAGNETORQUERS, magnetised, {"controller.cancel_dipole": False}))
    assert_allclose(idle.speeds[-1] @ scenario.rotors, [0, -0.5 * 3e-5 * 100, 0], atol=1e-6)

    controller = controller_of(scenario)
    controller.hear_dipole((0.0, 0.4, 0.0))
    controller.command(scenario.epoch_ns, knowing(scenario.epoch_ns, quat.IDENTITY), [0.0] * 4)
    assert_allclose(controller.output.dipole, [0, -0.4 / 0.8, 0], atol=1e-12)


@pytest.mark.parametrize("limits", [[0.1, 0.2, 0.05], [0.1, 0.1, 0]])
def test_saturated_rods_give_the_most_torque_in_the_wanted_direction(limits):
    scenario = bench(NO_WHEELS, {"spacecraft.magnetorquers.max_dipole_a_m2": limits})
    for attitude in attitudes(20):
        controller, field = controller_of(scenario), to_body(attitude, [0, 0, 1])
        controller.command(scenario.epoch_ns, knowing(scenario.epoch_ns, attitude), [])
        push = -np.sign(attitude[3]) * np.array(attitude[:3])
        wanted = push - field * (push @ field)
        balance = np.column_stack([np.cross(np.eye(3), field).T, -wanted])
        bounds = [*((-limit, limit) for limit in limits), (0, None)]
        best = linprog([0, 0, 0, -1], A_eq=balance, b_eq=[0] * 3, bounds=bounds).x[-1]
        assert_allclose(np.cross(controller.output.dipole, field), best * wanted, atol=1e-7)


def test_thrusters_alone_detumble_and_point_with_whole_pulses():
    tumbling = {
        "duration_s": 150,
        "truth.initial.rate_rad_s": [0.1, -0.1, 0.1],
        "controller.detumble.time_constant_s": 2,
    }
    flight = steered(bench(JETS, NO_WHEELS, tumbling))
    pulses = flight.thrusts * 0.2 / 2e-5
    assert_allclose(pulses, pulses.round(), atol=1e-9)
    assert (flight.thrusts.min(), flight.thrusts.max()) == (0, pytest.approx(0.01))
    assert not (pulses[:, :3] * pulses[:, 3:]).any()  # never against each other
    assert [what.split()[2] for _, what in flight.events] == ["detumble", "acquisition", "pointing"]
    assert np.abs(flight.errors_deg[-100:]).max() < 0.05


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ([NO_WHEELS], "spacecraft.wheels.axes: are missing"),
        ([{"controller.type": "bdot"}], "needs magnetorquers or thrusters"),
        ([MAGNETORQUERS, {"controller.type": "bdot"}], "must hold a magnetometer"),
        (
            [MAGNETORQUERS, {"controller.external_torque": "thrusters"}],
            "spacecraft.thrusters: is required",
        ),
        (
            [MAGNETORQUERS, {"spacecraft.magnetorquers.cycle_s": 0.5}],
            "cycle_s: must give both .* a tick",
        ),
        (
            [MAGNETORQUERS, MAGNETOMETER, OFF_BEAT, {"sensors.field.rate_hz": 1}],
            "field.rate_hz: puts every",
        ),
        (
            [MAGNETORQUERS, OFF_BEAT, {"spacecraft.magnetorquers.duty_percent": 10}],
            "contains no whole tick",
        ),
        ([{"controller.timeout_s": 0.1}], "timeout_s: must be at least a tick"),
        ([{"spacecraft.wheels.latency_s": 0.1}], "latency_s: is for real wheels"),
        ([JETS, {"spacecraft.thrusters.minus_y": None}], "cannot give a pure torque about -y"),
        ([JETS, {"spacecraft.thrusters.plus_x.impulse_bit_n_s": 1}], "longer than a tick"),
        ([{"controller.wheel_bias_rad_s": [1, 2]}], "2 values for 4 wheels"),
        ([{"spacecraft.wheels.axes": np.eye(3), "controller.null_torque_percent": 5}], "redundant"),
    ],
)
def test_actuators_that_cannot_do_the_job_are_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        bench(*changes)
