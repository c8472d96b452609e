"""Convert between ROS messages and signals, by field name and in this one place.

The functions take messages of rclpy and of rosbags alike, whose fields are the same. Those that
write fill in a message, so that a publisher can use one over and over.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from adcs_core import mat, quat
from adcs_core.errors import InputError
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import SensorBase
from adcs_core.signals import Estimate, InnovationRecord, Motion, Quantity, Sample, is_valid
from adcs_core.tables import Records, empty_table
from adcs_core.units import NS_PER_S, ns_to_date
from adcs_core.vec import Vec
from adcs_io._channels import WHEEL_SPEEDS, Channel
from adcs_io.topics import BODY_FRAME, INERTIAL_FRAME

Message = Any

VERDICT_COLUMNS = ("sec", "nanosec", "sensor", "outcome", "x", "y", "z", "nis")

_NO_VALUE = -1.0  # as the first element of a covariance
_POSE = ("pose.pose.orientation", "pose.covariance")
# The fields that hold a sample's value and covariance, by type and by whether it is an attitude.
_SAMPLE_FIELDS = {
    ("QuaternionStamped", True): ("quaternion", ""),
    ("PoseStamped", True): ("pose.orientation", ""),
    ("PoseWithCovarianceStamped", True): _POSE,
    ("Odometry", True): _POSE,
    ("Imu", True): ("orientation", "orientation_covariance"),
    ("Imu", False): ("angular_velocity", "angular_velocity_covariance"),
    ("Vector3Stamped", False): ("vector", ""),
    ("TwistStamped", False): ("twist.angular", ""),
    ("MagneticField", False): ("magnetic_field", "magnetic_field_covariance"),
}


def read_stamp(message: Message) -> int:
    stamp = message.header.stamp
    return int(stamp.sec * NS_PER_S + stamp.nanosec)


def check_stamp(time_ns: int) -> None:
    """Refuse a time whose seconds do not fit the 32 bits of a ROS stamp."""
    if time_ns >= 2**31 * NS_PER_S:
        raise InputError(
            f"the run reaches {ns_to_date(time_ns):%Y-%m-%d %H:%M:%S}, but a bag's stamps end at "
            "2038-01-19 03:14:07 UTC; export with --csv or --aem in place of --bag"
        )


def write_time(stamp: Message, time_ns: int) -> None:
    stamp.sec, stamp.nanosec = divmod(time_ns, NS_PER_S)


def _write_header(message: Message, time_ns: int, frame: str) -> None:
    write_time(message.header.stamp, time_ns)
    message.header.frame_id = frame


def _vector(field: Message) -> Vec:
    return (field.x, field.y, field.z)


def _quaternion(field: Message) -> Quat:
    return (field.x, field.y, field.z, field.w)


def _write_vector(field: Message, value: Sequence[float]) -> None:
    field.x, field.y, field.z = value[:3]


def _write_quaternion(field: Message, value: Quat) -> None:
    field.x, field.y, field.z, field.w = value


def _angular_block(covariance: Any) -> Mat:
    return mat.of(covariance.reshape(6, 6)[3:, 3:].tolist())


def _write_odometry(message: Message, time_ns: int, attitude: Quat, rate: Vec) -> None:
    _write_header(message, time_ns, INERTIAL_FRAME)
    message.child_frame_id = BODY_FRAME
    _write_quaternion(message.pose.pose.orientation, attitude)
    _write_vector(message.twist.twist.angular, rate)


def write_truth(message: Message, motion: Motion, position: Vec, velocity: Vec) -> None:
    _write_odometry(message, *motion)
    _write_vector(message.pose.pose.position, position)
    # Odometry's twist is in the child frame.
    _write_vector(message.twist.twist.linear, quat.rotate_back(motion.attitude, velocity))


def read_motion(message: Message) -> Motion:
    attitude, rate = message.pose.pose.orientation, message.twist.twist.angular
    return Motion(read_stamp(message), _quaternion(attitude), _vector(rate))


def write_estimate(message: Message, estimate: Estimate) -> None:
    """A pose that is not valid is marked as `sensor_msgs/Imu` marks a value to disregard."""
    _write_odometry(message, estimate.time_ns, estimate.attitude, estimate.rate)
    message.pose.covariance[0] = 0.0 if is_valid(estimate) else _NO_VALUE
    message.pose.covariance.reshape(6, 6)[3:, 3:] = estimate.attitude_covariance
    message.twist.covariance.reshape(6, 6)[3:, 3:] = estimate.rate_covariance


def write_pose(message: Message, estimate: Estimate, position: Vec) -> None:
    """Fill in a `PoseWithCovarianceStamped`, whose covariance is about the fixed axes (REP-103)."""
    _write_header(message, estimate.time_ns, INERTIAL_FRAME)
    _write_vector(message.pose.pose.position, position)
    _write_quaternion(message.pose.pose.orientation, estimate.attitude)
    covariance = mat.sandwich(quat.to_matrix(estimate.attitude), estimate.attitude_covariance)
    message.pose.covariance.reshape(6, 6)[3:, 3:] = covariance


def read_estimate(message: Message) -> Estimate:
    attitude, rate = map(_angular_block, (message.pose.covariance, message.twist.covariance))
    motion = read_motion(message)
    is_unfit = any(motion.attitude) and bool(message.pose.covariance[0] < 0)
    return Estimate(*motion, attitude, rate, is_unfit)


def write_sample(message: Message, frame: str, sample: Sample) -> None:
    """Fill in the first of a quantity's `SAMPLE_TYPES`. An attitude's frame is the inertial one."""
    if hasattr(message, "quaternion"):
        frame = INERTIAL_FRAME
        _write_quaternion(message.quaternion, sample.value)
    elif hasattr(message, "vector"):
        _write_vector(message.vector, sample.value)
    elif hasattr(message, "magnetic_field"):
        _write_vector(message.magnetic_field, sample.value)
        message.magnetic_field_covariance.reshape(3, 3)[:] = sample.covariance
    else:
        _write_vector(message.angular_velocity, sample.value)
        message.angular_velocity_covariance.reshape(3, 3)[:] = sample.covariance
        if math.isnan(sample.value[0]):
            message.angular_velocity_covariance[0] = _NO_VALUE
        message.orientation.w = 1.0
        message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = _NO_VALUE
    _write_header(message, sample.time_ns, frame)


def read_sample(message: Message, quantity: Quantity) -> Sample:
    """Read any of a quantity's `SAMPLE_TYPES`. A value that is marked as absent gives NaN."""
    return _sample_reader(message.__class__, quantity)(message)


