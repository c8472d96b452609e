"""`adcs run`, with real processes and real DDS."""

import contextlib
import os
import pty
import re
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import get_args
from unittest.mock import ANY

import numpy as np
import pytest
import yaml

from adcs_analysis.recorded import read_recording
from adcs_core.scenario import load_scenario
from adcs_core.scenario.estimation import EstimatorType
from adcs_io.bag_export import BagExporter
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from adcs_runtime._simulation import Simulation
from support.geometry import angle
from support.graph import assert_alike, assert_whole, message_counts, missed, recording
from support.repeats import LAYOUTS, cases, repeat

# What to fly in closed loop with an estimator for which `demo` will not do.
GYRO = "sensors.gyro={type: gyro, rate_hz: 20, angle_random_walk_rad_per_rt_s: 1e-6}"
WITH_GYRO = ["demo", "--set", GYRO, "--set", "sensors.gyro.errors.outages_s=[[2, 2.2]]"]
CLOSED_LOOP = {"mekf": WITH_GYRO, "usque": WITH_GYRO}
NO_HISTORY = ("estimator.history_s", "sensors.star_a.latency_s", "sensors.gyro.latency_s")
THESIS = ["single_star", "double_star", "star_sun", "star_sun_earth"]
EVERY_ACTUATOR = Path(__file__).with_name("every_actuator.yaml")


@pytest.mark.parametrize(
    ("name", "estimator"),
    cases([*product(THESIS, ["ekf", "observer"])], quick=[("star_sun_earth", "observer")]),
)
def test_knowledge_is_within_a_thousandth_of_a_degree_after_2_s(run, folder, name, estimator):
    # Starting the processes is most of the cost, so only one estimator has one for each node.
    layout = [] if estimator == "ekf" else ["--composed"]
    run(name, "--estimator", estimator, "--duration", 4, *layout).finish()

    frames = recording(folder).frames
    later = frames[frames["time_ns"] >= frames["time_ns"][0] + 2 * 10**9]
    assert len(later) > 16
    assert np.degrees(angle(later["true_attitude"], later["attitude"])).max() < 0.001
    summary = assert_whole(folder)
    assert summary["estimator"] == estimator
    assert summary["knowledge"]["converged_s"] <= 2


