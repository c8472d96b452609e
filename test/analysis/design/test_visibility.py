"""Passes and blind times, against geometry by SciPy and ERFA alone, and against the simulator."""

from functools import cache

import erfa
import numpy as np
import pytest
from scipy.optimize import brentq

from adcs_analysis._design.visibility import study_visibility
from adcs_core.scenario import load_scenario, shipped_scenarios
from adcs_runtime._simulation import Simulation
from support.designing import IMAGER, check_presentable, nominal, setting
from support.geometry import degrees_between
from support.orbits import EPOCH, RADIUS, STATED, earth_fixed, integrated

END_S, FLATTENING = 12_000, 1 / 298.257223563
SITE = {"latitude_deg": 55.0, "longitude_deg": 20.0, "altitude_m": 300, "min_elevation_deg": 5}
BORESIGHT, SUN_AXIS = np.array([0.8, -0.36, -0.48]), np.array([0.0, 0.6, -0.8])
POINTER = (
    f"duration_s={END_S}",
    f"epoch={EPOCH}",
    "orbit=null",
    setting("orbit", STATED),
    "controller.start_s=0",
    *(f"sensors.{name}.rate_hz=5" for name in ("star_a", "star_b", "sun", "earth")),
    "truth.initial={euler_deg: [0, 0, 0], rate_rad_s: [0, 0, 0]}",
    setting("guidance.sites.station", SITE),
    setting("sensors.star_a.boresight", BORESIGHT),
    "sensors.star_a.limits={sun_exclusion_deg: 50, earth_exclusion_deg: 20}",
    "sensors.star_a.limits.moon_exclusion_deg=45",
    setting("sensors.sun.boresight", SUN_AXIS),
    "sensors.sun.limits.field_of_view_deg=150",
)


@cache
def seen(name, *settings):
    study = study_visibility(nominal(name, *settings))
    check_presentable(study)
    return study.summary


def pointing_at(frame):
    start = f"truth.initial.frame={frame.replace('nadir', 'orbit')}"
    return seen("star_sun_earth_realistic", *POINTER, f"guidance.type={frame}", start)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def is_lit(position, direction):
    """Return the height over the ellipsoid at which a ray passes it, roughly in m."""
    position, direction = (v / [1, 1, 1 - FLATTENING] for v in (position, direction))
    ahead = np.minimum(0, np.sum(position * unit(direction), axis=1, keepdims=True))
    return np.linalg.norm(position - ahead * unit(direction), axis=1) - RADIUS


@cache
def geometry(frame):
    """Return, for each condition, samples of a function that is positive where it holds."""
    times_s = np.arange(0, END_S + 1, 2.0)
    states = integrated(times_s)
    position, date = states[:, :3], (2460385.0, (times_s + 69.184) / 86400)
    sun = -erfa.epv00(date[0], date[1][::100])[0]["p"] * erfa.DAU
    sun = np.transpose([np.interp(times_s, times_s[::100], part) for part in sun.T]) - position
    moon = erfa.moon98(*date)["p"] * erfa.DAU - position
    z, y = -unit(position), -unit(np.cross(position, states[:, 3:]))
    axes = np.stack([np.cross(y, z), y, z], axis=2) if frame == "nadir" else np.eye(3)
    limb = np.degrees(np.arcsin(RADIUS / np.linalg.norm(position, axis=1)))
    light, tracker = is_lit(position, sun) / 1e4, axes @ BORESIGHT
    angles = np.radians([SITE["longitude_deg"], SITE["latitude_deg"]])
    sight = earth_fixed(times_s, states)[:, :3] - erfa.gd2gc(1, *angles, SITE["altitude_m"])
    return times_s, {
        "pass": 85 - degrees_between(sight, erfa.s2c(*angles)),
        "eclipse": -light,
        # Any of the Sun's disc dazzles it, which is 11 km more at the limb.
        "sun": np.minimum(50 - degrees_between(tracker, sun), light + 1.1),
        "moon": np.minimum(45 - degrees_between(tracker, moon), degrees_between(moon, z) - limb),
        "earth": 20 + limb - degrees_between(tracker, z),
        "field_of_view": np.minimum(degrees_between(axes @ SUN_AXIS, sun) - 75, light),
    }


