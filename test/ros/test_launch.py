"""The package as ROS users meet it: `colcon build`, `ros2 launch` and `ros2 run`."""

import importlib.util
import re
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from sensor_msgs.msg import JointState

from adcs_core.scenario import load_scenario
from adcs_io.run_folder import RunFolder
from support import foreign_drivers
from support.graph import (
    Job,
    assert_whole,
    collect,
    count_estimates,
    events,
    message_counts,
    recorded_statuses,
    recording,
    spin_until,
)
from support.operating import Operator
from support.plugins import COPIES, EXAMPLES

ROOT = Path(__file__).parents[2]
CASES = ROOT / "test" / "cases" / "launch"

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
    output = launch(name, "duration:=3").finish()
    assert "Knowledge RMS" in output
    assert output.count("the graph can be reached from this machine") == 1
    assert output.count("the graph is ready") == 1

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


@pytest.fixture
def including(ros2, tmp_path):
    """Launch a file of the user's, in which ADCS stands for the folder of ours."""

    def including(body, *arguments):
        text = body.replace("ADCS", "$(find-pkg-share adcs)/launch")
        (path := tmp_path / "mine.launch.xml").write_text(f"<launch>{text}</launch>")
        return ros2("launch", path, *arguments)

    return including


def include(name, **arguments):
    given = "".join(f'<arg name="{key}" value="{value}"/>' for key, value in arguments.items())
    return f'<include file="ADCS/{name}.launch.py">{given}</include>'


def pushed(namespace, body):
    return f'<group><push-ros-namespace namespace="{namespace}"/>{body}</group>'


def flown(tmp_path):
    """Return the scenario of each whole run, by the namespace in its bag."""
    found = {}
    for folder in map(RunFolder, (tmp_path / "runs").iterdir()):
        assert assert_whole(folder)["ended_early"] is None
        (topic,) = (name for name in message_counts(folder) if name.endswith("/estimate/state"))
        found[topic.removesuffix("/estimate/state")] = load_scenario(folder.path)
    return found


def test_two_included_files_each_fly_their_own_scenario(ros2, tmp_path):
    ros2("launch", CASES / "two_scenarios.launch.py").finish()
    names = {namespace: scenario.name for namespace, scenario in flown(tmp_path).items()}
    assert names == {"/sat_1": "single_star", "/sat_2": "star_sun_earth"}


def test_included_files_go_under_their_pushed_namespaces(ros2, tmp_path):
    ros2("launch", CASES / "pushed_namespaces.launch.py").finish()
    assert set(flown(tmp_path)) == {"/sat_1", "/sat_2"}


def test_the_folder_repeats_a_run_with_parameters_from_a_file(ros2, folder, tmp_path):
    path, again = CASES / "parameters_file.launch.py", RunFolder(tmp_path / "again")
    ros2("launch", path, "duration:=15", f"out:={folder.path}").finish()
    ros2("run", "adcs", "adcs", "run", folder.path, "--composed", "--out", again.path).finish()

    assert load_scenario(folder.path).controller.kp == (0.9, 0.9, 0.9)
    assert recording(folder).frames.tobytes() == recording(again).frames.tobytes()


def test_an_includes_arguments_stay_its_own_and_the_includers_reach_all(including, tmp_path):
    output = including(
        '<arg name="composed" default="true"/><arg name="seed" default="5"/>'
        + include(
            "adcs", namespace="a", scenario="star_sun", seed=7, duration=2, estimator="observer"
        )
        + pushed("fleet", include("single_star", namespace="b"))
        + pushed("fleet", include("adcs", namespace="/c"))
        + '<log message="still $(var seed) and $(var duration)"/>',
        "duration:=1",
    ).finish()

    assert "still 5 and 1" in output
    assert {
        namespace: (item.name, item.seed, item.duration_s, item.estimator.type)
        for namespace, item in flown(tmp_path).items()
    } == {
        "/a": ("star_sun", 7, 2, "observer"),
        "/fleet/b": ("single_star", 5, 1, "ekf"),
        "/c": ("demo", 5, 1, "ekf"),
    }


def test_params_file_and_set_parameter_are_saved(including, tmp_path):
    shared = {"controller.kp": 0.5, "controller.kd": 2, "robot_name": "mine"}
    body = "".join(
        f'<set_parameter name="{key}" value="{value}"/>' for key, value in shared.items()
    )
    body += include("single_star", params_file=CASES / "parameters.yaml")
    including(body, "duration:=1", "composed:=true").finish()

    controller = flown(tmp_path)["/adcs"].controller
    assert (controller.kp, controller.kd) == ((0.9, 0.9, 0.9), (2, 2, 2))


def test_a_replay_goes_under_a_pushed_namespace(including, ros2, folder, tmp_path):
    ros2(
        "run", "adcs", "adcs", "run", "single_star", "--duration", 2, "--out", folder.path
    ).finish()
    including(pushed("lab", include("replay", bag=folder.path, rate=2))).finish()

    assert set(flown(tmp_path)) == {"/lab"}
    (played,) = map(RunFolder, (tmp_path / "runs").iterdir())
    assert played.read_summary()["sensors"]["star_a"]["used"] == 17


