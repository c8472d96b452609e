"""Sunde's microsatellite against the Riccati limit. docs/validation.md holds the figures.

Each test has a quick form, and a full one for `make validate` with the same limits.
"""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.spatial.transform import Rotation

import adcs
from support.building import scenario_with
from support.pooling import seeds_fixture
from support.repeats import repeat
from support.shared import ROOT

CONFIGURATIONS = ["single_star", "double_star", "star_sun", "star_sun_earth"]
# The mission as the thesis states it, not as the scenarios do.
INERTIA = np.diag([4.0, 4.0, 3.0])
TORQUE_DENSITY = 1e-8
TRACKER_PERIOD_S = 1 / 8
KNOWLEDGE_DEG = 0.001


SEEDS = seeds_fixture(4)


@cache
def pooled(name, estimator, seeds, *settings):
    scenario = adcs.load_scenario(name, [f"estimator.type={estimator}", *settings])
    return adcs.monte_carlo(scenario, len(seeds))


def riccati_limit(*trackers_arcsec2):
    """Return the steady σ after an update, in ° and rad/s, given each tracker's covariance."""
    dt = TRACKER_PERIOD_S
    acceleration = np.linalg.matrix_power(TORQUE_DENSITY * np.linalg.inv(INERTIA), 2)
    arcsec2 = np.radians(1 / 3600) ** 2  # the unit of variance, which keeps the problem in scale
    step = np.kron([[1, dt], [0, 1]], np.eye(3))
    process = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], acceleration) / arcsec2
    seen = np.eye(3, 6)
    noise = np.linalg.inv(sum(map(np.linalg.inv, trackers_arcsec2)))
    prior = solve_discrete_are(step.T, seen.T, process, noise)
    posterior = np.linalg.inv(np.linalg.inv(prior) + seen.T @ np.linalg.inv(noise) @ seen)
    sigma = np.sqrt(np.diag(posterior) * arcsec2)
    return np.degrees(sigma[:3]), sigma[3:]


def limit_of(name):
    """Sun and Earth are left out: they lower the limit by under 0.1 %."""
    return riccati_limit(*[np.eye(3)] * (1 if name == "single_star" else 2))


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_scipy_gives_the_limit_that_the_manual_states(name):
    figures = " / ".join(f"{1e5 * sigma:.2f}" for sigma in limit_of(name)[0])
    assert f"| `{name}` | {figures} |" in (ROOT / "docs" / "validation.md").read_text("utf-8")


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_the_ekf_reaches_the_limit_and_knows_its_error(name, seeds):
    knowledge, (attitude, rate) = pooled(name, "ekf", seeds)["knowledge"], limit_of(name)
    assert knowledge["rms_deg"] == pytest.approx(attitude, rel=0.10)
    assert knowledge["rate_rms_rad_s"] == pytest.approx(rate, rel=0.10)
    assert knowledge["sigma_deg"] == pytest.approx(attitude, rel=0.01)
    assert knowledge["within_3_sigma"] >= 0.99  # of the whole run, slew included
    assert knowledge["converged_s"] <= 2


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_the_observer_comes_near_the_limit(name, seeds):
    knowledge = pooled(name, "observer", seeds)["knowledge"]
    assert knowledge["rms_deg"] == pytest.approx(limit_of(name)[0], rel=0.15)


def test_the_modified_ekf_reaches_the_limit(seeds):
    knowledge = pooled("star_sun_earth", "modified_ekf", seeds)["knowledge"]
    assert knowledge["rms_deg"] == pytest.approx(limit_of("star_sun_earth")[0], rel=0.10)
    assert knowledge["within_3_sigma"] >= 0.99


def test_sun_and_earth_cost_nothing_unlike_in_the_thesis(seeds):
    ours = pooled("star_sun_earth", "ekf", seeds)["knowledge"]["rms_deg"]
    assert np.all(np.divide(ours, [2.99e-5, 2.73e-5, 2.68e-5]) < 0.75)


def test_two_trackers_cover_each_others_boresight(seeds):
    head, turn = np.diag([1.0, 1.0, 25.0]), Rotation.from_euler("x", 90, degrees=True).as_matrix()
    limit, _ = riccati_limit(head, turn @ head @ turn.T)
    knowledge = pooled("double_star_115", "ekf", seeds)["knowledge"]
    assert knowledge["rms_deg"] == pytest.approx(limit, rel=0.10)
    assert knowledge["sigma_deg"] == pytest.approx(limit, rel=0.01)


@pytest.mark.parametrize("estimator", ["ekf", "observer"])
@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_control_settles_and_holds(name, estimator, seeds):
    pointing = pooled(name, estimator, seeds)["pointing"]
    assert 0 < pointing["settled_s"] <= 60
    assert max(pointing["rms_deg"]) < 3.5e-5


def test_without_feed_forward_pointing_is_the_thesis_s(seeds):
    summary = pooled("single_star", "ekf", seeds, "controller.feed_forward=false")
    roll, pitch, yaw = summary["pointing"]["rms_deg"]
    assert (roll, yaw) == pytest.approx((4e-4, 4e-4), rel=0.25)
    assert pitch < 4e-5
    assert summary["pointing"]["settled_s"] <= 60


def test_direct_feedback_has_the_tracker_s_own_error(seeds):
    direct, filtered = (pooled("single_star", kind, seeds) for kind in ("direct", "ekf"))
    assert direct["knowledge"]["rms_deg"] == pytest.approx([1 / 3600] * 3, rel=0.02)
    assert max(filtered["pointing"]["rms_deg"]) < min(direct["pointing"]["rms_deg"])
    assert max(direct["pointing"]["rms_deg"]) < 0.1


@pytest.mark.parametrize("estimator", ["ekf", repeat("modified_ekf")])
def test_the_ekfs_coast_through_star_loss_and_recover(estimator, seeds):
    squares, inside = [], []
    for seed in seeds:
        run = adcs.simulate(scenario_with("star_loss", {"seed": seed, "estimator.type": estimator}))
        error = np.abs(np.degrees(run.knowledge_error))
        sigma = np.degrees(np.sqrt(np.diagonal(run.attitude_covariance, axis1=1, axis2=2)))
        lost, back = (run.time_s >= 3000) & (run.time_s < 3500), run.time_s >= 3502
        squares.append(error[lost] ** 2)
        inside.append(error[lost] <= 3 * sigma[lost])
        assert run.summary["sensors"]["star_a"]["invalid"] == 500 * 8
        assert np.all(sigma[back] < sigma[lost][-1] / 3)
        assert error[back].max() < KNOWLEDGE_DEG / 2
    assert np.sqrt(np.mean(squares, axis=(0, 1))).max() < KNOWLEDGE_DEG
    assert np.mean(inside) >= 0.99
