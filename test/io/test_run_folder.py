"""Claiming a run's folder loses nothing."""

import shutil

import pytest
from rosbags.rosbag2 import StoragePlugin, Writer

from adcs_analysis.calibration.scenarios import calibrated_yaml
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import load_scenario
from adcs_io._folder_lock import locked
from adcs_io.run_folder import RunFolder, create_run_folder
from support.batches import demo, files_limited_to, made_up_run, save
from support.runs import status_of
from support.shared import ROOT

SCENARIO = demo()


def test_the_saved_scenario_is_the_one_that_ran(tmp_path):
    assert load_scenario(create_run_folder(tmp_path / "a/b", SCENARIO).scenario) == SCENARIO


@pytest.mark.parametrize("name", ["scenario.yaml", "summary.json", "report.html", "bag", "csv"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_users_own_files_are_never_taken_for_a_run(tmp_path, name, overwrite):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: is not from a run"):
        create_run_folder(tmp_path, SCENARIO, overwrite=overwrite)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_run_is_never_overwritten_unasked(tmp_path):
    folder = create_run_folder(tmp_path, SCENARIO)
    with pytest.raises(InputError, match="already holds a run"):
        create_run_folder(tmp_path, demo("seed=2"))
    assert load_scenario(folder.scenario) == SCENARIO


@pytest.fixture(params=["today", "version 1"])
def earlier(request, tmp_path):
    """A run with every export."""
    if request.param == "today":
        scenario = demo("duration_s=1")
        return save(tmp_path / "run", scenario, made_up_run(scenario), csv=True, bag=True, aem=True)
    return RunFolder(shutil.copytree(ROOT / "test/cases/version_1", tmp_path / "run"))


def contents(folder):
    files = (path for path in folder.path.rglob("*") if path.is_file())
    return {str(path.relative_to(folder.path)): path.read_bytes() for path in files}


def assert_refused(folder, words, scenario=SCENARIO, **options):
    before = contents(folder)
    with pytest.raises(InputError, match=words):
        create_run_folder(folder.path, scenario, overwrite=True, **options)
    assert contents(folder) == before


def test_overwriting_removes_the_whole_run(earlier):
    create_run_folder(earlier.path, SCENARIO, overwrite=True)
    assert list(earlier.path.iterdir()) == [earlier.scenario]
    assert load_scenario(earlier.scenario) == SCENARIO


def test_overwriting_keeps_the_users_files_and_their_copies_of_ours(earlier):
    ours = contents(earlier)
    mine = {
        "notes.txt": b"mine",
        "csv/old.csv": b"",
        "csv/truth_before.csv": ours["csv/truth.csv"],
        "csv/plots/sun.csv": ours["csv/sun.csv"],
        "bag/notes.txt": b"mine",
        "bag/bag_1.mcap": ours["bag/bag_0.mcap"],
    }
    (earlier.csv / "plots").mkdir()
    for name, content in mine.items():
        (earlier.path / name).write_bytes(content)
    for _ in range(2):
        create_run_folder(earlier.path, SCENARIO, overwrite=True)
        assert contents(earlier) == mine | {"scenario.yaml": earlier.scenario.read_bytes()}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("scenario.yaml", "extends: demo\n"),
        ("calibrated.yaml", "extends: demo\n"),
        ("summary.json", '{"mine": 1}'),
        ("report.html", "<!DOCTYPE html>\n<p>Mine"),
        ("estimate.aem", "CCSDS_AEM_VERS = 2.0\nCREATION_DATE = 2024\nORIGINATOR = ESOC\n"),
        ("csv/sun.csv", "t,x,y,z\n1710936000.25,0,0,1\n"),
        ("csv/sun.csv", "t,x,y,z\n1710936000.250000000,0.000000000,0.000000000,1.000000000\n"),
        ("csv/truth.csv", "t,qx,qy,qz,qw\n1710936000.250000000,0.0,0.0,0.0,1.0\n"),
    ],
)
def test_a_file_of_the_users_under_one_of_our_names_stops_it(earlier, name, content):
    (earlier.path / name).write_text(content)
    assert_refused(earlier, f"{name}: is not from a run")


@pytest.mark.parametrize("has_run", [False, True])
def test_a_table_in_our_very_layout_is_the_users_where_no_run_exported_any(tmp_path, has_run):
    folder = create_run_folder(tmp_path, SCENARIO) if has_run else RunFolder(tmp_path)
    folder.csv.mkdir()
    (folder.csv / "wheels.csv").write_text("t,speed_1\n1710936000.250000000,0.5\n")
    assert_refused(folder, "csv: is not from a run")


def test_an_export_that_was_copied_out_of_its_run_is_the_users(earlier, tmp_path):
    shutil.copytree(earlier.csv, tmp_path / "kept/csv")
    assert_refused(RunFolder(tmp_path / "kept"), "csv: is not from a run")


@pytest.mark.parametrize("edit", ["seed: 7\n", "seed: 1  # the lucky one\n"])
def test_an_edited_scenario_is_the_users(earlier, edit):
    earlier.scenario.write_text(earlier.scenario.read_text().replace("seed: 1\n", edit))
    assert_refused(earlier, r"scenario\.yaml: is not from a run, or was changed")


