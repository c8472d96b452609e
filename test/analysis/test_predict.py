"""Covariance analysis, against Monte Carlo, closed forms and SciPy."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, solve_discrete_are

import adcs
from adcs_analysis.predict.gyro_stellar import Axis
from adcs_core import mat, vec
from adcs_core.units import ARCSEC
from support.browser import chromium, open_report
from support.building import scenario_with
from support.pooling import over_seeds, rms
from support.runs import as_options, status_of

GYROS = {"high": (4.3633e-5, 4.1985e-8), "mid": (1.1636e-4, 1.4605e-6)}  # σv and σu
SHORT = {"duration_s": 1100, "controller.start_s": 0, "metrics.from_s": 300}
AT_REST = {
    "duration_s": 3000,
    "metrics.from_s": 2500,
    "guidance.timeline": None,
    "calibration": None,
}
UNTOLD = {"sensors.gyro.errors": None, "sensors.star_a.errors": None}


def predicted(name, *changes, **options):
    return adcs.predict(scenario_with(name, *changes), **options)


def one_head(grade):
    """Its boresight is body x."""
    angle_walk, rate_walk = GYROS[grade]
    gyro = {
        "angle_random_walk_rad_per_rt_s": angle_walk,
        "rate_random_walk_rad_per_s_rt_s": rate_walk,
    }
    return AT_REST | UNTOLD | {"sensors.star_b": None, "sensors.gyro": gyro}


def arcsec(degrees):
    return 3600 * np.array(degrees)


@over_seeds(6)
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        pytest.param("pearl", {}, id="pearl"),
        pytest.param("double_star", SHORT, id="double_star"),
        pytest.param(
            "double_star", SHORT | {"estimator.torque_noise_nm_per_rt_hz": 1e-6}, id="timid"
        ),
        pytest.param(
            "double_star",
            SHORT | {"truth.torque_noise_nm_per_rt_hz": 1e-7, "estimator.gate_sigma": 100},
            id="bold",
        ),
        pytest.param(
            "double_star", SHORT | {"spacecraft.wheels.speed_noise_rad_s": 0.01}, id="tachometers"
        ),
    ],
)
def test_it_is_within_a_tenth_of_monte_carlo(seeds, name, changes):
    scenario = scenario_with(name, changes)
    ours, flown = (
        adcs.predict(scenario)["knowledge"],
        adcs.monte_carlo(scenario, len(seeds))["knowledge"],
    )
    assert_allclose(ours["rms_deg"], flown["rms_deg"], rtol=0.1)
    assert_allclose(ours["sigma_deg"], flown["sigma_deg"], rtol=0.02)
    is_tuned = scenario.estimator.uses_gyro or (
        scenario.estimator.torque_noise_nm_per_rt_hz == scenario.truth.torque_noise_nm_per_rt_hz
    )
    assert np.allclose(ours["rms_deg"], ours["sigma_deg"], rtol=0.1, atol=0) == is_tuned


def test_frozen_states_keep_their_share_of_the_error():
    changes = {"duration_s": 600, "guidance.timeline.sines.at_s": 0, "estimator.freeze_after_s": 20}
    knowledge = predicted("ground_pass", changes)["knowledge"]
    assert_allclose(knowledge["rms_deg"], knowledge["sigma_deg"], rtol=0.01)


def test_each_share_is_how_the_variance_moves_with_that_noise():
    """At the optimum the gain's own change counts for nothing, to first order."""
    short = {"duration_s": 12}
    base = predicted("pearl", short)
    noises = {
        "sun": {"sensors.sun.noise_deg": 2.292 * 1.01},
        "magnetometer": {"sensors.magnetometer.noise_nt": 6060},
        "gyro angle random walk": {"sensors.gyro.angle_random_walk_rad_per_rt_s": 0.0101},
        "gyro rate random walk": {"sensors.gyro.rate_random_walk_rad_per_s_rt_s": 0.0101},
    }
    for name, change in noises.items():
        ratio = np.divide(
            *(s["knowledge"]["sigma_deg"] for s in (predicted("pearl", short, change), base))
        )
        assert_allclose(np.log(ratio) / np.log(1.01), base["shares"][name], atol=0.005)


