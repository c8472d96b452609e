"""Faults on real processes: of inputs, of nodes, of the whole run and of the disk."""

import math
import signal
import time

import numpy as np
import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import QuaternionStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from adcs_cli.main import main
from adcs_core.scenario import load_scenario
from adcs_io import messages
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.graph import (
    SCRIPTS,
    assert_whole,
    collect,
    events,
    recorded_statuses,
    recording,
    require_namespaces,
    spin_until,
)
from support.repeats import repeat

SECOND, TICK = 10**9, 125_000_000
SLEWING = ("single_star", "--realtime", "--set", "controller.start_s=0")


def statuses(heard):
    return [(status.name, status.message) for message in heard for status in message.status]


def test_a_stale_or_non_finite_estimate_gives_zero_torque(node, probe):
    node("controller", "-p scenario:=single_star -p controller.start_s:=0")
    commands = collect(probe, JointState, "/adcs/wheels/command")
    publisher, estimate = probe.create_publisher(Odometry, "/adcs/estimate/state", 100), Odometry()
    offset_ns = load_scenario("single_star").epoch_ns - time.monotonic_ns()
    sent = {}  # whether each stamp's estimate was finite

    def send():
        time_ns = (time.monotonic_ns() + offset_ns) // TICK * TICK
        messages.write_time(estimate.header.stamp, time_ns)
        if time_ns not in sent:
            sent[time_ns] = "nan" not in str(estimate) and "inf" not in str(estimate)
            publisher.publish(estimate)

    def await_torque(is_wanted):
        after_ns = max(sent, default=0)
        spin_until(
            probe,
            lambda: any(
                messages.read_stamp(item) > after_ns and any(item.effort) == is_wanted
                for item in commands
            ),
            f"torque to be {is_wanted}",
        )

    timer = probe.create_timer(0.03, send)
    for field in (estimate.pose.pose.orientation, estimate.twist.twist.angular):
        for value in (math.nan, math.inf):
            await_torque(True)
            field.x = value
            await_torque(False)
            field.x = 0.0
    await_torque(True)
    timer.cancel()
    spin_until(probe, lambda: messages.read_stamp(commands[-1]) % TICK, "the idle command")

    torques = {messages.read_stamp(item): any(item.effort) for item in commands}
    assert np.isfinite([item.effort for item in commands]).all()
    assert {torques[stamp] for stamp in sent.keys() & torques.keys() if not sent[stamp]} >= {False}
    stale = [torque for stamp, torque in torques.items() if stamp > max(sent) + SECOND]
    assert stale
    assert not any(stale)


def test_killed_nodes_are_restarted_three_times_and_the_loop_recovers(run, probe, folder):
    job = run(*SLEWING)
    diagnostics = collect(probe, DiagnosticArray, "/diagnostics")
    commands = collect(probe, JointState, "/adcs/wheels/command")
    samples = collect(probe, QuaternionStamped, "/adcs/sensors/star_a")
    estimates = collect(probe, Odometry, "/adcs/estimate/state")

    def await_more(heard, count):
        wanted = len(heard) + count
        spin_until(probe, lambda: len(heard) > wanted, "more messages")

    job.wait_until_recording(folder)
    for name in ("estimator", "star_a"):
        job.node(name).kill()
        event = (f"event: {name}", "restarted")
        spin_until(probe, lambda event=event: event in statuses(diagnostics), "the restart")
        await_more(samples, 16)
    await_more(estimates, 8)
    assert any(commands[-1].effort)
    recovered_ns = messages.read_stamp(estimates[-1])
    await_more(estimates, 4)  # so that the recorder has it too
    for _ in range(3):
        job.kill_node("estimator")

    output = job.finish(1)
    assert output.count("estimator: died of SIGKILL, and is restarted") == 3
    assert "error: estimator: died of SIGKILL" in output
    assert {("estimator", "restarted"), ("star_a", "restarted")} <= events(assert_whole(folder))
    frames = recording(folder).frames
    (frame,) = frames[frames["time_ns"] == recovered_ns]
    assert np.degrees(angle(frame["true_attitude"], frame["attitude"])) < 0.002


def test_simulated_wheels_stop_a_second_after_the_last_command(node, probe):
    node("truth", "-p scenario:=single_star")
    states = collect(probe, JointState, "/adcs/wheels/state")
    publisher = probe.create_publisher(JointState, "/adcs/wheels/command", 10)
    timer = probe.create_timer(0.1, lambda: publisher.publish(JointState(effort=[1e-3, 0, 0, 0])))
    spin_until(probe, lambda: states and states[-1].velocity[0] > 0.1, "the wheel to turn")
    timer.cancel()
    publisher.publish(JointState(effort=[-1e-3, 0, 0, 0]))

    def gains():  # rad/s in each tick
        return np.diff([state.velocity[0] for state in states])

    spin_until(probe, lambda: (gains() < -0.1).any() and abs(gains()[-3:]).max() < 1e-3, "rest")
    assert (gains() < -0.1).sum() == SECOND // TICK


