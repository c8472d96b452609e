"""Changes during a run: what they do, and that they do the same in every way to run."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis._checks.stability import refuse_instability
from adcs_cli.main import main
from adcs_control.build import make_controller
from adcs_core.errors import InputError
from adcs_core.events import Mode
from adcs_core.scenario import Change, changeable_keys, dump_scenario, load_scenario
from adcs_core.units import DEGREE
from adcs_runtime._compiler import Program
from adcs_runtime._loop import make_loop
from support.building import ephemeris_of, scenario_with

pytestmark = pytest.mark.filterwarnings("ignore:Warning")

GYRO = {"type": "gyro", "rate_hz": 10, "angle_random_walk_rad_per_rt_s": 3e-5}
STUCK = {"type": "stuck", "start_s": 3, "end_s": 4}
EVENTFUL = [
    {"at_s": 1, "set": {"controller.kp": 0.5, "controller.integral_time_s": 5}},
    {"at_s": 1.51, "set": {"estimator": {"torque_noise_nm_per_rt_hz": 1e-6}}},
    {"at_s": 2, "set": {"sensors.star_b.in_use": False, "sensors.sun.noise_deg": 1}},
    {"at_s": 2.5, "set": {"guidance.type": "sun", "controller.kd": 1.5}},
    {"at_s": 3, "set": {"sensors.star_a.errors.faults": [STUCK]}},
    {"at_s": 3.5, "set": {"truth.wheels.faults.wheel_1": {"start_s": 3.5}}},
    {"at_s": 4, "set": {"controller.safe_mode": True}},
    {"at_s": 4.5, "set": {"controller.safe_mode": False, "guidance.site_deg": [60, 10]}},
]
POINTED = {"truth.initial": {"frame": "orbit", "euler_deg": [1, -1, 2], "rate_rad_s": [0, 0, 0]}}


def demo(duration_s, changes=(), *keys):
    own = {"duration_s": duration_s, "metrics.from_s": 0, "changes": list(changes)}
    return scenario_with("demo", own, *keys)


def loop_of(scenario):
    return make_loop(scenario, ephemeris_of(scenario), scenario.timeline.last_tick + 1)


def interpreted(scenario):
    (loop := loop_of(scenario)).fly(0, len(loop.frames))
    return loop.frames


def assert_same_frames(ours, theirs, tolerance):
    for name in ("attitude", "true_attitude", "pointing_error"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("estimator", ["ekf", "mekf"])
def test_compiled_and_interpreted_changes_agree(estimator):
    keys = {"estimator.type": estimator, "sensors.gyro": GYRO, "sensors.star_a.latency_s": 0.1}
    scenario = demo(6, EVENTFUL, POINTED, keys)
    Program(fast := loop_of(scenario)).call("fly", 0, len(fast.frames))
    assert_same_frames(fast.frames, interpreted(scenario), 1e-12)


def test_changes_that_are_added_live_give_the_planned_run():
    planned, scenario = demo(6, EVENTFUL, POINTED), demo(6, (), POINTED)
    loop, frames, tick = loop_of(scenario), [], 0
    loop.controller = make_controller(scenario, loop.ephemeris)
    for change in planned.changes:
        ticks = int(change.at_s * scenario.tick_rate_hz) - tick
        frames.append(loop.frames[: loop.fly(tick, ticks)[0]].copy())
        scenario, tick = scenario.with_change(change), tick + ticks
        controller = loop.controller
        for part in (controller, controller.guidance, loop.fusion, loop.truth, *loop.sensors):
            part.changes.follow(scenario)
    frames.append(loop.frames[: loop.fly(tick, len(loop.frames) - tick)[0]])
    assert scenario == planned
    assert_same_frames(np.concatenate(frames), interpreted(planned), 0)


def other_value(scenario, key):
    *path, last = key.split(".")
    section = scenario.model_dump()
    for word in path:
        section = section[word]
    if (value := section[last]) is None:
        return 0.4
    if last == "valid_sigma_deg":
        return 1e-3
    return not value if isinstance(value, bool) else (0.6 * np.array(value) + 1e-9).tolist()


NOTCH = {"controller.filters.panel": {"type": "notch", "frequency_hz": 2}}
TUNED = {
    "ekf": ("demo", POINTED | NOTCH),
    "lqr": ("demo", POINTED | {"controller.type": "lqr", "estimator.type": "additive_ekf"}),
    "usque": ("demo", {"sensors.gyro": GYRO, "estimator.type": "usque"}),
    "rate_ekf": ("demo", {"sensors.gyro": GYRO, "estimator.type": "rate_ekf"}),
    "detumble": ("detumble", {"truth.initial.rate_rad_s": [0.002] * 3}),  # calm, so it steers
}


@pytest.mark.parametrize(
    "case", ["ekf", *(pytest.param(case, marks=pytest.mark.validate) for case in [*TUNED][1:])]
)
def test_a_change_at_the_start_is_the_same_as_setting_the_key(case):
    """So no setting is left behind in any part. A sensor's noise is apart: see the next test."""
    name, keys = TUNED[case]
    ticks = {"duration_s": 14 if case == "detumble" else 0.5, "metrics.from_s": 0}
    scenario, moved = scenario_with(name, keys, ticks), 0
    plain = interpreted(scenario)
    for key, owner in changeable_keys(scenario).items():
        if owner in ("controller", "estimator") and key.split(".")[0] == owner:
            values = {key: other_value(scenario, key)}
            stated = interpreted(scenario_with(name, keys, ticks, values))
            changed = interpreted(scenario.with_change(Change(at_s=0, set=values)))
            assert changed.tobytes() == stated.tobytes(), key
            moved += stated.tobytes() != plain.tobytes()
    assert moved >= 2  # the comparison can tell settings apart