def calculated(frame, condition):
    times_s, values = geometry(frame)[0], geometry(frame)[1][condition]
    edges_s = [
        brentq(np.interp, times_s[row], times_s[row + 1], args=(times_s, values))
        for row in np.flatnonzero(np.diff(values > 0))
    ]
    return np.reshape([0] * int(values[0] > 0) + edges_s + [END_S] * int(values[-1] > 0), (-1, 2))


def invalid_samples(scenario):
    """Return, for each sensor, the times of its samples and which of them had no solution."""
    readings = np.concatenate([batch.readings.copy() for batch in Simulation(scenario).batches()])
    owns = (readings[readings["source"] == place] for place in range(len(scenario.sensors)))
    return {
        name: ((own["time_ns"] - scenario.epoch_ns) / 1e9, ~own["value"].any(axis=1))
        for name, own in zip(scenario.sensors, owns, strict=True)
    }


@pytest.mark.parametrize("condition", ["pass", "eclipse", "sun", "moon", "earth", "field_of_view"])
def test_times_are_within_two_seconds_of_an_independent_calculation(condition):
    frame = "inertial" if condition == "earth" else "nadir"  # from which the limb moves
    summary, expected = pointing_at(frame), calculated(frame, condition)
    causes = summary["sensors"]["star_a"]["causes"] | summary["sensors"]["sun"]["causes"]
    found = {cause: shares["spans_s"] for cause, shares in causes.items()} | {
        "pass": [[item["start_s"], item["end_s"]] for item in summary["passes"]["station"]],
        "eclipse": summary["eclipses_s"],
    }
    assert 0 < np.sum(np.diff(expected)) < END_S
    assert np.array(found[condition]) == pytest.approx(expected, abs=2)


def test_the_highest_elevation_is_found():
    passes = pointing_at("nadir")["passes"]["station"]
    highest = max(item["peak_elevation_deg"] for item in passes)
    assert highest == pytest.approx(geometry("nadir")[1]["pass"].max() + 5, abs=0.02)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (IMAGER, ()),
        (
            IMAGER,
            (
                "sensors.css={faces: [[1, 0, 0], [0, 1, 0], [0, 0, -1]], noise_percent: 0.01}",
                "sensors.css.half_angle_deg=85",
                "guidance.euler_deg=[20, -50, 30]",
                "sensors.st.limits=null",
            ),
        ),
        ("star_sun_earth_realistic", ()),
        ("ground_pass", ()),
    ],
    ids=["imager", "three cells", "realistic", "ground_pass"],
)
def test_blind_times_are_the_simulators(name, settings):
    """Every sample that is more than 2 s from an end is as predicted."""
    summary = seen(name, *settings)
    samples = invalid_samples(nominal(name, *settings).scenario)
    start_s = max((end_s for _, end_s in summary["unpredictable_s"]), default=0)
    assert any(sensor["blind"] for sensor in summary["sensors"].values())
    for sensor, found in summary["sensors"].items():
        times_s, is_invalid = (column[samples[sensor][0] > start_s] for column in samples[sensor])
        edges_s = np.array([(span["start_s"], span["end_s"]) for span in found["blind"]]).ravel()
        wrong_s = times_s[is_invalid != np.searchsorted(edges_s, times_s) % 2]
        assert np.all(np.abs(wrong_s[:, None] - edges_s).min(axis=1, initial=np.inf) <= 2), sensor
        assert found["share"] == pytest.approx(is_invalid.mean(), abs=0.002)


