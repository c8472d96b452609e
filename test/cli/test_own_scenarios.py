"""A script that writes its own scenarios, and knows only the commands and the run's folder."""

import json

import numpy as np
import pytest
import yaml

from support.repeats import cases
from support.runs import status_of

TRACKER = {"type": "star_tracker", "rate_hz": 8, "noise_arcsec": [1, 1, 1]}
GYRO = {
    "type": "gyro",
    "rate_hz": 10,
    "angle_random_walk_rad_per_rt_s": 3e-7,
    "rate_random_walk_rad_per_s_rt_s": 1e-10,
}
SENSORS = {
    "gyro first": {"rates": GYRO, "star": TRACKER},
    "gyro last": {"star": TRACKER, "rates": GYRO},
    "gyro twice": {"rates": GYRO, "star": TRACKER, "spare": GYRO | {"rate_hz": 5}},
}
MISSION = {
    "seed": 1,
    "duration_s": 60,
    "epoch": "2005-05-05T12:00:00Z",
    "orbit": {"altitude_km": 600, "inclination_deg": 90},
    "spacecraft": {
        "inertia_kg_m2": [4, 4, 3],
        "wheels": {"axes": np.eye(3).tolist(), "inertia_kg_m2": 1e-3},
    },
    "truth": {"initial": {"frame": "orbit", "euler_deg": [10, 10, 10], "rate_rad_s": [5e-4] * 3}},
    "controller": {"type": "pd", "kp": 0.3, "kd": 1, "start_s": 2000},
    "metrics": {"from_s": 3000},
}
FIGURES = {
    "knowledge": {"rms_deg", "sigma_deg", "rate_rms_rad_s", "converged_s", "within_3_sigma"},
    "pointing": {"rms_deg", "settled_s"},
    "timing": {"simulated_s", "loop_wall_s"},
}


def write(path, **sections):
    with open(path, "w") as file:
        yaml.safe_dump(sections, file, sort_keys=False)


def summary_of(*command, out):
    assert status_of(*command, "--out", out) == 0
    with open(f"{out}/summary.json") as file:
        summary = json.load(file)
    for section, keys in FIGURES.items():
        assert keys <= summary[section].keys()
    assert summary["sensors"]["star"].keys() >= {"used", "rejected", "invalid", "late", "mean_nis"}
    return summary


@pytest.mark.parametrize("order", cases(SENSORS, quick=["gyro twice"]))
def test_a_run_is_replayed_and_predicted_wherever_its_gyro_stands(order):
    sensors = SENSORS[order]
    flight = {"sensors": sensors, "estimator": {"type": "mekf"}}
    write("mission.yaml", **MISSION, **flight)
    write("ground.yaml", **flight)
    flown = summary_of("simulate", "mission.yaml", "--csv", "--bag", out="flown")
    assert max(flown["knowledge"]["rms_deg"]) < 1 / 3600

    files = [f"--input={name}=flown/csv/{name}.csv" for name in sensors]
    blind = summary_of("replay", "ground.yaml", *files, out="blind")
    assert blind["knowledge"]["rms_deg"] is blind["pointing"]["rms_deg"] is None
    sources = {
        name: [*files, f"--input={name}=flown/csv/truth.csv"] for name in ("truth", "reference")
    }
    for name, source in (sources | {"bag": ["flown/bag"]}).items():
        replayed = summary_of("replay", "ground.yaml", *source, out=f"from_{name}")
        assert replayed["sensors"]["star"] == pytest.approx(flown["sensors"]["star"])
        assert replayed["knowledge"]["rms_deg"] == pytest.approx(
            flown["knowledge"]["rms_deg"], rel=0.1
        )

    predicted = summary_of("predict", "mission.yaml", out="predicted")
    assert predicted["knowledge"]["sigma_deg"] == pytest.approx(
        flown["knowledge"]["sigma_deg"], rel=0.02
    )
    assert predicted["sensors"]["star"]["used"] is None


@pytest.mark.parametrize(
    "command",
    [["report"], ["allan"], ["replay", "demo"], ["replay", "demo", "--input", "sun=~$sun.xlsx"]],
)
def test_a_tilde_that_names_no_user_is_part_of_the_name(command, capsys):
    assert status_of(*command, *["~$sun.xlsx"] * (len(command) < 3)) == 2
    assert "~$sun.xlsx: " in capsys.readouterr().err


def test_a_users_folder_survives_as_the_output(tmp_path):
    write("scenario.yaml", **MISSION, sensors=SENSORS["gyro last"], estimator={"type": "mekf"})
    written = (tmp_path / "scenario.yaml").read_text()
    assert status_of("simulate", "scenario.yaml", "--out", ".", "--overwrite") == 2
    assert (tmp_path / "scenario.yaml").read_text() == written