def test_demo_settles_and_shows_progress_and_verdicts(run, folder):
    screen, terminal = pty.openpty()
    job = run("demo", "--composed", "--check", stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as stream, contextlib.suppress(OSError):  # at its end
        while text := stream.read(4096):
            shown += text
    output = job.finish()

    frames = recording(folder).frames
    errors_deg = np.degrees(np.abs(frames["pointing_error"])).max(axis=1)
    assert errors_deg[0] > 9
    assert errors_deg[frames["time_ns"] >= frames["time_ns"][0] + 60 * 10**9].max() < 0.1
    assert missed(assert_whole(folder)) == []
    assert re.search(r"Pointing settled +60 s +[\d.]+ s +met", output)
    assert len(set(re.findall(rb"(\d+) of 90 s", shown))) > 2


def test_a_seed_repeats_in_any_layout_and_the_bag_lacks_nothing(run, folder, tmp_path):
    again, reseeded = RunFolder(tmp_path / "again"), RunFolder(tmp_path / "reseeded")
    run("demo", "--duration", 3, "--namespace", "fleet/sat_1", "--use-sim-time").finish()
    run(folder.path, "--composed", "--namespace", "/fleet/sat_1", "--csv", out=again).finish()
    run(folder.path, "--composed", "--seed", 2, "--check", out=reseeded).finish(3)  # unsettled

    first, second, other = (recording(item) for item in (folder, again, reseeded))
    assert first.frames.tobytes() == second.frames.tobytes()
    assert first.readings.tobytes() == second.readings.tobytes()
    assert np.array_equal(first.motor_torques, second.motor_torques)
    assert not np.array_equal(first.frames["attitude"], other.frames["attitude"])

    fast = "truth/state estimate/state wheels/state wheels/command sensors/sun sensors/earth"
    fast += " guidance/reference"
    expected = {f"/fleet/sat_1/{name}": 3 * 40 + 1 for name in fast.split()}
    expected |= {f"/fleet/sat_1/sensors/star_{head}": 3 * 8 + 1 for head in "ab"}
    expected |= {"/clock": 3 * 40 + 1, "/fleet/sat_1/estimate/innovations": ANY}
    expected |= {f"/fleet/sat_1/guidance/{name}": 0 for name in ("target", "accepted")}
    expected |= {"/diagnostics": ANY}
    epoch_ns = load_scenario("demo").epoch_ns
    for item in (folder, again):
        assert message_counts(item) == expected
        assert (Bag(item.bag).first_ns, Bag(item.bag).last_ns) == (epoch_ns, epoch_ns + 3 * 10**9)
    metadata = yaml.safe_load((folder.bag / "metadata.yaml").read_text())
    total = sum(message_counts(folder).values())
    assert metadata["rosbag2_bagfile_information"]["message_count"] == total
    assert np.bincount(first.verdicts["source"])[:4].tolist() == [25, 25, 121, 121]
    assert len((again.csv / "truth.csv").read_text().splitlines()) == 1 + 121
    assert not folder.csv.exists()


@pytest.mark.parametrize("estimator", cases(get_args(EstimatorType), quick=["mekf"]))
def test_the_graph_agrees_with_the_compiled_loop(run, folder, estimator):
    arguments = CLOSED_LOOP.get(estimator, ["demo"])
    run(*arguments, "--estimator", estimator, "--duration", 5, "--composed").finish()

    (loop,) = Simulation(load_scenario(folder.path, simulated=True)).batches()
    assert np.abs(loop.motor_torques).max() > 1e-3  # the loop is closed
    assert_alike(recording(folder), loop)


@pytest.mark.parametrize(
    ("torquer", "table", "options"),
    [
        ("magnetorquers", "dipoles", ["--composed", *(f"--set={key}=0" for key in NO_HISTORY)]),
        repeat("magnetorquers", "dipoles", []),
        ("thrusters", "thrusts", ["--composed"]),
    ],
)
def test_graph_loop_and_export_agree_with_every_actuator(
    run, folder, tmp_path, torquer, table, options
):
    run(EVERY_ACTUATOR, "--set", f"controller.external_torque={torquer}", *options).finish()

    scenario = load_scenario(folder.path, simulated=True)
    (loop,) = Simulation(scenario).batches()
    assert np.abs(getattr(loop, table)).max() > 1e-3
    assert np.ptp(loop.parameters, axis=0).min() > 0.01  # the dipole is being found
    assert_alike(recording(folder), loop)
    with closing(BagExporter(tmp_path / "export", scenario)) as exporter:
        exporter.add(loop)
    exported = Bag(tmp_path / "export")
    assert_alike(read_recording(exported, scenario), loop)
    assert {*exported.topics} == {*message_counts(folder)}


def test_graph_and_loop_agree_through_faults_of_the_tachometers(run, folder):
    keys = ["controller.start_s=0", "rate_hz=8", "sensors.star_a.rate_hz=2"]
    keys += ["truth.wheels.tachometer_outages_s=[[2, 5]]"]
    keys += ["truth.wheels.tachometer_faults.wheel_2={type: stuck, start_s: 6}"]
    run("single_star", "--duration", 9, "--composed", *(f"--set={key}" for key in keys)).finish()

    (loop,) = Simulation(load_scenario(folder.path, simulated=True)).batches()
    assert np.isnan(loop.wheel_speeds).all(axis=1).sum() == 3 * 8
    assert_alike(recording(folder), loop)


def test_lockstep_runs_without_a_controller(run, folder):
    run("single_star", "--duration", 2, "--composed", "--set", "controller.type=none").finish()

    counts = message_counts(folder)
    assert counts["/adcs/estimate/state"] == counts["/adcs/truth/state"] > 16
    assert counts["/adcs/wheels/command"] == 0


@pytest.mark.parametrize("layout", LAYOUTS)
def test_real_time_follows_the_wall_clock(run, folder, layout):
    run("single_star", "--realtime", "--duration", 3, *layout).finish()

    summary = assert_whole(folder)
    assert summary["timing"]["loop_wall_s"] > 2  # lockstep needs a tenth of this
    assert max(summary["knowledge"]["rms_deg"]) < 0.001
    counts = message_counts(folder)
    assert counts["/adcs/truth/state"] == load_scenario(folder.path).timeline.last_tick + 1
    assert counts["/adcs/wheels/command"] > 0
