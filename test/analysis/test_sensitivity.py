"""The ranking of dispersions, on planted causes and on simulated runs."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis._sensitivity.draws import realize
from adcs_analysis._sensitivity.ranking import Trial, rank
from adcs_analysis._sensitivity.selection import select
from adcs_analysis.report import _sensitivity as words
from adcs_core.scenario._drawing import Draw
from adcs_core.units import ARCSEC
from adcs_sim.actuators._torquers import true_dipole
from adcs_sim.dynamics._truth import true_inertia
from adcs_sim.sensors import true_misalignment
from support.building import scenario_with, truth_of
from support.runs import SOME_DIVERGE, as_options, status_of

NUMBERS = "truth.dispersions.numbers"
PLANTED = [
    *("duration_s=20", "controller.start_s=0", "requirements=null", "metrics.stability_window_s=2"),
    f"{NUMBERS}.twist={{key: sensors.star_a.errors.misalignment_arcsec, sigma: [1, 1, 200]}}",
    f"{NUMBERS}.lag={{key: truth.wheels.lag_s, between: [0.001, 0.002]}}",
    f"{NUMBERS}.body={{key: truth.inertia_kg_m2, sigma_percent: 0.01}}",
]


def ranked(error, runs, dispersions=10, seed=0, figures=("pointing_deg",)):
    """Each dispersion is a vector. `error` takes a run's draws and a noise of σ = 1."""
    source, trials = np.random.default_rng(seed), []
    for run in range(runs):
        drawn = source.standard_normal((dispersions, 3))
        draws = tuple(
            Draw(f"d{n}", row.tolist(), {(axis,): row[axis] for axis in range(3)})
            for n, row in enumerate(drawn)
        )
        errors = {name: error(drawn, source.standard_normal()) for name in figures}
        trials.append(Trial(run, draws, errors))
    return {"runs": runs, "sensitivity": rank(trials)}


def causes(summary, figure="pointing_deg"):
    ranking = summary["sensitivity"]["figures"][figure]["ranking"]
    return [(c["dispersion"], c["index"], c["worse_when"]) for c in ranking if c["is_cause"]]


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (lambda x, e: math.exp(x[3, 1] + 0.5 * e), [("d3", [1], "high")]),
        (lambda x, e: 9 - x[3, 1] + 0.5 * e, [("d3", [1], "low")]),
        (lambda x, e: x[4, 2] ** 2 + 0.1 * e, [("d4", [2], "far")]),
        (lambda x, e: 1 / (0.1 + x[4, 2] ** 2) + 0.1 * e, [("d4", [2], "near")]),
        (lambda x, e: np.linalg.norm(x[5]) + 0.1 * e, [("d5", None, "far")]),
        (lambda x, e: x[5].sum() + 0.3 * e, [("d5", None, "high")]),
        (lambda x, e: math.inf if x[6, 0] > 1.3 else e, [("d6", [0], "high")]),
        (
            lambda x, e: 3 * x[1, 0] + 1.5 * abs(x[2, 2]) + 0.1 * e,
            [("d1", [0], "high"), ("d2", [2], "far")],
        ),
    ],
    ids=["rising", "falling", "V", "resonance", "length", "sum", "a few diverge", "two at once"],
)
def test_planted_causes_are_found_and_no_others(error, expected):
    summary = ranked(error, 200)
    assert causes(summary) == expected
    ranking = summary["sensitivity"]["figures"]["pointing_deg"]["ranking"]
    assert len({item["dispersion"] for item in ranking}) == len(ranking) == 10
    assert sum(item["share"] for item in ranking if item["is_cause"]) <= 1
    json.dumps(summary, allow_nan=False)


@pytest.mark.parametrize("repeats", [20, pytest.param(1000, marks=pytest.mark.validate)])
@pytest.mark.parametrize("has_cause", [False, True])
def test_few_runs_of_many_dispersions_seldom_name_a_false_cause(repeats, has_cause):
    def error(drawn, noise):  # with a heavy tail, and with runs that diverge
        if has_cause:
            return math.exp(3 * drawn[0, 0] + 0.1 * noise)
        return math.inf if noise > 1.5 else math.exp(3 * noise)

    figures, alarms = ("pointing_deg", "knowledge_deg"), 0
    for seed in range(repeats):
        summary = ranked(error, 20, 30, seed, figures)
        named = {cause[0] for figure in figures for cause in causes(summary, figure)}
        assert "d0" in named or not has_cause
        alarms += bool(named - ({"d0"} if has_cause else set()))
    assert alarms <= stats.binom.ppf(0.999, repeats, 0.01)


