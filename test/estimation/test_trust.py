"""The parts that decide what to believe, each against something independent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_core import mat, vec
from adcs_core.events import Happening
from adcs_core.signals import Outcome, Sample, has_solution, is_valid
from adcs_estimation.fdir._adaptation import Adaptation
from adcs_estimation.fdir._parity import parity
from adcs_estimation.measurements._models import direction_innovation
from support.building import Estimating, samples_of, scenario_with, tally, ticks_of

GYRO = {"type": "gyro", "rate_hz": 8, "angle_random_walk_rad_per_rt_s": 1e-5}
AIDED = {"sensors.gyro": GYRO, "estimator.type": "mekf", "duration_s": 12}


def happenings(estimating):
    log = estimating.fusion.events
    return [Happening(code) for code in log.rows[: log.count]["happening"]]


@pytest.mark.parametrize("turn_deg", [1, 70])
def test_parity_is_the_cost_of_wahbas_problem(turn_deg):
    """A turn about the witness's own direction costs nothing, however large."""
    changes = {"sensors.star_a": None, "sensors.star_b": None, "duration_s": 1}
    scenario = scenario_with("demo", changes, {"sensors.sun.noise_deg": 0.1})
    estimating = Estimating(scenario)
    estimating.feed(samples_of(ticks_of(scenario)))
    state, sources = estimating.fusion.state(), estimating.fusion.assimilator.sources
    state.standings[1].residual = vec.ZERO  # the witness stands on the estimate
    nadir, noise = np.array(state.standings[1].value[:3]), sources[0].noise
    place = sources[0].ephemeris.at(state.time_ns)
    sun = Rotation.from_quat(state.attitude).inv().apply(place.sun)
    about_nadir = Rotation.from_rotvec(nadir * np.radians(turn_deg))
    away = Rotation.from_rotvec(np.cross(nadir, sun) / np.linalg.norm(np.cross(nadir, sun)) * 0.02)
    for turn in (about_nadir, away):
        sample = Sample(state.time_ns, (*turn.apply(sun), 0.0), noise)
        residual = direction_innovation(sources[0].sighting(sample, 1.0), state.attitude, 0, 0)[0]
        weights = np.radians([0.1, 0.2]) ** -2
        _, root = Rotation.align_vectors([sun, nadir], [turn.apply(sun), nadir], weights)
        found = parity(state, sources, 0, sample, residual, 0)
        assert found == pytest.approx(root**2, rel=0.01, abs=0.05)
    assert found > 20


def test_the_test_for_drift_is_chi_squared_with_three_degrees_of_freedom():
    rng, failures = np.random.default_rng(1), 0
    for _ in range(2000):
        adaptation = Adaptation()
        for root in rng.normal(size=(4, 3, 3)):
            adaptation.count(tuple(root @ rng.normal(size=3)), mat.of(root @ root.T), 3.0)
        failures += adaptation.end_batch(1, 6.251) != vec.ZERO  # the 90 % point
    assert failures == pytest.approx(200, abs=4 * 180**0.5)


def held(samples, source, times):
    """Repeat each of a source's samples, as a driver does that publishes faster than it reads."""
    count = 0
    for index, sample in samples:
        if index == source and count % times == 0:
            value = sample.value
        count += index == source
        yield index, sample._replace(value=value) if index == source else sample


def test_a_driver_that_holds_each_sample_is_not_called_stuck():
    scenario = scenario_with("single_star", AIDED)
    estimating = Estimating(scenario)
    assert is_valid(estimating.feed(held(samples_of(ticks_of(scenario)), 1, 4)))
    assert tally(estimating.finish(), 1) == {"used": 97}
    assert Happening.SENSOR_ISOLATED not in happenings(estimating)


def test_a_gyro_that_rests_within_one_count_is_not_called_stuck():
    counted = {"sensors.gyro.errors.quantisation_rad": 5e-4, "duration_s": 60}
    slow = {"truth.initial.rate_rad_s": [5e-4, 2e-4, 1e-4]}
    scenario = scenario_with("single_star", AIDED, counted, slow)
    samples = samples_of(ticks_of(scenario))
    rates = [sample.value for index, sample in samples if index == 1]
    assert any(len(set(rates[first : first + 10])) == 1 for first in range(40, 400))
    allowing = {"sensors.gyro.angle_random_walk_rad_per_rt_s": 1e-3}  # for the counts
    estimating = Estimating(scenario_with("single_star", AIDED, counted, allowing))
    estimating.feed(samples)
    assert tally(estimating.finish(), 1) == {"used": 481}


