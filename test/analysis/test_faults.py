"""Faults from injection to the summary. docs/faults.md holds the figures.

A test with seeds has a quick form, and a full one for `make validate` with the same limits.
"""

import numpy as np
import pytest

import adcs
from support.building import scenario_with
from support.pooling import seeds_fixture

ORBIT_S = 5802
SLEW_S = 2000  # when control starts
STUCK, OFF = {"type": "stuck"}, {"type": "jump", "offset_deg": [0.1, 0, 0]}
BLIND = {"type": "dropout"}


SEEDS = seeds_fixture(1)


def failing(sensor, fault, start_s, end_s=None):
    return {f"sensors.{sensor}.errors.faults": [fault | {"start_s": start_s, "end_s": end_s}]}


def story(summary):
    """Return the times and kinds of the events of each sensor and wheel."""
    told = {}
    for event in summary["events"]["list"]:
        if event["who"] not in ("estimator", "controller"):
            told.setdefault(event["who"], []).append((event["time_s"], event["kind"]))
    return told


def after(start_s, kind, within_s):
    return pytest.approx(start_s + within_s / 2, abs=within_s / 2 + 1e-6), kind


def requirements_hold(run, from_s):
    later = run.time_s >= from_s
    knowledge, pointing = (
        np.degrees(np.abs(error[later])).max()
        for error in (run.knowledge_error, run.pointing_error)
    )
    return knowledge <= 0.001 and pointing <= 0.1


@pytest.mark.parametrize(
    ("sensor", "offset_deg"), [("star_a", 0.1), ("star_b", 0.1), ("sun", 1), ("earth", 5)]
)
@pytest.mark.parametrize("kind", ["dropout", "nan", "stuck", "jump", "spikes"])
def test_each_fault_is_reported_and_does_no_harm(sensor, offset_deg, kind):
    fault = {"type": kind} | ({"offset_deg": [offset_deg, 0, 0]} if kind in "jump spikes" else {})
    # The body drifts until 100 s, so that even nadir moves in its axes.
    settings = {"duration_s": 160, "controller.start_s": 100}
    run = adcs.simulate(scenario_with("demo", settings, failing(sensor, fault, 10, 90)))
    if kind == "spikes":  # the gate stops each one, and the sensor stays in use
        counts = run.summary["sensors"][sensor]
        samples = (counts["used"] + counts["rejected"]) / 2
        assert counts["rejected"] == pytest.approx(0.05 * samples, abs=4 * (0.05 * samples) ** 0.5)
        assert story(run.summary) == {}
    elif kind in ("dropout", "nan"):
        expected = [after(11.5, "sensor_silent", 1), after(90, "sensor_heard", 0)]
        assert story(run.summary) == {sensor: expected}
    else:
        # A stuck direction shows once the body has turned by the gate, and wavers on the way.
        noticed_s = 40 if kind == "stuck" and sensor in ("sun", "earth") else 1
        told = story(run.summary)
        assert list(told) == [sensor]
        assert told[sensor][0] == after(10, "sensor_isolated", noticed_s)
        assert told[sensor][-1] == after(90, "sensor_readmitted", 1)
    assert all(item["met"] for item in run.summary["requirements"] if "point" not in item["name"])


def test_the_shipped_scenario_tells_of_its_faults_and_meets_every_requirement():
    summary = adcs.simulate("faults").summary
    assert {who: [kind for _, kind in events] for who, events in story(summary).items()} == {
        "wheel_2": ["wheel_isolated"],
        **{name: ["sensor_isolated", "sensor_readmitted"] for name in ("star_a", "star_b")},
        **{name: ["sensor_silent", "sensor_heard"] for name in ("sun", "earth")},
    }
    assert [item["met"] for item in summary["requirements"]] == [True] * 4


@pytest.mark.parametrize("name", ["double_star", "star_sun_earth"])
@pytest.mark.parametrize("start_s", [SLEW_S + 5, SLEW_S + 500], ids=["slewing", "holding"])
@pytest.mark.parametrize(
    ("fault", "wheel_dies"),
    [(STUCK, False), (OFF, False), (None, True), (STUCK, True), (OFF, True)],
    ids=["stuck", "off", "wheel", "stuck_and_wheel", "off_and_wheel"],
)
def test_the_requirements_hold_again_within_a_minute(name, start_s, fault, wheel_dies, seeds):
    for seed in seeds:  # each tracker and each wheel has its turn
        tracker, wheel = ("star_b", "star_a")[seed % 2], f"wheel_{seed // 2 % 4 + 1}"
        changes = [{"seed": seed, "duration_s": start_s + 300}]
        changes += [failing(tracker, fault, start_s)] if fault else []
        changes += [{"truth.wheels.faults": {wheel: {"start_s": start_s}}}] if wheel_dies else []
        run = adcs.simulate(scenario_with(name, *changes))
        assert requirements_hold(run, start_s + 60), seed
        told = story(run.summary)
        if fault:
            assert told.pop(tracker) == [after(start_s, "sensor_isolated", 1)], seed
        if wheel_dies and start_s < SLEW_S + 60:  # a hold asks too little of a wheel to tell
            assert told.pop(wheel) == [after(start_s, "wheel_isolated", 30)], seed
        assert told == {}, seed