def test_a_restarted_node_keeps_its_groups_namespace_and_remapping(including, folder):
    remap = '<set_remap from="sensors/star_a" to="/tracker"/>'
    job = including(pushed("sat", remap + include("single_star", realtime="true", out=folder.path)))
    job.wait_until_recording(folder)
    job.kill_node("estimator")

    job.wait_until(lambda: "restarted" in str(recorded_statuses(folder)), "the restart")
    assert {"__ns:=/sat", "sensors/star_a:=/tracker"} <= set(job.node("estimator").cmdline())


def test_a_launch_shows_progress_and_takes_each_single_target(launch, ros2, folder):
    job = launch("adcs", "realtime:=true", "network:=localhost")
    job.wait_until(lambda: "the graph is ready" in job.output, "the word")
    for frame in ("orbit", "gcrs", "orbit"):
        target = f"{{header: {{frame_id: {frame}}}, quaternion: {{z: 0.6, w: 0.8}}}}"
        kind = "geometry_msgs/msg/QuaternionStamped"
        ros2("topic", "pub", "--once", "/adcs/guidance/target", kind, target).finish()
    job.wait_until(lambda: re.search(r"progress: \d+ of 90 s", job.output), "progress")
    job.signal_group(signal.SIGINT)
    job.finish()

    counts = message_counts(folder)
    assert (counts["/adcs/guidance/target"], counts["/adcs/guidance/accepted"]) == (3, 3)


def test_the_wheels_get_zero_when_the_controller_is_killed(launch, probe):
    commands = collect(probe, JointState, "/adcs/wheels/command")
    job = launch("adcs", "realtime:=true")
    spin_until(probe, lambda: sum(np.any(item.effort) for item in commands) > 40, "a slew")
    job.kill_node("controller")

    assert "zero was sent on /adcs/wheels/command" in job.finish(1)
    spin_until(probe, lambda: not np.any(commands[-1].effort), "a last command of zero")


def test_a_launch_loads_plugins(launch, folder):
    scenario = COPIES.with_name("every_plugin.yaml")
    launch(
        "adcs",
        f"scenario:={scenario}",
        f"plugins:={COPIES} {EXAMPLES / 'sliding_mode.py'}",
        "set:=controller.type=sliding_mode",
    ).finish()
    assert assert_whole(folder)["estimator"] == "copied_direct"
    assert message_counts(folder)["/adcs/controller/log"] == 161


def test_a_launch_leaves_both_nodes_to_other_processes(launch, ros2, start, folder):
    job = launch("adcs", "duration:=3", "external:=controller estimator", "timeout:=120")
    start(sys.executable, EXAMPLES.with_name("standalone_controller.py"))
    ros2(
        "run",
        "adcs",
        "estimator_node",
        "--ros-args",
        "-p",
        "scenario:=demo",
        "-p",
        "lockstep:=true",
    )
    job.finish()
    assert assert_whole(folder)["ended_early"] is None
    assert message_counts(folder)["/adcs/wheels/command"] == 121


def test_a_launch_ends_well_past_a_stopped_and_a_killed_viewer(launch, ros2, probe, folder):
    watching = ["rviz:=true", "view:=true", "no_browser:=true", "port:=0", "rate:=0.01"]
    job = launch("adcs", "duration:=20", "composed:=true", *watching)
    job.wait_until(lambda: "the graph is ready" in job.output, "the word")
    gain = ["--no-daemon", "--spin-time", 5, "/adcs/controller", "controller.kp", 0.5]
    assert "successful" in ros2("param", "set", *gain).finish()
    job.wait_until(lambda: "View: http" in job.output, "the view's address")
    next(item for item in job.members() if "--live" in item.cmdline()).suspend()
    job.node("viz").kill()
    job.wait_until(lambda: "Warning: viz: died of SIGKILL" in job.output, "the warning")
    Operator(probe).set("truth", {"real_time_factor": 0.0})

    assert "Watch it in 3D" in job.finish()
    assert assert_whole(folder)["ended_early"] is None
    assert message_counts(folder)["/tf"]
    assert [list(item.set) for item in load_scenario(folder.path).changes] == [["controller.kp"]]


def test_a_viewer_leaves_with_its_own_satellite(including, tmp_path):
    job = including(
        '<arg name="composed" default="true"/><arg name="port" default="/dev/ttyUSB0"/>'
        + pushed("brief", include("single_star", viz="true", duration=5, rate=1))
        + pushed("long", include("single_star", realtime="true", clock="clock"))
    )
    viz = job.node("viz")
    assert "__ns:=/brief" in viz.cmdline()
    job.wait_until(lambda: viz not in job.members(), "the end of the first one's viewer")
    job.signal_group(signal.SIGINT)
    assert "goes on without it" not in job.finish()


def test_the_layouts_and_the_viz_node_are_installed(workspace):
    for name in (
        "share/adcs/config/viz/adcs.rviz",
        "share/adcs/config/viz/foxglove.json",
        "lib/adcs/viz_node",
    ):
        assert (workspace / "install" / "adcs" / name).is_file()
