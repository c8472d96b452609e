"""Drivers as others write them: best effort, late and untidy. This imports nothing of adcs."""

import math

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, JointState

RATE = np.array([0.05, -0.08, 0.11])  # rad/s, body axes
BIAS = np.array([2e-3, -1e-3, 3e-3])
MOUNTING = Rotation.from_quat([0.1, 0.2, 0.3, 0.9])  # of the tracker
NOISE_RAD = math.radians(60 / 3600)
DELAY_NS, PERIOD_NS = 150_000_000, 50_000_000


def attitude_at(time_ns):
    seconds = (np.asarray(time_ns) - 1_700_000_000 * 10**9) / 1e9
    angles = np.linalg.norm(RATE) * seconds % (4 * math.pi)
    turn = np.multiply.outer(angles, RATE / np.linalg.norm(RATE))
    return Rotation.from_quat([0.5, -0.1, 0.3, 0.8]) * Rotation.from_rotvec(turn)


def fill(field, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(field, name, float(value))


class Drivers:
    def __init__(self):
        self.node, self.publishers = rclpy.create_node("drivers"), {}
        self.noise = np.random.default_rng(1)
        self.count = self.node.get_clock().now().nanoseconds // PERIOD_NS
        self.node.create_timer(0.025, self.catch_up)

    def send(self, topic, message, time_ns):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(
                type(message), topic, qos_profile_sensor_data
            )
        message.header.stamp = Time(nanoseconds=time_ns).to_msg()
        self.publishers[topic].publish(message)

    def catch_up(self):
        while self.count * PERIOD_NS < self.node.get_clock().now().nanoseconds:
            time_ns = self.count * PERIOD_NS - 3_000_001  # on nobody's tick
            self.send_gyro(time_ns)
            if self.count % 2:
                self.send_tracker(time_ns - DELAY_NS + 7_000_000)
            if self.count % 4 == 0:
                self.send_mistakes(time_ns)
            self.count += 1

    def send_gyro(self, time_ns):
        imu = Imu()
        imu.header.frame_id, imu.orientation_covariance[0] = "gyro", -1
        fill(imu.angular_velocity, RATE + BIAS + self.noise.normal(0, 1e-4 * math.sqrt(20), 3))
        self.send("/imu/data", imu, time_ns)

    def send_tracker(self, time_ns):
        pose, error = PoseStamped(), Rotation.from_rotvec(self.noise.normal(0, NOISE_RAD, 3))
        factor = math.nan if self.count % 14 == 1 else self.noise.choice([-1, 1])
        fill(pose.pose.orientation, factor * (attitude_at(time_ns) * MOUNTING * error).as_quat())
        self.send("/tracker/pose", pose, time_ns)

    def send_mistakes(self, time_ns):
        right, wrong = QuaternionStamped(), QuaternionStamped()
        right.header.frame_id = "ned"
        fill(right.quaternion, attitude_at(time_ns).as_quat())
        fill(wrong.quaternion, attitude_at(time_ns).inv().as_quat())
        self.send("/bad/frame", right, time_ns)
        self.send("/bad/zero", right, 0)
        self.send("/bad/frozen", right, time_ns // 10**11 * 10**11 - 10**11)
        self.send("/bad/future", right, time_ns + 37 * 10**9)  # TAI
        self.send("/bad/inverse", wrong, time_ns)
        degrees, still, marked = TwistStamped(), Vector3Stamped(), Imu()
        fill(degrees.twist.angular, np.degrees(RATE))
        marked.orientation_covariance[0] = -1
        self.send("/bad/degrees", degrees, time_ns)
        self.send("/bad/unstamped", still, 0)
        self.send("/bad/marked", marked, time_ns)
        self.send("/bad/type", JointState(), time_ns)


if __name__ == "__main__":
    rclpy.init()
    rclpy.spin(Drivers().node)