def test_the_tumble_is_not_predicted_and_a_good_mounting_is_left_alone():
    summary = seen(IMAGER)
    ((start_s, end_s),) = summary["unpredictable_s"]
    assert start_s == 0
    assert 1500 < end_s < summary["sensors"]["st"]["blind"][0]["start_s"]
    assert summary["sensors"]["st"]["phases"] == {"judged window": 0}
    assert (summary["met"], summary["findings"]) == (True, [])


@pytest.mark.parametrize(
    ("name", "settings", "sensor"),
    [
        (IMAGER, ("sensors.st.boresight=[0, 1, 0]",), "st"),
        pytest.param("star_sun_earth_realistic", (), "sun", marks=pytest.mark.validate),
        (
            "demo",
            ("sensors.earth={boresight: [1, 0, 0], limits: {field_of_view_deg: 3}}",),
            "earth",
        ),
    ],
)
def test_a_better_mounting_is_better_in_simulation(name, settings, sensor):
    summary = seen(name, *settings)
    better, ((from_s, to_s),) = (
        summary["sensors"][sensor]["better"],
        summary["phases_s"]["judged window"],
    )
    shares = []
    for changes in (settings, (*settings, better["set"])):
        times_s, is_invalid = invalid_samples(load_scenario(name, [*changes, "seed=7"]))[sensor]
        shares.append(is_invalid[(from_s <= times_s) & (times_s <= to_s)].mean())
    assert shares[0] > 0.3
    assert shares[1] == better["judged_share"] == 0
    assert seen(name, *settings, better["set"])["sensors"][sensor]["better"] is None


def test_two_trackers_are_not_sent_the_same_way():
    blinded = "{boresight: [0, 0, 1], limits: {earth_exclusion_deg: 25}}"
    summary = seen(
        "demo",
        f"sensors.star_a={blinded}",
        "sensors.star_b=" + blinded.replace("0, 0, 1", "1, 0, 0"),
    )
    first, second = (summary["sensors"][name]["better"] for name in ("star_a", "star_b"))
    assert summary["all_trackers_blind"]["judged_share"] == 1
    assert first["share"] == second["share"] == 0
    assert 45 <= degrees_between(*np.array([first["boresight"], second["boresight"]])) <= 135


def test_each_phase_has_its_own_share():
    phases = "requirements.phases={image: {ape_deg: 1}, dark: {from_s: 8428, to_s: 9428}}"
    shares = seen(IMAGER, phases)["sensors"]["st"]["phases"]
    assert shares == pytest.approx({"judged window": 0, "image": 0, "dark": 1}, abs=0.002)


def test_a_loose_phase_may_be_blind_and_never_costs_a_strict_one():
    summary = seen(IMAGER, "requirements.phases.charge={from_s: 12700, ape_deg: 2}")
    tracker = summary["sensors"]["st"]
    assert tracker["phases"]["charge"] > 0.6
    assert summary["met"]
    assert (tracker["better"] or tracker)["phases"]["judged window"] == 0


def test_a_gap_that_the_gyro_cannot_bridge_is_a_shortfall():
    summary = seen(IMAGER, "sensors.st.boresight=[0, 1, 0]")
    assert summary["met"] is False
    assert "times the limit" in summary["findings"][0]


def test_a_site_below_the_horizon_is_a_shortfall():
    summary = seen(IMAGER.replace("imager.yaml", "below_horizon.yaml"))
    assert summary["met"] is False
    assert "below the horizon" in summary["findings"][0]


def test_a_spin_that_outruns_the_rows_is_not_predicted():
    summary = seen("pearl", "sensors.sun.limits.field_of_view_deg=100")
    assert summary["unpredictable_s"] == [[0, 88]]
    assert summary["sensors"]["sun"]["share"] is None


@pytest.mark.validate
@pytest.mark.parametrize("name", shipped_scenarios())
def test_no_shipped_scenario_falls_short(name):
    assert seen(name)["met"] is not False
