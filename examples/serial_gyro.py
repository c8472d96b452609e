"""A ROS 2 driver for a gyro that prints a line "x,y,z" in °/s for each sample. Copy and adapt it.

python3 examples/serial_gyro.py --ros-args -p port:=/dev/ttyUSB0 -p baud:=115200
"""

import math
import os
import termios
import tty

import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu


def open_port(path: str, baud: int) -> int:
    port = os.open(path, os.O_RDONLY | os.O_NOCTTY)
    tty.setraw(port)
    settings = termios.tcgetattr(port)
    settings[4] = settings[5] = getattr(termios, f"B{baud}")
    termios.tcsetattr(port, termios.TCSAFLUSH, settings)
    return port


def main() -> None:
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("serial_gyro")
    path = node.declare_parameter("port", "/dev/ttyUSB0").value
    baud = node.declare_parameter("baud", 115200).value
    publisher = node.create_publisher(Imu, "imu/data", qos_profile_sensor_data)
    message = Imu()
    message.header.frame_id = "gyro"
    # -1 marks what this sensor does not measure. Zeros for the rate mean "as in the scenario".
    message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    rate = message.angular_velocity

    with open(open_port(path, baud), "rb") as lines:
        lines.readline()  # The port may have opened in the middle of this line.
        for line in lines:
            message.header.stamp = node.get_clock().now().to_msg()
            try:
                rate.x, rate.y, rate.z = (math.radians(float(word)) for word in line.split(b","))
            except ValueError:
                node.get_logger().warning(f"unreadable: {line!r:.60}", throttle_duration_sec=5.0)
                continue
            publisher.publish(message)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        pass
    except OSError as error:
        raise SystemExit(f"serial_gyro: {error}") from None
