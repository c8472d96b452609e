"""A raw magnetometer is calibrated, and a replay of one names that cure."""

import json
import shutil

import numpy as np
import pytest

import adcs
from support.building import scenario_with
from support.ringing import saved
from support.runs import as_options, status_of
from support.shared import ROOT, shared_file

RAW = ROOT / "test" / "support" / "raw_magnetometer.yaml"
RATE = "truth.initial.rate_rad_s"
UNIFORM = {"environment": {"field": "uniform", "uniform_nt": [20000, 0, 40000]}}
REFERENCES = {
    "gyro": {},
    "st": {"sensors.st": {"type": "star_tracker", "rate_hz": 1, "noise_arcsec": 30}},
    "sun": {"sensors.gyro": None, "estimator.type": "ekf"},
}


def own(summary, word="mag"):
    return [entry for entry in summary["calibration"] if entry["name"].startswith(word)]


def strength_errors(summary):
    (table,) = (item for item in summary["tables"] if "field's strength" in item["title"])
    return {row[0]: float(row[1].replace(",", "")) for row in table["rows"]}


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    out = tmp_path_factory.mktemp("raw") / "flown"
    assert status_of("simulate", RAW, "--duration", 3000, "--csv", "--out", out) == 0
    (out / "csv" / "truth.csv").rename(out / "truth.csv")
    return out


def edited(flown, folder, change):
    """Copy the recording, with its field in nT passed through `change`."""
    path = shutil.copytree(flown / "csv", folder / "edited") / "mag.csv"
    heading, table = path.read_text().split("\n")[0], np.loadtxt(path, delimiter=",", skiprows=1)
    table[:, 1:] = 1e-9 * change(table[:, 0] - table[0, 0], 1e9 * table[:, 1:])
    np.savetxt(path, table, ["%.3f", *["%.9g"] * 3], ",", header=heading, comments="")
    return path.parent


@pytest.mark.parametrize("seeds", [1, pytest.param(20, marks=pytest.mark.validate)])
@pytest.mark.parametrize("reference", REFERENCES)
def test_twelve_figures_are_found_with_no_guess(reference, seeds):
    scores = []
    for seed in range(1, seeds + 1):
        stated = scenario_with(RAW, REFERENCES[reference], {"seed": seed})
        calibrated, summary = adcs.calibrate(stated)
        assert [entry["written"] for entry in own(summary)] == [True] * 12
        assert f"against {reference}," in summary["checks"][1]["measure"]
        assert not calibrated.estimator.states.magnetometer_offsets
        scores += [entry["true_error"] / entry["sigma"] for entry in own(summary)]
        later = adcs.simulate(calibrated.model_copy(update={"seed": seed + 100})).summary
        assert later["sensors"]["mag"]["mean_nis"] < 3.5
        assert max(later["knowledge"]["rms_deg"]) < 0.3
    assert np.abs(scores).max() < 4
    assert np.std(scores) > 0.3


def test_a_steady_spin_hides_the_turn_about_its_axis():
    summary = adcs.calibrate(scenario_with(RAW, {RATE: [0.3, 0, 0], "duration_s": 400}))[1]
    hidden, *others = own(summary, "mag mounting")
    assert (hidden["value"], hidden["observable"]) == (0, False)
    assert all(abs(entry["true_error"]) < 4 * entry["sigma"] < 3 for entry in others)


def test_a_tumble_shows_the_mounting_though_the_gyros_bias_could_be_as_large():
    found = own(adcs.calibrate(scenario_with(RAW, {"sensors.gyro.bias_sigma_rad_s": 0.02}))[1])
    assert all(abs(entry["true_error"]) < 4 * entry["sigma"] for entry in found)


def test_a_clock_that_is_two_minutes_off_fails_the_check(tmp_path):
    tracked = scenario_with(RAW, REFERENCES["st"], {"duration_s": 600})
    assert status_of("simulate", saved(tracked, tmp_path), "--csv", "--out", tmp_path / "run") == 0
    for path in (tmp_path / "run" / "csv").iterdir():
        heading, table = (
            path.read_text().split("\n")[0],
            np.loadtxt(path, delimiter=",", skiprows=1),
        )
        table[:, 0] += 120
        np.savetxt(path, table, "%.15g", ",", header=heading, comments="")
    with pytest.raises(adcs.EndedEarly, match="the clock"):
        adcs.calibrate(tracked, tmp_path / "run")


def test_axes_at_a_right_angle_are_found():
    turned = {"sensors.mag.errors.misalignment_arcsec": [0, 0, 324000], "duration_s": 600}
    found = own(adcs.calibrate(scenario_with(RAW, turned))[1], "mag mounting")
    assert max(abs(entry["true_error"]) for entry in found) < 0.5


@pytest.mark.parametrize(
    "changes",
    [{RATE: [0, 0, 0], "duration_s": 300}, {RATE: [0.1, 0, 0], "duration_s": 300} | UNIFORM],
    ids=["a_point", "a_cone"],
)
def test_too_few_directions_are_refused(changes, tmp_path, capsys):
    settings = as_options(f"{key}={json.dumps(value)}" for key, value in changes.items())
    assert status_of("calibrate", RAW, *settings, "--out", tmp_path) == 1
    assert "too few different directions" in capsys.readouterr().err
    assert not (tmp_path / "calibrated.yaml").exists()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert not any(entry["observable"] for entry in own(summary))


