"""Real drivers in the place of simulated parts."""

import math
import os
import pty
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import QuaternionStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from adcs_core.scenario import load_scenario
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from support import foreign_drivers
from support.geometry import angle
from support.graph import (
    SCRIPTS,
    Job,
    assert_whole,
    count_estimates,
    message_counts,
    recorded_statuses,
    recording,
    spin_until,
)
from support.runs import status_of

EXAMPLES = Path(__file__).parents[2] / "examples"
TRACKER = {"type": "star_tracker", "rate_hz": 5, "noise_arcsec": 60}
GYRO = {"type": "gyro", "rate_hz": 5, "angle_random_walk_rad_per_rt_s": 1e-4, "range_rad_s": 5}
# A sensor on the topic /bad/NAME, and what /diagnostics must say of it.
MISTAKES = {
    "absent": (TRACKER, "silent: nothing publishes /bad/absent"),
    "type": (TRACKER, "wrong type: /bad/type is sensor_msgs/msg/JointState"),
    "frame": (TRACKER | {"frame_id": "gcrs", "noise_arcsec": 3600}, "frame_id is 'ned'"),
    "zero": (TRACKER, "they are zero; set stamp: arrival"),
    "frozen": (TRACKER, "they do not advance"),
    "future": (TRACKER, "s ahead of the others"),
    "marked": (TRACKER, "covariance of -1"),
    "inverse": (TRACKER, "rejected"),
    "degrees": (GYRO, "is it in °/s?"),
    "unstamped": (GYRO | {"stamp": "arrival"}, "ok"),
}


def bench(folder, **sensors):
    """Write the example's scenario, with the foreign tracker's mounting and more sensors."""
    sensors["tracker"] = {"mounting_xyzw": foreign_drivers.MOUNTING.as_quat().tolist()}
    path = folder / "bench.yaml"
    path.write_text(yaml.safe_dump({"extends": str(EXAMPLES / "bench.yaml"), "sensors": sensors}))
    return path


def diagnoses(folder):
    """Return all that was said of each name."""
    said = {}
    for status in recorded_statuses(folder):
        said.setdefault(status.name, []).append(status.message)
    return said


def errors_rad(frames):
    return angle(foreign_drivers.attitude_at(frames["time_ns"]).as_quat(), frames["attitude"])


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    """Fly once on the foreign drivers. Return the folder and what the run printed."""
    place = tmp_path_factory.mktemp("driven")
    folder = RunFolder(place / "run")
    sensors = {name: keys | {"topic": f"/bad/{name}"} for name, (keys, _) in MISTAKES.items()}
    options = ["--no-sim", "--composed", "--duration", 9, "--out", folder.path]
    jobs = [Job([sys.executable, foreign_drivers.__file__], place)]
    try:
        jobs.append(Job([SCRIPTS / "adcs", "run", bench(place, **sensors), *options], place))
        return folder, jobs[-1].finish()
    finally:
        for job in jobs:
            job.kill()


def assert_follows_the_drivers(folder):
    batch = recording(folder)
    settled = batch.frames[batch.frames["time_ns"] > batch.frames["time_ns"][-1] - 3 * 10**9]
    assert len(settled) > 30
    # Fused as if it were current, the late tracker would leave 0.02 rad.
    assert errors_rad(settled).max() < 4 * foreign_drivers.NOISE_RAD
    np.testing.assert_allclose(batch.parameters[-1], foreign_drivers.BIAS, atol=4e-4)
    assert (np.sum(settled["attitude"][1:] * settled["attitude"][:-1], axis=1) > 0.99).all()


def test_a_late_best_effort_publisher_with_flips_and_nans_drives_the_estimator(driven):
    folder, _ = driven
    assert_follows_the_drivers(folder)
    summary = assert_whole(folder)
    tracker = summary["sensors"]["tracker"]
    assert tracker["used"] > 4 * tracker["invalid"] > 0
    assert summary["ended_early"] is None
    assert Bag(folder.bag).topics["/tracker/pose"].type == "geometry_msgs/msg/PoseStamped"


@pytest.mark.parametrize("name", MISTAKES)
def test_diagnostics_name_the_sensor_and_its_fault(driven, name):
    folder, output = driven
    words = MISTAKES[name][1]
    assert words in diagnoses(folder)[name][-2]
    assert (f"]: {name}: " in output) == (words != "ok")
    assert "number of timers" not in output


def test_the_recording_plays_to_a_live_estimator(driven, start, folder):
    options = ["--rate", 3, "--composed", "--out", folder.path]
    start(SCRIPTS / "adcs", "play", driven[0].path, *options).finish()

    assert_whole(folder)
    assert_follows_the_drivers(folder)
    original, played = Bag(driven[0].bag), Bag(folder.bag)
    assert played.topics["/imu/data"] == original.topics["/imu/data"]
    assert original.first_ns <= played.first_ns < played.last_ns <= original.last_ns


