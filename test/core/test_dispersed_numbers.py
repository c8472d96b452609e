"""`truth.dispersions.numbers`: what a key names, what is drawn, and what is refused."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import adcs
from adcs.plugins import disturbance, sensor
from adcs_core.scenario import dump_scenario
from adcs_core.scenario._dispersions import check_dispersions, realized_with_draws
from adcs_core.scenario.fields import KeyProblem
from adcs_runtime._workers import seeded
from support.building import FULL_INERTIA, scenario_with

NUMBERS = "truth.dispersions.numbers"
FRICTION = "truth.wheels.coulomb_friction_nm"
FAULT = "sensors.star_a.errors.faults"
GYRO = {"sensors.gyro": {"type": "gyro", "rate_hz": 8, "angle_random_walk_rad_per_rt_s": 1e-5}}
LEAST_P = 1e-3


def dispersed(*changes, **numbers):
    return scenario_with("double_star", {FRICTION: 1e-4}, *changes, {NUMBERS: numbers})


def runs_of(scenario, count):
    return [run.realized() for run in seeded(scenario, count)]


def draws_of(scenario, count):
    return [{d.name: d.value for d in realized_with_draws(r)[1]} for r in seeded(scenario, count)]


def test_each_form_has_its_distribution_and_each_wheel_its_own_draw():
    scenario = dispersed(
        {"truth.wheels.lag_s": 0.1, "truth.initial.wheel_speeds_rad_s": -50},
        a={"key": "truth.initial.wheel_speeds_rad_s", "sigma_percent": 10},
        b={"key": "truth.wheels.lag_s", "plus_minus": [0.05] * 4},
        c={"key": "truth.wheels.inertia_kg_m2", "plus_minus_percent": 5},
        d={"key": "truth.wheels.viscous_friction_nm_s", "between": [1e-6, 3e-6]},
        e={"key": FRICTION, "sigma": 2e-4},
    )
    expected = {
        "wheel_speeds_rad_s": stats.norm(-50, 5),
        "lag_s": stats.uniform(0.05, 0.1),
        "inertia_kg_m2": stats.uniform(0.95e-3, 0.1e-3),  # about the spacecraft's
        "viscous_friction_nm_s": stats.uniform(1e-6, 2e-6),
        "coulomb_friction_nm": stats.truncnorm(-0.5, np.inf, 1e-4, 2e-4),
    }
    real = [dict(run.truth.initial) | dict(run.truth.wheels) for run in runs_of(scenario, 400)]
    values = {key: np.array([run[key] for run in real]) for key in expected}
    for key, distribution in expected.items():
        assert values[key].shape == (400, 4)
        assert stats.kstest(values[key].ravel(), distribution.cdf).pvalue > LEAST_P, key
    correlations = np.corrcoef(np.hstack(list(values.values())).T)
    assert np.abs(np.triu(correlations, 1)).max() < 4.5 / np.sqrt(400)


def test_an_inertia_stays_symmetric_and_possible():
    scenario = dispersed(
        {"spacecraft.inertia_kg_m2": FULL_INERTIA}, j={"key": "truth.inertia_kg_m2", "sigma": 0.7}
    )
    inertias = np.array([run.truth.inertia_kg_m2 for run in runs_of(scenario, 60)])
    assert (inertias == inertias.swapaxes(1, 2)).all()
    assert inertias.std(axis=0).min() > 0.3
    moments = np.linalg.eigvalsh(inertias)
    assert (moments[:, 2] <= moments[:, 0] + moments[:, 1]).all()


@pytest.mark.parametrize("entry", [".2.0", "[2][0]", ".0.2"])
def test_one_product_of_inertia_varies_with_its_twin(entry):
    real = dispersed(j={"key": f"truth.inertia_kg_m2{entry}", "sigma": 0.1}).realized()
    change = np.array(real.truth.inertia_kg_m2) - np.diag([4, 4, 3])
    assert np.argwhere(change).tolist() == [[0, 2], [2, 0]]


def test_axes_that_look_symmetric_tilt_each_on_its_own_and_keep_their_length():
    scenario = dispersed(
        {"spacecraft.wheels.axes": np.eye(3)}, tilt={"key": "truth.wheels.axes", "sigma": 0.01}
    )
    real, (draw,) = realized_with_draws(scenario)
    axes = np.array(real.truth.wheels.axes)
    assert axes.tolist() == draw.value
    assert len(set(axes.ravel())) == 9
    assert np.linalg.norm(axes, axis=1) == pytest.approx(1)


def test_one_value_for_all_becomes_a_list_but_a_list_of_one_stays():
    real = dispersed(
        GYRO | {"sensors.gyro.errors.outages_s": [[10, 20]]},
        wheel={"key": f"{FRICTION}.2", "sigma_percent": 10},
        scale={"key": "sensors.gyro.errors.scale_factor_ppm", "sigma": 100},
        tilts={"key": "sensors.gyro.errors.axis_misalignment_arcsec", "sigma": 100},
        outage={"key": "sensors.gyro.errors.outages_s", "sigma": 1},
        push={"key": "truth.extra_torque.constant_nm", "sigma": [0, 1e-6, 0]},
    ).realized()
    errors = real.sensors["gyro"].errors
    assert [value != 1e-4 for value in real.truth.wheels.coulomb_friction_nm] == [0, 0, 1, 0]
    assert len(set(errors.scale_factor_ppm)) == 3
    assert len(set(errors.axis_misalignment_arcsec)) == 6
    assert np.shape(errors.outages_s) == (1, 2)
    assert list(map(bool, real.truth.extra_torque.constant_nm)) == [0, 1, 0]


def test_a_fault_never_ends_before_it_starts_and_the_clash_moves_no_other_draw():
    fault = {FAULT: [{"type": "dropout", "start_s": 10, "end_s": 20}]}
    others = {"friction": {"key": FRICTION, "sigma_percent": 80}}
    times = {
        "start": {"key": f"{FAULT}.0.start_s", "between": [100, 200]},
        "end": {"key": f"{FAULT}.0.end_s", "between": [150, 300]},
    }
    both = draws_of(dispersed(fault, **times, **others), 60)
    assert all(100 < run["start"] < run["end"] < 300 for run in both)
    alone = draws_of(dispersed(fault, **others), 60)
    assert [run["friction"] for run in both] == [run["friction"] for run in alone]


def test_the_settings_of_plug_ins_are_dispersed_and_flight_code_sees_no_draw():
    @disturbance("leak")
    class Leak:
        def __init__(self, torque_nm: float = 1e-6, count: int = 2) -> None: ...
        def torque(self, now): ...

    @sensor("biased", measures="rate")
    class Biased:
        def __init__(self, bias: float = 0.5) -> None: ...
        def measure(self, now): ...

    parts = GYRO | {"sensors.gyro.type": "biased", "truth.disturbances.a": {"type": "leak"}}
    scenario = dispersed(
        parts,
        leak={"key": "truth.disturbances.a.settings.torque_nm", "between": [1, 2]},
        bias={"key": "sensors.gyro.settings.bias", "between": [3, 4]},
        j={"key": "truth.inertia_kg_m2", "sigma_percent": 2},
        late={"key": "sensors.star_a.errors.latency_s", "sigma": 0.1},
    )
    real = scenario.realized()
    assert 1 < real.truth.disturbances["a"].settings["torque_nm"] < 2
    assert 3 < real.sensors["gyro"].settings["bias"] < 4
    assert real.for_flight() == scenario.for_flight() == dispersed(parts).for_flight()
    with pytest.raises(adcs.InputError, match="count must be a valid integer"):
        dispersed(parts, n={"key": "truth.disturbances.a.settings.count", "sigma": 1}).realized()


def test_realizing_twice_or_without_numbers_changes_nothing():
    plain = scenario_with("dispersed")
    assert plain.realized() is plain
    scenario = scenario_with("dispersed", {NUMBERS: {"a": {"key": FRICTION, "sigma": 1e-5}}})
    real = scenario.realized()
    assert real.realized() is real
    assert real.truth.dispersions == plain.truth.dispersions
    assert scenario.truth.wheels == plain.truth.wheels != real.truth.wheels


def test_dispersions_merge_and_survive_saving_and_can_be_removed(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "extends: demo\ntruth:\n  dispersions:\n    numbers:\n"
        "      lag: {key: truth.wheels.lag_s, sigma: 0.1}\n"
        "      j: {key: truth.inertia_kg_m2, sigma_percent: 1}\n"
    )
    (tmp_path / "b.yaml").write_text(
        "extends: a.yaml\ntruth: {dispersions: {numbers: {lag: {between: [1, 2]}}}}"
    )
    scenario = adcs.load_scenario(tmp_path / "b.yaml", [f"{NUMBERS}.j.sigma_percent=3"])
    lag, j = scenario.truth.dispersions.numbers.values()
    assert (lag.sigma, lag.between, j.sigma_percent) == (None, (1, 2), (3,))
    (tmp_path / "saved.yaml").write_text(dump_scenario(scenario))
    assert adcs.load_scenario(tmp_path / "saved.yaml").realized() == scenario.realized()
    fewer = adcs.load_scenario(tmp_path / "saved.yaml", [f"{NUMBERS}.j=null"]).realized()
    assert fewer.truth.inertia_kg_m2 is None
    assert fewer.truth.wheels == scenario.realized().truth.wheels


@pytest.mark.parametrize(
    ("key", "spread", "message"),
    [
        ("controller.kp", {}, "the flight code reads it; name a key of truth"),
        ("spacecraft.inertia_kg_m2", {}, "did you mean truth.inertia_kg_m2?"),
        ("sensors.star_a.noise_arcsec", {}, "the flight code reads it"),
        ("truth.dispersions.inertia_percent", {}, "cannot be dispersed"),
        ("truth.wheel.lag_s", {}, "truth.wheel is not a known key; did you mean wheels?"),
        ("sensors.star_c.errors.latency_s", {}, "sensors.star_c is not a known key; did you mean"),
        ("truth.wheels.max_torque_nm", {}, "truth.wheels.max_torque_nm is not a known key"),
        ("truth.wheels.faults.wheel_1.start_s", {}, "give its nominal value first"),
        ("", {}, "is not a known key"),
        ("truth.drag", {}, "truth.drag is not a number"),
        ("truth.initial.frame", {}, "is not a number"),
        ("truth.wheels", {}, "is a section, not a number; add one of"),
        ("truth.surface.reflectance", {}, "truth.surface has no nominal value"),
        ("truth.wheels.lag_s.4", {}, "is a list with entries 0 to 3, and has no '4'"),
        ("truth.initial.rate_rad_s.x", {}, "is a list with entries 0 to 2"),
        ("truth.torque_noise_nm_per_rt_hz.0", {}, "is one value"),
        ("truth.wheels.lag_s", {"sigma_percent": 5}, "sigma_percent: is a percentage of zero"),
        ("truth.wheels.lag_s", {"sigma": [1, 2]}, "holds 2 values for truth.wheels.lag_s"),
        ("truth.wheels.lag_s", {"between": [2, 1]}, "a lower value, then a higher"),
        ("truth.wheels.lag_s", {"sigma": -1}, "greater than or equal to 0"),
        ("truth.wheels.lag_s", {"between": [-100, 0.1]}, "its random values are invalid"),
        ("truth.inertia_kg_m2.0.0", {"between": [8, 9]}, "truth.inertia_kg_m2 is impossible"),
        ("truth.wheels.inertia_kg_m2", {"between": [8, 9]}, "more inertia than the spacecraft"),
        (
            "truth.wheels.static_imbalance_kg_m",
            {},
            "spacecraft.wheels.static_imbalance_kg_m is req",
        ),
        (f"{FRICTION}.1", {}, "is already dispersed by sound"),
    ],
)
def test_a_bad_dispersion_is_refused_by_name(key, spread, message):
    sound = {"key": FRICTION, "sigma": 1e-5}
    with pytest.raises(adcs.InputError, match=re.escape(message)) as refusal:
        dispersed(sound=sound, bad={"key": key} | (spread or {"sigma": 1})).realized()
    assert f"{NUMBERS}.bad" in str(refusal.value)


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"a": {"key": FRICTION}}, "needs sigma or"),
        ({"a": {"key": FRICTION, "sigma": 1, "between": [1, 2]}}, "conflicts with sigma"),
        ({"a": {"key": FRICTION, "sigma_pecent": 1}}, "did you mean sigma_percent"),
        ({"a.b": {"key": FRICTION, "sigma": 1}}, "is not a valid name"),
        ({"rate_rad_s": {"key": FRICTION, "sigma": 1}}, "the name of another dispersion"),
    ],
)
def test_a_bad_entry_is_refused(numbers, message):
    with pytest.raises(adcs.InputError, match=message):
        adcs.load_scenario("demo", [f"{NUMBERS}={json.dumps(numbers)}"])


def test_the_check_at_loading_names_the_key():
    scenario = dispersed(lag={"key": "truth.wheels.lag_s", "sigma": 1})
    check_dispersions(scenario)
    bare = scenario.model_copy(update={"sensors": {"star_b": scenario.sensors["star_b"]}})
    late = dispersed(late={"key": "sensors.star_a.errors.latency_s", "sigma": 1})
    with pytest.raises(KeyProblem) as refusal:
        check_dispersions(bare.model_copy(update={"truth": late.truth}))
    assert refusal.value.key == f"{NUMBERS}.late.key"


def test_a_mode_and_the_delay_vary_about_what_the_spacecraft_states():
    panel = {"frequency_hz": 2, "damping_ratio": 0.01, "rotation_participation": [0, 0.5, 0]}
    craft = {"spacecraft.modes": {"panel": panel}, "spacecraft.command_delay_s": 0.1}
    real = dispersed(
        craft,
        panel={"key": "truth.modes.panel.frequency_hz", "plus_minus_percent": 10},
        delay={"key": "truth.command_delay_s", "plus_minus": 0.01},
    ).realized()
    (mode,) = real.truth.clamped_modes(real.craft)
    assert 0 < abs(mode.frequency_hz - 2) < 0.2
    assert mode.damping_ratio == 0.01
    assert 0 < abs(real.truth.delay_s(real.craft) - 0.1) < 0.01
    with pytest.raises(adcs.InputError, match="did you mean panel"):
        dispersed(craft, a={"key": "truth.modes.panle.frequency_hz", "sigma": 1}).realized()


def test_a_mode_that_is_given_by_its_stiffness_has_that_frequency_as_its_nominal():
    slosh = {"mass_kg": 1, "position_m": [0, 0, 0.2], "direction": [1, 0, 0]}
    fuel = {"damping_ratio": 0.01, "slosh": slosh | {"stiffness_n_per_m": (2 * np.pi) ** 2}}
    scenario = dispersed(
        {"spacecraft.mass_kg": 60, "spacecraft.modes": {"fuel": fuel}},
        hz={"key": "truth.modes.fuel.frequency_hz", "plus_minus_percent": 10},
    )
    drawn = [draws["hz"] for draws in draws_of(scenario, 100)]
    assert (min(drawn), max(drawn)) == pytest.approx((0.9, 1.1), abs=0.015)