def test_the_p_value_of_one_candidate_is_that_of_spearman_s_test():
    source = np.random.default_rng(1)
    x = source.standard_normal(60)
    y = np.minimum(x, 0) + source.standard_normal(60)  # a link among the best runs, for the ranks
    ((effect,),), _ = select(x[:, None], np.zeros(1, int), y[:, None])
    expected = 2 * stats.spearmanr(x, y, alternative="greater").pvalue  # doubled for two scales
    assert effect.p_value == pytest.approx(expected + 0.002, abs=4 * math.sqrt(expected / 500))


@pytest.mark.parametrize(
    ("runs", "remark"),
    [(2, "Too few runs"), (20, "Too few runs"), (150, "No dispersion has a significant effect")],
)
def test_finding_nothing_is_told_from_having_too_few_runs(runs, remark):
    summary = ranked(lambda _, noise: noise, runs, 30)
    assert not words.causes(summary).rows
    (said,) = words.remarks(summary)
    assert said.startswith(remark)


def test_a_perfect_fit_of_four_runs_is_no_cause():
    assert causes(ranked(lambda x, _: x[0, 0], 4, 1)) == []


def test_the_draws_of_the_five_fixed_dispersions_are_those_that_truth_uses():
    changes = {
        "truth.initial": {"frame": "inertial", "euler_deg": [0, 0, 0], "rate_rad_s": [0, 0, 0]},
        "truth.dispersions.residual_dipole_a_m2": [0.1, 0, 0.3],
        "spacecraft.inertia_kg_m2": [5, 4, 3],
    }
    scenario, draws = realize(scenario_with("dispersed", changes))
    drawn, motion = {draw.name: draw.value for draw in draws}, truth_of(scenario).motion
    moments = np.diag(true_inertia(scenario))
    used = {
        "attitude_deg": Rotation.from_quat(motion.attitude).as_rotvec(degrees=True),
        "rate_rad_s": motion.rate,
        "inertia_percent": 100 * np.log((moments.sum() / 2 - moments) / [1, 2, 3]),
        "residual_dipole_a_m2": true_dipole(scenario),
    } | {
        f"mounting_arcsec.{name}": np.divide(true_misalignment(scenario, name), ARCSEC)
        for name in scenario.sensors
    }
    assert drawn == {name: pytest.approx(list(values)) for name, values in used.items()}


def test_a_monte_carlo_names_the_cause_and_its_worst_run_can_be_repeated(tmp_path, capsys):
    many, one = tmp_path / "many", tmp_path / "one"
    options = as_options(PLANTED)
    assert status_of("simulate", "single_star", *options, "--runs", 24, "--out", many) == 0
    summary = json.loads((many / "summary.json").read_text())
    assert causes(summary, "knowledge_deg") == [("twist", [2], "far")]
    assert "rpe_deg" in summary["sensitivity"]["figures"]
    for shown in (capsys.readouterr().out, (many / "report.html").read_text()):
        assert "twist[2]" in shown
        assert "far from its centre" in shown

    worst = max(summary["each_run"], key=lambda run: run["knowledge_deg"])
    assert summary["sensitivity"]["figures"]["knowledge_deg"]["worst_run"]["seed"] == worst["seed"]
    assert worst["knowledge_deg"] == pytest.approx(abs(worst["draws"]["twist"][2]) / 3600, rel=0.01)
    assert status_of("simulate", many, "--seed", worst["seed"], "--out", one) == 0
    alone = json.loads((one / "summary.json").read_text())
    assert alone["draws"] == worst["draws"] == adcs.simulate(one).draws
    assert max(alone["knowledge"]["rms_deg"]) == worst["knowledge_deg"]
    assert max(alone["ecss"]["rpe_deg"]) == worst["rpe_deg"]
    assert adcs.load_scenario(one).truth == adcs.load_scenario("single_star", PLANTED).truth


def test_runs_that_diverge_count_as_the_worst():
    with pytest.raises(adcs.EndedEarly) as ended:
        adcs.monte_carlo(adcs.load_scenario("dispersed", SOME_DIVERGE), 60)
    summary = ended.value.result
    assert causes(summary, "wheel_speed_rad_s")[0] == ("rate_rad_s", None, "far")
    worst = summary["sensitivity"]["figures"]["wheel_speed_rad_s"]["worst_run"]
    assert worst["value"] is None
    assert summary["each_run"][worst["seed"] - 1]["ended_early"]


def test_a_run_is_warned_of_by_its_own_draws():
    lag = {NUMBERS: {"lag": {"key": "truth.wheels.lag_s", "between": [50, 60]}}}
    with pytest.warns(adcs.ScenarioWarning, match="unstable"):
        run = adcs.simulate(scenario_with("double_star", lag, {"duration_s": 20}))
    assert "unstable" in [item["kind"] for item in run.warnings]


def test_without_dispersions_a_summary_has_no_ranking():
    summary = adcs.monte_carlo(scenario_with("double_star", {"duration_s": 2}), 2)
    assert "sensitivity" not in summary
    assert "draws" not in summary["each_run"][0]