def test_a_new_noise_figure_retunes_the_filter_and_not_the_sensor():
    changes = [{"at_s": 30, "set": {"sensors.star_a.noise_arcsec": 4}}]
    run = adcs.simulate(demo(60, changes, {"sensors.star_a.noise_arcsec": 1}))
    times_s, _, nis, _ = run.innovations["star_a"]
    assert nis[(times_s > 10) & (times_s < 30)].mean() == pytest.approx(3, rel=0.25)
    assert nis[times_s > 35].mean() == pytest.approx(3 / 4**2, rel=0.25)


def test_a_gain_changes_without_a_step_and_then_holds():
    keys = {"guidance.type": "inertial", "controller.feed_forward": False}
    keys["truth.initial"] = {"frame": "inertial", "euler_deg": [20, -10, 5], "rate_rad_s": [0] * 3}
    scenario = demo(8, [{"at_s": 2, "set": {"controller.kp": 0.6}}], keys)
    run, before = adcs.simulate(scenario), adcs.simulate(demo(8, (), keys))
    torques = -run.motor_torques @ np.array(scenario.craft.wheels.axes)
    np.testing.assert_array_equal(run.attitude[:80], before.attitude[:80])

    def law(kp):
        return -kp * run.attitude[:, :3] * np.sign(run.attitude[:, 3:]) - 1.0 * run.rate

    np.testing.assert_allclose(torques[40:80], law(0.3)[40:80], atol=1e-12)
    np.testing.assert_allclose(torques[160:], law(0.6)[160:], atol=1e-12)
    step = np.abs(law(0.6)[80] - law(0.3)[80]).max()
    assert np.abs(np.diff(torques[79:], axis=0)).max() < step / 20


def test_guidance_turns_to_the_sun_and_back_to_the_attitude_that_it_had():
    changes = [{"at_s": 10, "set": {"guidance.type": "sun"}}]
    changes += [{"at_s": 300, "set": {"guidance.type": "nadir"}}]
    keys = {"guidance.euler_deg": [0, 0, 30], "guidance.slew_rate_deg_s": 2}
    scenario = demo(600, changes, keys)
    run, plain = adcs.simulate(scenario), adcs.simulate(demo(600, (), keys))
    bodies, row = Rotation.from_quat(run.true_attitude), 299 * 40
    sun = ephemeris_of(scenario).at(int(run.time_ns[row])).sun
    assert bodies[row].apply([0, 0, 1]) @ sun > np.cos(0.01 * DEGREE)
    assert (bodies[-1].inv() * Rotation.from_quat(plain.true_attitude[-1])).magnitude() < 1e-4
    assert np.linalg.norm(run.true_rate[400:], axis=1).max() < 2.2 * DEGREE
    assert np.linalg.norm(run.pointing_error[2400:], axis=1).max() < 0.2 * DEGREE


def test_a_site_ends_the_entry_in_force_and_is_tracked_like_one():
    entry = {"type": "ground", "at_s": 20, "latitude_deg": 50, "longitude_deg": -30}
    held = {"guidance.timeline.held": {"type": "inertial", "at_s": 5, "for_s": 1000}}
    changed = demo(400, [{"at_s": 20, "set": {"guidance.site_deg": [50, -30]}}], held)
    planned = demo(400, (), {"guidance.timeline.site": entry})
    ours, theirs = (adcs.simulate(scenario) for scenario in (changed, planned))
    np.testing.assert_allclose(ours.true_attitude[-1], theirs.true_attitude[-1], atol=1e-5)
    assert [item["who"] for item in ours.warnings if item["kind"] == "below_horizon"] == [
        "guidance"
    ]


