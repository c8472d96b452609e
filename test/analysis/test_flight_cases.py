"""The cases of `test/cases/flight` that try the flight code, each with others of its kind."""

from pathlib import Path

import numpy as np
import pytest

import adcs
from support.building import scenario_with
from support.pooling import over_seeds, rms, total_deg

CASES = Path(__file__).parents[1] / "cases" / "flight"
SLOW = pytest.mark.validate
GYRO = {"type": "gyro", "rate_hz": 8, "angle_random_walk_rad_per_rt_s": 3e-6}


def kinds(first, *others):
    """Try the first estimator in `make test`, and all in `make validate`."""
    slow = [pytest.param(kind, marks=SLOW) for kind in others]
    return pytest.mark.parametrize("kind", [first, *slow])


def runs(name, seeds, *changes):
    """Yield each run, with the rows of its judged window."""
    path = CASES / f"{name}.yaml"
    for seed in seeds:
        scenario = scenario_with(str(path) if path.exists() else name, {"seed": seed}, *changes)
        run = adcs.simulate(scenario)
        yield run, run.time_s >= scenario.metrics.from_s


def on(kind):
    gyro = {"sensors.gyro": GYRO} if kind in ("mekf", "usque") else {}
    return {"estimator.type": kind} | gyro


def counts(run):
    return run.summary["events"]["counts"]


def assert_follows_sound_sensors(run):
    assert not {"lost", "sensor_isolated"} & set(counts(run))
    assert "inconsistent" in [warning["kind"] for warning in run.summary["warnings"]]


@over_seeds(1)
@kinds("ekf", "observer", "additive_ekf")
@pytest.mark.parametrize(
    ("name", "most_deg"), [("stuck_tracker", 1e-3), ("lone_stuck_tracker", 1e-2)]
)
def test_a_stuck_tracker_is_never_readmitted(name, most_deg, kind, seeds):
    for run, judged in runs(name, seeds, on(kind)):
        assert total_deg(run.pointing_error[judged]).max() <= most_deg
        assert counts(run)["acquired"] == counts(run)["sensor_isolated"] == 1
        assert "sensor_readmitted" not in counts(run)


def test_a_tracker_stuck_from_the_start_gives_one_fix_and_then_safe_mode():
    stuck = {"sensors.star_a.errors.faults": [{"type": "stuck", "start_s": 0}], "duration_s": 200}
    ((run, _),) = runs("lone_stuck_tracker", [1], stuck)
    assert not run.is_valid[run.time_s > 5].any()
    assert counts(run)["acquired"] == 1
    assert total_deg(run.true_rate).max() < 2


@over_seeds(1)
@kinds("mekf", "usque")
def test_a_blind_spacecraft_is_not_spun_up(kind, seeds):
    for run, _ in runs("blind", seeds, {"estimator.type": kind}):
        assert total_deg(run.true_rate).max() < 2
        assert np.abs(run.wheel_speeds).max() < 100
        sigmas = np.sqrt(np.trace(run.attitude_covariance, axis1=1, axis2=2))
        assert (total_deg(run.knowledge_error) < 4 * np.degrees(sigmas))[run.is_valid].all()


@over_seeds(1)
@kinds("mekf", "usque")
def test_a_cubesat_without_its_gyro_stays_calm(kind, seeds):
    for run, judged in runs("gyro_loss", seeds, {"estimator.type": kind}):
        assert total_deg(run.true_rate[judged]).max() < 2
        assert counts(run)["mode_entered"] <= 10
        # The field alone cannot hold a wrong model through an eclipse, and the estimate says so.
        assert 0.5 < run.is_valid[judged].mean() < 0.9
        assert total_deg(run.knowledge_error[judged & run.is_valid]).max() < 3 * 20  # a valid σ


