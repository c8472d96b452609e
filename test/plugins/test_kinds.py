"""A plug-in of each kind gives what the part of ours that it copies gives."""

import csv
import gc
import json
from pathlib import Path

import numpy as np
import pytest

import adcs
from adcs.plugins import (
    ControlState,
    Quantity,
    control_law,
    disturbance,
    estimator,
    guidance,
    load_plugins,
    sensor,
)
from adcs_core import quat
from support.building import scenario_with
from support.geometry import angle
from support.plugins import COPIES
from support.runs import figures, status_of

EVERY_PLUGIN = COPIES.with_name("every_plugin.yaml")
SHORT = {"duration_s": 20, "metrics.from_s": 10}
GYRO = {"type": "gyro", "rate_hz": 8, "angle_random_walk_rad_per_rt_s": 1e-9}


@pytest.fixture(autouse=True)
def copies():
    load_plugins([COPIES])


def simulated(*changes, name="demo"):
    return adcs.simulate(scenario_with(name, SHORT, *changes))


def difference(*runs):
    return angle(*(run.true_attitude for run in runs)).max()


def test_a_copy_of_the_pd_law_repeats_the_whole_demo():
    ours, theirs = (
        adcs.simulate(scenario_with("demo", {"controller.type": t})) for t in ("pd", "copied_pd")
    )
    assert difference(ours, theirs) < 1e-12
    assert (
        difference(
            simulated(), simulated({"controller": {"type": "copied_pd", "settings": {"kp": 0.31}}})
        )
        > 1e-4
    )


def test_allocation_limits_and_the_feed_forward_of_a_slew_are_the_same_for_a_plugin():
    harder = {
        "spacecraft.wheels.max_torque_nm": 0.005,
        "guidance.timeline.turn": {"type": "inertial", "at_s": 5},
    }
    ours, theirs = simulated(harder), simulated(harder, {"controller.type": "copied_pd"})
    assert np.abs(theirs.motor_torques).max() == pytest.approx(0.005)
    assert difference(ours, theirs) < 1e-10


def test_a_law_with_no_gains_is_led_within_the_rate_limit():
    far = {"controller.type": "copied_pd", "truth.initial.euler_deg": [40, 0, 0], "duration_s": 90}
    limited, free = simulated(far, {"controller.max_rate_deg_s": 1}), simulated(far)
    assert np.degrees(np.linalg.norm(free.true_rate, axis=1)).max() > 3
    assert np.degrees(np.linalg.norm(limited.true_rate, axis=1)).max() < 1.15
    assert np.degrees(np.abs(limited.pointing_error[-1])).max() < 0.01


def test_a_sensor_has_its_own_noise_stream_mounting_latency_and_faults():
    keys = {
        "noise_arcsec": 5,
        "mounting_xyzw": [0.5, 0.5, 0.5, 0.5],
        "latency_s": 0.06,
        "errors": {"misalignment_arcsec": [3, 0, 0], "outages_s": [[4, 6]]},
    }
    copy = {"type": "copied_tracker", "settings": {"sigma_arcsec": [5, 5, 5]}}
    ours, theirs = (simulated({"sensors.star_a": keys | kind}) for kind in ({}, copy))
    assert not theirs.sensors["star_a"][1][40].any()
    np.testing.assert_allclose(theirs.sensors["star_a"][1], ours.sensors["star_a"][1], 0, 1e-12)


@pytest.mark.parametrize(
    ("measures", "own", "tolerance"),
    [
        ("rate", GYRO, 1e-6),
        ("field", {"type": "magnetometer", "rate_hz": 8, "noise_nt": 1e-3}, 1e-11),
        ("nadir", {"type": "earth_sensor", "rate_hz": 8, "noise_deg": 1e-7}, 1e-7),
        ("sun", {"type": "sun_sensor", "rate_hz": 8, "noise_deg": 1e-7}, 1e-7),
    ],
)
def test_a_sensor_is_shown_what_ours_measures(measures, own, tolerance):
    @sensor("ideal", measures=measures)
    class Ideal:
        def measure(self, now):
            return getattr(now, measures)

    own = own | {"mounting_xyzw": [0.5, 0.5, 0.5, 0.5]}
    run = simulated(
        {"sensors.ours": own, "sensors.theirs": own | {"type": "ideal"}, "estimator.type": "direct"}
    )
    assert np.abs(run.sensors["ours"][1]).max() > 1e4 * tolerance
    np.testing.assert_allclose(run.sensors["theirs"][1], run.sensors["ours"][1], 0, tolerance)


