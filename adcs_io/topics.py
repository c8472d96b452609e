"""The graph's topics and frames. Names are relative to the namespace unless they start with /."""

from typing import NamedTuple

from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity

DEFAULT_NAMESPACE = "/adcs"
INERTIAL_FRAME = "gcrs"
BODY_FRAME = "body"


class Topic(NamedTuple):
    name: str
    type: str

    def within(self, namespace: str) -> str:
        return self.name if self.name.startswith("/") else f"{namespace.rstrip('/')}/{self.name}"


CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
TRUTH = Topic("truth/state", "nav_msgs/msg/Odometry")
ESTIMATE = Topic("estimate/state", "nav_msgs/msg/Odometry")
INNOVATIONS = Topic("estimate/innovations", "std_msgs/msg/Float64MultiArray")
WHEEL_STATE = Topic("wheels/state", "sensor_msgs/msg/JointState")
WHEEL_COMMAND = Topic("wheels/command", "sensor_msgs/msg/JointState")
GRAPH_STATUS = Topic("graph/status", "diagnostic_msgs/msg/DiagnosticStatus")

_SENSOR_TYPES = {
    Quantity.ATTITUDE: "geometry_msgs/msg/QuaternionStamped",
    Quantity.SUN: "geometry_msgs/msg/Vector3Stamped",
    Quantity.NADIR: "geometry_msgs/msg/Vector3Stamped",
}


def sensor_topic(scenario: Scenario, name: str) -> Topic:
    return Topic(f"sensors/{name}", _SENSOR_TYPES[scenario.sensors[name].quantity])


def recorded_topics(scenario: Scenario) -> list[Topic]:
    sensors = [sensor_topic(scenario, name) for name in scenario.sensors]
    return [CLOCK, TRUTH, WHEEL_STATE, *sensors, ESTIMATE, WHEEL_COMMAND, INNOVATIONS]