@pytest.mark.parametrize("tracker", ["star_a", "star_b"])
@pytest.mark.parametrize(
    ("name", "fault"), [("double_star", STUCK), ("star_sun", OFF), ("star_sun_earth", OFF)]
)
def test_a_tracker_that_is_wrong_from_the_start_is_found_out(name, fault, tracker, seeds):
    for seed in seeds:
        settings = {"seed": seed, "duration_s": 120}
        turned = {"offset_deg": np.roll(OFF["offset_deg"], seed)} if fault is OFF else {}
        run = adcs.simulate(scenario_with(name, settings, failing(tracker, fault | turned, 0)))
        assert run.summary["knowledge"]["converged_s"] <= 60, seed
        assert story(run.summary)[tracker][-1][1] == "sensor_isolated", seed


def test_a_biased_sun_sensor_cannot_side_with_a_tracker_that_jumped():
    biased = {"duration_s": 200, "sensors.sun.errors.misalignment_arcsec": [250, 0, 0]}
    for sign in (1, -1):
        fault = {"type": "jump", "offset_deg": [sign * 0.07, 0, 0]}
        run = adcs.simulate(scenario_with("star_sun", biased, failing("star_a", fault, 20)))
        assert run.summary["knowledge"]["converged_s"] <= 2


def test_a_tracker_that_stuck_while_alone_gives_way_when_the_other_is_back(seeds):
    faults = failing("star_a", STUCK, 100), failing("star_b", BLIND, 90, 120)
    for seed in seeds:
        settings = {"seed": seed, "duration_s": 300, "controller.start_s": 0}
        assert requirements_hold(
            adcs.simulate(scenario_with("double_star", settings, *faults)), 180
        )


def test_direct_feedback_leaves_out_a_stuck_tracker():
    settings = {"estimator.type": "direct"}
    summary = adcs.simulate(scenario_with("demo", settings, failing("star_b", STUCK, 5))).summary
    assert story(summary) == {"star_b": [after(5, "sensor_isolated", 1)]}
    assert summary["knowledge"]["rms_deg"] == pytest.approx([1 / 3600] * 3, rel=0.5, abs=2e-4)


@pytest.mark.parametrize("name", ["double_star", "star_sun_earth", "star_sun_earth_realistic"])
@pytest.mark.parametrize(
    ("runs", "orbits"),
    [(1, 1), *(pytest.param(*pair, marks=pytest.mark.validate) for pair in [(20, 1), (1, 20)])],
)
def test_fault_free_orbits_isolate_nothing(name, runs, orbits):
    summary = adcs.monte_carlo(scenario_with(name, {"duration_s": orbits * ORBIT_S}), runs)
    counts = summary["events"]["counts"]
    blinded = {"sensor_silent", "sensor_heard"} if "realistic" in name else set()
    assert set(counts) == {"acquired", "mode_entered"} | blinded
    assert counts["acquired"] == runs


GYRO = {"type": "gyro", "rate_hz": 40, "angle_random_walk_rad_per_rt_s": 3e-6}
GYRO_FAULTS = {
    "stuck": STUCK,
    "dropout": BLIND,
    "jump": {"type": "jump", "offset_rad_s": [0.002, 0, -0.001]},
}


@pytest.mark.parametrize("kind", GYRO_FAULTS)
@pytest.mark.parametrize("estimator", ["mekf", pytest.param("usque", marks=pytest.mark.validate)])
def test_the_trackers_carry_a_slew_through_a_gyros_fault(kind, estimator, seeds):
    settings = {"duration_s": 240, "sensors.gyro": GYRO, "estimator.type": estimator}
    for seed in seeds:
        fault = failing("gyro", GYRO_FAULTS[kind], 5, 150)
        run = adcs.simulate(scenario_with("demo", settings, fault, {"seed": seed}))
        errors = np.degrees(np.abs(run.knowledge_error)).max(axis=1)
        during, later = (run.time_s > 65) & (run.time_s < 150), run.time_s > 210
        assert np.sqrt(np.mean(errors[during] ** 2)) < 0.001
        assert errors[later].max() < 0.001
        assert np.degrees(np.abs(run.pointing_error[during | later])).max() < 0.1
        told = [event for _, event in story(run.summary).get("gyro", [])]
        assert told == {
            "stuck": ["sensor_isolated", "sensor_readmitted"],
            "dropout": ["sensor_silent", "sensor_heard"],
        }.get(kind, [])


def test_coarse_sensors_cannot_outvote_a_tracker_on_what_they_could_not_see():
    """A torque that the filter does not know makes it drift, while Sun and Earth still agree."""
    push = {"truth.extra_torque": {"constant_nm": [2e-6, 0, 0]}, "sensors.star_b": None}
    run = adcs.simulate(scenario_with("demo", push, {"duration_s": 300}))
    assert "star_a" not in story(run.summary)
    assert np.degrees(np.abs(run.knowledge_error[run.time_s > 2])).max() < 0.01
