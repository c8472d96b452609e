"""A gyro's bias instability is simulated, and the filter and the prediction allow for it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adcs
from adcs_core import blocks
from support.pooling import over_seeds
from support.sensing import sense, with_sensor
from support.shared import ROOT

DATASHEET = ROOT / "test" / "cases" / "mission" / "datasheet.yaml"
# A poor gyro and a slow tracker, so that the instability is most of the error.
POOR = [
    "duration_s=1500",
    "metrics.from_s=300",
    "sensors.gyro={angle_random_walk_deg_per_rt_h: 0.05, bias_instability_deg_h: 10}",
    "sensors.st={rate_hz: 0.5, noise_arcsec: 60}",
]


def poor(*changes):
    return adcs.load_scenario(DATASHEET, [*POOR, *changes])


@pytest.mark.parametrize(
    ("errors", "real_deg_h"), [({}, 10), ({"flicker_deg_h": 4}, 4)], ids=["stated", "real"]
)
def test_the_allan_deviation_has_its_floor_at_0_664_b(errors, real_deg_h):
    gyro = {"type": "gyro", "rate_hz": 1, "angle_random_walk_deg_per_rt_h": 1e-6}
    keys = gyro | {"bias_instability_deg_h": 10, "errors": errors}
    rates = np.degrees(sense(with_sensor(keys, {"duration_s": 6000}))[1][1:, :3]) * 3600
    for length in (5, 20):
        means = rates.reshape(-1, length, 3).mean(axis=1)
        deviation = np.sqrt(np.mean(np.diff(means, axis=0) ** 2) / 2)
        assert deviation == pytest.approx(0.664 * real_deg_h, rel=0.08)


@over_seeds(4)
def test_the_filter_is_consistent_and_the_prediction_is_within_a_tenth(seeds):
    flown, predicted = adcs.monte_carlo(poor(), len(seeds)), adcs.predict(poor())
    real = flown["knowledge"]["rms_deg"]
    assert_allclose(flown["knowledge"]["sigma_deg"], real, rtol=0.1)
    assert_allclose(predicted["knowledge"]["rms_deg"], real, rtol=0.1)
    assert min(predicted["shares"]["gyro bias instability"]) > 0.15
    assert "gyro rate random walk" not in predicted["shares"]
    assert predicted["left_out"] == []


def test_a_filter_that_is_not_told_of_it_is_far_too_sure():
    untold = "sensors.gyro={bias_instability_deg_h: 0, errors: {flicker_deg_h: 10}}"
    told, blind = (adcs.simulate(poor(*c)).summary["knowledge"] for c in ([], [untold]))
    assert np.mean(blind["rms_deg"]) > 1.5 * np.mean(blind["sigma_deg"])
    assert np.mean(blind["rms_deg"]) > 1.1 * np.mean(told["rms_deg"])


def test_a_state_for_it_takes_the_place_of_the_allowance():
    def walk(*changes):
        found = blocks.blocks_of(poor("estimator.type=rate_ekf", *changes))
        return next(block.walk[0][0] for block in found if block.name == "gyro_bias")

    state = "estimator.states.bias_instabilities.gyro={sigma_deg_h: 10, correlation_time_min: 2}"
    assert walk() > walk(state) == 0