@over_seeds(1)
@kinds("ekf", "modified_ekf", "observer", "additive_ekf")
@pytest.mark.parametrize("torque_nm", [1e-6, 1e-4])
def test_sound_sensors_are_followed_through_an_unmodelled_torque(torque_nm, kind, seeds):
    push = {"truth.extra_torque.constant_nm": [torque_nm, 0, 0]}
    for run, judged in runs("unmodelled_torque", seeds, on(kind), push):
        assert_follows_sound_sensors(run)
        assert total_deg(run.knowledge_error[judged]).max() <= 0.003


@over_seeds(1)
@kinds("ekf", "mekf")
@pytest.mark.parametrize("late", [["star_a"], ["star_a", "star_b"]], ids="_".join)
def test_an_unstated_millisecond_of_latency_loses_nothing(late, kind, seeds):
    latency = {f"sensors.{name}.errors.latency_s": 1e-3 for name in late}
    for run, judged in runs("demo", seeds, on(kind), latency):
        assert not {"lost", "sensor_isolated"} & set(counts(run))
        assert total_deg(run.knowledge_error[judged]).max() <= 0.001


@over_seeds(1)
def test_a_field_error_costs_the_magnetometer_weight_and_no_more(seeds):
    for run, judged in runs("field_error", seeds):
        assert_follows_sound_sensors(run)
        assert rms(total_deg(run.pointing_error[judged])) < 5


@over_seeds(1)
@kinds("ekf", "observer", "additive_ekf")
@pytest.mark.parametrize("rate", [[0.698, 0, 0], [-0.9, 0.6, 1.1]], ids=["40", "88"])
def test_a_tumble_far_beyond_the_first_guess_is_acquired(rate, kind, seeds):
    for run, judged in runs("fast_tumble", seeds, on(kind), {"truth.initial.rate_rad_s": rate}):
        assert counts(run)["acquired"] == 1
        assert total_deg(run.knowledge_error[judged]).max() <= 0.001


@over_seeds(1)
def test_adding_a_sound_sensor_does_not_make_a_wrong_model_worse(seeds):
    def knowledge(*left_out):
        removed = {f"sensors.{name}": None for name in left_out}
        flown = runs("unmodelled_torque", seeds, removed)
        return rms([total_deg(run.knowledge_error[judged]) for run, judged in flown])

    one, two = knowledge("star_b", "sun", "earth"), knowledge("sun", "earth")
    assert two < one
    assert knowledge() < 1.2 * two  # the coarse sensors add nothing, so allow for chance


@over_seeds(1)
def test_trackers_whose_mountings_differ_a_little_both_stay_in_use(seeds):
    askew = {"sensors.star_b.errors.misalignment_arcsec": [4, -4, 4]}
    for run, judged in runs("demo", seeds, askew):
        assert_follows_sound_sensors(run)
        assert total_deg(run.knowledge_error[judged]).max() < 7 / 3600


@over_seeds(1)
def test_a_tracker_that_jumped_is_not_believed_while_the_other_is_blind(seeds):
    jump = {"type": "jump", "start_s": 100, "offset_deg": [0.1, 0, 0]}
    for run, judged in runs("stuck_tracker", seeds, {"sensors.star_a.errors.faults": [jump]}):
        assert total_deg(run.pointing_error[judged]).max() <= 0.001


@over_seeds(1)
def test_a_tracker_that_jumped_cannot_outvote_the_other_when_that_returns(seeds):
    """The offset is so small that the coasting estimate comes to accept it."""
    changes = {
        "sensors.star_a.errors.faults": [
            {"type": "jump", "start_s": 100, "offset_deg": [0.01, 0, 0]}
        ],
        "sensors.star_b.errors.outages_s": [[150, 350]],
        "truth.extra_torque.constant_nm": [1e-7, 0, 0],
    }
    for run, _ in runs("stuck_tracker", seeds, changes):
        assert "sensor_readmitted" in counts(run)
        assert total_deg(run.knowledge_error[run.time_s > 380]).max() <= 0.001


