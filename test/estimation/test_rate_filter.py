"""`rate_ekf` takes gyros as measurements, and the states for vibration and sensors' errors."""

import json

import numpy as np
import pytest

import adcs
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from support.building import scenario_with
from support.ringing import BIAS, World, edited, exact, nees, record, replayed, stated
from support.runs import as_options, status_of

GYRO = {
    "type": "gyro",
    "rate_hz": 4,
    "angle_random_walk_rad_per_rt_s": 2e-6,
    "bias_sigma_rad_s": 1e-4,
}
WORLDS = {
    "white": World(),
    "ringing": World(mode=(0.6, 0.02, (20.0, 10.0, 15.0))),
    "aliased": World(mode=(1.7, 0.02, (10.0, 10.0, 10.0))),  # beyond the gyro's Nyquist frequency
    "correlated": World(correlated=((4.0, 4.0, 20.0), 3.0)),
    "readout": World(readout_rad=2e-5, instability=(5e-6, 10.0)),
    "early": World(latency_s=-0.07, gyro_latency_s=-0.1),
}


def flown(*changes):
    keys = {"sensors.gyro": GYRO, "estimator": {"type": "rate_ekf"}, "duration_s": 200}
    return adcs.simulate(scenario_with("demo", keys, *changes))


def settled_arcsec(run):
    return np.degrees(np.sqrt(np.mean(run.knowledge_error[run.time_s > 150] ** 2))) * 3600


@pytest.mark.parametrize("name", WORLDS)
def test_with_the_exact_model_it_is_consistent_and_so_is_the_smoother(name, tmp_path):
    world = WORLDS[name]
    data = record(world, 1, tmp_path)
    filtered, smoothed = (adcs.replay(exact(world), data, smooth=s) for s in (False, True))
    for run in (filtered, smoothed):
        assert nees(run) == pytest.approx(3, abs=0.6)
    for sensor in filtered.summary["sensors"].values():
        assert sensor["mean_nis"] == pytest.approx(3, abs=0.35)
    assert max(np.divide(*(r.summary["knowledge"]["rms_deg"] for r in (smoothed, filtered)))) < 0.9
    values, sigmas = filtered.parameters["gyro_bias"]
    assert (np.abs(values[-1] - BIAS) < 4 * sigmas[-1]).all()


@pytest.mark.parametrize("name", ["ringing", "correlated", "early"])
def test_without_that_model_it_is_not(name, tmp_path):
    assert nees(adcs.replay(exact(World()), record(WORLDS[name], 1, tmp_path))) > 4.5


@pytest.mark.parametrize("wrap", [None, 0.05])
def test_accumulated_angles_give_what_their_mean_rates_do(wrap, tmp_path):
    world = WORLDS["readout"]._replace(duration_s=60)
    rates = adcs.replay(exact(world), record(world, 1, tmp_path / "rates"))
    data = record(world, 1, tmp_path / "angles", as_angles=True)
    if wrap:
        edited(data / "gyro.csv", lambda times_s, angles: (angles + wrap / 2) % wrap - wrap / 2)
    keys = {"sensors.gyro.reading": "angle", "sensors.gyro.angle_wrap_rad": wrap}
    angles = replayed(exact(world), data, keys)
    assert angles.summary["sensors"]["gyro"]["rejected"] == 0
    late = np.isin(angles.time_ns, rates.time_ns[rates.time_s > 20])
    errors = angles.knowledge_error[late], rates.knowledge_error[rates.time_s > 20]
    np.testing.assert_allclose(*errors, atol=1e-7)


def test_a_counter_that_is_reset_costs_one_sample(tmp_path):
    world = World(duration_s=100)
    data = record(world, 1, tmp_path, as_angles=True)
    edited(data / "gyro.csv", lambda times_s, angles: angles - 0.3 * (times_s > 50)[:, None])
    run = replayed(exact(world), data, {"sensors.gyro.reading": "angle"})
    assert nees(run) < 4
    assert run.summary["sensors"]["gyro"]["rejected"] < 5


@pytest.mark.parametrize("sensor", ["star_b", "gyro"])
def test_a_time_offset_of_either_sign_is_found(sensor, tmp_path):
    for offset_s in (-0.04, 0.03):
        key = "latency_s" if sensor == "star_b" else "gyro_latency_s"
        data = record(World()._replace(**{key: offset_s}), 1, tmp_path)
        run = replayed(exact(World()), data, {f"estimator.states.time_offsets_s.{sensor}": 0.1})
        values, sigmas = run.parameters[f"{sensor}_latency"]
        assert abs(values[-1, 0] - offset_s) < 4 * sigmas[-1, 0] < 0.01
        assert nees(run) < 3.6


def test_two_gyros_halve_the_variance_that_one_leaves():
    """While the trackers are blind, the angle walks by N² t / n for n equal gyros."""
    blind = {f"sensors.star_{name}.errors.outages_s": [[180, 300]] for name in "ab"}
    alone = {
        "sensors.sun": None,
        "sensors.earth": None,
        "estimator.torque_noise_nm_per_rt_hz": 1e-3,
    }
    known = {"sensors.gyro.bias_sigma_rad_s": 1e-12}
    other = GYRO | {"bias_sigma_rad_s": 1e-12, "mounting_xyzw": [0.5, 0.5, 0.5, 0.5]}
    for count, more in enumerate([{}, {"sensors.other": other}], start=1):
        run = flown(blind, alone, known, more)
        grown = np.diag(run.attitude_covariance[-1] - run.attitude_covariance[run.time_s == 190][0])
        assert grown == pytest.approx(np.full(3, 2e-6**2 * 10 / count), rel=0.02)