@pytest.mark.parametrize("name", ["single_star", "falconsat3"])
def test_a_repeat_never_starts_an_acquisition(name):
    scenario = scenario_with(name, {"duration_s": 10})
    samples, estimating = samples_of(ticks_of(scenario)), Estimating(scenario)
    assert has_solution(estimating.feed(samples))
    last, late_ns = dict(samples), 100 * 10**9  # beyond `longest_gap_s`
    repeats = [(index, last[index]._replace(time_ns=s.time_ns + late_ns)) for index, s in samples]
    assert not has_solution(estimating.feed(repeats))
    verdicts = estimating.finish()
    assert set(verdicts["outcome"][verdicts["time_ns"] >= repeats[0][1].time_ns]) == {
        Outcome.REJECTED
    }


def test_a_dead_gyros_last_sample_is_not_valid_to_coast_on():
    scenario = scenario_with("single_star", AIDED)
    ticks = ticks_of(scenario)
    without_inertia = scenario.model_copy(update={"spacecraft": None})
    blind = samples_of(ticks[:40]) + [tick.samples[-1] for tick in ticks[40:]]
    with_gyro = samples_of(ticks[:40]) + [pair for tick in ticks[40:] for pair in tick.samples[1:]]
    assert is_valid(Estimating(without_inertia).feed(with_gyro))
    assert is_valid(Estimating(scenario).feed(blind))
    estimate = Estimating(without_inertia).feed(blind)
    assert has_solution(estimate)
    assert not is_valid(estimate)
    assert np.trace(estimate.rate_covariance) > 9 * np.dot(estimate.rate, estimate.rate)


@pytest.mark.parametrize("seed", range(3))
def test_backups_and_adaptation_do_not_depend_on_the_order_of_arrival(seed):
    faults = {
        "sensors.gyro.errors.outages_s": [[2, 9]],
        "sensors.spare": GYRO
        | {"rate_hz": 4, "errors": {"faults": [{"type": "stuck", "start_s": 4}]}},
        "truth.extra_torque.constant_nm": [1e-3, 0, 0],
    }
    scenario = scenario_with("single_star", AIDED, faults)
    samples = samples_of(ticks_of(scenario))
    in_order, shuffled = Estimating(scenario), Estimating(scenario)
    delays = np.random.default_rng(seed).uniform(0, 1e9, len(samples))
    for place in np.argsort([sample.time_ns - scenario.epoch_ns for _, sample in samples] + delays):
        estimate = shuffled.feed([samples[place]])
    assert estimate == in_order.feed(samples)
    in_order.finish()
    shuffled.finish()
    assert happenings(shuffled) == happenings(in_order)
    assert happenings(in_order).count(Happening.RATE_SOURCE_CHANGED) == 3
    assert Happening.PROCESS_NOISE_RAISED in happenings(in_order)


@pytest.mark.parametrize("kind", ["mekf", "usque"])
def test_the_correction_matrix_enters_a_change_of_bias_and_the_rates_covariance(kind):
    """Reading the gyro backwards or doubled, and correcting for it, must change nothing."""
    plain = scenario_with(
        "single_star",
        AIDED,
        {"estimator.type": kind, "sensors.gyro.errors.bias_rad_s": [1e-3, 0, 0]},
    )
    samples, gains = samples_of(ticks_of(plain))[:6], np.array([-1.0, -1.0, -1.0])
    expected = Estimating(plain).feed(samples)
    for scale in (1, 2):
        keys = {
            "correction": gains / scale,
            "angle_random_walk_rad_per_rt_s": 1e-5 * scale,
            "bias_sigma_rad_s": 0.01 * scale,
        }
        scenario = scenario_with(
            "single_star", AIDED, {"estimator.type": kind}, {"sensors.gyro": GYRO | keys}
        )
        read = [
            (index, s._replace(value=tuple(-scale * np.array(s.value))) if index == 1 else s)
            for index, s in samples
        ]
        estimate = Estimating(scenario).feed(read)
        assert_allclose(estimate.rate, expected.rate, atol=1e-9)
        assert_allclose(estimate.rate_covariance, expected.rate_covariance, atol=1e-14)


def test_usque_gives_a_random_walk_state_its_process_noise():
    changes = {"estimator.type": "usque", "estimator.states.alignments_deg.star_a": 1e-3}
    scenario = scenario_with("double_star", AIDED, changes)
    estimating, ticks = Estimating(scenario), ticks_of(scenario)
    estimating.fusion.assimilator.estimator.linear.walks[2] = mat.isotropic(1e-9)
    estimating.feed(samples_of(ticks[:9]))
    before = np.array(estimating.fusion.state().covariance.at(2, 2))
    estimating.feed(pair for tick in ticks[9:] for pair in tick.samples[2:])
    grown = np.array(estimating.fusion.state().covariance.at(2, 2)) - before
    assert_allclose(grown, 11e-9 * np.eye(3), atol=1e-15)
