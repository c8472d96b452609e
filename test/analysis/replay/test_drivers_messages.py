"""Bags with messages as real drivers fill them in."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs_core.signals import Sample
from adcs_io import cdr, messages
from adcs_io.bag_writer import BagWriter
from support.replaying import IMU, save_scenario, tumble
from support.runs import status_of

SIGMAS = np.radians([2, 2, 30]) / 3600
MOUNTING = Rotation.from_rotvec([0.4, -1.1, 0.2])


def save_poses(folder, kind, axes):
    data, bag = tumble(), BagWriter(folder)
    pose, imu = cdr.blank(kind), cdr.blank(IMU)
    bag.add_topic("/star", kind)
    bag.add_topic("/imu", IMU)
    errors = Rotation.from_rotvec(np.random.default_rng(2).normal(0, SIGMAS, (200, 3)))
    seen = Rotation.from_quat(data.truth) * MOUNTING * errors
    for row, time_ns in enumerate(data.times_ns.tolist()):
        turn = seen[row].as_matrix() if axes == "fixed" else np.eye(3)
        pose.pose.covariance.reshape(6, 6)[3:, 3:] = turn @ np.diag(SIGMAS**2) @ turn.T
        field = pose.pose.pose.orientation
        field.x, field.y, field.z, field.w = seen[row].as_quat()
        messages.write_time(pose.header.stamp, time_ns)
        messages.write_sample(imu, "body", Sample(time_ns, (*data.gyro[row], 0.0)))
        bag.write("/star", time_ns, cdr.encode(pose))
        bag.write("/imu", time_ns, cdr.encode(imu))
    bag.close()
    return folder


@pytest.mark.parametrize(
    "kind", ["geometry_msgs/msg/PoseWithCovarianceStamped", "nav_msgs/msg/Odometry"]
)
def test_a_poses_covariance_is_about_the_fixed_axes_unless_the_scenario_says(tmp_path, kind):
    def replayed(bag, *settings):
        mounting = f"sensors.star.mounting_xyzw={MOUNTING.as_quat().tolist()}"
        return adcs.replay(adcs.load_scenario(save_scenario(tmp_path), [mounting, *settings]), bag)

    fixed, own = (save_poses(tmp_path / axes, kind, axes) for axes in ("fixed", "sensor"))
    standard, other = replayed(fixed), replayed(own, "sensors.star.pose_covariance_axes=sensor")
    tracker = standard.summary["sensors"]["star"]
    assert (tracker["used"], tracker["mean_nis"]) == (200, pytest.approx(3, abs=0.5))
    np.testing.assert_allclose(standard.attitude, other.attitude, rtol=0, atol=1e-12)
    assert replayed(own).summary["sensors"]["star"]["used"] < tracker["used"]


def test_data_from_after_2038_is_not_exported_as_a_bag(tmp_path, capsys):
    data = tumble(20)
    folder = data._replace(times_ns=data.times_ns + 500_000_000 * 10**9).save(tmp_path)
    command = ("replay", save_scenario(tmp_path), folder, "--out", tmp_path / "out")
    assert status_of(*command, "--bag") == 2
    assert "a bag's stamps end at 2038-01-19" in capsys.readouterr().err
    assert status_of(*command, "--csv") == 0
