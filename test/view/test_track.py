"""A track keeps what matters of a run of any length, and says what held at any time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs_core._navigation import Fix
from adcs_core.earth import to_earth_fixed
from adcs_core.events import Event, Happening, Mode
from adcs_core.scenario import Change
from adcs_core.scenario._orbit import Orbit
from adcs_core.tables import empty_table
from adcs_core.units import NS_PER_S
from adcs_io.batch import copied
from adcs_runtime._simulation import Simulation
from adcs_view._moment import Moments
from adcs_view._track import Track
from support.building import scenario_with

DEMO = scenario_with("demo")
START, TICK = DEMO.epoch_ns, DEMO.timeline.tick_ns
LEVEL, SAMPLE = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 1.0, 0.0)


def about_z(angle):
    return (0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))


def at(time_s):
    return START + round(time_s * NS_PER_S)


def test_thinning_bounds_the_rows_and_keeps_both_ends_and_every_peak():
    track = Track(DEMO, most_rows=200)
    for tick in range(3000):
        error = {1234: 0.5, 1235: -0.25}.get(tick, 1e-3)
        track.append(START + tick * TICK, truth=LEVEL, estimate=about_z(error))
    rows = track.between(*track.span_ns)
    assert len(rows) <= 200
    assert track.span_ns == (START, START + 2999 * TICK)
    assert (rows["low"][:, 2].min(), rows["high"][:, 2].max()) == pytest.approx((-0.25, 0.5))
    assert set(np.diff(rows["time_ns"][-25:])) == {TICK}
    assert np.diff(rows["time_ns"]).max() < 3000 * TICK / 25


def test_attitude_is_interpolated_the_short_way_but_not_across_a_gap():
    track = Track(DEMO)
    for time_s, attitude in ((0, LEVEL), (1, tuple(-np.array(about_z(0.4)))), (60, about_z(2))):
        track.append(at(time_s), truth=attitude)
    moments = Moments(track)
    for time_s, angle, is_gap in ((0.25, 0.1, False), (30, 0.4, True)):
        moment = moments.at(at(time_s))
        assert Rotation.from_quat(moment.truth).as_rotvec() == pytest.approx([0, 0, angle])
        assert moment.is_gap == is_gap


def test_without_truth_the_body_and_the_pointing_error_are_the_estimates():
    track = Track(DEMO)
    track.append(START, estimate=about_z(0.3), target=about_z(0.1))
    track.append(at(1), estimate=(0.0, 0.0, 0.0, 0.0), target=about_z(0.1))  # no solution
    first, second = map(Moments(track).at, (START, at(1)))
    assert first.body == pytest.approx(about_z(0.3))
    assert first.errors == pytest.approx([math.nan] * 3 + [0, 0, 0.2], nan_ok=True)
    assert math.hypot(*first.position) == pytest.approx(6_978_137)  # on the stated orbit
    assert second.body is None


def test_without_truth_or_a_stated_orbit_the_receivers_fixes_place_the_spacecraft():
    flown = scenario_with("demo", {"duration_s": 2, "metrics.from_s": 1})
    batch = copied(next(Simulation(flown).batches()))
    true = batch.frames["position"].copy()
    each_second = batch.frames[::40]
    fixes = empty_table(Fix, len(each_second))
    fixes["time_ns"] = each_second["time_ns"]
    states = (each_second[name] for name in ("time_ns", "position", "velocity"))
    fixes["position"], fixes["velocity"] = to_earth_fixed(*states)
    batch.frames["position"] = 0
    receiver = Orbit.model_validate({"gnss": {"noise_m": 5}})
    track = Track(flown.model_copy(update={"orbit": receiver}))
    track.add(replace(batch, fixes=fixes))
    assert Moments(track).at(at(1.5)).position == pytest.approx(true[60], abs=2)


def test_sensors_show_silence_with_its_cause_isolation_and_being_out_of_use():
    scenario = scenario_with("demo", {"sensors.star_a.limits.earth_exclusion_deg": 20})
    track = Track(scenario)
    for time_s in range(5):
        for name in ("star_b", "sun", "earth"):
            track.add_sample(name, at(time_s), SAMPLE if time_s < 3 or name != "sun" else (0,) * 4)
        # Over the north pole, where half a turn about x points the body's z at the Earth.
        track.append(at(time_s), truth=(1.0, 0.0, 0.0, 0.0))
    track.add_event(Event(at(1), Happening.SENSOR_ISOLATED, 1))
    track.add_event(Event(at(3), Happening.SENSOR_READMITTED, 1))
    track.scenario = scenario.with_change(Change(at_s=3, set={"sensors.earth.in_use": False}))
    words = [[s.words for s in Moments(track).at(at(t)).sensors.values()] for t in (2, 4)]
    assert words == [
        ["blinded by the Earth", "isolated", "", ""],
        ["blinded by the Earth", "", "no samples", "not in use"],
    ]


def test_mode_and_target_follow_the_events_and_the_changes():
    timeline = {"guidance.timeline": {"charge": {"at_s": 2, "type": "sun"}}}
    changes = {"changes": [{"at_s": 1, "set": {"guidance.type": "inertial"}}]}
    track = Track(scenario_with("demo", timeline, changes, {"controller.start_s": 1}))
    track.append(START)
    unheard = Moments(track).at(at(2))  # as under adcs play, which has no controller
    assert (unheard.mode, unheard.aim) == ("", "")
    track.add_event(Event(at(2), Happening.ENTRY_BEGAN, 0))
    track.add_event(Event(at(1), Happening.MODE_ENTERED, Mode.SAFE_DETUMBLE))
    track.add_event(Event(at(3), Happening.SENSOR_ISOLATED, 30))
    assert [(m.mode, m.aim) for m in map(Moments(track).at, map(at, range(3)))] == [
        ("idle", "nadir"),
        ("safe detumble", "a fixed attitude"),
        ("safe detumble", "charge: the Sun (slewing)"),
    ]
    assert [note.who for note in track.notes(at(3), 9)] == ["controller", "guidance", "view"]
