"""Filling a run's folder, and `adcs report` on it and on its bag."""

import json
import shutil
import tracemalloc

import numpy as np
import pytest

from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.results import Results
from adcs_core.errors import RunError
from adcs_io.aem import read_aem
from adcs_io.bag_writer import BagWriter
from adcs_io.run_folder import RunFolder, create_run_folder
from support.batches import TICK_NS, demo, files_limited_to, made_up_run, save
from support.runs import status_of

SCENARIO = demo("duration_s=10")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return save(tmp_path_factory.mktemp("run"), SCENARIO, made_up_run(SCENARIO), csv=True, bag=True)


@pytest.fixture
def folder(original, tmp_path):
    return RunFolder(shutil.copytree(original.path, tmp_path / "run"))


def report(*arguments):
    return status_of("report", *arguments)


def test_the_folder_and_summary_keep_the_contract(folder):
    names = {path.name for path in folder.path.iterdir()}
    assert names == {"scenario.yaml", "summary.json", "report.html", "traces.npz", "bag", "csv"}
    summary = json.loads(folder.summary.read_text())
    assert (summary["format_version"], summary["runs"]) == (1, 1)
    for section, keys in [
        (summary["knowledge"], "rms_deg sigma_deg rate_rms_rad_s converged_s within_3_sigma"),
        (summary["pointing"], "rms_deg settled_s"),
        (summary["sensors"]["sun"], "used rejected invalid late mean_nis"),
        (summary["requirements"][0], "name limit value met"),
        (summary["timing"], "simulated_s loop_wall_s"),
    ]:
        assert set(keys.split()) <= set(section)


def test_simulate_writes_an_aem_that_a_later_run_replaces(tmp_path):
    command = ["simulate", "demo", "--duration", "2", "--out", str(tmp_path)]
    assert status_of(*command, "--aem", "--csv") == 0
    with (tmp_path / "estimate.aem").open() as file:
        [(_, attitudes)] = read_aem(file)
    rows = np.loadtxt(tmp_path / "csv/estimate.csv", delimiter=",", skiprows=1)
    assert attitudes == pytest.approx(rows[:, 1:5], abs=1e-15)
    assert status_of(*command, "--overwrite") == 0
    assert not (tmp_path / "estimate.aem").exists()


def test_a_folder_is_drawn_again_the_same(folder):
    page = folder.report.read_bytes()
    folder.report.unlink()
    assert report(folder.path) == 0
    assert folder.report.read_bytes() == page
    assert report(folder.path, "--check") == 3  # ten seconds are too few to settle


def test_a_lone_bag_scores_as_its_run_did(folder, tmp_path):
    bag = shutil.move(folder.bag / "bag_0.mcap", tmp_path / "lone.mcap")
    assert report(bag, "--out", tmp_path / "again") == 0
    found, expected = RunFolder(tmp_path / "again").read_summary(), folder.read_summary()
    for key, value in expected["knowledge"].items():
        assert found["knowledge"][key] == pytest.approx(value, rel=1e-8)
    assert found["sensors"] == expected["sensors"]
    assert report(bag, "--out", tmp_path / "again") == 2


def test_a_bag_with_a_scenario_beside_its_files_is_still_a_bag(folder, tmp_path):
    shutil.copy(folder.scenario, folder.bag)
    assert report(folder.bag, "--out", tmp_path / "judged") == 0


def test_a_folder_is_drawn_elsewhere_with_out(folder, tmp_path):
    assert report(folder.path, "--out", tmp_path / "copy") == 0
    assert (tmp_path / "copy/report.html").read_bytes() == folder.report.read_bytes()
    assert RunFolder(tmp_path / "copy").read_summary() == folder.read_summary()


def test_a_bag_is_judged_anew_and_exported_but_never_overwritten(folder, tmp_path, capsys):
    options, anew = ("--set", "metrics.from_s=3", "--csv"), RunFolder(tmp_path / "anew")
    assert report(folder.path, *options, "--out", anew.path) == 0
    assert anew.read_summary()["window_s"] == [3, 10]
    assert (anew.csv / "sun.csv").read_text() == (folder.csv / "sun.csv").read_text()
    assert report(folder.bag, "--out", folder.path, "--overwrite") == 2
    assert "holds the data being read" in capsys.readouterr().err
    assert (folder.bag / "bag_0.mcap").exists()


def test_a_killed_run_is_judged_from_what_its_bag_holds(folder, capsys):
    for path in (folder.summary, folder.report, folder.traces, folder.bag / "metadata.yaml"):
        path.unlink()
    bag = folder.bag / "bag_0.mcap"
    bag.write_bytes(bag.read_bytes()[: bag.stat().st_size // 2])
    assert report(folder.path) == 0
    assert 3 < folder.read_summary()["timing"]["simulated_s"] < 10
    assert "was cut short" in capsys.readouterr().out
    assert "Ended early" in folder.report.read_text()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", "{", "summary.json: is damaged"),
        ("summary.json", '{"format_version": 1}', "summary.json: is damaged"),
        ("summary.json", '{"format_version": 9}', "needs a newer adcs"),
        ("traces.npz", "PK", "traces.npz: is damaged"),
    ],
)
def test_a_damaged_file_is_named_and_the_report_kept(folder, capsys, name, content, message):
    page = folder.report.read_bytes()
    (folder.path / name).write_text(content)
    assert report(folder.path) == 2
    assert message in capsys.readouterr().err
    assert folder.report.read_bytes() == page


@pytest.mark.parametrize("data", [b"", b"\0\1\0\0" + b"\1" * 9])
def test_a_malformed_message_is_bad_input(tmp_path, capsys, data):
    bag = BagWriter(tmp_path / "bag", SCENARIO)
    bag.add_topic("/adcs/estimate/state", "nav_msgs/msg/Odometry")
    bag.write("/adcs/estimate/state", 1, data)
    bag.close()
    assert report(tmp_path / "bag", "--out", tmp_path / "out") == 2
    assert "malformed message" in capsys.readouterr().err


def test_a_disk_too_full_for_the_report_keeps_the_rest(tmp_path):
    with files_limited_to(10**6), pytest.raises(RunError, match=r"report\.html: cannot be written"):
        save(tmp_path, SCENARIO, made_up_run(SCENARIO))
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"scenario.yaml", "summary.json", "traces.npz"}
    assert report(tmp_path) == 0


def test_users_text_reaches_the_terminal_as_text(tmp_path, capsys):
    scenario = demo("duration_s=1", r'name="[red]a\e[2J\nb"')
    assert report(save(tmp_path, scenario, made_up_run(scenario)).path) == 0
    assert capsys.readouterr().out.startswith(r"[red]a\x1b[2J b with ekf")


def test_what_is_held_does_not_grow_with_the_run(tmp_path):
    run, held = made_up_run(demo()), []
    results = Results(create_run_folder(tmp_path, SCENARIO), demo(), SCENARIO.epoch_ns, 1e5)
    scorecard = Scorecard(demo(), SCENARIO.epoch_ns, 1e5)
    tracemalloc.start()
    for _ in range(100):
        results.add(run)
        scorecard.add(run)
        for table in (run.frames, run.verdicts):
            table["time_ns"] += len(run.frames) * TICK_NS
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[50:]) < 1.2 * max(held[:20])
