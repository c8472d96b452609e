import csv
import json

import pytest

import adcs
from support.runs import as_options, figures, status_of


def saved_in(folder):
    return json.loads((folder / "compare.json").read_text())


def test_each_row_is_that_scenario_with_that_estimator(tmp_path, capsys):
    cases = ("single_star", "demo", "--estimator", "ekf,observer", "--estimator", "direct")
    assert status_of("compare", *cases, "--duration", 60, "--runs", 2, "--out", tmp_path) == 0
    rows = capsys.readouterr().out.splitlines()[2:8]
    pairs = [(n, kind) for n in ("single_star", "demo") for kind in ("ekf", "observer", "direct")]
    for (name, kind), row, saved in zip(pairs, rows, saved_in(tmp_path), strict=True):
        scenario = adcs.load_scenario(name, [f"estimator.type={kind}", "duration_s=60"])
        alone = adcs.monte_carlo(scenario, 2)
        assert figures(saved) == figures(alone)
        assert row.split()[:5] == [name, kind, *map("{:.2e}".format, alone["knowledge"]["rms_deg"])]


def test_by_default_every_estimator_that_fits_is_flown(tmp_path):
    no_trackers = as_options(["sensors.star_a=null", "sensors.star_b=null"])
    assert status_of("compare", "demo", *no_trackers, "--duration", 5, "--out", tmp_path) == 0
    flown = {summary["estimator"] for summary in saved_in(tmp_path)}
    assert flown >= {"ekf", "modified_ekf", "observer"}
    assert "direct" not in flown
    assert status_of("compare", "demo", *no_trackers, "--estimator", "direct") == 2


def test_each_estimator_keeps_the_states_that_it_can_find(tmp_path, capsys):
    assert status_of("compare", "falconsat3", "--duration", 100, "--out", tmp_path) == 0
    found = {
        summary["estimator"]: bool(summary.get("parameters")) for summary in saved_in(tmp_path)
    }
    with_states = dict.fromkeys(("ekf", "modified_ekf", "rate_ekf"), True)
    assert found == with_states | {"observer": False, "additive_ekf": False}
    assert "observer runs without the states dipole, torque" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "kind"), [("falconsat3", "additive_ekf"), ("ground_pass", "observer")]
)
def test_elsewhere_such_states_are_refused_with_a_cure_that_works(name, kind, tmp_path, capsys):
    command = ("simulate", name, "--estimator", kind, "--duration", 10, "--out", tmp_path / "out")
    assert status_of(*command) == 2
    cure = capsys.readouterr().err.partition("or add ")[2].split()
    assert status_of(*command, *cure) == 0


def test_a_saved_comparison_is_never_overwritten_unasked(tmp_path):
    command = ("compare", "demo", "--duration", 1, "--out", tmp_path, "--estimator")
    assert status_of(*command, "ekf") == 0
    assert status_of(*command, "observer") == 2
    assert saved_in(tmp_path)[0]["estimator"] == "ekf"
    assert status_of(*command, "observer", "--overwrite") == 0
    assert saved_in(tmp_path)[0]["estimator"] == "observer"


def test_the_csv_file_has_the_figures_and_no_formula(tmp_path):
    options = ("--estimator", "ekf,direct", "--duration", 5, "--set", "name='=1+1'", "--csv")
    assert status_of("compare", "demo", *options, "--out", tmp_path) == 0
    rows = csv.DictReader((tmp_path / "compare.csv").read_text().splitlines())
    for row, saved in zip(rows, saved_in(tmp_path), strict=True):
        assert (row["scenario"], row["estimator"]) == ("'=1+1", saved["estimator"])
        assert float(row["knowledge_rms_y_deg"]) == saved["knowledge"]["rms_deg"][1]
        assert (row["settled_s"], row["met"]) == ("", "False")


def test_a_miss_fails_only_under_check():
    command = ("compare", "demo", "--estimator", "ekf")
    strict = ("--set", "requirements.settled_s=1")
    assert status_of(*command, "--check") == 0
    assert (status_of(*command, *strict), status_of(*command, *strict, "--check")) == (0, 3)


def test_a_case_that_diverges_is_marked_and_the_rest_are_kept(tmp_path, capsys):
    cases = ("dispersed", "demo", "--estimator", "ekf")  # stable at 40 Hz, but not at 8 Hz
    assert status_of("compare", *cases, "--set", "controller.kd=100", "--out", tmp_path) == 1
    printed = capsys.readouterr()
    assert "dispersed with ekf" in printed.err
    assert ["ENDED EARLY" in row for row in printed.out.splitlines()[2:4]] == [True, False]
    assert [bool(summary["ended_early"]) for summary in saved_in(tmp_path)] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "SCENARIO"),
        (["demo", "demoo"], "demoo"),
        (["demo", "--estimator", "ekf,observr"], "observer"),
        (["demo", "--set", "controller.kpp=1"], "kpp"),
        (["demo", "--runs", "0"], "--runs"),
        (["demo", "--out", __file__], "cannot hold"),
    ],
)
def test_bad_input_exits_2(capsys, arguments, cause):
    assert status_of("compare", *arguments) == 2
    assert cause in capsys.readouterr().err
