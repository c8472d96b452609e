"""Files that others recorded, against the figures of their descriptions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs_core.errors import InputError
from adcs_io.telemetry import Kind
from support.shared import shared_file
from support.telemetry import read_whole

OPS_SAT = {"quaternion_order": "wxyz", "rotation": "inertial_to_sensor"}


@pytest.mark.parametrize("name", ["star_a", "star_b", "mission_attitude", "gyro"])
def test_sentinel_2_reads_as_numpy_reads_it(name):
    path = shared_file(f"data/sentinel2/csv/{name}.csv")
    times, values, dropped = read_whole(path, Kind.RATE if name == "gyro" else Kind.ATTITUDE)
    expected = np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_allclose(times / 1e9, expected[:, 0], rtol=0, atol=1e-6)
    np.testing.assert_array_equal(values, expected[:, 1:])
    assert not dropped


def test_ops_sat_with_a_shifted_header():
    path = shared_file("data/opssat/data_2021-05-14_19-32-36.csv")
    with pytest.raises(InputError, match="more cells than its header"):
        read_whole(path, Kind.ATTITUDE, columns=[f"CADC100{n}" for n in "2345"], **OPS_SAT)
    times, values, _ = read_whole(path, Kind.ATTITUDE, columns=[17, 18, 19, 20], **OPS_SAT)
    assert (len(times), times[0]) == (540, 1_621_020_760_940_000_000)
    assert values[0].tolist() == [-0.0146739455, 0.95902497, -0.25893193, -0.115468435]


def test_ops_sat_with_a_preamble_and_placeholders():
    path = shared_file("data/opssat/O_Q_FB_FI_EST.csv")
    names = [f"CADC100{n}" for n in "2345"]
    times, _, dropped = read_whole(path, Kind.ATTITUDE, columns=names, drop="identity", **OPS_SAT)
    assert (len(times), dropped) == (6000 - 953, {"identity": 953})
    assert times[0] == np.datetime64("2020-11-15T00:34:04.529", "ns").astype(int)


def test_suchai_3_tumbles_at_57_degrees_a_second():
    path = shared_file("data/suchai3/gyros-S3-040923.xlsx")
    times, rates, dropped = read_whole(
        path, Kind.RATE, columns=["acc_x", "acc_y", "acc_z"], unit="deg/s"
    )
    assert len(times) + sum(dropped.values()) == 5400 - 51  # less the empty rows
    assert np.degrees(np.median(np.linalg.norm(rates, axis=1))) == pytest.approx(57, abs=1)


def test_broad_gyro_follows_its_optical_reference():
    pytest.importorskip("h5py")
    path = shared_file("data/broad/02_undisturbed_slow_rotation_B.hdf5")
    rate_hz = 2000 / 7
    times, rates, _ = read_whole(path, Kind.RATE, rate_hz=rate_hz, columns="imu_gyr", unit="rad/s")
    optical = {"quaternion_order": "wxyz", "rotation": "sensor_to_inertial"}
    seen, quaternions, dropped = read_whole(
        path, Kind.ATTITUDE, rate_hz=rate_hz, columns="opt_quat", **optical
    )
    assert (len(times), times[-1], dropped) == (37_000, 36_999 * 3_500_000, {"blank": 1238})
    attitudes = Rotation.from_quat(quaternions[-10_000:])
    turning = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() * rate_hz
    assert (seen[-10_000:] == times[-10_000:]).all()
    assert np.linalg.norm(turning - rates[-9_999:]) < 0.2 * np.linalg.norm(turning)