def test_a_bag_from_another_recorder_has_our_names_and_is_kept(earlier):
    shutil.rmtree(earlier.bag)
    with Writer(earlier.bag, version=9, storage_plugin=StoragePlugin.MCAP):
        pass
    next(earlier.bag.glob("*.mcap")).rename(earlier.bag / "bag_0.mcap")
    assert_refused(earlier, r"bag_0\.mcap: is not from a run")


@pytest.mark.parametrize("name", ["bag", "csv", "csv/truth.csv"])
def test_a_link_is_neither_followed_nor_removed(earlier, tmp_path, name):
    (earlier.path / name).symlink_to(shutil.move(earlier.path / name, tmp_path / "elsewhere"))
    before = sorted(tmp_path.rglob("*"))
    assert_refused(earlier, f"{name}: is not from a run")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["bag", "bag/metadata.yaml", "csv/sun.csv", "estimate.aem"])
def test_data_being_read_survives_by_any_path(earlier, tmp_path, name):
    (link := tmp_path / "link").symlink_to(earlier.path / name)
    for path in (earlier.path / name, link):
        assert_refused(earlier, "holds the data being read", reading=[path])


def test_the_scenario_being_read_is_repeated_in_place_but_never_changed(earlier, tmp_path):
    (tmp_path / "child.yaml").write_text("extends: run\n")
    for name in (earlier.path, tmp_path / "child.yaml"):
        assert_refused(earlier, "is the scenario being read", load_scenario(name, ["seed=2"]))
    scenario = load_scenario(earlier.path)
    assert load_scenario(create_run_folder(earlier.path, scenario, overwrite=True).path) == scenario


def test_a_calibrated_scenario_is_ours_unless_it_is_read_or_edited(earlier):
    text = calibrated_yaml(SCENARIO, "demo", {"seed": 5})
    earlier.calibrated.write_text(text.replace("seed: 5", "seed: 6"))
    assert_refused(earlier, r"calibrated\.yaml: is not from a run")
    earlier.calibrated.write_text(text)
    create_run_folder(earlier.path, load_scenario(earlier.calibrated), overwrite=True)
    assert earlier.calibrated.read_text() == text
    create_run_folder(earlier.path, SCENARIO, overwrite=True)
    assert not earlier.calibrated.exists()


@pytest.mark.parametrize("name", ["bag", "csv"])
def test_a_folder_may_be_named_like_its_parts(tmp_path, name):
    for _ in range(2):
        create_run_folder(tmp_path / name, SCENARIO, overwrite=True).write_summary(
            {"format_version": 1}
        )


@pytest.mark.parametrize(
    "command",
    [
        ["simulate", "demo"],
        ["compare", "demo", "--estimator", "ekf"],
        ["report", "run/bag"],
        ["report", "run"],
    ],
)
def test_a_second_command_is_refused_until_the_first_ends(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "test/cases/version_1", "run")
    (out := tmp_path / "out").mkdir()
    command = [*command, *["--duration", 1] * ("demo" in command), "--out", out, "--overwrite"]
    with locked(out):
        assert status_of(*command) == 2
    assert "is in use by another adcs command" in capsys.readouterr().err
    assert not any(out.iterdir())
    assert [status_of(*command), status_of(*command)] == [0, 0]


def test_a_comparison_never_replaces_a_file_of_the_users(tmp_path):
    command = ("compare", "demo", "--estimator", "ekf", "--duration", 1, "--csv", "--overwrite")
    assert [status_of(*command, "--out", tmp_path) for _ in range(2)] == [0, 0]
    (tmp_path / "compare.csv").write_text("mine")
    assert status_of(*command, "--out", tmp_path) == 2
    assert (tmp_path / "compare.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["../../up", "/root", "--flag", "", "a\0b\n", "𠮷" * 300])
def test_any_name_gives_a_new_folder_inside_runs(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    scenario = SCENARIO.model_copy(update={"name": name})
    first, second = (create_run_folder(None, scenario).path for _ in range(2))
    assert first != second
    assert first.resolve().parent == tmp_path / "runs"
    assert not first.name.startswith(("-", "."))


@pytest.mark.parametrize("out", ["file", "file/inside"])
def test_a_place_that_cannot_be_a_folder_is_named(tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=f"{out}: cannot hold a run"):
        create_run_folder(tmp_path / out, SCENARIO)


def test_a_full_disk_keeps_the_old_files(tmp_path):
    folder = create_run_folder(tmp_path, SCENARIO)
    folder.write_summary({"format_version": 1})
    with files_limited_to(100), pytest.raises(RunError, match=r"summary\.json: cannot be written"):
        folder.write_summary({"notes": ["long" * 100]})
    assert folder.read_summary() == {"format_version": 1}
    with files_limited_to(100), pytest.raises(InputError, match="cannot hold a run"):
        create_run_folder(tmp_path, demo("seed=2"), overwrite=True)
    assert load_scenario(folder.scenario) == SCENARIO
    assert folder.read_summary() == {"format_version": 1}
    assert len(list(tmp_path.iterdir())) == 2