def test_each_change_is_an_event_and_does_what_it_says():
    run = adcs.simulate(demo(6, EVENTFUL, POINTED))
    listed = [e for e in run.summary["events"]["list"] if e["kind"] == "changed"]
    assert [(e["time_s"], e["who"]) for e in listed[:3]] == [
        (1, "controller"),
        (1.51, "estimator"),
        (2, "estimator"),
    ]
    assert listed[0]["what"] == "set controller.kp to 0.5, controller.integral_time_s to 5"
    assert len(listed) == 10
    assert (4, "controller", "entered safe mode") in run.events
    assert run.innovations["star_b"][0].max() < 2 < run.sensors["star_b"][0].max()
    assert not [event for event in run.events if event[1] == "star_b"]
    times_s, values = run.sensors["star_a"]
    assert len(np.unique(values[(times_s >= 3) & (times_s < 4)], axis=0)) == 1
    spins = run.wheel_speeds[141:, 0] + run.true_rate[141:] @ demo(6).craft.wheels.axes[0]
    assert np.ptp(spins) < 1e-9 < np.ptp(run.wheel_speeds[141:, 1])


def test_a_replay_makes_the_estimators_changes(tmp_path):
    scenario, folder = tmp_path / "changed.yaml", tmp_path / "run"
    scenario.write_text(dump_scenario(demo(6, EVENTFUL, POINTED)))
    assert main(["simulate", str(scenario), "--bag", "--out", str(folder)]) == 0
    flown, replayed = adcs.simulate(folder), adcs.replay(folder, folder / "bag")
    np.testing.assert_allclose(replayed.attitude, flown.attitude, rtol=0, atol=1e-9)
    unchanged = adcs.replay(demo(6, (), POINTED), folder / "bag")
    assert np.abs(unchanged.attitude - flown.attitude).max() > 1e-7


def test_a_saved_scenario_holds_its_changes_and_flight_code_sees_no_fault(tmp_path):
    scenario, path = demo(6, EVENTFUL), tmp_path / "saved.yaml"
    path.write_text(dump_scenario(scenario))
    assert load_scenario(path) == scenario
    known = dump_scenario(scenario.for_flight())
    assert "controller.kp" in known
    assert "stuck" not in known
    assert "wheel_1" not in known


def test_a_change_takes_any_unit_and_shorthand():
    values = {"controller.max_rate_rad_s": 0.01, "controller.bandwidth_rad_s": 0.2}
    scenario = demo(6, [{"at_min": 0.05, "set": values}])
    before, after = (scenario.as_of(scenario.epoch_ns + ns) for ns in (3 * 10**9 - 1, 3 * 10**9))
    assert before.controller == scenario.controller
    assert after.controller == demo(6, (), values).controller


def test_a_change_that_unsettles_the_loop_is_warned_of():
    run = adcs.simulate(demo(3, [{"at_s": 2.9, "set": {"controller.kd": 400}}]))
    (warning,) = (item for item in run.warnings if item["kind"] == "unstable")
    assert warning["what"].startswith("After the change at 2.9 s, the control loop")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"controller.kp": -1}, "controller.kp: must be greater than or equal to 0, not -1"),
        ({"controller.kp": [1, 2]}, "controller.kp: must hold 3 numbers"),
        ({"controller.kp": "high"}, "controller.kp: must be a valid number"),
        ({"controller.kd": None}, "controller.kd: must be a valid number"),
        ({"controller.kp": True}, "controller.kp: "),
        (
            {"controller.kpp": 1},
            "is not a key that can change during this run; did you mean controller.kp",
        ),
        ({"controller.kp.x": 1}, "controller.kp: "),
        (
            {"controller.type": "lqr"},
            "controller.type: is not a key that can change during this run",
        ),
        ({"spacecraft.inertia_kg_m2": [1, 1, 1]}, "is not a key that can change during this run"),
        ({"controller": {}}, "controller: is not a key"),
        ({"guidance.type": "ground"}, "guidance.site: is required by type ground"),
        ({"guidance.type": "moon"}, "guidance.type: "),
        ({"guidance.type": ["sun"]}, "guidance.type: must be a valid string"),
        ({"guidance.site": "nowhere"}, "'nowhere' is not a site"),
        ({"guidance.site_deg": [91, 0]}, "guidance.site_deg: must be less than or equal to 90"),
        ({"sensors.star_a.errors.faults": [{"type": "jump", "start_s": 1}]}, "offset_deg: is req"),
        ({"truth.wheels.faults.wheel_9": {"start_s": 1}}, "wheel_9"),
        (
            {f"sensors.{name}.in_use": False for name in ("star_a", "star_b", "sun")},
            "ekf cannot work without star_a and star_b and sun",
        ),
    ],
    ids=json.dumps,
)
def test_a_bad_change_is_refused_with_the_reason(values, reason):
    with pytest.raises(InputError) as live:
        demo(6).with_change(Change(at_s=1, set=values))
    with pytest.raises(InputError, match=r"changes\[1\]") as planned:
        demo(6, [EVENTFUL[0], {"at_s": 2, "set": values}])
    assert reason in str(live.value)
    assert reason in str(planned.value)


