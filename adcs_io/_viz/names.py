"""The topics that viewers read, and a satellite's frames."""

from importlib.util import find_spec
from typing import NamedTuple

from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_io.topics import BODY_FRAME, DEFAULT_NAMESPACE, INERTIAL_FRAME, ORBIT_FRAME, Topic

TF = Topic("/tf", "tf2_msgs/msg/TFMessage")
TF_STATIC = Topic("/tf_static", TF.type)
DESCRIPTION = Topic("robot_description", "std_msgs/msg/String")
MARKERS = Topic("markers", "visualization_msgs/msg/MarkerArray")
VIZ_TOPICS = (TF_STATIC, DESCRIPTION, TF, MARKERS)
LATCHED = (TF_STATIC, DESCRIPTION)

_MISSING = {  # what is lost without each package, and the remedy
    "tf2_msgs": (
        "no live /tf or /tf_static",
        "pip cannot install it: source a ROS 2 installation that has ros-$ROS_DISTRO-tf2-msgs",
    ),
    "visualization_msgs": (
        "no live markers",
        "Install ros-$ROS_DISTRO-visualization-msgs, with pip or apt",
    ),
}


class Frames(NamedTuple):
    """All satellites share `gcrs`. The first five are its children, at the centre of mass."""

    inertial: str  # with the axes of `gcrs`: viewers draw in single precision, so they start here
    orbit: str
    body: str  # the estimate
    true_body: str
    target: str
    sensors: dict[str, str]  # by the sensor's name; children of `body`


def missing_packages() -> list[str]:
    """Say which topics cannot be published here, why, and what to do."""
    return [
        f"{loss}: the package {package} is missing. {remedy}. A run's bag still has these topics"
        for package, (loss, remedy) in _MISSING.items()
        if not find_spec(package)
    ]


def frames_of(scenario: Scenario, namespace: str) -> Frames:
    path = namespace.strip("/")
    prefix = "" if path in ("", DEFAULT_NAMESPACE.strip("/")) else f"{path}/"
    moving = [
        prefix + name for name in ("inertial", ORBIT_FRAME, BODY_FRAME, "true_body", "target")
    ]
    taken: dict[str, object] = dict.fromkeys([INERTIAL_FRAME, *moving], "")
    sensors = {}
    for name, sensor in scenario.sensors.items():
        # The `frame_id` of an attitude or a baseline may well name the frame that it is given in.
        is_own = sensor.quantity not in (Quantity.ATTITUDE, Quantity.BASELINE)
        stated = (sensor.frame_id or "").strip("/").removeprefix(prefix) * is_own
        wishes = [stated] * (bool(stated) and stated.isprintable()) + [name, f"{name}-sensor"]
        mounting = sensor.mounting_xyzw  # two sensors that are mounted alike may share a frame
        free = (wish for wish in wishes if taken.setdefault(prefix + wish, mounting) == mounting)
        sensors[name] = prefix + next(free, name)
    inertial, orbit, body, true_body, target = moving
    return Frames(inertial, orbit, body, true_body, target, sensors)
