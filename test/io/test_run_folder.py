"""Claiming a run's folder loses nothing."""

import pytest

from adcs_core.errors import InputError, RunError
from adcs_core.scenario import load_scenario
from adcs_io.run_folder import create_run_folder
from support.batches import demo, files_limited_to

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


def test_overwriting_removes_only_the_run_and_follows_no_link(tmp_path):
    folder = create_run_folder(tmp_path / "run", SCENARIO)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    folder.bag.symlink_to(elsewhere)
    folder.csv.mkdir()
    for path in (folder.path / "notes.txt", elsewhere / "data", folder.csv / "old.csv"):
        path.touch()
    create_run_folder(folder.path, SCENARIO, overwrite=True)
    assert {path.name for path in folder.path.iterdir()} == {"scenario.yaml", "notes.txt"}
    assert (elsewhere / "data").exists()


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
