"""`adcs calibrate`, as its users call it."""

import json
import re
import shutil

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis.calibration.summary import _cells
from adcs_sim.actuators._torquers import true_dipole
from adcs_sim.dynamics._truth import true_inertia
from adcs_sim.sensors import true_calibration, true_misalignment
from support.repeats import cases, repeat
from support.runs import as_options, figures, status_of
from support.shared import ROOT, shared_file

GYROLESS = "gyroless_calibration"
BRIEF_SINES = ["duration_s=700", "guidance.timeline.sines.at_s=50"]


def calibrate(out, *arguments, status=0):
    assert status_of("calibrate", *arguments, "--out", out) == status
    return json.loads((out / "summary.json").read_text())


def values(summary):
    return np.array([entry["value"] for entry in summary["calibration"]])


def written(out):
    return yaml.safe_load((out / "calibrated.yaml").read_text())


def real_spacecraft(scenario):
    mountings = [
        Rotation.from_quat(sensor.mounting_xyzw)
        * Rotation.from_rotvec(true_misalignment(scenario, name))
        for name, sensor in scenario.sensors.items()
    ]
    parts = [
        *(true_inertia(scenario), true_dipole(scenario), *true_calibration(scenario, "gyro")),
        1e3 * np.array(scenario.truth.wheels.rotors(scenario.craft.wheels)),
        *(mounting.as_matrix() for mounting in mountings),
    ]
    return pytest.approx(np.concatenate(parts, axis=None), rel=0, abs=1e-12)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    out = tmp_path_factory.mktemp("calibrate") / "first"
    calibrate(out, GYROLESS, "--check")
    return out


def test_it_prints_one_table_and_report_repeats_it(first, capsys):
    assert status_of("report", first) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("True error", "wheel_4 tilt b", "wheel_4 last speed"))
    assert not any(word in printed for word in ("Final estimate", "stopped giving", "e+0"))


def test_the_page_draws_each_constant_beside_its_truth(first):
    assert len(re.findall(r'"name": ?"truth"', (first / "report.html").read_text())) == 20


@pytest.mark.parametrize(
    ("numbers", "cells"),
    [
        ((-497.53, 143.7, 78.3), ["-500", "140", "80"]),
        ((359.95, 0.0609, None), ["359.950", "0.061", "–"]),
        ((3.8302e-6, 1.2e-8, -1e-10), ["3.830e-6", "0.012e-6", "0.000e-6"]),
        ((0.047, None, -0.00887778), ["0.047", "–", "-0.0089"]),
    ],
)
def test_numbers_are_as_precise_as_their_sigma(numbers, cells):
    assert _cells(*numbers) == cells


def test_the_runs_folder_repeats_the_calibration(first, tmp_path):
    summary = json.loads((first / "summary.json").read_text())
    assert figures(calibrate(tmp_path, first)) == figures(summary)
    assert adcs.load_scenario(tmp_path / "calibrated.yaml").craft == adcs.calibrate(first)[0].craft


@pytest.mark.parametrize("form", ["bag", repeat("csv")])
def test_a_recording_gives_what_its_simulation_gave(first, tmp_path, form):
    flown, out = tmp_path / "flown", tmp_path / "out"
    assert status_of("simulate", GYROLESS, f"--{form}", "--out", flown) == 0
    summary = calibrate(out, GYROLESS, flown / form)
    expected = json.loads((first / "summary.json").read_text())
    sigmas = [entry["sigma"] for entry in expected["calibration"]]
    assert np.abs((values(summary) - values(expected)) / sigmas).max() < 1e-3
    assert {entry["true_error"] for entry in summary["calibration"]} == {None}
    (dipole,) = (item for item in summary["requirements"] if item["name"] == "dipole_a_m2")
    assert dipole["value"] == 3 * max(
        e["sigma"] for e in summary["calibration"] if "dip" in e["name"]
    )
    assert "truth" not in (out / "calibrated.yaml").read_text()

    assert values(adcs.calibrate(flown, flown)[1]) == pytest.approx(values(summary))
    assert calibrate(out, flown, "--overwrite")["calibration"] == summary["calibration"]
    assert status_of("calibrate", flown, "--out", flown, "--overwrite") == 2
    assert (flown / form).exists()


def test_many_seeds_pool_their_errors_and_check_judges_the_worst(tmp_path):
    singles = [adcs.calibrate(adcs.load_scenario(GYROLESS, [f"seed={n}"]))[1] for n in (1, 2, 3)]
    errors = np.array([[e["true_error"] for e in one["calibration"][17:20]] for one in singles])
    _, middle, worst = np.sort(np.abs(errors).max(axis=1))
    limit = f"requirements.calibration.dipole_a_m2={(middle + worst) / 2}"
    summary = calibrate(tmp_path, GYROLESS, "--runs", 3, "--set", limit, "--check", status=3)
    pooled = [entry["rms_error"] for entry in summary["calibration"][17:20]]
    assert pooled == pytest.approx(np.sqrt(np.mean(errors**2, axis=0)))
    assert [item["value"] for item in summary["requirements"] if not item["met"]] == [worst]
    assert summary["notes"][0].startswith("1 of 3 runs missed")


DISPERSED = {
    GYROLESS: "truth: {inertia_kg_m2: null, residual_dipole_a_m2: null, wheels: null,\n"
    "  dispersions: {inertia_percent: 3, residual_dipole_a_m2: 0.1, mounting_arcsec: 100}}",
    "ground_pass": "duration_s: 700\nguidance: {timeline: {sines: {at_s: 50}}}\n"
    "estimator: {type: mekf}\ntruth: {dispersions: {mounting_arcsec: 100}}",
}