def test_it_flies_the_nominal_spacecraft_whatever_the_seed_and_the_errors():
    short = {"duration_s": 200}
    calibrated = {
        "seed": 7,
        "sensors.gyro.correction": [1.01, 1, 1],
        "truth.dispersions.attitude_deg": 5,
    }
    shipped = predicted("gyro_calibration", short, calibrated)
    assert shipped["knowledge"] == predicted("gyro_calibration", short, UNTOLD)["knowledge"]
    assert_allclose(arcsec(shipped["knowledge"]["rms_deg"]), [5.70, 5.70, 4.64], rtol=0.02)


def test_the_gramian_matches_scipys_exponential_on_a_spinner():
    found = predicted("pearl", {"duration_s": 12})["observability"]
    f = np.block([[-np.array(mat.skew((0, 0, 2 * np.pi))), -np.eye(3)], [np.zeros((3, 6))]])
    sun, expected = vec.unit((0.985, 0, 0.170)), np.zeros((6, 6))
    for time_s in np.linspace(0, 2, 201):
        phi = expm(f * time_s)
        rows = np.array(mat.skew(phi[:3, :3] @ sun)) @ phi[:3] / np.radians(2.292)
        expected += rows.T @ rows
    assert_allclose(found["sun"]["gramian"], expected, atol=1e-6 * expected.max())
    assert [each["rank"] for each in found.values()] == [5, 5, 6]
    assert found["sun"]["condition"] is found["sun"]["attitude_sigma_rad"] is None


def test_a_tracker_at_rest_shows_what_a_fitted_line_does():
    found = predicted("gyro_calibration", one_head("high"))["observability"]["star_a"]
    design = np.vander(np.linspace(0, 500, 2501), 2, increasing=True)
    sigmas = 66.67 * ARCSEC * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert_allclose([found["attitude_sigma_rad"], found["rate_sigma_rad_s"]], sigmas, rtol=1e-3)
    condition = np.linalg.cond(design / [1, 500]) ** 2 * 6.667**2
    assert found["condition"] == pytest.approx(condition, rel=1e-3)


@pytest.mark.parametrize("walks", [*GYROS.values(), (1e-2, 1e-2)])
def test_farrenkopfs_steady_state_solves_the_riccati_equation(walks):
    (v, u), step_s = np.square(np.divide(walks, 1e-4)), 0.2  # in units of the tracker's noise
    q = [[v * step_s + u * step_s**3 / 3, -u * step_s**2 / 2], [-u * step_s**2 / 2, u * step_s]]
    prior = solve_discrete_are(
        np.array([[1, 0], [-step_s, 1]]), np.eye(2, 1), np.array(q), np.eye(1)
    )
    before, after = Axis(*walks, 0.0, 1e-4, step_s).steady_state()
    assert before / 1e-4 == pytest.approx(prior[0, 0] ** 0.5)
    assert_allclose(
        after / 1e-8, prior - np.outer(prior[0], prior[0]) / (prior[0, 0] + 1), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("terms", "crossovers_hz", "floors"),
    [
        ((4.36e-5, 4.57e-8, 1.52e-6), (0.320, 0.0481), (4.90, 13.0)),
        ((9.70e-5, 1.46e-6, 1.46e-5), (0.714, 0.109), None),
    ],
)
def test_the_spectra_cross_where_the_thesis_has_it(terms, crossovers_hz, floors):
    found = np.transpose(
        [Axis(*terms, noise * ARCSEC, 0.2).spectral_floor() for noise in (10, 66.67)]
    )
    assert_allclose(found[0], crossovers_hz, rtol=0.01)
    if floors:
        assert_allclose(found[1] / ARCSEC, floors, rtol=0.01)


@pytest.mark.parametrize("kind", ["mekf", "usque"])
@pytest.mark.parametrize(
    ("grade", "sigmas", "bias"),
    [("high", (16.16, 5.74, 5.74), 0.279), ("mid", (25.88, 8.02, 8.02), 2.69)],
)
def test_the_filters_reach_farrenkopfs_steady_state(kind, grade, sigmas, bias):
    hour = {"duration_s": 3800, "metrics.from_s": 200, "estimator.type": kind}
    scenario = scenario_with("gyro_calibration", one_head(grade), hour)
    summary, run = adcs.predict(scenario), adcs.simulate(scenario)
    assert_allclose(summary["farrenkopf"]["after_fix_arcsec"], sigmas, rtol=0.002)
    assert summary["farrenkopf"]["bias_arcsec_s"][1] == pytest.approx(bias, rel=0.01)
    assert_allclose(arcsec(summary["knowledge"]["rms_deg"]), sigmas, rtol=0.02)
    assert_allclose(np.sqrt(np.diag(run.attitude_covariance[-1])) / ARCSEC, sigmas, rtol=0.02)
    assert_allclose(arcsec(run.summary["knowledge"]["rms_deg"]), sigmas, rtol=0.1)