def fault(sensor, **keys):
    return {f"sensors.{sensor}.errors.faults": [{"start_s": 50} | keys]}


JUMP = fault("gyro", type="jump", offset_rad_s=[2e-3, 0, 0])
FAULTS = {
    "bias_jump": (JUMP, []),
    "small_bias_jump": (fault("gyro", type="jump", offset_rad_s=[5e-5, 0, 0]), []),
    "bias_jump_beside_a_sound_gyro": (JUMP | {"sensors.other": GYRO}, ["gyro"]),
    "scale": ({"sensors.gyro.errors.scale_factor_ppm": 3000}, []),
    "silent": (fault("gyro", type="dropout"), []),
    "two_at_once": (
        fault("gyro", type="stuck") | fault("star_a", type="jump", offset_deg=[0.1, 0, 0]),
        ["gyro", "star_a"],
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_it_recovers_from_a_fault(name):
    changes, faulty = FAULTS[name]
    run = flown(changes)
    assert settled_arcsec(run) < 0.2
    assert sorted(who for _, who, what in run.events if "isolated" in what) == faulty


@pytest.mark.parametrize("noise_nt", [6000, [6000, 3000, 1500]])
def test_noise_across_a_field_is_not_taken_for_an_offset(noise_nt):
    """With noise of a fifth of the field, its length is 1200 nT too large on average."""
    states = {"magnetometer_offsets": {"magnetometer": {}}}
    keys = {"estimator": {"type": "rate_ekf", "states": states}, "duration_s": 100}
    run = adcs.simulate(scenario_with("pearl", keys, {"sensors.magnetometer.noise_nt": noise_nt}))
    values, sigmas = run.parameters["magnetometer_offset"]
    assert (np.abs(values[-1]) < 3.5 * sigmas[-1]).all()
    assert nees(run) < 6


def test_states_for_the_tachometers_noise_make_its_innovations_white():
    noisy = {"spacecraft.wheels.speed_noise_rad_s": 0.5, "estimator.states.wheel_speeds": True}
    run = flown(noisy, {"sensors.sun": None, "sensors.earth": None})
    assert nees(run) == pytest.approx(3, abs=0.4)
    for sensor in run.summary["sensors"].values():
        assert sensor["mean_nis"] == pytest.approx(3, abs=0.25)


def test_a_gyros_gains_are_found_and_not_learnt_from_noise():
    states = {"estimator.states.gyro": {}, "estimator.torque_noise_nm_per_rt_hz": 1e-3}
    run = flown(states, {"sensors.gyro.errors.scale_factor_ppm": 3000})
    values, sigmas = run.parameters["gyro_from_x"]
    assert abs(values[-1, 0] - 1 / 1.003) < 4 * sigmas[-1, 0] < 0.02
    assert sigmas[-1, 0] > 0.9 * sigmas[run.time_s == 100][0, 0]  # it rests from then on


def test_a_magnetometers_coupling_to_the_magnetorquers_is_found(tmp_path):
    changes = {"duration_s": 1500, "spacecraft.magnetorquers.cycle_s": None, "metrics.from_s": 500}
    options = as_options(f"{key}={json.dumps(value)}" for key, value in changes.items())
    assert status_of("simulate", "detumble", *options, "--csv", "--out", tmp_path) == 0
    coupling = np.array([[20, -3, 1], [2, 15, -4], [0, 5, -25]]) * 1e-6  # T for each A m²
    commands = np.loadtxt(tmp_path / "csv" / "magnetorquers.csv", delimiter=",", skiprows=1)

    def coupled(times_s, fields):
        last = np.searchsorted(commands[:, 0] - commands[0, 0], times_s - 1e-3) - 1
        return fields + (last >= 0)[:, None] * commands[last, 1:4] @ coupling.T

    edited(tmp_path / "csv" / "magnetometer.csv", coupled)
    scenario = adcs.load_scenario(tmp_path)
    run = replayed(scenario, tmp_path, {"estimator.states.magnetorquer_couplings.magnetometer": {}})
    for axis, column in zip("xyz", coupling.T, strict=True):
        values, sigmas = run.parameters[f"magnetometer_coupling_{axis}"]
        assert (np.abs(values[-1] - column) < 4 * sigmas[-1]).all()
        assert sigmas[-1].max() < 1e-6
    plain = adcs.replay(scenario, tmp_path).summary["knowledge"]["rms_deg"]
    assert max(run.summary["knowledge"]["rms_deg"]) < max(plain) / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.gyro.reading": "angle", "estimator.type": "mekf"}, "angle is for rate_ekf"),
        ({"sensors.gyro.angle_wrap_rad": 6.28}, "is for a gyro with reading: angle"),
        (
            {"estimator.states.time_offsets_s.star": 0.1},
            "is not the name of any sensor; did you mean star_",
        ),
        (
            {"estimator.states.magnetorquer_couplings.sun": {}},
            "is not the name of any magnetometer",
        ),
        ({"sensors.star_a.latency_s": -0.1}, "negative"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        flown(changes)


def test_a_stamp_that_is_stated_early_can_be_simulated_late():
    run = flown({"sensors.star_a.latency_s": -0.1, "sensors.star_a.errors.latency_s": 0.1})
    assert np.isfinite(run.attitude[run.time_s > 1]).all()


def test_one_sensor_must_define_time():
    keys = stated(World()).model_dump(mode="json", exclude_none=True)
    offsets = dict.fromkeys(keys["sensors"], 0.1)
    keys["estimator"] = {"type": "rate_ekf", "states": {"time_offsets_s": offsets}}
    with pytest.raises(ValueError, match="must leave out one sensor"):
        Scenario.model_validate(keys)
