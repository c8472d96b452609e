"""Targets from outside: their frames, and that one message is enough."""

import signal

import numpy as np
import pytest
from geometry_msgs.msg import QuaternionStamped
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.transform import Rotation

from adcs_io import cdr, topics
from adcs_io.bag_reader import Bag
from support.geometry import angle
from support.graph import collect, count_estimates, message_counts, recording, spin_until

TOPIC = "/adcs/guidance/target"
OFFSET = Rotation.from_euler("xyz", [5, -10, 20], degrees=True)


def send_once(probe, frame, qos=10):
    """As `ros2 topic pub --once` does: a new publisher, and one message at its first match."""
    message = QuaternionStamped()
    message.header.frame_id, value = frame, message.quaternion
    value.x, value.y, value.z, value.w = OFFSET.as_quat().tolist()
    publisher = probe.create_publisher(QuaternionStamped, TOPIC, qos)
    spin_until(probe, publisher.get_subscription_count, "a subscriber")
    publisher.publish(message)


def orbit_frame(truth):
    """Build it from the recorded position and velocity: z to nadir, y against the normal."""
    pose, speed = truth.pose.pose, truth.twist.twist.linear
    body = Rotation.from_quat([getattr(pose.orientation, axis) for axis in "xyzw"])
    position = np.array([getattr(pose.position, axis) for axis in "xyz"])
    normal = np.cross(position, body.apply([speed.x, speed.y, speed.z]))
    y, z = -normal / np.linalg.norm(normal), -position / np.linalg.norm(position)
    return Rotation.from_matrix(np.column_stack([np.cross(y, z), y, z])), body


def test_one_early_target_is_held_in_the_orbit_frame_and_an_unknown_frame_is_refused(
    run, probe, folder
):
    keys = ["controller.start_s=0", "controller.kp=12", "controller.kd=10"]
    keys += ["guidance.slew_rate_deg_s=20", "duration_s=1e6"]
    job = run("single_star", "--composed", *(f"--set={key}" for key in keys))
    send_once(probe, "orbit")  # while the nodes are still connecting
    job.wait_until_recording(folder)
    send_once(probe, "map")
    warning = "guidance/target is refused: frame_id 'map' must be gcrs or orbit"
    job.wait_until(lambda: warning in job.output, "the warning")
    ticks = count_estimates(folder) + 8 * 30
    job.wait_until(lambda: count_estimates(folder) > ticks, "the slew")
    job.process.terminate()
    job.finish(128 + signal.SIGTERM)

    counts = message_counts(folder)
    assert (counts[TOPIC], counts["/adcs/guidance/accepted"]) == (2, 1)
    *_, (_, _, data) = Bag(folder.bag).messages(["/adcs/truth/state"])
    frame, body = orbit_frame(cdr.decode(data, topics.TRUTH.type))
    assert np.degrees(angle((frame * OFFSET).as_quat(), body.as_quat())) < 0.01
    assert np.degrees(np.linalg.norm(recording(folder).frames["pointing_error"][-1])) < 0.01


@pytest.mark.validate
@pytest.mark.parametrize(("frame", "qos"), [("gcrs", qos_profile_sensor_data), ("", 10)])
def test_an_inertial_target_comes_from_any_publisher(run, probe, folder, frame, qos):
    accepted = collect(probe, QuaternionStamped, "/adcs/guidance/accepted")
    job = run("demo", "--realtime")
    job.wait_until_recording(folder)
    send_once(probe, frame, qos)

    spin_until(probe, lambda: accepted, "the target")
    assert accepted[0].header.frame_id == "gcrs"
    assert "QoS" not in job.output
