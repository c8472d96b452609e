"""The graph's topics and frames. Names are relative to the namespace unless they start with /."""

from adcs_core.scenario import Scenario
from adcs_core.scenario.wiring import Wired
from adcs_core.signals import GNSS, WHEELS, Quantity
from adcs_io import _channels as channels
from adcs_io._channels import Topic as Topic

DEFAULT_NAMESPACE = "/adcs"
INERTIAL_FRAME = "gcrs"
ORBIT_FRAME = "orbit"
BODY_FRAME = "body"
GNSS_FRAME = "gnss"


CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
TRUTH = Topic("truth/state", "nav_msgs/msg/Odometry")
ESTIMATE = Topic("estimate/state", "nav_msgs/msg/Odometry")
INNOVATIONS = Topic("estimate/innovations", "std_msgs/msg/Float64MultiArray")
WHEEL_STATE = channels.WHEEL_SPEEDS.topic
WHEEL_COMMAND = channels.MOTOR_TORQUES.topic
MAGNETORQUER_COMMAND = channels.DIPOLES.topic
THRUSTER_COMMAND = channels.THRUSTS.topic
TARGET = Topic("guidance/target", "geometry_msgs/msg/QuaternionStamped")
ACCEPTED_TARGET = Topic("guidance/accepted", TARGET.type)  # stamped with when it took effect
HEARD_TARGET = Topic("guidance/heard", TARGET.type)  # the controller's copy, for the recorder
PARAMETERS = channels.PARAMETERS.topic
REFERENCE = channels.REFERENCE.topic
FIX = Topic("gnss/fix", "nav_msgs/msg/Odometry")
HEARTBEAT = Topic("controller/heartbeat", "std_msgs/msg/Bool")  # false once it has stopped
CHANGES = Topic("changes", "std_msgs/msg/String")  # each live one, as an entry of `changes` in JSON
# For operators. They are not recorded, since all follows from what is.
POSE = Topic("estimate/pose", "geometry_msgs/msg/PoseWithCovarianceStamped")
POINTING_ERROR = Topic("controller/pointing_error", "geometry_msgs/msg/Vector3Stamped")
MODE = Topic("controller/mode", "std_msgs/msg/String")
CURRENT_TARGET = Topic("guidance/current", "std_msgs/msg/String")
PAUSED = Topic("truth/paused", "std_msgs/msg/Bool")
GRAPH_STATUS = Topic("graph/status", "diagnostic_msgs/msg/DiagnosticStatus")

_VECTOR, _IMU = "geometry_msgs/msg/Vector3Stamped", "sensor_msgs/msg/Imu"
# What `messages.read_sample` takes for each quantity. A simulated sensor sends the first.
SAMPLE_TYPES = {
    Quantity.ATTITUDE: (
        "geometry_msgs/msg/QuaternionStamped",
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "nav_msgs/msg/Odometry",
        _IMU,
    ),
    Quantity.RATE: (_IMU, _VECTOR, "geometry_msgs/msg/TwistStamped"),
    Quantity.FIELD: ("sensor_msgs/msg/MagneticField", _VECTOR),
    Quantity.SUN: (_VECTOR,),
    Quantity.NADIR: (_VECTOR,),
    Quantity.BASELINE: (_VECTOR,),
}
GNSS_TYPES = (
    FIX.type,
    "sensor_msgs/msg/NavSatFix",
    "geometry_msgs/msg/PointStamped",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)


def sensor_topic(scenario: Scenario, name: str) -> Topic:
    """Return the topic of a simulated sensor. A real one's is its `topic` key."""
    return Topic(f"sensors/{name}", source_types(scenario, name)[0])


def sources_of(scenario: Scenario) -> list[str]:
    """Name what measures: the sensors, the wheels, and any GNSS receiver."""
    return [*scenario.sensors, WHEELS, *[GNSS] * bool(scenario.gnss)]


def source_topic(scenario: Scenario, source: str) -> Topic:
    if source in scenario.sensors:
        return sensor_topic(scenario, source)
    return WHEEL_STATE if source == WHEELS else FIX


def source_types(scenario: Scenario, source: str) -> tuple[str, ...]:
    if sensor := scenario.sensors.get(source):
        return (_VECTOR,) if sensor.reads_angle else SAMPLE_TYPES[sensor.quantity]
    return (WHEEL_STATE.type,) if source == WHEELS else GNSS_TYPES


def source_keys(scenario: Scenario, source: str) -> Wired:
    if source in scenario.sensors:
        return scenario.sensors[source]
    wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
    return (wheels if source == WHEELS else scenario.gnss) or Wired()


def wiring(scenario: Scenario) -> dict[Topic, str]:
    """Return the names of the drivers' topics that replace the default ones."""
    names = {
        source_topic(scenario, source): source_keys(scenario, source).topic
        for source in sources_of(scenario)
    }
    if scenario.spacecraft and scenario.spacecraft.wheels:
        names[WHEEL_COMMAND] = scenario.spacecraft.wheels.command_topic
    return {topic: name for topic, name in names.items() if name}


def wired(scenario: Scenario, topic: Topic) -> Topic:
    return topic._replace(name=wiring(scenario).get(topic, topic.name))


def command_topics(scenario: Scenario) -> list[Topic]:
    return [channel.topic for channel in channels.commands_of(scenario)]


def recorded_topics(scenario: Scenario) -> list[Topic]:
    sensors = [sensor_topic(scenario, name) for name in scenario.sensors]
    sensors += [FIX] * bool(scenario.gnss)
    ticked = dict.fromkeys(channel.topic for channel in channels.channels_of(scenario))
    targets = [TARGET, ACCEPTED_TARGET] * scenario.is_controlled
    return [CLOCK, TRUTH, *sensors, ESTIMATE, INNOVATIONS, *ticked, *targets, DIAGNOSTICS]