def read_sensor(message: Message, sensor: SensorBase) -> Sample:
    """Read a sample, with its covariance about the sensor's axes.

    That of a pose comes about the fixed frame's (REP-103). An invalid one is left unchanged.
    """
    sample = read_sample(message, sensor.quantity)
    if (
        hasattr(message, "pose")
        and sensor.pose_covariance_axes == "fixed"
        and mat.is_positive_definite(covariance := mat.symmetric(sample.covariance))
        and 0.5 < math.hypot(*sample.value) < 2
    ):
        to_sensor = quat.to_matrix(quat.conjugate(quat.normalize(sample.value)))
        return sample._replace(covariance=mat.sandwich(to_sensor, covariance))
    return sample


@cache
def _sample_reader(kind: type, quantity: Quantity) -> Callable[[Message], Sample]:
    is_attitude = quantity == Quantity.ATTITUDE
    # rosbags calls its classes package__msg__Name.
    value_path, covariance_path = _SAMPLE_FIELDS[kind.__name__.rpartition("__")[2], is_attitude]
    get_value, get_covariance = attrgetter(value_path), attrgetter(covariance_path)
    absent = (math.nan, math.nan, math.nan, math.nan if is_attitude else 0.0)
    x, y, z = (21, 27, 33) if covariance_path == _POSE[1] else (0, 3, 6)  # where each row starts

    def read(message: Message) -> Sample:
        stamp, field = message.header.stamp, get_value(message)
        time_ns = stamp.sec * NS_PER_S + stamp.nanosec
        value = (field.x, field.y, field.z, field.w if is_attitude else 0.0)
        if not covariance_path:
            return Sample(time_ns, value)
        flat = tuple(get_covariance(message).tolist())
        if flat[x] == _NO_VALUE:
            return Sample(time_ns, absent)
        return Sample(time_ns, value, (flat[x : x + 3], flat[y : y + 3], flat[z : z + 3]))

    return read


def write_channel(
    message: Message, channel: Channel, time_ns: int, names: list[str], values: Any
) -> None:
    if channel.field:
        write_joints(message, time_ns, names, **{channel.field: values})
    elif hasattr(message, "vector"):
        write_dipole(message, time_ns, values)
    else:
        _write_odometry(message, time_ns, values[:4], values[4:])


def read_channel(message: Message, channel: Channel, names: list[str]) -> list[float]:
    """What is not there is NaN. Only an actuator's driver may name its values otherwise."""
    if channel.field:
        is_actuator = channel.command or channel == WHEEL_SPEEDS
        return (read_wheels if is_actuator else read_named)(message, channel.field, names)
    if hasattr(message, "vector"):
        return list(_vector(message.vector))
    _, attitude, rate = read_motion(message)
    return [*attitude, *rate]


def write_dipole(message: Message, time_ns: int, dipole: Sequence[float]) -> None:
    _write_header(message, time_ns, BODY_FRAME)
    _write_vector(message.vector, dipole)


def write_joints(message: Message, time_ns: int, names: list[str], **fields: Any) -> None:
    """Fill in a JointState's `position`, `velocity` or `effort`."""
    _write_header(message, time_ns, BODY_FRAME)
    if not message.name:
        message.name = names
    for field, values in fields.items():
        setattr(message, field, values)


def read_named(message: Message, field: str, names: list[str]) -> list[float]:
    """Pick values from a JointState by name. What is not there is NaN."""
    values = dict(zip(message.name, getattr(message, field).tolist(), strict=False))
    return [values.get(name, math.nan) for name in names]


def read_wheels(message: Message, field: str, names: list[str]) -> list[float]:
    """Match wheels by name if it has these names, else by order. A wrong length gives NaNs."""
    values: list[float] = getattr(message, field).tolist()
    given = list(message.name)
    if given != names and len(given) == len(values) and set(names) <= set(given):
        return read_named(message, field, names)
    return values if len(values) == len(names) else [math.nan] * len(names)


def read_thrusts(message: Message, names: list[str]) -> list[float]:
    return read_wheels(message, "effort", names)


def flatten_verdicts(verdicts: Records) -> Any:
    """Return the data of a Float64MultiArray: one row of `VERDICT_COLUMNS` for each sample."""
    stamps = np.divmod(verdicts["time_ns"], NS_PER_S)
    columns = (verdicts[name] for name in InnovationRecord._fields[1:])
    return np.column_stack([*stamps, *columns]).ravel()


def read_verdicts(message: Message) -> Records:
    rows = np.reshape(message.data, (-1, len(VERDICT_COLUMNS)))
    records = empty_table(InnovationRecord, len(rows))
    records["time_ns"] = rows[:, 0].astype(np.int64) * NS_PER_S + rows[:, 1].astype(np.int64)
    records["source"], records["outcome"] = rows[:, 2], rows[:, 3]
    records["residual"], records["nis"] = rows[:, 4:7], rows[:, 7]
    return records