def test_a_disturbance_does_what_gravity_gradient_does():
    drifting = {"controller.type": "none", "duration_s": 200}
    off = {"truth.gravity_gradient": False}
    copied = {"truth.disturbances.gravity.type": "copied_gravity_gradient"}
    ours = simulated(drifting)
    assert difference(ours, simulated(drifting, off)) > 1e-3
    assert difference(ours, simulated(drifting, off, copied)) < 1e-9


def test_a_disturbance_sees_the_air_and_the_field_though_nothing_else_asks_for_them():
    seen = []

    @disturbance("probe")
    class Probe:
        def torque(self, now):
            seen.append(now)
            return [0, 0, 0]

    simulated({"truth.disturbances.probe.type": "probe"})
    assert 1e-15 < seen[0].density < 1e-11
    assert 2e-5 < np.linalg.norm(seen[0].field) < 6e-5


@pytest.mark.parametrize("key", ["guidance", "guidance.timeline.later"])
def test_guidance_gets_its_rate_by_differences(key):
    entry = {"euler_deg": [0, 5, 0]} | ({"at_s": 3} if key != "guidance" else {})
    ours, theirs = (simulated({key: entry | {"type": t}}) for t in ("nadir", "copied_nadir"))
    assert difference(ours, theirs) < 1e-8
    assert np.abs(theirs.channels["target"]["wy"]).max() > 1e-3


def test_a_step_in_guidance_gives_no_spike_of_rate():
    @guidance("step")
    class Step:
        def attitude(self, now):
            return quat.from_rotation_vector((0.3 * (now.time_s >= 5), 0.0, 0.0))

    target = simulated({"guidance.type": "step"}).channels["target"]
    assert target["qx"].max() == pytest.approx(np.sin(0.15))
    assert np.abs(target["wx"]).max() < 1e-12


def test_an_estimator_repeats_ours_and_claims_no_sigma_that_it_did_not_give():
    lone = {"sensors.star_b": None}
    ours, theirs = (simulated(lone, {"estimator.type": t}) for t in ("direct", "copied_direct"))
    assert difference(ours, theirs) < 1e-9
    knowledge = theirs.summary["knowledge"]
    assert (knowledge["within_3_sigma"], knowledge["sigma_deg"]) == (None, None)
    assert knowledge["rms_deg"] == pytest.approx(ours.summary["knowledge"]["rms_deg"], rel=1e-4)
    assert knowledge["converged_s"] == ours.summary["knowledge"]["converged_s"]
    assert not theirs.warnings


def test_an_estimator_gets_each_sample_once_in_body_axes_even_a_late_one():
    samples, times_s = [], []

    @estimator("listener")
    class Listener:
        def update(self, sample):
            samples.append(sample)

        def estimate(self, now):
            times_s.append(now.time_s)

    turned = {"mounting_xyzw": [0.5, 0.5, 0.5, 0.5]}
    changes = {"sensors.gyro": GYRO | turned, "sensors.star_a": turned | {"latency_s": 0.25}}
    run = simulated(changes, {"estimator.type": "listener"})
    assert times_s == pytest.approx(run.time_s)
    assert len({(s.sensor, s.time_s) for s in samples}) == len(samples) == 2 * 801 + 3 * 161 - 2
    for sample in samples[40:]:
        tick = round(sample.time_s * 40)
        attitude = tuple(run.true_attitude[tick])
        if sample.quantity == Quantity.ATTITUDE:
            assert angle(sample.attitude, attitude) < 1e-3
        elif sample.quantity == Quantity.RATE:
            assert sample.vector == pytest.approx(run.true_rate[tick], abs=1e-6)
        else:
            assert quat.rotate(attitude, sample.vector) == pytest.approx(sample.reference, abs=0.02)


def test_an_estimate_that_is_too_vague_is_not_steered_on():
    @estimator("vague")
    class Vague:
        def update(self, sample):
            pass

        def estimate(self, now):
            return (0, 0, 0, 1), (0, 0, 0), np.eye(3)

    run = simulated({"estimator.type": "vague"})
    assert not run.is_valid.any()
    assert np.abs(run.motor_torques).max() < 1e-8  # Safe mode only holds the wheels' momentum.


