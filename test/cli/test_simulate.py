import json
import re
import shlex
import socket

import pytest

import adcs
from support.cluster import cluster_address
from support.runs import SOME_DIVERGE, as_options, figures, status_of


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_run_leaves_its_folder_and_matches_python(tmp_path, capsys):
    assert status_of("simulate", "demo", "--check") == 0
    (folder,) = (tmp_path / "runs").iterdir()
    assert {"scenario.yaml", "summary.json", "report.html"} <= {p.name for p in folder.iterdir()}
    assert f"Saved in {folder}" in capsys.readouterr().out
    assert figures(summary_in(folder)) == figures(adcs.simulate("demo").summary)


def test_exports_are_written_and_never_overwritten_unasked(tmp_path, capsys):
    command = ("simulate", "demo", "--duration", 1, "--out", "out")
    assert status_of(*command, "--csv", "--bag") == 0
    assert status_of(*command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert len((tmp_path / "out/csv/truth.csv").read_text().splitlines()) == 1 + 41
    assert (tmp_path / "out/bag/metadata.yaml").exists()
    assert status_of(*command, "--overwrite") == 0
    assert not (tmp_path / "out/csv").exists()


def test_a_miss_fails_only_under_check(capsys):
    command = ("simulate", "demo", "--set", "requirements.settled_s=1")
    assert (status_of(*command), status_of(*command, "--check")) == (0, 3)
    assert "MISSED" in capsys.readouterr().out


def test_the_printed_command_repeats_the_worst_seed(tmp_path, capsys):
    assert status_of("simulate", "dispersed", "--duration", 100, "--runs", 5, "--out", "a b") == 0
    command = shlex.split(re.search("alone with: adcs (.*)", capsys.readouterr().out)[1])
    assert status_of(*command, "--out", "alone") == 0
    (listed,) = (
        r for r in summary_in(tmp_path / "a b")["each_run"] if r["seed"] == int(command[-1])
    )
    alone = summary_in(tmp_path / "alone")
    assert max(alone["knowledge"]["rms_deg"]) == listed["knowledge_deg"]
    assert max(alone["pointing"]["rms_deg"]) == listed["pointing_deg"]


@pytest.mark.validate
def test_a_cluster_gives_the_same_folder(tmp_path):
    command = ("simulate", "dispersed", "--duration", 100, "--runs", 6)
    assert status_of(*command, "--threads", 1, "--out", "here") == 0
    with cluster_address(workers=2) as address:
        assert status_of(*command, "--scheduler", address, "--out", "there") == 0
    assert figures(summary_in(tmp_path / "there")) == figures(summary_in(tmp_path / "here"))


@pytest.mark.parametrize(
    ("settings", "runs"),
    [(["controller.kd=100"], 1), (["controller.kd=100"], 2), (SOME_DIVERGE, 8)],
)
def test_divergence_exits_1_and_keeps_the_results(tmp_path, capsys, settings, runs):
    assert (
        status_of("simulate", "dispersed", *as_options(settings), "--runs", runs, "--out", "o") == 1
    )
    assert "unstable" in capsys.readouterr().err
    summary = summary_in(tmp_path / "o")
    assert summary["runs"] == runs
    assert "unstable" in summary["ended_early"]
    timing, planned_s = summary["timing"], adcs.load_scenario(tmp_path / "o").duration_s
    assert 0 < timing["longest_run_s"] <= timing["simulated_s"] < runs * planned_s
    assert "Ended early" in (tmp_path / "o/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["demoo"], "demo"),
        (["demo", "--runs", "0"], "--runs"),
        (["demo", "--runs", "many"], "--runs"),
        (["demo", "--threads", "-1"], "--threads"),
        (["demo", "--duration", "-5"], "duration_s"),
        (["demo", "--seed", "1.5"], "seed"),
        (["demo", "--estimator", "ekff"], "estimator.type"),
        (["demo", "--set", "controller.kpp=1"], "kpp"),
        (["demo", "--scheduler", "nonsense://127.0.0.1"], "--scheduler"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(tmp_path, capsys, arguments, cause):
    assert status_of("simulate", *arguments) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_absent_scheduler_exits_2(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("adcs_runtime._workers._CONNECT_TIMEOUT_S", 1)
    with socket.socket() as held:  # a port of our own that refuses connections
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        assert status_of("simulate", "demo", "--runs", 2, "--scheduler", address) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_misspelt_dispersion_is_refused_before_an_earlier_run_is_overwritten(tmp_path):
    run = ("simulate", "demo", "--duration", 1, "--out", tmp_path, "--overwrite")
    assert status_of(*run) == 0
    summary = (tmp_path / "summary.json").read_bytes()
    misspelt = "truth.dispersions.numbers.lag={key: truth.wheels.lagg, sigma: 1}"
    assert status_of(*run, "--set", misspelt) == 2
    assert (tmp_path / "summary.json").read_bytes() == summary