def test_a_sound_magnetometer_is_left_as_stated():
    stated = scenario_with(RAW, {"sensors.mag.errors": None, "duration_s": 600})
    assert adcs.calibrate(stated)[0].sensors["mag"] == stated.sensors["mag"]


def test_a_drifting_offset_is_allowed_for(flown, tmp_path):
    def drift(times_s, fields):
        return fields + 2000 * np.sin(times_s[:, None] / [300, 410, 520])

    data, out = edited(flown, tmp_path, drift), tmp_path / "out"
    assert status_of("calibrate", RAW, data, "--out", out) == 0
    errors = strength_errors(json.loads((out / "summary.json").read_text()))
    assert errors["drifting offset"] < 300 < 1000 < errors["constant offset"]
    calibrated = adcs.load_scenario(out / "calibrated.yaml")
    assert 1000 < calibrated.estimator.states.magnetometer_offsets["mag"].sigma_nt < 3000
    summary = adcs.replay(calibrated, data, inputs={"truth": flown / "truth.csv"}).summary
    assert 1.5 < summary["sensors"]["mag"]["mean_nis"] < 4
    assert status_of("report", out) == 0
    again = adcs.calibrate(calibrated, data)[0].sensors["mag"]
    assert again.offset_nt == calibrated.sensors["mag"].offset_nt


def test_readings_in_counts_and_with_spikes_are_calibrated(flown, tmp_path):
    def counts(times_s, fields):
        return (fields + 9e4 * (np.random.default_rng(1).random(fields.shape) < 0.02)) / 73

    sensor = adcs.calibrate(RAW, edited(flown, tmp_path, counts))[0].sensors["mag"]
    assert 73 * np.array(sensor.offset_nt) == pytest.approx([70000, -40000, 25000], abs=100)
    assert sensor.noise_nt[0] == pytest.approx(200, rel=0.15)


def test_left_handed_axes_are_found(flown, tmp_path):
    data = edited(flown, tmp_path, lambda times_s, fields: fields * [1, 1, -1])
    run = adcs.replay(adcs.calibrate(RAW, data)[0], data, inputs={"truth": flown / "truth.csv"})
    assert max(run.summary["knowledge"]["rms_deg"]) < 0.3


def test_the_wrong_orbit_is_refused(flown):
    with pytest.raises(adcs.EndedEarly, match="check the orbit") as caught:
        adcs.calibrate(scenario_with(RAW, {"orbit.inclination_deg": 5}), flown)
    assert caught.value.result[0].sensors["mag"].offset_nt == (0, 0, 0)


def test_a_replay_of_raw_data_names_the_cure_and_fails(flown, tmp_path, capsys):
    assert status_of("replay", RAW, flown, "--out", tmp_path) == 1
    assert "run adcs calibrate" in capsys.readouterr().err
    warning = json.loads((tmp_path / "summary.json").read_text())["warnings"][0]
    assert (warning["kind"], warning["who"]) == ("uncalibrated", "mag")
    assert (tmp_path / "report.html").exists()
    assert status_of("tune", RAW, flown, "--out", tmp_path / "tuned") == 2
    assert "Run adcs calibrate" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("offset_nt", "changes", "is_warned"),
    [
        (0, UNIFORM, False),
        (6000, {}, True),
        (30000, {"estimator.states.magnetometer_offsets.mag.sigma_nt": 30000}, False),
    ],
)
def test_a_replay_fails_only_for_a_gross_mismatch(offset_nt, changes, is_warned, tmp_path, capsys):
    keys = {"sensors.mag.errors": None, "sensors.mag.errors.bias_nt": [offset_nt, 0, 0]} | changes
    settings = as_options(f"{key}={json.dumps(value)}" for key, value in keys.items())
    flown = tmp_path / "flown"
    assert status_of("simulate", RAW, *settings, "--duration", 200, "--csv", "--out", flown) == 0
    capsys.readouterr()
    assert status_of("replay", flown, "--out", tmp_path / "out") == 0
    assert ("uncalibrated" in capsys.readouterr().out) == is_warned


@pytest.mark.validate
def test_suchai_3_is_calibrated_from_its_raw_file():
    file = shared_file("data/suchai3/gyros-S3-040923.xlsx")
    inputs = dict.fromkeys(("gyro", "magnetometer", "sun"), file)
    calibrated, summary = adcs.calibrate(ROOT / "examples" / "suchai3_raw.yaml", inputs=inputs)
    errors = strength_errors(summary)
    assert errors["constant offset"] <= 2400
    assert errors["drifting offset"] <= 800
    published = [100940, -30350, -28910]
    assert calibrated.sensors["magnetometer"].offset_nt == pytest.approx(published, abs=300)
    assert not own(summary, "magnetometer mounting y")[0]["observable"]
    assert any("Withheld sun, °" in table["headings"] for table in summary["tables"])
