"""The package as ROS users meet it: `colcon build`, `ros2 launch` and `ros2 run`."""

import importlib.util
import shutil
import signal
import sys
from pathlib import Path

import pytest

from adcs_core.scenario import load_scenario
from adcs_io.run_folder import RunFolder
from support import foreign_drivers
from support.graph import (
    Job,
    assert_whole,
    count_estimates,
    events,
    message_counts,
    recorded_statuses,
    recording,
)

ROOT = Path(__file__).parents[2]

# From the checkout, `launch` always imports: as the folder of launch files.
pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and all(map(shutil.which, ["ros2", "colcon"]))),
    reason="needs launch_ros, ros2 and colcon, which come with a ROS 2 installation",
)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    ignored = shutil.ignore_patterns(".*", "*.egg-info", "runs", "build", "install", "log")
    shutil.copytree(ROOT, folder / "src" / "adcs", ignore=ignored)
    Job(["colcon", "build"], folder).finish()
    return folder


@pytest.fixture
def ros2(workspace, start):
    setup = workspace / "install" / "setup.bash"
    return lambda *words: start("bash", "-c", '. "$0" && exec ros2 "$@"', setup, *words)


@pytest.fixture
def launch(ros2, folder):
    return lambda name, *arguments: ros2(
        "launch", "adcs", f"{name}.launch.py", f"out:={folder.path}", *arguments
    )


@pytest.mark.parametrize("name", ["single_star", "double_star", "star_sun", "star_sun_earth"])
def test_a_launch_file_flies_its_scenario_and_ends(launch, folder, name):
    assert "Knowledge RMS" in launch(name, "duration:=3").finish()

    summary = assert_whole(folder)
    assert (summary["scenario"], summary["ended_early"]) == (name, None)
    assert summary["knowledge"]["converged_s"] <= 2


@pytest.mark.parametrize("composed", ["false", "true"])
def test_a_launch_leaves_the_folder_that_adcs_run_does(launch, ros2, folder, tmp_path, composed):
    launch(
        "adcs",
        *f"scenario:=demo estimator:=observer duration:=3 seed:=7 composed:={composed}".split(),
        *["csv:=true", "namespace:=sat", "set:=controller.kp=[1, 2, 3] controller.kd=2"],
    ).finish()
    other = RunFolder(tmp_path / "other")
    options = ["--csv", "--composed", "--namespace", "sat", "--out", other.path]
    ros2("run", "adcs", "adcs", "run", folder.path, *options).finish()

    scenario = load_scenario(folder.path)
    assert (scenario.estimator.type, scenario.seed) == ("observer", 7)
    assert (scenario.controller.kp, scenario.controller.kd) == ((1, 2, 3), (2, 2, 2))
    ours, theirs = (sorted(path.name for path in item.path.rglob("*")) for item in (folder, other))
    assert ours == theirs
    assert message_counts(folder) == message_counts(other)
    assert recording(folder).frames.tobytes() == recording(other).frames.tobytes()


def test_replay_launch_feeds_a_bag_to_the_estimator(launch, ros2, folder, tmp_path):
    flown = RunFolder(tmp_path / "flown")
    options = ["--duration", 3, "--composed", "--namespace", "sat", "--out", flown.path]
    ros2("run", "adcs", "adcs", "run", "single_star", *options).finish()
    launch("replay", f"bag:={flown.bag}", "estimator:=observer", "rate:=2").finish()

    summary = assert_whole(folder)
    assert (summary["estimator"], summary["ended_early"]) == ("observer", None)
    assert summary["sensors"]["star_a"]["used"] == 25
    assert max(summary["knowledge"]["rms_deg"]) < 0.001


def test_a_launch_takes_a_drivers_topic(launch, folder):
    output = launch("double_star", "external:=star_b=/tracker", "duration:=5").finish()

    assert "star_b: silent: nothing publishes /tracker" in output
    assert assert_whole(folder)["knowledge"]["converged_s"] <= 2


def test_ctrl_c_closes_the_bag(launch, folder):
    job = launch("single_star", "realtime:=true")
    job.wait_until_recording(folder)
    job.signal_group(signal.SIGINT)

    job.finish()
    assert "SIGINT" in assert_whole(folder)["ended_early"]


def test_a_node_that_dies_fails_the_launch(launch, folder):
    job = launch("single_star", "duration:=1e6")
    job.wait_until_recording(folder)
    job.node("estimator").kill()

    assert "estimator: died" in job.finish(1)
    assert assert_whole(folder)["ended_early"]


def test_a_killed_estimator_is_respawned_in_real_time(launch, folder):
    job = launch("single_star", "realtime:=true")
    job.wait_until_recording(folder)
    job.kill_node("estimator")
    job.wait_until(lambda: "restarted" in str(recorded_statuses(folder)), "the restart")
    before = count_estimates(folder)
    job.wait_until(lambda: count_estimates(folder) > before + 16, "more estimates")
    for _ in range(3):
        job.kill_node("estimator")

    assert job.finish(1).count("estimator: died of SIGKILL, and is restarted") == 3
    assert ("estimator", "restarted") in events(assert_whole(folder))


def test_a_launch_without_simulation_takes_real_drivers(launch, start, folder):
    start(sys.executable, foreign_drivers.__file__)
    bench = ROOT / "examples" / "bench.yaml"
    output = launch("adcs", f"scenario:={bench}", "no_sim:=true", "duration:=5").finish()

    summary = assert_whole(folder)
    assert summary["ended_early"] is None
    assert summary["sensors"]["tracker"]["used"] > 0
    assert "truth" not in output.partition("Sensor")[0]
    assert "restarted" not in output


def test_two_launches_share_the_nodes_of_a_run(launch, ros2, folder, tmp_path):
    common = ["duration:=3", "clock:=clock", "use_sim_time:=true"]
    flight = ros2(
        *["launch", "adcs", "single_star.launch.py", f"out:={tmp_path / 'flight'}", *common],
        *["nodes:=estimator,controller", "composed:=true"],
    )
    launch("single_star", "nodes:=truth,star_a,recorder", *common).finish()
    flight.finish()

    assert assert_whole(folder)["knowledge"]["converged_s"] <= 2


def test_a_bad_argument_starts_nothing(launch, folder):
    output = launch("adcs", "set:=controller.kq=1").finish(1)
    assert "controller.kq" in output
    assert "process started" not in output
    assert not folder.path.exists()


def test_ros2_run_starts_a_node(ros2):
    arguments = "--ros-args -p scenario:=star_sun -p sensor:=sun -r __ns:=/sat"
    job = ros2("run", "adcs", "sensor_node", *arguments.split())
    job.wait_until(lambda: "listening to /sat/truth/state" in job.output, "the node's greeting")
    job.signal_group(signal.SIGINT)
    job.finish()
