from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcs_core import mat, quat
from adcs_core.signals import Outcome, Sample, has_solution
from adcs_core.units import to_ns
from support.building import Estimating, samples_of, scenario_with, tally, ticks_of
from support.geometry import angle, turned

KINDS = ["ekf", "modified_ekf", "observer"]
GOOD_RAD = np.radians(0.002)


def flight(name="single_star", kind="ekf", duration_s=6):
    scenario = scenario_with(name, {"estimator.type": kind, "duration_s": duration_s})
    draws = np.random.default_rng(0)
    return scenario, ticks_of(scenario, lambda _: draws.normal(0, 1e-3, 4).tolist())


def changed(tick, **fields):
    """Return a tick with its first sample altered."""
    (index, sample), *rest = tick.samples
    return tick._replace(samples=[(index, sample._replace(**fields)), *rest])


def knocked(tick, rotation_vector):
    return changed(tick, value=turned(tick.samples[0][1].value, rotation_vector))


def outcome_of(scenario, ticks):
    estimating = Estimating(scenario)
    return estimating.feed(samples_of(ticks)), estimating.finish()


def without_first_sample(ticks, number):
    return [t._replace(samples=t.samples[1:]) if n == number else t for n, t in enumerate(ticks)]


@pytest.mark.parametrize("kind", [*KINDS, "direct"])
@pytest.mark.parametrize("delays", ["one sensor", "the wheels", "random"])
def test_the_order_of_arrival_changes_nothing(kind, delays):
    scenario, ticks = flight("star_sun_earth", kind, duration_s=3)
    samples = samples_of(ticks)
    sources = np.array([index for index, _ in samples])
    delay_s = {
        "one sensor": 0.4 * (sources == 0),
        "the wheels": 0.3 * (sources == 4),
        "random": np.random.default_rng(1).uniform(0, 1.5, len(samples)),
    }[delays]
    arrivals = [(sample.time_ns - scenario.epoch_ns) * 1e-9 for _, sample in samples] + delay_s
    estimating = Estimating(scenario)
    for batch in np.array_split(np.argsort(arrivals), 12):  # each estimate forces a rewind
        estimate = estimating.feed([samples[place] for place in batch])
    expected, verdicts = outcome_of(scenario, ticks)
    assert has_solution(expected)
    assert estimate == expected
    found = estimating.finish()
    for column in verdicts.dtype.names:
        assert_array_equal(found[column], verdicts[column])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("pearl", {"duration_s": 0.5, "sensors.gyro.rate_hz": 25}),
        (
            "pearl",
            {
                "duration_s": 0.2,
                "estimator": {"type": "usque", "monitor": {"threshold_arcsec": 1e4}},
            },
        ),
        ("ground_pass", {"duration_s": 4, "estimator.type": "mekf"}),
        ("ground_pass", {"duration_s": 2}),
        ("falconsat3_paper", {"duration_s": 20, "estimator.history_s": 8}),
        ("falconsat3", {"duration_s": 30, "estimator.history_s": 8}),
    ],
    ids=["mekf", "usque", "mekf with gains", "usque with gains", "additive_ekf", "ekf with rods"],
)
def test_a_late_sample_leaves_the_same_state_as_an_early_one(name, changes):
    scenario, draws = scenario_with(name, changes), np.random.default_rng(2)
    samples = []
    for tick in ticks_of(scenario):
        samples += tick.samples
        if scenario.has_rods:  # too weak for truth, which has none, to contradict
            command = Sample(tick.motion.time_ns, (*draws.normal(0, 0.01, 3).tolist(), 0.0))
            samples.append((len(scenario.sensors) + 1, command))
    delays_ns = draws.uniform(0, 5 * scenario.timeline.tick_ns, len(samples))
    arrivals = [sample.time_ns - scenario.epoch_ns for _, sample in samples] + delays_ns
    early, late = Estimating(scenario), Estimating(scenario)
    for batch in np.array_split(np.argsort(arrivals), 8):
        estimate = late.feed([samples[place] for place in batch])
    assert has_solution(estimate)
    assert estimate == early.feed(samples)
    ours, theirs = late.fusion.state(), early.fusion.state()
    assert ours.covariance.blocks == theirs.covariance.blocks
    assert ours.parameters == theirs.parameters
    assert astuple(ours.gyro) == astuple(theirs.gyro)


@pytest.mark.parametrize(
    "fault",
    [
        {"value": quat.NONE},
        {"value": (np.nan, 0.0, 0.0, 1.0)},
        {"value": (np.inf, 0.0, 0.0, 1.0)},
        {"value": (0.0, 0.0, 0.0, 1.1)},
        {"time_ns": 0},
        {"covariance": mat.isotropic(-1e-9)},
        {"covariance": mat.isotropic(np.nan)},
    ],
    ids=str,
)
def test_an_invalid_sample_is_counted_and_changes_nothing(fault):
    scenario, ticks = flight(duration_s=2)
    expected, _ = outcome_of(scenario, without_first_sample(ticks, 9))
    ticks[9] = changed(ticks[9], **fault)
    estimate, verdicts = outcome_of(scenario, ticks)
    assert estimate == expected
    assert tally(verdicts) == {"used": 16, "invalid": 1}