def test_an_injected_dropout_is_explained_as_an_outage():
    dropout = {"sensors.sun.errors.faults": [{"type": "dropout", "start_s": 0}]}
    ended = {"sensors.sun.errors.faults": []}
    run = adcs.simulate(demo(10, [{"at_s": 2, "set": dropout}, {"at_s": 5, "set": ended}]))
    assert run.summary["no_solution"] == {"sun": {"outage": pytest.approx(0.3, abs=0.005)}}


def test_a_study_says_that_it_leaves_the_changes_out(tmp_path, capsys):
    def predicted(changes):
        (path := tmp_path / "own.yaml").write_text(dump_scenario(demo(6, changes)))
        assert main(["predict", str(path), "--out", str(tmp_path / "out"), "--overwrite"]) == 0
        return capsys.readouterr().out

    warning, _, figures = predicted(EVENTFUL).partition("\n")
    assert "leaves out the scenario's changes" in warning
    assert figures == predicted(())


def test_a_run_with_changes_opens_with_another_estimator_and_with_drivers():
    keys = {"estimator.type": "direct", "sensors.star_a.topic": "/tracker"}
    assert "estimator.gate_sigma" not in changeable_keys(scenario := demo(6, EVENTFUL[:2], keys))
    assert len(scenario.stages) == 2
    assert demo(6, EVENTFUL[4:], keys).for_flight().changes


def test_live_gains_are_refused_only_if_they_make_a_stable_loop_unstable():
    stable, unstable, worse = (demo(6, (), {"controller.kd": kd}) for kd in (1, 400, 800))
    with pytest.raises(InputError, match="would be unstable"):
        refuse_instability(stable, unstable)
    refuse_instability(stable, demo(6, (), {"controller.kd": 100}))
    refuse_instability(worse, unstable)  # on the way back


def test_changes_that_come_out_of_order_give_the_same_values():
    scenario, planned = demo(6), demo(6, EVENTFUL)
    for place in (2, 0, 7, 1, 5, 3, 6, 4):
        scenario = scenario.with_change(planned.changes[place])
    assert scenario.stages == planned.stages


def test_safe_mode_is_taken_when_other_changes_no_longer_are():
    gain = Change(at_s=1, set={"controller.kp": 0.5})
    full = demo(6).model_copy(update={"changes": (gain,) * 1900})
    with pytest.raises(InputError, match="1900 changes"):
        full.with_change(gain)
    safe = full.with_change(Change(at_s=2, set={"controller.safe_mode": True}))
    assert safe.stages[-1].scenario.controller.safe_mode


def test_changes_at_one_time_are_told_in_order_and_a_late_one_is_warned_of():
    gains = [{"controller.bandwidth_rad_s": 0.2}, {"controller.kp": 0.05}]
    changes = [{"at_s": 1, "set": values} for values in (*gains, gains[0])]
    run = adcs.simulate(demo(2, [*changes, {"at_s": 500, "set": gains[1]}]))
    (event,) = (what for _, _, what in run.events if what.startswith("set"))
    bandwidth = "controller.bandwidth_rad_s to 0.2"
    assert event == f"set {bandwidth}; then controller.kp to 0.05; then {bandwidth}"
    assert [item["who"] for item in run.warnings if item["kind"] == "timeline"] == ["changes"]


def test_a_sensor_that_is_put_back_in_use_was_never_silent():
    changes = [{"at_s": s, "set": {"sensors.star_b.in_use": s > 1}} for s in (1, 9)]
    gaps = {"truth.wheels.tachometer_outages_s": [[99, 100]]}  # for as much history as a node has
    run = adcs.simulate(demo(14, changes, gaps))
    assert [event for event in run.events if event[1] == "star_b"] == []
    assert run.innovations["star_b"][3][-5:].all()


def test_safe_mode_during_a_tumble_leaves_the_wheels_alone():
    changes = [{"at_s": 1.5, "set": {"controller.safe_mode": True}}]
    keys = {"duration_s": 20, "metrics.from_s": 0, "changes": changes}
    scenario = scenario_with("detumble", keys)
    (loop := loop_of(scenario)).fly(0, len(loop.frames))
    assert loop.controller.demand.mode == Mode.SAFE_DETUMBLE
    assert np.abs(loop.truth.wheel_speeds).max() < 5