def test_injected_faults_reach_diagnostics_the_bag_and_the_report(run, folder):
    keys = [
        "sensors.star_b.errors.faults=[{type: stuck, start_s: 3, end_s: 5}]",
        "sensors.sun.errors.faults=[{type: nan, start_s: 2, end_s: 7}]",
        "truth.wheels.faults={wheel_2: {type: dead, start_s: 1}}",
    ]
    run("demo", "--composed", "--duration", 12, *(f"--set={key}" for key in keys)).finish()

    expected = {("star_b", "isolated"), ("star_b", "readmitted"), ("wheel_2", "isolated")}
    expected |= {("sun", "stopped giving valid samples"), ("sun", "gives valid samples again")}
    said = [(status.name, status.message) for status in recorded_statuses(folder)]
    assert {(f"event: {who}", what) for who, what in expected} <= set(said)
    assert expected <= events(assert_whole(folder))
    page = folder.report.read_text()
    assert all(word in page for word in ("wheel_2", "readmitted", "stopped giving valid samples"))


@pytest.mark.parametrize(
    "options",
    [["--realtime", "--composed"], repeat(["--realtime"]), repeat([])],
    ids=["real_time-composed", "real_time-separate", "lockstep-separate"],
)
def test_a_bag_outlives_kill_9_of_the_whole_run(run, probe, folder, tmp_path, options):
    job, heard = run("single_star", "--duration", 1e6, *options), []

    def note(message):
        heard.append((time.monotonic(), messages.read_stamp(message)))

    probe.create_subscription(Odometry, "/adcs/estimate/state", note, qos_profile_sensor_data)
    spin_until(probe, lambda: heard and heard[-1][0] - heard[0][0] > 3.7, "some seconds of flight")
    job.signal_group(signal.SIGKILL)
    job.process.wait()
    psutil.wait_procs(job.members(), timeout=10)  # which hold the folder until they are gone

    last_ns = Bag(folder.bag).last_ns
    lost = [when_s for when_s, stamp_ns in heard if stamp_ns > last_ns]
    print(f"lost {np.ptp(lost or [0]):.2f} s, {(heard[-1][1] - last_ns) / SECOND:.2f} s of stamps")
    assert not lost or lost[-1] - lost[0] <= 2
    assert not folder.summary.exists()
    assert main(["report", str(folder.path)]) == 0
    replayed = RunFolder(tmp_path / "replayed")
    assert main(["replay", str(folder.path), str(folder.bag), "--out", str(replayed.path)]) == 0
    for summary in (folder.read_summary(), replayed.read_summary()):
        assert max(summary["knowledge"]["rms_deg"]) < 0.001


def test_a_full_disk_is_named_and_the_bag_is_kept(start, tmp_path):
    require_namespaces("--mount")
    script = (
        'mkdir disk && mount -t tmpfs -o size=1500k tmpfs disk || exit 9; "$@" --out disk/run; '
        "status=$?; cp -r disk/run kept; exit $status"
    )
    command = [SCRIPTS / "adcs", "run", "demo", "--composed", "--duration", 1e6]
    job = start("unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *command)

    (error,) = [line for line in job.finish(1).splitlines() if line.startswith("error: ")]
    assert "bag_0.mcap: cannot be written: No space left on device" in error
    assert main(["report", str(tmp_path / "kept" / "bag"), "--out", str(tmp_path / "drawn")]) == 0
    assert RunFolder(tmp_path / "drawn").read_summary()["timing"]["simulated_s"] > 0


def test_a_run_that_gets_no_estimate_names_its_silent_inputs(run, folder):
    output = run("single_star", "--no-sim", "--composed", "--duration", 0.5).finish(1)

    words = "silent: star_a (/adcs/sensors/star_a), wheels (/adcs/wheels/state)"
    assert f"error: estimator: made no estimate; {words}" in output
    assert words in assert_whole(folder)["ended_early"]


def test_names_and_frame_ids_stay_text(node, probe):
    job = node(
        "estimator",
        "-p scenario:=single_star -p sensors.star_a.frame_id:=head",
        *["-p", """set:=['name="%s{0}\\e[2J\\nerror: no"']"""],
    )
    diagnostics = collect(probe, DiagnosticArray, "/diagnostics")
    tracker = probe.create_publisher(QuaternionStamped, "/adcs/sensors/star_a", 1)
    sample = QuaternionStamped()
    sample.header.frame_id = "%n{x}\x1b[2J\nerror: é"
    probe.create_timer(0.1, lambda: tracker.publish(sample))

    spelt = r"%n{x}\x1b[2J\nerror: é"
    spin_until(probe, lambda: any(spelt in said for _, said in statuses(diagnostics)), "its frame")
    job.process.terminate()
    output = job.finish()
    assert spelt in output
    assert r"%s{0}\x1b[2J\nerror: no" in output
    assert "\x1b[2J" not in output
