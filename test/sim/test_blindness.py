"""The causes that are read from truth, against the samples that the models give."""

from dataclasses import replace

import numpy as np
import pytest

import adcs
from adcs_analysis.metrics._outages import Outages
from adcs_analysis.monte_carlo import judge
from adcs_core.tables import empty_table
from adcs_io.batch import Frame
from adcs_runtime._simulation import Simulation
from adcs_sim.sensors._blindness import causes
from support.building import ephemeris_of, scenario_with
from support.geometry import attitudes
from support.sensing import sense, with_sensor

SLOW = {"rate_hz": 0.1, "mounting_xyzw": [0.5, -0.5, 0.5, 0.5]}
STAR, SUN, EARTH = (
    SLOW | {"type": kind, "noise_deg": 0.1, "errors": {"misalignment_arcsec": [9000, 0, 0]}}
    for kind in ("star_tracker", "sun_sensor", "earth_sensor")
)


def tumbling(times_s):
    rates = np.random.default_rng(1).normal(0, 0.01, (len(times_s), 3))
    return np.array(attitudes(len(times_s))), rates


@pytest.mark.parametrize(
    ("cause", "keys"),
    [
        ("sun", STAR | {"limits": {"sun_exclusion_deg": 60}}),
        ("earth", STAR | {"limits": {"earth_exclusion_deg": 25}}),
        ("moon", STAR | {"limits": {"moon_exclusion_deg": 60}}),
        ("rate", STAR | {"limits": {"rate_deg_s": [0.3, 0.6, 2]}}),
        ("eclipse", SUN | {"limits": {"eclipse": True}}),
        ("eclipse", SLOW | {"type": "coarse_sun_sensor", "noise_percent": 1}),
        ("field_of_view", SUN | {"limits": {"field_of_view_deg": [100, 160]}}),
        ("field_of_view", EARTH | {"limits": {"field_of_view_deg": 120}}),
        ("outage", STAR | {"errors": {"faults": [{"type": "dropout", "start_s": 900}]}}),
    ],
)
def test_the_cause_holds_just_where_the_model_has_no_solution(cause, keys):
    scenario = with_sensor(keys, {"duration_s": 6000})
    times_s, values = sense(scenario, tumbling)
    truth, ephemeris = empty_table(Frame, len(times_s)), ephemeris_of(scenario)
    truth["time_ns"] = scenario.epoch_ns + np.rint(times_s * 1e9).astype(int)
    truth["true_attitude"], truth["true_rate"] = tumbling(times_s)
    places = [ephemeris.at(time_ns) for time_ns in truth["time_ns"].tolist()]
    truth["position"], truth["velocity"] = np.swapaxes([place[:2] for place in places], 0, 1)
    names, masks = zip(*causes(scenario, "unit", truth), strict=True)
    is_blind = ~values.any(axis=1)
    assert set(names) == {cause}
    assert 0.05 < is_blind.mean() < 0.95
    assert np.array_equal(np.any(masks, axis=0), is_blind)


def test_a_sensor_that_blinks_on_every_spin_loses_no_event():
    """More events fall into one batch than a log of a fixed size would hold."""
    blinking = "{type: sun_sensor, rate_hz: 1, noise_deg: 1, limits: {field_of_view_deg: 90}}"
    settings = [
        *(f"sensors.blink_{n}={blinking}" for n in range(3)),
        *(f"sensors.{name}.rate_hz=1" for name in ("gyro", "sun", "magnetometer")),
        "truth.initial.rate_rad_s=[0, 0, 0.5236]",  # a turn in 12 s
        "environment.sun_direction=[1, 0, 0]",
        *(f"sensors.blink_{n}.mounting_xyzw=[0, 0.7071, 0, 0.7071]" for n in range(3)),
        "sensors.magnetometer.errors.outages_s=[[11000, 11020]]",
        "duration_s=12000",
    ]
    summary = judge(adcs.load_scenario("pearl", settings)).scorecard.summary()
    assert summary["events"]["counts"]["sensor_silent"] == pytest.approx(3001, abs=3)
    own = [e["what"] for e in summary["events"]["list"] if e["who"] == "magnetometer"]
    assert own[-2:] == ["stopped giving valid samples", "gives valid samples again"]
    assert summary["no_solution"]["blink_0"] == {"field_of_view": pytest.approx(0.75, abs=0.01)}


def test_frames_between_the_ticks_are_not_taken_for_missing_samples():
    scenario = scenario_with("demo", {"duration_s": 5})
    (batch,), outages = Simulation(scenario).batches(), Outages(scenario, 5)
    frames = np.repeat(batch.frames, 2)
    frames["time_ns"][1::2] += 1_000_000  # as a driver's stamps make them
    outages.add(replace(batch, frames=frames))
    assert outages.shares() == {}
