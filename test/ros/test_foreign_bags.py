"""Bags that rclpy serialised, and that were not written in the order of time."""

from itertools import product

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import serialize_message
from rclpy.time import Time
from rosbags.serde import SerdeError
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState

import adcs
from adcs_io import cdr
from adcs_io.bag_writer import BagWriter
from support.foreign_drivers import fill
from support.graph import SCRIPTS, assert_whole, recording
from support.replaying import IMU, save_scenario, tumble

JOINTS = "sensor_msgs/msg/JointState"


def test_joint_states_with_empty_arrays_are_read():
    fields = ("position", "velocity", "effort")
    for letters, *counts in product(range(9), *[(0, 3)] * 3):
        arrays = {field: [1.5] * count for field, count in zip(fields, counts, strict=True)}
        data = serialize_message(JointState(name=["w" * letters], **arrays))
        message = cdr.decode(data, JOINTS)
        assert {field: getattr(message, field).tolist() for field in fields} == arrays
        size = len(cdr.encode(message))
        assert cdr.encode(cdr.decode(data[:size] + b"\xff" * 12, JOINTS)) == cdr.encode(message)
        for spoilt in (data[: size - 1], data + bytes(100)):
            with pytest.raises(SerdeError):
                cdr.decode(spoilt, JOINTS)


def test_a_bag_written_topic_by_topic_plays_as_it_replays(start, folder, tmp_path):
    """Its tracker gives poses, with their covariance about the fixed frame's axes."""
    data, bag, imu = tumble(60), BagWriter(tmp_path / "bag"), cdr.blank(IMU)
    bag.add_topic("/star", "geometry_msgs/msg/PoseWithCovarianceStamped")
    bag.add_topic("/imu", IMU)
    sigmas, pose = np.radians([2, 2, 30]) / 3600, PoseWithCovarianceStamped()
    errors = Rotation.from_rotvec(np.random.default_rng(2).normal(0, sigmas, (60, 3)))
    times_ns, seen = data.times_ns.tolist(), Rotation.from_quat(data.truth) * errors
    for time_ns, attitude, turn in zip(times_ns, seen.as_quat(), seen.as_matrix(), strict=True):
        pose.header.stamp = Time(nanoseconds=time_ns).to_msg()
        fill(pose.pose.pose.orientation, attitude)
        pose.pose.covariance.reshape(6, 6)[3:, 3:] = turn @ np.diag(sigmas**2) @ turn.T
        bag.write("/star", time_ns, serialize_message(pose))
    for time_ns, rate in zip(times_ns, data.gyro, strict=True):
        imu.header.stamp.sec, imu.header.stamp.nanosec = divmod(time_ns, 10**9)
        fill(imu.angular_velocity, rate)
        bag.write("/imu", time_ns, cdr.encode(imu))
    bag.close()

    scenario = save_scenario(tmp_path)
    options = ["--scenario", scenario, "--rate", 5, "--composed", "--out", folder.path]
    start(SCRIPTS / "adcs", "play", tmp_path / "bag", *options).finish()
    sensors, replayed = assert_whole(folder)["sensors"], adcs.replay(scenario, tmp_path / "bag")
    assert (sensors["star"]["used"], sensors["gyro"]["late"]) == (60, 0)
    assert sensors["star"]["mean_nis"] == pytest.approx(3, abs=1)
    last = recording(folder).frames[-1]["attitude"]
    assert abs(last @ replayed.attitude[-1]) == pytest.approx(1, abs=1e-11)
