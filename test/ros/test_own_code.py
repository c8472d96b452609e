"""Plug-ins and external flight software on the real graph."""

import signal
import sys

import numpy as np
import pytest
from sensor_msgs.msg import JointState

from adcs.plugins import load_plugins
from adcs_core.scenario import load_scenario
from adcs_io import cdr, topics
from adcs_io.bag_reader import Bag
from adcs_io.batch import copied, join
from adcs_runtime._simulation import Simulation
from support.geometry import angle
from support.graph import (
    assert_alike,
    assert_whole,
    collect,
    recorded_statuses,
    recording,
    spin_until,
)
from support.plugins import COPIES, EXAMPLES, write_plugin
from support.repeats import LAYOUTS, repeat
from support.runs import status_of

STANDALONE = EXAMPLES.with_name("standalone_controller.py")
# A controller that only ever pushes one wheel, and answers no other actuator.
PUSHER = """
import sys, rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

rclpy.init()
node, last = rclpy.create_node("pusher", namespace="adcs"), int(sys.argv[1])
qos = qos_profile_sensor_data if "lossy" in sys.argv else 10
out, heard = node.create_publisher(JointState, "wheels/command", qos), []

def answer(estimate):
    heard.append(estimate)
    if len(heard) <= last:
        effort = [1e-5] + [0.0] * (int(sys.argv[2]) - 1)
        out.publish(JointState(header=estimate.header, effort=effort))

node.create_subscription(Odometry, "estimate/state", answer, qos)
rclpy.spin(node)
"""
# An estimator that always gives the same attitude.
GUESSER = """
import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

rclpy.init()
node = rclpy.create_node("guesser", namespace="adcs")
out = node.create_publisher(Odometry, "estimate/state", 10)

def answer(wheels):
    estimate = Odometry(header=wheels.header)
    estimate.{flaw}
    out.publish(estimate)

node.create_subscription(JointState, "wheels/state", answer, 10)
rclpy.spin(node)
"""


def looped(scenario):
    return join(list(map(copied, Simulation(scenario).batches())))


@pytest.fixture
def pusher(start):
    return lambda answers, wheels=4, *more: start(
        sys.executable, "-c", PUSHER, answers, wheels, *more
    )


@pytest.mark.parametrize("layout", [[], repeat(["--composed"])], ids=["separate", "composed"])
def test_plugins_of_every_kind_give_what_the_loop_gives(run, folder, layout):
    run(COPIES.with_name("every_plugin.yaml"), "--plugin", COPIES, *layout).finish()
    load_plugins([COPIES])
    recorded, loop = recording(folder), looped(load_scenario(folder.path))
    assert_alike(recorded, loop)
    for name in ("target", "controller_log", "estimator_log"):
        assert loop.channel(name).size
        np.testing.assert_allclose(recorded.channel(name), loop.channel(name), 0, 1e-9)


@pytest.mark.parametrize(
    ("kind", "timing"),
    [
        pytest.param("controller", [], id="controller-lockstep"),
        repeat("controller", ["--realtime"], id="controller-realtime"),
        repeat("estimator", [], id="estimator-lockstep"),
        pytest.param("estimator", ["--realtime"], id="estimator-realtime"),
    ],
)
def test_a_plugin_that_fails_stops_the_wheels_and_leaves_the_folder(
    run, folder, tmp_path, kind, timing
):
    place = write_plugin(
        tmp_path / "mine.py",
        """
        def fail(now):
            assert now.time_s < 1, "too late"  # here

        @control_law("mine")
        class Law:
            def torque(self, now):
                return fail(now) or (1e-3, 0, 0)

        @estimator("mine")
        class Filter:
            def update(self, sample): pass
            def estimate(self, now):
                return fail(now) or ((0, 0, 0, 1), (0, 0, 0))
        """,
    )
    output = run(
        "demo", "--plugin", "mine.py", "--set", f"{kind}.type=mine", "--composed", *timing
    ).finish(1)
    assert f"AssertionError: too late ({place})" in output
    assert place in assert_whole(folder)["ended_early"]
    *_, pushing, last = (
        cdr.decode(data, topics.WHEEL_COMMAND.type).effort
        for *_, data in Bag(folder.bag).messages(["/adcs/wheels/command"])
    )
    assert (pushing.any(), last.any()) == (True, False)


def test_the_standalone_controller_repeats_the_builtin_run_though_it_starts_late(
    run, start, folder
):
    job = run("demo", "--duration", 20, "--external", "controller", "--composed")
    job.wait_until(lambda: "waiting for an external controller" in job.output, "the wait")
    start(sys.executable, STANDALONE)
    job.finish()
    ours, theirs = looped(load_scenario("demo", ["duration_s=20"])).frames, recording(folder).frames
    assert angle(ours["true_attitude"][0], ours["true_attitude"][-1]) > 0.1
    assert angle(theirs["true_attitude"], ours["true_attitude"]).max() < 1e-8
    np.testing.assert_allclose(theirs["pointing_error"], ours["pointing_error"], 0, 1e-8)
    assert load_scenario(folder.path).controller.type == "external"
    assert status_of("simulate", folder.path, "--out", folder.path.with_name("again")) == 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_external_estimator_and_controller_together_in_lockstep(
    run, node, start, folder, layout
):
    start(sys.executable, STANDALONE)
    node("estimator", "-r __node:=theirs -p scenario:=demo -p lockstep:=true")
    external = ["--external", "estimator", "--external", "controller"]
    run("demo", "--duration", 3, *external, *layout).finish()
    ours, theirs = looped(load_scenario("demo", ["duration_s=3"])).frames, recording(folder).frames
    assert angle(theirs["attitude"], ours["attitude"]).max() < 1e-8
    assert assert_whole(folder)["estimator"] == "external"


