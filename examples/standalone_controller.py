"""The demo's PD law as a node of its own, which imports nothing of adcs.

adcs run demo --external controller
python examples/standalone_controller.py
"""

from contextlib import suppress
from functools import partial

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState

KP, KD, INERTIA, ROTOR_INERTIA = 0.3, 1.0, np.diag([4.0, 4.0, 3.0]), 1e-3
A, B = np.sqrt([1 / 3, 2 / 3])
AXES = np.array([[A, B, 0], [A, -B, 0], [-A, 0, -B], [-A, 0, B]]).T
INPUTS = {"estimate/state": Odometry, "guidance/reference": Odometry, "wheels/state": JointState}


def motion(message):
    q, w = message.pose.pose.orientation, message.twist.twist.angular
    return Rotation.from_quat([q.x, q.y, q.z, q.w]), np.array([w.x, w.y, w.z])


def torque(estimate, reference, wheels):
    if estimate.pose.covariance[0] < 0:  # it has no estimate to steer on
        return np.zeros(3)
    (attitude, rate), (target, target_rate) = motion(estimate), motion(reference)
    error = target.inv() * attitude
    momentum = INERTIA @ rate + ROTOR_INERTIA * AXES @ wheels.velocity
    feedback = KP * error.as_quat(canonical=True)[:3] + KD * (rate - error.inv().apply(target_rate))
    return np.cross(rate, momentum) - feedback


def hear(topic, message):
    """Answer when all inputs have reached a new stamp. In real time, some may be newer."""
    heard[topic] = message
    stamps = [item.header.stamp for item in heard.values()]
    oldest = min(stamps, key=lambda stamp: (stamp.sec, stamp.nanosec))
    if len(heard) == len(INPUTS) and (oldest != command.header.stamp or not command.effort):
        efforts = -np.linalg.pinv(AXES) @ torque(*map(heard.get, INPUTS))  # the wheels' reaction
        command.header.stamp, command.effort = oldest, efforts.tolist()
        commands.publish(command)


rclpy.init()
node, heard = rclpy.create_node("my_controller", namespace="adcs"), {}
command = JointState()
commands = node.create_publisher(JointState, "wheels/command", 10)
for name, kind in INPUTS.items():
    node.create_subscription(kind, name, partial(hear, name), 10)
node.get_logger().info("ready")
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