@over_seeds(1)
@pytest.mark.parametrize("fault", ["dropout", "stuck"])
@kinds("mekf", "usque")
def test_the_rate_comes_from_the_spare_gyro_and_then_from_the_dynamics(kind, fault, seeds):
    def failing(start_s, end_s):
        return {"faults": [{"type": fault, "start_s": start_s, "end_s": end_s}]}

    spare = {"mounting_xyzw": [0.5, 0.5, 0.5, 0.5], "rate_hz": 4, "bias_sigma_rad_s": 1e-4}
    changes = {
        "sensors.gyro.errors": failing(5, 60) | {"bias_rad_s": [1e-3, 0, 0]},
        "sensors.spare": GYRO | spare | {"errors": failing(30, None)},
    }
    for run, _ in runs("demo", seeds, on(kind), changes):
        sources = [
            (round(at_s), what.split("from ")[1])
            for at_s, _, what in run.events
            if "rate from" in what
        ]
        assert [source for _, source in sources] == ["spare", "the dynamics model", "gyro"]
        assert [at_s for at_s, _ in sources] == pytest.approx([5, 30, 60], abs=1)
        assert "lost" not in counts(run)
        assert total_deg(run.knowledge_error[run.time_s > 10]).max() < 0.01
        biases, _ = run.parameters["gyro_bias"]
        assert biases[run.time_s > 10, 0] == pytest.approx(1e-3, abs=1e-4)


@over_seeds(1)
@kinds("ekf", "observer")
def test_the_filter_takes_up_wheel_speeds_again_without_a_jolt(kind, seeds):
    gap = {"truth.wheels.tachometer_outages_s": [[2, 17]]}
    for run, _ in runs("demo", seeds, on(kind), gap):
        assert not {"lost", "sensor_isolated", "wheel_isolated"} & set(counts(run))
        assert total_deg(run.knowledge_error[run.time_s > 18]).max() < 0.002


@over_seeds(1)
@pytest.mark.parametrize("fault", ["dropout", "stuck"])
def test_a_failed_tachometer_does_not_spin_up_a_body_with_slow_sensors(fault, seeds):
    changes = {"truth.wheels.tachometer_faults.wheel_1": {"type": fault, "start_s": 305}}
    for run, _ in runs("coarse_sensors", seeds, {"estimator.type": "ekf"}, changes):
        assert total_deg(run.true_rate[run.time_s > 305]).max() < 2
        assert counts(run)["mode_entered"] <= 10


@over_seeds(1)
@pytest.mark.parametrize("jump_rad_s", [0.002, 0.02, 0.05])
def test_a_jump_in_the_gyros_bias_is_not_blamed_on_coarse_sensors(jump_rad_s, seeds):
    jump = {"type": "jump", "start_s": 310, "offset_rad_s": [jump_rad_s, 0, 0]}
    for run, _ in runs("coarse_sensors", seeds, {"sensors.gyro.errors.faults": [jump]}):
        assert "sensor_isolated" not in counts(run)
        if jump_rad_s < 0.05:  # At 3 °/s, samples a moment apart can seem to contradict each other.
            assert "sensor_deweighted" not in counts(run)
        assert rms(total_deg(run.knowledge_error[run.time_s > 800])) < 1  # as it requires


@over_seeds(1)
def test_two_directions_outvote_an_attitude_that_is_wrong_from_the_start(seeds):
    jump = {"type": "jump", "start_s": 0, "offset_deg": [0, 0, 45]}  # beyond the gate of both
    for run, judged in runs("coarse_sensors", seeds, {"sensors.gps.errors.faults": [jump]}):
        assert {who for _, who, what in run.events if what == "isolated"} == {"gps"}
        assert rms(total_deg(run.knowledge_error[judged])) < 1  # as it requires


def test_the_wheels_speed_is_not_judged_on_a_silent_tachometer():
    limit = {"requirements.wheel_speed_rad_s": 10}
    gap = {"truth.initial.euler_deg": [0, 0, 0], "truth.wheels.tachometer_outages_s": [[290, 420]]}
    ((run, _),) = runs("coarse_sensors", [1], limit, gap)
    assert run.summary["requirements"][-1]["met"] is None
    assert "tachometer" in run.summary["requirements"][-1]["reason"]