def test_both_in_real_time(run, node, start, folder):
    start(sys.executable, STANDALONE)
    node("estimator", "-r __node:=theirs -p scenario:=demo")
    run(
        "demo", "--duration", 8, "--external", "estimator,controller", "--realtime", "--composed"
    ).finish()
    # The run cannot see when two external nodes have found each other, which DDS may take 3 s for.
    first_ns = cdr.stamp(next(Bag(folder.bag).messages(["/adcs/wheels/command"]))[2])
    frames = recording(folder).frames
    steered = frames[(frames["time_ns"] >= first_ns) & (frames["time_ns"] <= first_ns + 4 * 10**9)]
    errors = np.linalg.norm(steered["pointing_error"], axis=1)
    assert errors[-1] < 0.9 * errors[0]


def test_lockstep_does_not_wait_for_an_actuator_that_it_leaves_alone(run, pusher, folder):
    scenario = load_scenario(path := COPIES.parents[1] / "ros" / "every_actuator.yaml")
    pusher(10**6, len(scenario.rotors))
    run(
        path, "--external", "controller", "--composed", "--duration", 300 / scenario.tick_rate_hz
    ).finish()
    assert len(recording(folder).frames) == 301


@pytest.mark.parametrize("role", ["controller", repeat("estimator")])
def test_one_that_never_appears_is_named(run, role):
    output = run("demo", "--external", role, "--composed", "--timeout", 2).finish(1)
    assert f"{role}: no external node publishes /adcs/" in output


def test_best_effort_is_refused_in_lockstep(run, pusher):
    pusher(10, 4, "lossy")
    assert "lockstep needs it reliable" in run(
        "demo", "--external", "controller", "--composed"
    ).finish(1)


@pytest.mark.parametrize(
    ("answers", "words"), [repeat(10, "stopped answering"), (0, "never answered")]
)
def test_a_controller_that_hangs_in_lockstep_is_named(run, pusher, probe, answers, words):
    pusher(answers)
    spin_until(probe, lambda: probe.count_publishers("/adcs/wheels/command"), "the controller")
    output = run("demo", "--external", "controller", "--composed", "--timeout", 4).finish(1)
    assert (
        f"error: controller: the external node /adcs/pusher {words} on /adcs/wheels/command"
        in output
    )


def test_an_estimator_that_exits_is_named_and_our_controller_is_not_blamed(run, node, folder):
    theirs = node("estimator", "-r __node:=theirs -p scenario:=demo -p lockstep:=true")
    job = run("demo", "--external", "estimator", "--composed", "--duration", 5000)
    job.wait_until_recording(folder)
    theirs.signal_group(signal.SIGINT)
    assert "error: estimator: the external node /adcs/theirs stopped answering" in job.finish(1)
    assert_whole(folder)


def test_the_wheels_get_zero_when_it_falls_silent_in_real_time(run, pusher, probe, folder):
    pusher(20)
    commands = collect(probe, JointState, "/adcs/wheels/command")
    job = run("demo", "--external", "controller", "--realtime", "--composed", "--duration", 7)
    spin_until(probe, lambda: commands and not any(commands[-1].effort), "the zero")
    assert "error: controller: the external node /adcs/pusher stopped answering" in job.finish(1)
    assert any("stopped answering" in status.message for status in recorded_statuses(folder))


def test_a_command_of_the_wrong_length_is_named(run, pusher, folder):
    pusher(10**6, 3)
    words = "the external node /adcs/pusher sent a command without 4 finite values in effort"
    output = run("demo", "--external", "controller", "--composed").finish(1)
    assert words in output
    assert f"Saved in {folder.path}" in output
    assert words in folder.read_summary()["ended_early"]


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("pose.pose.orientation.w = 2.0", "a quaternion of length 2"),
        ("twist.twist.angular.x = float('nan')", "a rate that is not finite"),
    ],
)
def test_a_malformed_estimate_is_named(run, start, flaw, words):
    start(sys.executable, "-c", GUESSER.format(flaw=flaw))
    output = run("demo", "--external", "estimator", "--composed").finish(1)
    assert f"error: estimator: the external node /adcs/guesser sent {words}" in output


def test_a_controller_that_was_left_running_ends_a_run_in_lockstep(run, pusher, probe):
    pusher(10**6)
    spin_until(probe, lambda: probe.count_publishers("/adcs/wheels/command"), "the controller")
    output = run("demo", "--composed", "--duration", 5000).finish(1)
    assert "/adcs/wheels/command has more than one publisher; see /adcs/pusher" in output


def test_in_real_time_it_is_an_event(run, pusher, probe, folder):
    pusher(10**6)
    spin_until(probe, lambda: probe.count_publishers("/adcs/wheels/command"), "the controller")
    job = run("demo", "--composed", "--realtime", "--duration", 5000)
    job.wait_until(lambda: "see /adcs/pusher" in job.output, "the warning")
    job.wait_until(lambda: "shares its output topic" in str(recorded_statuses(folder)), "the event")
    job.signal_group(signal.SIGINT)
    job.finish(130)
    assert folder.read_summary()["events"]["counts"]["rival_heard"] == 1
