"""Read and write a serialised `nav_msgs/Odometry` in place.

Every sensor node receives truth on every tick, and rclpy would build a dozen objects each time.
"""

from struct import Struct

from adcs_core import quat, vec
from adcs_core.signals import Estimate, Motion, is_valid
from adcs_core.units import NS_PER_S
from adcs_core.vec import Vec
from adcs_io.topics import BODY_FRAME, INERTIAL_FRAME

_ANGULAR_BLOCK = "3d 24x 3d 24x 3d"  # of a 6 × 6 covariance, 168 bytes into it
# Each is big-endian, then little-endian.
_HEADER, _LENGTH, _MOTION, _COVARIANCES = (
    (Struct(f">{layout}"), Struct(f"<{layout}"))
    for layout in (
        "4x iII",
        "I",
        "24x 4d 288x 24x 3d",
        f"56x d 160x {_ANGULAR_BLOCK} 216x {_ANGULAR_BLOCK}",
    )
)
# Little-endian, with both frames' names of four letters.
_WHOLE = Struct(f"<4s iI I8s I8s 3d 4d d 160x {_ANGULAR_BLOCK} 3d 3d 168x {_ANGULAR_BLOCK}")
_NO_COVARIANCES = Struct("<4s iI I8s I8s 3d 4d 288x 3d 3d 288x")
_FRAMES = (5, INERTIAL_FRAME.encode(), 5, BODY_FRAME.encode())


def _locate(data: bytes) -> tuple[int, int, int]:
    """Return the byte order, the stamp, and where the pose starts, after the two frames' names."""
    order = data[1] & 1
    seconds, nanoseconds, length = _HEADER[order].unpack_from(data)
    child = 16 + length + -length % 4
    end = child + 4 + _LENGTH[order].unpack_from(data, child)[0]
    # Alignment counts from after the four bytes that give the byte order.
    return order, seconds * NS_PER_S + nanoseconds, end + (4 - end) % 8


def read_motion(data: bytes) -> Motion:
    order, time_ns, pose = _locate(data)
    values = _MOTION[order].unpack_from(data, pose)
    return Motion(time_ns, values[:4], values[4:])


def read_estimate(data: bytes) -> Estimate:
    order, time_ns, pose = _locate(data)
    flat = _COVARIANCES[order].unpack_from(data, pose)
    attitude, rate = (flat[1:4], flat[4:7], flat[7:10]), (flat[10:13], flat[13:16], flat[16:])
    values = _MOTION[order].unpack_from(data, pose)
    is_unfit = flat[0] < 0 and any(values[:4])
    return Estimate(time_ns, values[:4], values[4:], attitude, rate, is_unfit)


def pack_motion(motion: Motion, position: Vec = vec.ZERO, velocity: Vec = vec.ZERO) -> bytes:
    """Odometry's twist is in the child frame."""
    if velocity is not vec.ZERO:
        velocity = quat.rotate_back(motion.attitude, velocity)
    time_ns, attitude, rate = motion
    return _NO_COVARIANCES.pack(*_header(time_ns), *position, *attitude, *velocity, *rate)


def pack_estimate(estimate: Estimate) -> bytes:
    flag = 0.0 if is_valid(estimate) else -1.0
    p, p_rate = estimate.attitude_covariance, estimate.rate_covariance
    pose = (*vec.ZERO, *estimate.attitude, flag, *p[0], *p[1], *p[2])
    twist = (*vec.ZERO, *estimate.rate, *p_rate[0], *p_rate[1], *p_rate[2])
    return _WHOLE.pack(*_header(estimate.time_ns), *pose, *twist)


def _header(time_ns: int) -> tuple[object, ...]:
    return (b"\0\1\0\0", *divmod(time_ns, NS_PER_S), *_FRAMES)
