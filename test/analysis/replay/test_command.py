"""`adcs replay`: its inputs, its exports and its refusals."""

import subprocess
import sys

import numpy as np
import pytest
from mcap.reader import make_reader
from scipy.spatial.transform import Rotation

import adcs
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.replaying import TRACKER_RAD, Tumble, save_bag
from support.runs import status_of


@pytest.fixture
def exported(scenario, data, tmp_path):
    folder = RunFolder(tmp_path / "out")
    options = ["--csv", "--bag", "--aem", "--out", folder.path]
    assert status_of("replay", scenario, data.save(tmp_path), *options) == 0
    return folder


def test_each_export_holds_the_estimate_and_reads_back(scenario, exported, tmp_path):
    first = adcs.replay(scenario, tmp_path)
    for recording, reference in (
        (exported.csv, exported.csv / "estimate.csv"),
        (exported.csv, exported.aem),
        (exported.bag, "/adcs/estimate/state"),
    ):
        again = adcs.replay(exported.path, recording, inputs={"reference": reference})
        assert len(again.time_ns) == 200
        assert angle(again.attitude, first.attitude).max() < 1e-12
        assert np.abs(again.knowledge_error).max() < 1e-12


def test_independent_readers_open_the_exports(scenario, exported, tmp_path):
    with next(exported.bag.glob("*.mcap")).open("rb") as file:
        summary = make_reader(file).get_summary()
    assert summary.chunk_indexes
    assert all(summary.schemas[item.schema_id].data for item in summary.channels.values())
    (segment,) = pytest.importorskip("ccsds_ndm").from_file(str(exported.aem)).segments
    assert len(segment.data.attitude_states) == 200


def test_an_aem_serves_as_a_tracker(scenario, exported, data):
    run = adcs.replay(scenario, exported.csv, inputs={"star": exported.aem})
    assert run.summary["inputs"]["star"] == {"from": exported.aem.name, "rows": 200, "dropped": {}}
    assert angle(run.attitude, data.truth)[20:].max() < 4 * TRACKER_RAD


def test_the_report_shows_innovations_and_errors_and_check_judges_them(scenario, data, tmp_path):
    (truth := tmp_path / "true").mkdir()
    reference = data._replace(star=data.truth).save(truth) / "star.csv"
    folder = RunFolder(tmp_path / "out")
    command = ["replay", scenario, data.save(tmp_path), "--input", f"reference={reference}"]
    command += ["--out", folder.path, "--overwrite", "--check", "--set"]
    assert status_of(*command, "requirements.knowledge_deg=0.005") == 0
    page = folder.report.read_text().lower()
    assert "innovation" in page
    assert "knowledge error" in page
    assert status_of(*command, "requirements.knowledge_deg=0.0001") == 3


def test_a_reference_is_turned_delayed_and_interpolated(scenario, data, tmp_path):
    (other := tmp_path / "other").mkdir()
    mounting, rows = Rotation.from_rotvec([0.3, 1.0, -0.2]), np.r_[0:100:2, 120:200:2]
    seen = (Rotation.from_quat(data.truth) * mounting).as_quat()
    Tumble(data.times_ns[rows] + 30_000_000, None, seen[rows], data.gyro[rows]).save(other)
    setting = f"reference={{latency_s: 0.03, mounting_xyzw: {mounting.as_quat().tolist()}}}"
    inputs = {"reference": other / "star.csv"}
    run = adcs.replay(adcs.load_scenario(scenario, [setting]), data.save(tmp_path), inputs=inputs)
    known = ~np.isnan(run.true_attitude[:, 0])
    assert np.flatnonzero(known).tolist() == [*range(99), *range(120, 199)]
    assert angle(run.true_attitude[known], data.truth[known]).max() < 5e-5  # the path's curvature


def test_files_and_topics_mix(scenario, data, tmp_path):
    bag = save_bag(tmp_path / "recorded", data.messages()[1::2])
    mixed = adcs.replay(scenario, bag, inputs={"star": data.save(tmp_path) / "star.csv"})
    np.testing.assert_array_equal(mixed.attitude, adcs.replay(scenario, tmp_path).attitude)


def test_a_run_is_not_overwritten_by_its_own_replay(exported, capsys):
    assert status_of("replay", exported.path, "--out", exported.path, "--overwrite") == 2
    assert "holds the data being read" in capsys.readouterr().err
    assert (exported.bag / "metadata.yaml").is_file()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "give a bag or a folder"),
        (["nowhere"], "nowhere"),
        (["star.csv"], "--input star=FILE"),
        (["nowhere.csv"], "does not exist"),
        (["--input", "star"], "NAME=FILE_OR_TOPIC"),
        (["--input", "stra=star.csv"], "star"),
        (["--input", "star=nowhere.csv"], "no such file"),
        (["--input", "star=star.csv"], "nothing was found for gyro"),
        (["--input", "star=gyro.csv", "--input", "gyro=gyro.csv"], "sensors.star.file.columns"),
        ([".", "--input", "wheels=gyro.csv"], "needs spacecraft.wheels"),
        (["recorded", "--input", "gyro=/imu/data"], "neither a file nor a topic"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(
    scenario, data, tmp_path, monkeypatch, capsys, arguments, words
):
    monkeypatch.chdir(data.save(tmp_path))
    save_bag(tmp_path / "recorded", data.messages()[:4])
    assert status_of("replay", scenario, *arguments, "--out", "out") == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_files_that_do_not_overlap_in_time_are_noted(scenario, data, tmp_path):
    (other := tmp_path / "other").mkdir()
    shifted = data._replace(times_ns=data.times_ns + 3600 * 10**9).save(other)
    run = adcs.replay(scenario, data.save(tmp_path), inputs={"reference": shifted / "star.csv"})
    (note,) = run.summary["notes"]
    assert note.startswith("reference: does not overlap the other inputs")


def test_it_needs_no_ros(scenario, data, tmp_path):
    bag = save_bag(tmp_path / "recorded", data.messages())
    script = "import sys; sys.modules['rclpy'] = None; import adcs.__main__"
    arguments = ["replay", scenario, bag, "--out", tmp_path / "out"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, timeout=240)
    assert RunFolder(tmp_path / "out").read_summary()["sensors"]["star"]["used"] == 200


@pytest.mark.parametrize(("noise_arcsec", "is_named"), [(20, False), (10, True)])
def test_a_sigma_that_is_too_small_names_tuning(
    noise_arcsec, is_named, scenario, data, tmp_path, capsys
):
    options = ["--set", f"sensors.star.noise_arcsec={noise_arcsec}", "--out", tmp_path / "out"]
    assert status_of("replay", scenario, data.save(tmp_path), *options) == 0
    assert ("adcs tune" in capsys.readouterr().out) == is_named


def test_wheel_speeds_are_not_read_for_a_scenario_with_no_wheels(scenario, data, tmp_path):
    (tmp_path / "wheels.csv").write_text("t,speed_1\n1700000000,0.5\n")
    assert adcs.replay(scenario, data.save(tmp_path)).summary["inputs"].keys() == {"star", "gyro"}
