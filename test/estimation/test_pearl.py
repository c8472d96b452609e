"""PEARL's spinner on `mekf` and the smoother. docs/validation.md holds the figures."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import adcs
from adcs_core import mat, signals
from adcs_core.signals import Motion, Sample
from adcs_core.units import to_ns
from adcs_estimation.filters._build import make_gyro_model
from adcs_estimation.filters._covariance import zero_transition
from adcs_runtime._replay import smoother as smoother
from adcs_runtime._replay.simulated import simulated_inputs
from adcs_sim.sensors import make_sensor, true_bias
from support.building import Estimating, ephemeris_of, scenario_with
from support.geometry import turn
from support.pooling import nees, over_seeds, rms, total_deg

SENSORS = ("gyro", "sun", "magnetometer")
IN_ORDER = {"estimator.history_s": 0.05}  # quicker to set up
CASES = {
    "shipped": {},
    "a tenth of each turn": {
        "sensors.sun.errors.outages_s": [[n + 0.095, n + 0.995] for n in range(88)]
    },
    "once a turn": {"sensors.sun.rate_hz": 1},
}


class Errors(NamedTuple):
    """Of attitude and bias, from 10 s on."""

    values: np.ndarray
    covariances: np.ndarray

    @property
    def angles_deg(self):
        return total_deg(self.values[..., :3])

    @property
    def nees(self):
        return nees(self.values, self.covariances)


@cache
def truth_of(seed):
    """The Sun sensor changes neither the motion nor the gyro, whose model shows its bias."""
    scenario = scenario_with("pearl", {"seed": seed})
    run, gyro = adcs.simulate(scenario), make_sensor(scenario, "gyro", ephemeris_of(scenario))
    samples, biases = [], []
    columns = (run.time_ns.tolist(), run.true_attitude.tolist(), run.true_rate.tolist())
    for motion in map(Motion._make, zip(*columns, strict=True)):
        samples.append(gyro.measure(motion)[:3])
        biases.append(true_bias(gyro))
    assert_allclose(samples, run.sensors["gyro"][1], atol=1e-9)
    return run.true_attitude[1000:], np.array(biases[1000:])


def errors_of(seed, rows, covariances):
    attitudes, biases = truth_of(seed)
    rows = rows[-len(biases) :]
    values = [turn(attitudes, rows["attitude"].copy()), rows["parameters"][:, 3:] - biases]
    return Errors(np.hstack(values), covariances[-len(biases) :])


@cache
def filtered(seed, case="shipped"):
    """The smoother's tape holds the whole covariance."""
    scenario = scenario_with("pearl", IN_ORDER, CASES[case], {"seed": seed})
    _, taped = smoother.filter_forward(scenario, simulated_inputs(scenario).streams)
    rows = taped.read(0, taped.count)
    return errors_of(seed, rows, rows["filtered"].swapaxes(2, 3).reshape(-1, 6, 6))


def smoothed(seed):
    scenario = scenario_with("pearl", IN_ORDER, {"seed": seed})
    spool = smoother.smooth(scenario, simulated_inputs(scenario).streams)
    rows = spool.read(0, spool.count)
    return errors_of(seed, rows, rows["covariance"])


def pooled(runs):
    return Errors(*map(np.array, zip(*runs, strict=True)))


@pytest.mark.parametrize("step_s", [0.01, 0.1, 0.25])
@pytest.mark.parametrize("rate", [(0, 0, 2 * np.pi), (1.0, -2.0, 3.0), (0.1, 0.2, 0.2), (0, 0, 0)])
def test_the_transition_is_the_matrix_exponential(rate, step_s):
    scenario, transition = scenario_with("pearl"), zero_transition(2)
    model, state = make_gyro_model(scenario), Estimating(scenario).fusion.blank
    state.time_ns = scenario.epoch_ns
    ahead = Sample(state.time_ns + to_ns(step_s), signals.pack(rate))
    model.prepare(state, ahead.time_ns, ahead)
    model.step(state, to_ns(step_s), transition)
    found = np.vstack([np.hstack(transition.upper), np.hstack(transition.lower)])
    f = np.block([[-np.array(mat.skew(rate)), -np.eye(3)], [np.zeros((3, 6))]])
    assert_allclose(found, expm(f * step_s), rtol=0, atol=1e-12)


@over_seeds(2)
def test_the_filter_beats_the_thesis_is_consistent_and_tracks_the_bias(seeds):
    errors = pooled(map(filtered, seeds))
    inside = np.abs(errors.values) < 3 * np.sqrt(np.diagonal(errors.covariances, axis1=2, axis2=3))
    bias_rms, offset = (
        max(map(rms, errors.values[..., 3:].T)),
        np.abs(errors.values[..., :3].mean(axis=1)).max(),
    )
    assert errors.angles_deg.mean() <= 1.18
    assert rms(errors.angles_deg) < 1.3
    assert 5 < errors.nees < 7
    assert inside.mean() >= 0.99
    assert bias_rms < 0.025
    assert offset < 0.005


@over_seeds(2)
def test_the_smoother_gains_a_fifth_and_is_consistent(seeds):
    errors = pooled(map(smoothed, seeds))
    assert rms(errors.angles_deg) <= 0.8 * rms(pooled(map(filtered, seeds)).angles_deg)
    assert 5 < errors.nees < 7


@over_seeds(2)
@pytest.mark.parametrize(
    ("case", "limit_deg"), [("a tenth of each turn", 1.7), ("once a turn", 2.4)]
)
def test_a_sun_that_is_seldom_seen_is_enough(seeds, case, limit_deg):
    errors = pooled(filtered(seed, case) for seed in seeds)
    assert errors.angles_deg.mean() < limit_deg
    assert 5 < errors.nees < 7


@over_seeds(2)
def test_the_error_rises_as_the_telemetry_slows(seeds):
    def mean_deg(rate_hz, seed):
        rates = {f"sensors.{name}.rate_hz": rate_hz for name in SENSORS}
        run = adcs.simulate(scenario_with("pearl", rates, {"seed": seed}))
        return total_deg(run.knowledge_error[run.time_s >= 10]).mean()

    means = [np.mean([mean_deg(rate_hz, seed) for seed in seeds]) for rate_hz in (100, 50, 20, 10)]
    assert (np.diff(means) > 0).all()
    assert_allclose(means, [0.95, 1.12, 1.44, 1.78], rtol=0.15)


@pytest.mark.parametrize("kind", ["mekf", "usque"])
def test_on_the_gyro_alone_the_spin_axis_drifts_as_the_closed_form_says(kind):
    alone = {
        "duration_s": 10,
        "sensors": {"sun": None, "magnetometer": None},
        "sensors.gyro.bias_sigma_rad_s": 1e-9,
        "estimator": {"type": kind, "initial": {"frame": "inertial", "sigma_deg": 1e-6}},
    }
    sigma = adcs.simulate(scenario_with("pearl", alone)).attitude_covariance[-1, 2, 2] ** 0.5
    assert sigma == pytest.approx(np.sqrt(0.01**2 * 10 + 0.01**2 * 10**3 / 3), rel=0.01)
