"""A viewer that is slow, stopped or dead never delays or ends a run, and none outlives it."""

import importlib.util
import os
import shlex
import signal
import socket
import sys
from argparse import ArgumentParser

import psutil
import pytest

from adcs_cli._watching import write_layouts
from adcs_cli.commands import run as run_command
from adcs_cli.main import main
from adcs_core.scenario import load_scenario
from adcs_io._folder_lock import release_folders
from adcs_io.run_folder import create_run_folder
from adcs_ros._network import onlooker_environment
from adcs_ros._onlookers import Onlookers
from support.graph import assert_whole, count_estimates, message_counts, wait_until
from support.operating import Operator

ENDLESS = ("single_star", "--duration", 1e6)
VIEW = ("--view", "--no-browser", "--port", 0)


def python(program):
    return [sys.executable, "-S", "-u", "-c", program]


def test_onlookers_are_lowly_and_cost_only_a_warning():
    deaf = "import os, signal as s; s.signal(s.SIGTERM, s.SIG_IGN); print(os.getpid()); s.pause()"
    commands = {
        "deaf": python(deaf),
        "closed": python(""),
        "refusing": python("print('error: no room'); raise SystemExit(2)"),
        "missing": ["/no/such/viewer"],
    }
    lines = []
    onlookers = Onlookers(commands, os.environ, lines.append)
    try:
        wait_until(lambda: len(lines) >= 5, "their lines")
        pid = next(filter(str.isdecimal, lines))
        process = psutil.Process(int(pid))
        assert process.nice() > os.nice(0)
        process.suspend()
    finally:
        onlookers.close()

    assert not process.is_running()
    assert [line for line in sorted(lines) if line != pid] == [
        "/no/such/viewer: cannot be started: No such file or directory",
        "Warning: missing: died with status 1; the run goes on without it.",
        "Warning: refusing: died with status 2; the run goes on without it.",
        "Warning: refusing: no room",
    ]


def view_of(job):
    job.wait_until(lambda: "View: http://127.0.0.1:" in job.output, "the view's address")
    return next(item for item in job.members() if "--live" in item.cmdline())


def test_a_run_goes_on_past_a_stopped_and_a_killed_viewer(run, folder, probe):
    """Its sensors have the names of the onlookers."""
    tracker = "{type: star_tracker, rate_hz: 8, noise_arcsec: 1}"
    names = [f"--set=sensors.{name}={tracker}" for name in ("viz", "view")]
    job = run("single_star", "--duration", 10, "--composed", "--viz", *VIEW, "--rate", 0.01, *names)
    view, viz = view_of(job), job.node("viz_2")
    job.wait_until(lambda: probe.count_publishers("/adcs/markers"), "the viz node")
    assert min(view.nice(), viz.nice()) > os.nice(0)
    assert not [item for item in viz.memory_maps() if item.path.startswith("/dev/shm/fast")]
    viz.suspend()
    view.kill()
    job.wait_until(lambda: "Warning: view: died of SIGKILL" in job.output, "the warning")
    Operator(probe).set("truth", {"real_time_factor": 0.0})

    output = job.finish()
    assert output.count("tf2_msgs is missing") == (not importlib.util.find_spec("tf2_msgs"))
    assert f"view {shlex.quote(str(folder.path))}" in output
    assert assert_whole(folder)["ended_early"] is None
    counts = message_counts(folder)
    ticks = counts["/adcs/truth/state"]
    assert counts["/adcs/estimate/state"] == counts["/adcs/estimate/pose"] == ticks
    for name in (
        "/tf",
        "/tf_static",
        "/adcs/markers",
        "/adcs/controller/mode",
        "/adcs/truth/paused",
    ):
        assert counts[name], name


@pytest.mark.validate
@pytest.mark.parametrize("ending", ["ctrl_c", "killed"])
def test_a_stopped_viewer_does_not_outlive_its_launcher(run, folder, ending):
    job = run(*ENDLESS, "--viz", *VIEW)
    job.wait_until_recording(folder)
    view_of(job).suspend()
    job.node("viz").suspend()
    before = count_estimates(folder)
    job.wait_until(lambda: count_estimates(folder) > before + 16, "more estimates")
    assert "Pace: real time" in job.output

    if ending == "ctrl_c":
        job.signal_group(signal.SIGINT)
        assert "goes on without it" not in job.finish(128 + signal.SIGINT)
    else:
        job.process.kill()
        job.process.wait()
        wait_until(lambda: not job.members(), "all processes to end")


@pytest.mark.validate
def test_a_busy_port_and_no_rviz_cost_only_warnings(run, folder, probe):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = ["--view", "--no-browser", "--port", taken.getsockname()[1], "--rviz"]
        job = run(*ENDLESS, *options, "--namespace", "sat", env=os.environ | {"PATH": ""})
        job.wait_until(lambda: "Warning: view: died with status 2" in job.output, "the warning")
    job.wait_until_recording(folder)
    job.process.terminate()

    assert "rviz2 is not installed" in job.finish(128 + signal.SIGTERM)
    assert "/sat/robot_description" in folder.rviz.read_text()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        *((f"--rate={rate}", "must be a positive number") for rate in (0, -1, "nan", "inf", "x")),
        ("--rate 2 --realtime", "--realtime is not lockstep"),
        ("--rate 2 --no-sim", "real drivers run in real time"),
        ("--rate 2 --external star_a=/tracker", "real drivers run in real time"),
        *((f"--view --port={port}", "from 0 to 65535") for port in (-1, 65536, "0000080000", "x")),
    ],
)
def test_a_bad_option_starts_nothing(folder, capsys, options, reason):
    assert main(["run", "single_star", *options.split(), "--out", str(folder.path)]) == 2
    assert reason in capsys.readouterr().err
    assert not folder.path.exists()


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ("", None),
        ("--viz", None),
        ("--view", 1),
        ("--rviz", 1),
        ("--view --rate 20", 20),
        ("--view --realtime", None),
    ],
)
def test_a_run_that_is_watched_is_paced(folder, options, factor):
    run_command.configure(parser := ArgumentParser())
    try:
        plan = run_command.plan(
            parser.parse_args(["demo", *options.split(), "--out", str(folder.path)])
        )
    finally:
        release_folders()
    assert plan.processes[0].parameters.get("real_time_factor") == factor
    assert plan.processes[-1].parameters.get("viz", False) == options.endswith("viz")


def test_overwriting_takes_our_layouts_and_keeps_one_that_was_saved(folder):
    scenario = load_scenario("single_star")
    write_layouts(scenario, create_run_folder(folder.path, scenario))
    assert len(list(folder.path.iterdir())) == 3
    create_run_folder(folder.path, scenario, overwrite=True)
    assert list(folder.path.iterdir()) == [folder.scenario]

    folder.rviz.write_text("Panels: []\n")
    write_layouts(scenario, create_run_folder(folder.path, scenario, overwrite=True))
    assert folder.rviz.read_text() == "Panels: []\n"


@pytest.mark.parametrize(
    ("given", "changed"),
    [
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, {"FASTDDS_BUILTIN_TRANSPORTS"}),
        ({"ROS_STATIC_PEERS": "localhost"}, {"FASTDDS_BUILTIN_TRANSPORTS"}),
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, set()),
    ],
)
def test_an_onlooker_keeps_the_users_own_discovery(given, changed):
    environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} | given
    assert set(onlooker_environment(environment)) == changed