@pytest.mark.parametrize("name", cases(DISPERSED, quick=[GYROLESS]))
def test_calibrating_again_and_again_keeps_the_real_spacecraft(name, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "mine.yaml").write_text(f"extends: {name}\n{DISPERSED[name]}")
    monkeypatch.chdir(tmp_path / "here")
    stated, out = adcs.load_scenario("mine.yaml"), tmp_path / "here" / "out"
    summary = calibrate(out, "mine.yaml")
    assert written(out)["extends"] == "../mine.yaml"
    scores = [
        e["true_error"] / e["sigma"]
        for e in summary["calibration"]
        if e["sigma"] and e["true_error"]
    ]
    assert len(scores) >= 9
    assert np.abs(scores).max() < 4

    monkeypatch.chdir(tmp_path)
    out = shutil.move(tmp_path / "here", tmp_path / "moved") / "out"
    for _ in range(2):
        calibrated = adcs.load_scenario(out / "calibrated.yaml", simulated=True)
        assert (calibrated.craft, calibrated.sensors) != (stated.craft, stated.sensors)
        assert real_spacecraft(calibrated) == real_spacecraft(stated).expected
        assert not calibrated.estimator.states.gyro
        calibrate(out, out / "calibrated.yaml", "--overwrite")
        assert written(out)["extends"] == "scenario.yaml"
    assert status_of("simulate", out / "calibrated.yaml", "--out", tmp_path / "flown") == 0


def test_dispersed_numbers_are_the_truth_that_is_calibrated_and_kept(tmp_path):
    numbers = {
        "tilt": {"key": "sensors.star_a.errors.misalignment_arcsec", "sigma_percent": 100},
        "scale": {"key": "sensors.gyro.errors.scale_factor_ppm", "sigma": 20_000},
    }
    settings = [*BRIEF_SINES, f"truth.dispersions.numbers={json.dumps(numbers)}"]
    summary = calibrate(tmp_path, "gyro_calibration", *as_options(settings))
    assert max(abs(e["true_error"] / e["sigma"]) for e in summary["calibration"]) < 4
    stated = adcs.load_scenario("gyro_calibration", settings).realized()
    calibrated = adcs.load_scenario(tmp_path / "calibrated.yaml")
    assert list(calibrated.truth.dispersions.numbers) == ["scale"]
    assert real_spacecraft(calibrated.realized()) == real_spacecraft(stated).expected


def test_estimator_chooses_the_filter_that_calibrates(tmp_path):
    summary = calibrate(
        tmp_path, "gyro_calibration", *as_options(BRIEF_SINES), "--estimator", "usque"
    )
    assert summary["estimator"] == "usque"
    assert adcs.load_scenario(tmp_path / "calibrated.yaml").estimator.type == "mekf"


def test_a_model_that_does_not_fit_is_called_out():
    settings = [*BRIEF_SINES, "calibration.estimator.states.alignments_deg.star_a=0.00001"]
    _, summary = adcs.calibrate(adcs.load_scenario("gyro_calibration", settings))
    assert any(note.startswith("These σ may be") for note in summary["notes"])


def test_sentinel_2_shows_its_mounting_and_nothing_of_its_gyro(tmp_path):
    data, example = shared_file("data/sentinel2/csv"), ROOT / "examples" / "sentinel2.yaml"
    fitted = Rotation.from_quat([-0.9649274, 0.0428839, -0.0114532, 0.2587372])
    start = fitted * Rotation.from_rotvec(np.full(3, 0.1 / 3**0.5), degrees=True)
    off = f"sensors.star_a.mounting_xyzw={start.as_quat().tolist()}"
    summary = calibrate(tmp_path, example, data, "--set", off)
    found = Rotation.from_quat(written(tmp_path)["sensors"]["star_a"]["mounting_xyzw"])
    assert np.degrees((found.inv() * fitted).magnitude()) * 3600 < 5
    gains = [entry for entry in summary["calibration"] if entry["name"].startswith("gyro")]
    assert [(e["observable"], e["value"], e["sigma"]) for e in gains] == [(False, 0, None)] * 12
    assert list(summary["parameters"]) == ["gyro_bias", "star_a_alignment"]
    assert list(written(tmp_path)) == ["description", "extends", "sensors"]
    assert list(written(tmp_path)["sensors"]) == ["star_a"]
    with np.load(tmp_path / "traces.npz") as traces:  # from the stated mounting, in every pass
        drawn = traces["parameters/star_a_alignment/value/low"][:, -1]
    assert np.degrees(np.linalg.norm(drawn)) == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--set", "calibration.passes=0"], 2, "calibration.passes"),
        (["--estimator", "mekf"], 2, "cannot be estimated by mekf"),
        (["missing_bag"], 2, "missing_bag"),
        (["--input", "stars=a.csv"], 2, "did you mean star?"),
        (["some_bag", "--runs", "2"], 2, "--runs: is for a simulated manoeuvre"),
        (
            as_options(
                ["sensors.star.limits.rate_deg_s=1e-9", "truth.initial.rate_rad_s=[0.1,0,0]"]
            ),
            1,
            "no sample",
        ),
    ],
)
def test_what_cannot_be_calibrated_is_refused(tmp_path, capsys, arguments, status, words):
    assert status_of("calibrate", GYROLESS, *arguments, "--out", tmp_path / "out") == status
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