def test_a_played_bag_waits_for_an_estimator_that_falls_behind(start, folder):
    source = RunFolder(folder.path.with_name("source"))
    options = ["--duration", 40, "--bag", "--out", source.path]
    assert status_of("simulate", "star_sun_earth", *options) == 0
    job = start(SCRIPTS / "adcs", "play", source.path, "--rate", 10, "--out", folder.path)
    job.wait_until_recording(folder)
    estimator = job.node("estimator")
    estimator.suspend()
    time.sleep(5)  # longer than the rest of the bag would take
    estimator.resume()
    job.finish()

    for name, expected in source.read_summary()["sensors"].items():
        assert assert_whole(folder)["sensors"][name] == pytest.approx(expected, rel=1e-6)


def test_real_wheels_turn_a_simulated_body_on_the_wall_clock(run, probe, folder):
    """The probe is the wheels' driver, and also sends a target."""
    state, commands = JointState(velocity=[50.0, 0.0, 0.0, 0.0]), []
    tachometer = probe.create_publisher(JointState, "/rw/speeds", qos_profile_sensor_data)
    probe.create_subscription(JointState, "/rw/torques", commands.append, 1000)
    guide = probe.create_publisher(QuaternionStamped, "/adcs/guidance/target", 1)

    def drive():
        if commands:
            state.velocity[0] += 1.0  # whatever is commanded
            guide.publish(QuaternionStamped())  # the identity, with no stamp
        state.header.stamp = probe.get_clock().now().to_msg()
        tachometer.publish(state)

    probe.create_timer(0.05, drive)
    began_ns = time.time_ns()
    keys = ["spacecraft.wheels.command_topic=/rw/torques", "controller.start_s=0"]
    keys += ["estimator.torque_noise_nm_per_rt_hz=0.01", "guidance.slew_rate_deg_s=180"]
    options = ["--external", "wheels=/rw/speeds", "--duration", 6, "--composed"]
    job = run("single_star", *options, *(f"--set={key}" for key in keys))
    spin_until(probe, lambda: job.process.poll() is not None, "the end")
    job.finish()
    spin_until(probe, lambda: not any(commands[-1].effort), "a last command of zero")

    assert max(map(abs, commands[len(commands) // 2].effort)) > 1e-3
    scenario, batch = load_scenario(folder.path), recording(folder)
    frames, known = batch.frames, ~np.isnan(batch.wheel_speeds[:, 0])
    assert began_ns - 10**9 < scenario.epoch_ns < frames["time_ns"][0] < time.time_ns()
    assert abs(Bag(folder.bag).last_ns - frames["time_ns"][-1]) < 2 * 10**9
    assert "/adcs/wheels/state" not in message_counts(folder)
    stored = (batch.wheel_speeds[-1] - batch.wheel_speeds[known][0]) @ np.array(scenario.rotors)
    gained = (frames["true_rate"][-1] - frames["true_rate"][known][0]) * [4, 4, 3]
    assert np.linalg.norm(stored + gained) < 0.3 * np.linalg.norm(stored)
    off_target = np.linalg.norm(frames["pointing_error"][-1])
    assert off_target == pytest.approx(angle([0, 0, 0, 1], frames["true_attitude"][-1]))


def test_the_serial_example_feeds_a_run_until_ctrl_c(start, run, folder):
    device, port = pty.openpty()
    arguments = ["--ros-args", "-p", f"port:={os.ttyname(port)}"]
    driver = start(sys.executable, EXAMPLES / "serial_gyro.py", *arguments)
    guess = "estimator.initial={frame: inertial, euler_deg: [0, 0, 0]}"
    job = run(EXAMPLES / "bench.yaml", "--no-sim", "--composed", "--set", guess)

    def has_enough():
        os.write(device, b"\xff0,garbled\r\n" * ("garbled" not in driver.output) + b"0,0,10.0\r\n")
        return count_estimates(folder) > 20

    job.wait_until(has_enough, "estimates")
    for item in (job, driver):
        item.signal_group(signal.SIGINT)
    job.finish(130)
    driver.finish()
    os.close(device), os.close(port)

    assert_whole(folder)
    frames = recording(folder).frames
    np.testing.assert_allclose(frames["rate"][-1], [0, 0, math.radians(10)], atol=1e-9)
    assert angle(frames["attitude"][0], frames["attitude"][-1]) > math.radians(3)
    assert "garbled" in driver.output