def test_each_run_of_a_monte_carlo_has_parts_of_its_own():
    scenario = adcs.load_scenario(EVERY_PLUGIN)
    together = adcs.monte_carlo(scenario, 3, threads=3)
    assert figures(together) == figures(adcs.monte_carlo(scenario, 3, threads=1))
    alone = adcs.simulate(adcs.load_scenario(EVERY_PLUGIN, ["seed=3"]))
    assert together["each_run"][2]["knowledge_deg"] == pytest.approx(
        max(alone.summary["knowledge"]["rms_deg"])
    )


def test_a_run_with_every_kind_is_logged_replayed_compared_and_repeated(capsys):
    assert (
        status_of("simulate", EVERY_PLUGIN, "--plugin", COPIES, "--out", "a", "--csv", "--bag") == 0
    )
    logs = {
        name: list(csv.DictReader(Path(f"a/csv/{name}-log.csv").read_text().splitlines()))
        for name in ("controller", "estimator")
    }
    assert float(logs["controller"][-1]["error_x"]) > 0.01
    assert float(logs["estimator"][-1]["fixes"]) == 33
    assert "What the plug-in logs" in Path("a/report.html").read_text()

    first = adcs.simulate(EVERY_PLUGIN)
    assert difference(first, adcs.simulate("a")) == 0
    for recording in ("a/bag", "a/csv"):
        replayed = adcs.replay("a", recording)
        assert angle(replayed.attitude, first.attitude).max() < 1e-12
        assert replayed.channels["estimator_log"]["fixes"][-1] == 33

    assert status_of("compare", EVERY_PLUGIN, "--plugin", COPIES, "--out", "c") == 0
    compared = [row["estimator"] for row in json.loads(Path("c/compare.json").read_text())]
    assert {"ekf", "direct", "copied_direct"} <= set(compared)
    capsys.readouterr()
    for command in (["replay", "a", "--smooth"], ["predict", "a"]):
        assert status_of(*command) == 2
        assert "copied_direct estimator has no model" in capsys.readouterr().err


def test_a_builtin_law_in_plain_python_is_one_file(tmp_path, monkeypatch):
    import adcs_control.laws
    from adcs_core._parts import registry

    (tmp_path / "_coast.py").write_text(
        "from adcs_core._parts.kinds import control_law\n"
        "@control_law('coast')\n"
        "class Coast:\n"
        "    def torque(self, now): return (1e-3, 0, 0)\n"
    )
    monkeypatch.setattr(adcs_control.laws, "__path__", [*adcs_control.laws.__path__, str(tmp_path)])
    registry._import_all.cache_clear()
    try:
        run = simulated({"controller.type": "coast"})
        assert control_law["coast"].is_builtin
    finally:
        control_law._parts.pop("coast", None)
    assert run.true_rate[-1, 0] - run.true_rate[0, 0] == pytest.approx(20 * 1e-3 / 4, rel=0.01)


def test_what_a_plugin_keeps_of_a_tick_never_changes_and_nothing_else_piles_up():
    kept = []

    @control_law("keeper")
    class Keeper:
        def torque(self, now):
            part = [now, now.rate, now.rate[0], None][round(now.time_s * 40) % 4]
            kept.append((part, repr(part)))
            return now.rate_error

    scenario = scenario_with("demo", {"controller.type": "keeper", "duration_s": 5})
    adcs.simulate(scenario)
    assert len({text for _, text in kept}) > 150
    assert [repr(part) for part, _ in kept] == [text for _, text in kept]
    kept.clear()
    gc.collect()
    assert not any(type(item) is ControlState for item in gc.get_objects())


def test_a_law_is_told_of_its_first_call_and_of_each_return_by_a_step_of_zero():
    calls = []

    @control_law("mine")
    class Mine:
        def torque(self, now):
            calls.append((now.time_s, now.step_s))
            return (0, 0, 0)

    @estimator("blinking")
    class Blinking:
        def update(self, sample):
            pass

        def estimate(self, now):
            return None if 2 <= now.time_s < 4 else ((0, 0, 0, 1), (0, 0, 0))

    keys = {"controller.type": "mine", "estimator.type": "blinking", "controller.start_s": 1}
    adcs.simulate(scenario_with("demo", keys, {"duration_s": 20}))
    times, steps = np.transpose(calls)
    gaps = np.diff(times, prepend=-np.inf)
    assert np.count_nonzero(gaps > 0.03) == 2
    np.testing.assert_allclose(steps, np.where(gaps > 0.03, 0, gaps))
