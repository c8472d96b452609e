"""Exported CSV files, as NumPy and the `csv` module read them."""

import csv
from contextlib import closing
from decimal import Decimal

import numpy as np
import pytest

from adcs_core.errors import RunError
from adcs_core.scenario.telemetry import FileFormat
from adcs_io.csv_writer import CsvWriter
from adcs_io.telemetry import Kind, Telemetry
from support.batches import demo, equipped, files_limited_to, made_up_run, pieces

SCENARIO = demo("duration_s=30")


def export(folder, run):
    with closing(CsvWriter(folder, SCENARIO)) as writer:
        for batch in pieces(run, 2):
            writer.add(batch)


def read(path):
    with path.open(newline="") as file:
        heading, *rows = csv.reader(file)
    times = [int(Decimal(row[0]) * 10**9) for row in rows]
    return ",".join(heading), times, np.array([row[1:] for row in rows], float)


def test_columns_keep_the_contract_and_every_digit(tmp_path):
    run = made_up_run(SCENARIO)
    run.frames["time_ns"] += 1
    export(tmp_path, run)
    heading, times, values = read(tmp_path / "truth.csv")
    assert heading == "t,qx,qy,qz,qw,wx,wy,wz,rx,ry,rz,vx,vy,vz"
    assert times == run.frames["time_ns"].tolist()
    assert (values[:, :4] == run.frames["true_attitude"]).all()
    heading, _, values = read(tmp_path / "estimate.csv")
    assert heading.startswith("t,qx,qy,qz,qw,wx,wy,wz")
    assert (values[:, 4:7] == run.frames["rate"]).all()
    assert read(tmp_path / "star_a.csv")[0] == "t,qx,qy,qz,qw"
    heading, _, values = read(tmp_path / "sun.csv")
    assert heading == "t,x,y,z"
    assert (values == run.readings["value"][2::4, :3]).all()


def test_every_file_reads_back_with_nothing_stated(tmp_path):
    scenario = equipped("duration_s=5")
    run = made_up_run(scenario)
    with closing(CsvWriter(tmp_path, scenario)) as writer:
        writer.add(run)
    sent = {name: run.readings["value"][n::7] for n, name in enumerate(scenario.sensors)}
    expected = {
        "truth": (Kind.ATTITUDE, run.frames["true_attitude"]),
        "estimate": (Kind.ATTITUDE, run.frames["attitude"]),
        "wheels": (Kind.WHEEL_SPEEDS, run.wheel_speeds),
        "magnetorquers": (Kind.NUMBERS, run.dipoles),
        "thrusters": (Kind.NUMBERS, run.thrusts),
        "parameters": (Kind.NUMBERS, np.hstack([run.parameters, run.parameter_sigmas])),
        "gyro": (Kind.RATE, sent["gyro"][:, :3]),
        "mag": (Kind.MAGNETIC_FIELD, sent["mag"][:, :3]),  # so strong that it needs its unit
        **{name: (Kind.ATTITUDE, sent[name]) for name in ("star_a", "star_b")},
        **{name: (Kind.DIRECTION, sent[name][:, :3]) for name in ("sun", "earth", "gps")},
    }
    assert {path.stem for path in tmp_path.iterdir()} == set(expected)
    for name, (kind, values) in expected.items():
        path = tmp_path / f"{name}.csv"
        [(times, found)] = Telemetry(path, kind, FileFormat(), key="", width=len(values.T)).chunks()
        assert (times == run.frames["time_ns"]).all(), name
        assert (found == values).all(), name
    assert read(tmp_path / "thrusters.csv")[0] == "t,yaw,thruster_2"


def test_the_unknown_is_left_out_but_a_faulty_sample_is_kept(tmp_path):
    run = made_up_run(SCENARIO)
    run.frames["true_attitude"] = run.frames["attitude"][:5] = run.readings["value"][0] = np.nan
    export(tmp_path, run)
    assert not (tmp_path / "truth.csv").exists()
    assert read(tmp_path / "estimate.csv")[1] == run.frames["time_ns"][5:].tolist()
    assert np.isnan(read(tmp_path / "star_a.csv")[2][0]).all()


def test_a_full_disk_leaves_whole_rows(tmp_path):
    run = made_up_run(SCENARIO)
    with files_limited_to(200_000), pytest.raises(RunError, match=r"\.csv: cannot be written"):
        export(tmp_path, run)
    assert all(path.read_text().endswith("\n") for path in tmp_path.iterdir())
    values = read(tmp_path / "estimate.csv")[2]
    assert 500 < len(values) < len(run.frames)
    assert (values[:, :4] == run.frames["attitude"][: len(values)]).all()
