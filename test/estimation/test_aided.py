"""What only the gyro-aided filters, and a start from a guess, have to get right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adcs
from adcs_core.units import ARCSEC
from support.building import scenario_with
from support.geometry import angle
from support.pooling import rms, total_deg

AT_REST = {"duration_s": 300, "sensors.gyro.errors": None, "sensors.star_a.errors": None}
MONITOR = {"estimator.monitor.threshold_arcsec": 100}


def flown(name, kind, *changes):
    return adcs.simulate(scenario_with(name, *changes, {"estimator.type": kind}))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("pearl", {"duration_s": 20}),
        ("gyro_calibration", AT_REST),
        ("ground_pass", {"duration_s": 400, "guidance.timeline.sines.at_s": 10}),
    ],
)
def test_usque_agrees_with_mekf_where_errors_are_small(name, changes):
    linear, unscented = (flown(name, kind, changes) for kind in ("mekf", "usque"))
    late = linear.time_s > linear.time_s[-1] / 2
    sigmas = [
        np.sqrt(np.trace(run.attitude_covariance[late], axis1=1, axis2=2))
        for run in (linear, unscented)
    ]
    assert np.max(angle(linear.attitude, unscented.attitude)[late] / sigmas[0]) < 0.1
    assert_allclose(*sigmas, rtol=0.01)


@pytest.mark.parametrize("kind", ["mekf", "usque"])
def test_a_guess_far_off_converges(kind):
    guess = {"frame": "inertial", "euler_deg": [50, -50, 160], "sigma_deg": 50}
    run = flown("pearl", kind, {"duration_s": 20, "estimator.initial": guess})
    assert total_deg(run.knowledge_error[run.time_s > 10]).mean() < 1.5


def test_the_monitor_leaves_a_sound_filter_alone():
    plain, watched = (flown("gyro_calibration", "usque", AT_REST, more) for more in ({}, MONITOR))
    assert_allclose(watched.attitude, plain.attitude, rtol=0, atol=1e-15)


def test_the_monitor_rescues_a_filter_that_trusts_its_gyro_too_much():
    step = {"type": "jump", "start_s": 100, "offset_rad_s": [0.01, 0.01, 0.01]}
    faulty = {
        "sensors.gyro.errors.faults": [step],
        "estimator.gate_sigma": 1000,
        "controller": None,
    }
    plain, watched = (
        rms(run.knowledge_error[run.time_s > 200]) / ARCSEC
        for run in (
            flown("gyro_calibration", "usque", AT_REST, faulty, more) for more in ({}, MONITOR)
        )
    )
    assert watched < plain / 2


@pytest.mark.parametrize("kind", ["ekf", "additive_ekf"])
def test_a_lone_magnetometer_starts_from_the_guess_again_after_a_loss(kind):
    fault = {"type": "jump", "start_s": 100, "end_s": 110, "offset_nt": [3e4, 3e4, 3e4]}
    lone = {
        "duration_s": 200,
        "sensors": {"sun": None, "magnetometer": {"errors": {"faults": [fault]}}},
        "estimator.gate_sigma": None,
    }
    run = flown("falconsat3_paper", kind, lone)
    assert run.summary["sensors"]["magnetometer"]["rejected"] >= 3
    assert np.isfinite(run.attitude[run.time_s > 120]).all()


@pytest.mark.parametrize("kind", ["ekf", "observer", "additive_ekf"])
def test_a_filter_that_knows_nothing_says_so_and_acquires_again(kind):
    blind = {f"sensors.{name}.errors.outages_s": [[100, 900]] for name in ("sun", "magnetometer")}
    run = flown("falconsat3_paper", kind, blind, {"duration_s": 1000})
    solved = ~np.isnan(run.attitude[:, 0])
    assert not solved[899]
    assert (np.linalg.eigvalsh(run.attitude_covariance[solved]) > 0).all()
    assert total_deg(run.knowledge_error[950:]).max() < 2