def coasting(grade):
    blind = {"duration_s": 3300, "sensors.star_a.errors.outages_s": [[3000.1, 4000]]}
    return scenario_with("gyro_calibration", one_head(grade), blind)


def at_outages(values):
    return values[[5 * (3000 + span_s) for span_s in (30, 157, 300)]]


COASTING = [("high", (50, 122, 179), 4.8), ("mid", (157, 622, 1281), 0.6)]


@pytest.mark.parametrize(("grade", "sigmas", "limit_s"), COASTING)
def test_coasting_matches_the_filters_covariance(grade, sigmas, limit_s):
    summary = adcs.predict(coasting(grade), outages_s=[30, 157, 300, limit_s])
    closed = [row["sigma_arcsec"][1] for row in summary["coasting"]]
    own = np.sqrt(at_outages(adcs.simulate(coasting(grade)).attitude_covariance)[:, 1, 1]) / ARCSEC
    assert_allclose(closed, [*sigmas, 20.63], rtol=0.02)
    assert_allclose(own, sigmas, rtol=0.05)
    assert arcsec(summary["knowledge"]["rms_deg"][1]) > sigmas[0]  # the outage is kept


@pytest.mark.validate
@pytest.mark.parametrize(("grade", "sigmas", "_"), COASTING)
def test_coasting_matches_200_runs(grade, sigmas, _):
    scenario = coasting(grade)
    runs = (adcs.simulate(scenario.model_copy(update={"seed": seed})) for seed in range(1, 201))
    errors = np.array([at_outages(run.knowledge_error)[:, 1] for run in runs]) / ARCSEC
    assert_allclose(list(map(rms, errors.T)), sigmas, rtol=0.15)


def test_the_ranking_puts_more_and_better_sensors_first():
    spare = {"type": "gyro", "rate_hz": 5, "angle_random_walk_rad_per_rt_s": GYROS["mid"][0]}
    ranking = predicted("gyro_calibration", {"duration_s": 20, "sensors.spare": spare})["ranking"]
    assert len(ranking) == 9
    assert (ranking[0]["gyros"], ranking[0]["trackers"]) == (
        ["gyro", "spare"],
        ["star_a", "star_b"],
    )
    assert (ranking[-1]["gyros"], len(ranking[-1]["trackers"])) == (["spare"], 1)


def test_a_sweep_over_several_keys_is_a_table_and_a_plot(tmp_path, capsys):
    keys = ",".join(f"sensors.{name}.rate_hz" for name in ("gyro", "star_a", "star_b"))
    options = ["--duration", 100, "--sweep", f"{keys}=2,5,10", "--out", tmp_path / "out"]
    assert status_of("predict", "gyro_calibration", *options) == 0
    assert "rate_hz (3 keys)" in capsys.readouterr().out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    slow, shipped, fast = (case["rms_deg"] for case in summary["sweep"]["cases"])
    assert shipped == summary["knowledge"]["rms_deg"]
    assert np.all(np.greater(slow, shipped) & np.greater(shipped, fast))
    with chromium() as browser:
        page, faults = open_report(browser, tmp_path / "out/report.html")
        assert (page.locator(".js-plotly-plot").count(), faults) == (4, [])


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--sweep", "seed"], 2, "must be KEY.PATH=A,B"),
        (["--sweep", "sensors.sun.noise=1,2"], 2, "sensors.sun.noise"),
        (["--sweep", "sensors.sun.noise_deg=1,-2"], 2, "noise_deg=-2"),
        (["--outages", "soon"], 2, "seconds, separated by commas"),
        (as_options(["sensors.sun.errors.outages_s=[[0, 9]]"]), 1, "no solution"),
        (["--check", *as_options(["requirements.knowledge_deg=0.1"])], 3, ""),
    ],
)
def test_the_exit_status_tells_what_went_wrong(options, status, words, tmp_path, capsys):
    assert (
        status_of("predict", "pearl", "--duration", 2, "--out", tmp_path / "out", *options)
        == status
    )
    assert words in capsys.readouterr().err


def test_an_estimator_without_a_model_is_refused():
    with pytest.raises(adcs.InputError, match="no model"):
        predicted("double_star", {"estimator.type": "direct"})
