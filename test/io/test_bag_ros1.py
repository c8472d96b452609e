"""ROS 1 bags. The messages are packed here by hand, as ROS 1 lays them out."""

import random
import struct
from contextlib import suppress

import numpy as np
import pytest
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore

import adcs
from adcs_core.errors import InputError
from adcs_core.scenario.telemetry import FileFormat
from adcs_io import cdr
from adcs_io.bag_reader import Bag
from adcs_io.inputs.bags import decoded
from adcs_io.inputs.gyro_record import read_gyro
from support.replaying import IMU, QUATERNION, START_NS, save_scenario, tumble

NOETIC = get_typestore(Stores.ROS1_NOETIC)
JOINTS = "sensor_msgs/msg/JointState"
TYPES = {"/star": QUATERNION, "/imu": IMU, "wheels": JOINTS, "/log": "std_msgs/msg/String"}
DATA = tumble(40)
COMPRESSIONS = [None, *Writer.CompressionFormat]


def header(time_ns):
    return struct.pack("<4I3s", 77, *divmod(time_ns, 10**9), 3, b"imu")


def entries():
    for topic, time_ns, value in DATA.messages():
        numbers = value if topic == "/star" else [*[0] * 13, *value, *[0] * 21]
        yield topic, time_ns, header(time_ns) + struct.pack(f"<{len(numbers)}d", *numbers)


def record(path, entries, compression=None):
    writer = Writer(path)
    writer.chunk_threshold = 4000
    if compression:
        writer.set_compression(compression)
    with writer:
        topics = {t: writer.add_connection(t, kind, typestore=NOETIC) for t, kind in TYPES.items()}
        for topic, time_ns, data in entries:
            writer.write(topics[topic], time_ns, data)
    return path


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_replay_is_that_of_the_same_numbers_in_files(tmp_path, compression):
    bag, scenario = record(tmp_path / "a.bag", entries(), compression), save_scenario(tmp_path)
    found, expected = adcs.replay(scenario, bag), adcs.replay(scenario, DATA.save(tmp_path))
    np.testing.assert_array_equal(found.time_ns, DATA.times_ns)
    np.testing.assert_array_equal(found.attitude, expected.attitude)
    np.testing.assert_array_equal(read_gyro(bag, None, FileFormat()).rates, DATA.gyro)


def test_a_split_recording_is_read_from_its_folder(tmp_path):
    for n in range(20):
        record(tmp_path / f"flight_{n}.bag", list(entries())[4 * n : 4 * (n + 1)])
    (tmp_path / "flight_20.bag.active").touch()
    bag = Bag(tmp_path)
    assert [time_ns for _, time_ns, _ in bag.messages(["/imu"])] == DATA.times_ns.tolist()
    assert (bag.first_ns, bag.last_ns) == (DATA.times_ns[0], DATA.times_ns[-1])
    assert bag.topics["/imu"] == (IMU, 40)
    assert "flight_20.bag.active was not closed" in bag.notes[0]


def test_joints_are_converted_and_other_types_are_listed(tmp_path):
    joints = header(START_NS) + struct.pack("<II1sII2dI", 1, 1, b"a", 0, 2, 5.0, -6.0, 0)
    recorded = [("wheels", 1, joints), ("wheels", 2, joints[:-1]), ("/log", 3, bytes(4))]
    bag = Bag(record(tmp_path / "a.bag", recorded))
    whole, cut = (decoded(data, JOINTS) for _, _, data in bag.messages(["/wheels"]))
    assert (whole.name, whole.velocity.tolist(), cut) == (["a"], [5, -6], None)
    assert bag.topics["/log"] == ("std_msgs/msg/String (ros1)", 1)


def test_another_definition_under_a_standard_name_is_not_decoded(tmp_path):
    path, digest = record(tmp_path / "a.bag", entries()), b"6a62c6daae103f4ff57a132d6f95cec2"
    assert Bag(path).topics["/imu"].type == IMU
    path.write_bytes(path.read_bytes().replace(digest, digest[::-1]))
    assert Bag(path).topics["/imu"].type == f"{IMU} (ros1)"


def test_a_bag_that_lost_its_index_names_the_cure(tmp_path):
    path = record(tmp_path / "a.bag", entries())
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="rosbag reindex"):
        Bag(path)


@pytest.mark.parametrize("compression", COMPRESSIONS)
@pytest.mark.parametrize("rounds", [100, pytest.param(5000, marks=pytest.mark.validate)])
def test_a_spoilt_bag_is_read_or_refused(tmp_path, compression, rounds):
    path = record(tmp_path / "a.bag", list(entries())[:12], compression)
    sound, draws, whole = path.read_bytes(), random.Random(1), 0
    for _ in range(rounds):
        spoilt = bytearray(sound)
        for _ in range(draws.randint(1, 4)):
            place = draws.choice([draws.randrange(100), *[draws.randrange(4117, len(sound))] * 9])
            spoilt[place : place + 4] = draws.choice([bytes(4), b"\xff" * 4, draws.randbytes(4)])
        path.write_bytes(spoilt[: draws.choice([None] * 9 + [draws.randrange(len(sound))])])
        with suppress(InputError):
            bag = Bag(path)
            for topic, _, data in bag.messages_by_time(bag.topics):
                if data:
                    cdr.stamp(data)
                    decoded(data, bag.topics[topic].type)
            whole += 1
    assert 0 < whole < rounds