def test_a_repeated_stamp_is_invalid_and_one_beyond_the_history_is_late():
    scenario, ticks = flight()
    estimating = Estimating(scenario)
    expected = estimating.feed(samples_of(without_first_sample(ticks, 8)))
    assert estimating.feed([ticks[-2].samples[0], ticks[8].samples[0]]) == expected
    assert tally(estimating.finish()) == {"used": 48, "invalid": 1, "late": 1}


def test_there_is_no_solution_before_the_first_fix():
    scenario, ticks = flight(duration_s=1)
    estimating = Estimating(scenario)
    assert not has_solution(estimating.feed([tick.samples[-1] for tick in ticks[:4]]))
    assert has_solution(estimating.feed(ticks[4].samples))


def test_the_sign_of_a_quaternion_does_not_matter():
    scenario, ticks = flight(duration_s=2)
    expected, _ = outcome_of(scenario, ticks)
    ticks[::2] = [changed(t, value=quat.scale(t.samples[0][1].value, -1)) for t in ticks[::2]]
    assert_allclose(outcome_of(scenario, ticks)[0].attitude, expected.attitude, atol=1e-14)


def test_a_samples_own_covariance_replaces_the_scenarios():
    scenario, ticks = flight(duration_s=1)
    stated = mat.diagonal((1e-8, 2e-8, 3e-8))
    estimate, _ = outcome_of(scenario, [changed(ticks[0], covariance=stated)])
    assert_allclose(estimate.attitude_covariance, stated)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size_rad", [1e-4, 3])
def test_an_outlier_is_rejected_and_changes_nothing(kind, size_rad):
    scenario, ticks = flight(kind=kind)
    expected, _ = outcome_of(scenario, without_first_sample(ticks, 30))
    ticks[30] = knocked(ticks[30], [size_rad, 0, 0])
    estimate, verdicts = outcome_of(scenario, ticks)
    assert estimate == expected
    assert tally(verdicts) == {"used": 48, "rejected": 1}
    (verdict,) = verdicts[verdicts["outcome"] == Outcome.REJECTED]
    assert_allclose(verdict["residual"], [size_rad, 0, 0], atol=3e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_it_reacquires_a_second_after_a_jump(kind):
    scenario, ticks = flight(kind=kind)
    jump = turned(quat.IDENTITY, [1, -1, 0.5])  # in inertial axes, so the motion stays possible
    ticks[20:] = [changed(t, value=quat.multiply(jump, t.samples[0][1].value)) for t in ticks[20:]]
    estimate, verdicts = outcome_of(scenario, ticks)
    assert angle(estimate.attitude, quat.multiply(jump, ticks[-1].motion.attitude)) < GOOD_RAD
    assert tally(verdicts) == {"used": 41, "rejected": 8}


@pytest.mark.parametrize("kind", KINDS)
def test_a_failed_tracker_stays_rejected_while_the_other_agrees(kind):
    scenario, ticks = flight("double_star", kind)
    ticks[20:] = [knocked(tick, [0, 0.01, 0]) for tick in ticks[20:]]
    estimate, verdicts = outcome_of(scenario, ticks)
    assert angle(estimate.attitude, ticks[-1].motion.attitude) < GOOD_RAD
    assert tally(verdicts, 0) == {"used": 20, "rejected": 29}
    assert tally(verdicts, 1) == {"used": 49}


@pytest.mark.parametrize("kind", [*KINDS, "direct"])
def test_it_starts_afresh_when_the_clock_goes_back(kind):
    scenario, ticks = flight(kind=kind)
    estimate, verdicts = outcome_of(scenario, ticks + ticks[:20])
    assert estimate == outcome_of(scenario, ticks[2:20])[0]
    assert tally(verdicts) == {"used": 49 + 18, "late": 2}


def test_it_recovers_from_one_stamp_far_in_the_future():
    scenario, ticks = flight()
    ticks[10] = changed(ticks[10], time_ns=scenario.epoch_ns + to_ns(500))
    estimate, _ = outcome_of(scenario, ticks)
    assert estimate.time_ns == ticks[-1].motion.time_ns
    assert angle(estimate.attitude, ticks[-1].motion.attitude) < GOOD_RAD


def test_it_starts_afresh_after_a_long_silence():
    scenario = scenario_with("single_star", {"duration_s": 6, "estimator.longest_gap_s": 3})
    ticks = ticks_of(scenario)
    assert outcome_of(scenario, ticks[:8] + ticks[40:])[0] == outcome_of(scenario, ticks[40:])[0]
