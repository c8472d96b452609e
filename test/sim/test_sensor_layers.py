"""Limits, latency and faults."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from adcs_core.errors import InputError
from adcs_runtime._simulation import Simulation
from support.building import ephemeris_of, scenario_with, ticks_of
from support.geometry import attitudes, turn
from support.sensing import GYRO, anyhow, sense, spinning, turning, with_sensor

START, MOUNTING = attitudes(2)
TUMBLE = spinning([0.11, -0.07, 0.05], START)
STAR = {"type": "star_tracker", "rate_hz": 5, "noise_arcsec": 1, "mounting_xyzw": MOUNTING}
SUN, EARTH = STAR | {"type": "sun_sensor"}, STAR | {"type": "earth_sensor"}
MAGNETOMETER = {"type": "magnetometer", "rate_hz": 5, "noise_nt": 10}
GPS = {"type": "gps", "rate_hz": 5, "antennas_m": [[0, 0, 0], [1, 0, 0], [0, 1, 0]]}
CELLS = {"type": "coarse_sun_sensor", "rate_hz": 5, "noise_percent": 1}


def values_of(keys, duration_s=4, path=TUMBLE):
    return sense(with_sensor(keys, {"duration_s": duration_s}), path)[1]


def faulty(keys, **fault):
    return keys | {"errors": {"faults": [{"start_s": 1} | fault]}}


def degrees_off(direction):
    return np.degrees(np.arccos(direction[:, 2]))


def in_rectangle(sun):
    return (np.abs(sun[:, :2]) <= sun[:, 2:] * np.tan(np.radians([64, 30]))).all(axis=1)


LIMB_DEG = np.degrees(np.arcsin(6378.137 / 6978.137))
SIGHTS = [
    (EARTH, {"field_of_view_deg": 100}, lambda sun, nadir, light: degrees_off(nadir) <= 50),
    (SUN, {"field_of_view_deg": [128, 60]}, lambda sun, nadir, light: in_rectangle(sun)),
    (SUN, {"eclipse": True}, lambda sun, nadir, light: light >= 0.5),
    (STAR, {"sun_exclusion_deg": 80}, lambda sun, _, light: (degrees_off(sun) > 80) | (light == 0)),
    (STAR, {"earth_exclusion_deg": 20}, lambda sun, nadir, _: degrees_off(nadir) > 20 + LIMB_DEG),
]


@pytest.mark.parametrize(("keys", "limits", "sees"), SIGHTS)
def test_a_limit_blinds_the_sensor_and_shifts_no_noise(keys, limits, sees):
    keys = keys | {"rate_hz": 0.1}
    scenario = with_sensor(keys | {"limits": limits}, {"duration_s": 5800})
    (times, values), ephemeris = sense(scenario, anyhow), ephemeris_of(scenario)
    heads = Rotation.from_quat(anyhow(times)[0]) * Rotation.from_quat(MOUNTING)
    stamps = [scenario.epoch_ns + round(t * 1e9) for t in times]
    sun = heads.inv().apply([ephemeris.at(t).sun for t in stamps])
    nadir = heads.inv().apply([ephemeris.at(t).nadir for t in stamps])
    seen = sees(sun, nadir, np.array([ephemeris.sunlight(t) for t in stamps]))
    assert 0.05 < seen.mean() < 0.9
    assert_array_equal(values, values_of(keys, 5800, anyhow) * seen[:, None])


@pytest.mark.parametrize(
    ("rate", "sees"), [([0.29, -0.29, 0.59], True), ([0, -0.31, 0], False), ([0, 0, 0.61], False)]
)
def test_the_rate_limit_is_by_component_in_sensor_axes(rate, sees):
    path = spinning(Rotation.from_quat(MOUNTING).apply(np.radians(rate)))
    assert values_of(STAR | {"limits": {"rate_deg_s": [0.3, 0.3, 0.6]}}, 1, path).any() == sees


def test_a_field_of_view_needs_no_orbit():
    changes = {"orbit": None, "controller.type": "none", "environment.sun_direction": [1, 0, 0]}
    changes |= {"truth.initial.frame": "inertial", "duration_s": 72}
    keys = SUN | {"mounting_xyzw": [0, 0, 0, 1], "limits": {"field_of_view_deg": 36}}
    values = sense(with_sensor(keys, changes), spinning([0, np.radians(5), 0]))[1]
    assert values.any(axis=1).mean() == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(("stated", "beyond"), [(0.33, 0), (0.5, -0.1), (0, 0.01), (1, 0.07)])
def test_a_late_sample_shows_the_motion_of_that_long_ago(stated, beyond):
    path = turning((0.6, 0, 0.8), lambda t: 0.01 * t**3, lambda t: 0.03 * t**2, START)
    keys = {"noise_arcsec": 1e-12, "latency_s": stated, "errors": {"latency_s": beyond}}
    scenario = with_sensor(STAR | keys, {"duration_s": 4, "rate_hz": 10})
    times, values = sense(scenario, path)
    started = times >= stated + beyond - 1e-9
    assert not values[~started].any()
    heads = Rotation.from_quat(path(times - stated - beyond)[0]) * Rotation.from_quat(MOUNTING)
    assert_allclose(turn(heads.as_quat()[started], values[started]), 0, atol=1e-12)
    assert scenario.for_flight().sensors["unit"].lag_s == stated


@pytest.mark.parametrize("keys", [STAR, SUN, GYRO, MAGNETOMETER])
@pytest.mark.parametrize("kind", ["dropout", "stuck", "nan"])
def test_a_fault_holds_from_its_start_to_its_end(keys, kind):
    path = turning((0.6, 0, 0.8), lambda t: 0.01 * t**2, lambda t: 0.02 * t)
    expected = values_of(keys, path=path)[:, :3]
    nothing = np.nan if keys["type"] == "gyro" else 0
    expected[5:10] = {"dropout": nothing, "stuck": expected[4], "nan": np.nan}[kind]
    assert_array_equal(values_of(faulty(keys, type=kind, end_s=2), path=path)[:, :3], expected)


def test_a_jump_turns_a_tracker_about_its_own_axes_for_good():
    turns = turn(values_of(STAR), values_of(faulty(STAR, type="jump", offset_deg=[0.1, 0, -0.2])))
    assert_allclose(turns[:5], 0, atol=1e-15)
    assert_allclose(np.degrees(turns[5:]) - [0.1, 0, -0.2], 0, atol=1e-5)


def test_a_jump_shifts_a_magnetometer():
    jumped = values_of(faulty(MAGNETOMETER, type="jump", offset_nt=[0, 300, 0]))
    assert_allclose((jumped - values_of(MAGNETOMETER))[5:] - [0, 300e-9, 0, 0], 0, atol=1e-18)


def test_spikes_go_either_way_on_their_share_of_samples():
    keys = faulty(GYRO, type="spikes", offset_rad_s=[1, 0, 0], share_percent=20)
    spikes = np.rint(values_of(keys, 400)[:, 0])
    assert [np.mean(spikes == x) for x in (-1, 0, 1)] == pytest.approx([0.1, 0.8, 0.1], abs=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (faulty(STAR, type="jump"), "faults[0].offset_deg: is required"),
        (faulty(GYRO, type="jump", offset_deg=[1, 0, 0]), "use offset_rad_s"),
        (faulty(STAR, type="stuck", offset_deg=[1, 0, 0]), "is for a jump or spikes"),
        (faulty(STAR, type="stuk"), "did you mean stuck?"),
        (faulty(STAR, type="nan", end=3), "did you mean end_s?"),
        (faulty(STAR, type="nan", end_s=1), "must come after start_s"),
        (STAR | {"errors": {"latency_s": -1}}, "true latency negative"),
        (STAR | {"limits": {"field_of_view_deg": 20}}, "is for Sun and Earth sensors"),
        (GYRO | {"errors": {"axis_misalignment_arcsec": [1, 2, 3]}}, "give one, or 6"),
        (GPS | {"antennas_m": [[0, 0, 0], [1, 0, 0], [2, 0, 0]]}, "too nearly in a line"),
        (GPS | {"antennas_m": [[0, 0, 0], [0, 0, 0]]}, "too close together"),
        (
            CELLS | {"faces": [[1, 0, 0], [0, 1, 0], [1, 1, 0]]},
            "cannot determine the Sun's direction",
        ),
    ],
)
def test_a_bad_key_is_named_with_its_cure(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        with_sensor(keys)


def test_every_model_and_layer_gives_the_same_compiled():
    errors = {"flicker_rad_s": 1e-5, "quantisation_rad": 1e-6, "scale_factor_ppm": 500}
    sensors = {
        "gyro": GYRO | {"low_pass_hz": 2.5, "latency_s": 0.03, "errors": errors},
        "spiky": faulty(STAR, type="spikes", offset_deg=[1, 0, 0], share_percent=50),
        "field": faulty(MAGNETOMETER, type="dropout", end_s=1.5),
        "cells": faulty(CELLS, type="stuck", end_s=2),
        "gps": GPS,
        "line": GPS | {"antennas_m": GPS["antennas_m"][:2]},
    }
    scenario = scenario_with("star_sun_earth_realistic", {"sensors": sensors, "duration_s": 3})
    compiled = next(Simulation(scenario).batches()).readings["value"]
    samples = [pair for tick in ticks_of(scenario) for pair in tick.samples]
    values = [sample.value for index, sample in samples if index < len(scenario.sensors)]
    assert_allclose(compiled, values, rtol=1e-9, atol=1e-13)
