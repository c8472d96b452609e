"""The table of channels: the signals that have a row for each tick, and columns by scenario.

Their topics, and their places in batches, bags, CSV files, traces and the report, all follow from
this table. The loop writes them in its order.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from adcs_core.blocks import parameter_names
from adcs_core.scenario import Scenario
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, WHEELS, Command, idle_command


class Topic(NamedTuple):
    name: str
    type: str

    def within(self, namespace: str) -> str:
        return self.name if self.name.startswith("/") else f"{namespace.rstrip('/')}/{self.name}"


class Channel(NamedTuple):
    name: str  # of its column in a batch
    names: Callable[[Scenario], list[str]]  # of its values; none if the scenario lacks it
    topic: Topic
    field: str  # of a `JointState`, if that is the type
    table: str  # its CSV file; for an actuator, also its name as an input of a replay
    heading: str = "{name}"  # of a value there, which may also use its {number}
    trace: str = ""  # in traces.npz, if it is kept there
    label: str = ""  # of its plot, like the next
    unit: str = ""
    section: tuple[str, str] | None = None  # title and caption, if it has its own in the report
    command: str = ""  # the field of a `Command` that it carries
    idle: float = 0.0  # the value of a command that asks for nothing


def wheel_names(count: int) -> list[str]:
    return [f"wheel_{number}" for number in range(1, count + 1)]


def thruster_names(scenario: Scenario) -> list[str]:
    return list(scenario.spacecraft.thrusters) if scenario.spacecraft else []


def _wheels(scenario: Scenario) -> list[str]:
    return wheel_names(len(scenario.rotors))


_JOINTS = "sensor_msgs/msg/JointState"
_JITTER_NAMES = ["fraction", "x", "y", "z", "mean_x", "mean_y", "mean_z"]
_PARAMETERS = Topic("estimate/parameters", _JOINTS)

WHEEL_SPEEDS = Channel(
    "wheel_speeds",
    _wheels,
    Topic("wheels/state", _JOINTS),
    "velocity",
    WHEELS,
    heading="speed_{number}",
    trace="wheel_speed",
    label="Wheel speed",
    unit="rad/s",
)
MOTOR_TORQUES = Channel(
    "motor_torques",
    _wheels,
    Topic("wheels/command", _JOINTS),
    "effort",
    WHEELS,
    heading="torque_{number}",
    trace="motor_torque",
    label="Motor torque",
    unit="N m",
    command="motor_torques",
)
SPEED_SETPOINTS = Channel(
    "speed_setpoints",
    lambda scenario: _wheels(scenario) * bool(scenario.rotors and scenario.craft.takes_speeds),
    MOTOR_TORQUES.topic,
    "velocity",
    "wheels-setpoints",
    heading="setpoint_{number}",
    command="speed_setpoints",
    idle=math.nan,
)
DIPOLES = Channel(
    "dipoles",
    lambda scenario: list("xyz" * scenario.has_rods),
    Topic("magnetorquers/command", "geometry_msgs/msg/Vector3Stamped"),
    "",
    MAGNETORQUERS,
    trace="dipole",
    label="Commanded dipole",
    unit="A m²",
    section=("Magnetorquers", "In body axes."),
    command="dipole",
)
THRUSTS = Channel(
    "thrusts",
    thruster_names,
    Topic("thrusters/command", _JOINTS),
    "effort",
    THRUSTERS,
    trace="thrust",
    label="Thrust",
    unit="N",
    section=("Thrusters", "Each one's commanded thrust, as its mean over a tick."),
    command="thrusts",
)
PARAMETERS = Channel("parameters", parameter_names, _PARAMETERS, "position", "parameters")
PARAMETER_SIGMAS = Channel(
    "parameter_sigmas", parameter_names, _PARAMETERS, "effort", "parameters", heading="sigma_{name}"
)
# The files below have a hyphen, which no sensor's name has.
# The attitude that guidance asks for, and its rate in its own axes.
REFERENCE = Channel(
    "target",
    lambda scenario: ["qx", "qy", "qz", "qw", "wx", "wy", "wz"] * scenario.is_controlled,
    Topic("guidance/reference", "nav_msgs/msg/Odometry"),
    "",
    "guidance-reference",
)
# The vibration within the tick that ends at the stamp: see docs/structure.md.
JITTER = Channel(
    "jitter",
    lambda scenario: _JITTER_NAMES * bool(scenario.spacecraft and scenario.craft.vibrates),
    Topic("truth/jitter", _JOINTS),
    "position",
    "truth-jitter",
)
CONTROLLER_LOG = Channel(
    "controller_log",
    lambda scenario: list(scenario.controller.traits.logs),
    Topic("controller/log", _JOINTS),
    "position",
    "controller-log",
    trace="controller_log",
    label="Logged",
    section=("Control law", "What the plug-in logs."),
)
ESTIMATOR_LOG = Channel(
    "estimator_log",
    lambda scenario: list(scenario.estimator.traits.logs),
    Topic("estimate/log", _JOINTS),
    "position",
    "estimator-log",
    trace="estimator_log",
    label="Logged",
    section=("Estimator", "What the plug-in logs."),
)

ESTIMATOR_CHANNELS = (PARAMETERS, PARAMETER_SIGMAS, ESTIMATOR_LOG)
CHANNELS = (
    WHEEL_SPEEDS,
    JITTER,
    MOTOR_TORQUES,
    SPEED_SETPOINTS,
    DIPOLES,
    THRUSTS,
    REFERENCE,
    CONTROLLER_LOG,
    *ESTIMATOR_CHANNELS,
)


def widths(scenario: Scenario, channels: tuple[Channel, ...] = CHANNELS) -> dict[str, int]:
    return {channel.name: len(channel.names(scenario)) for channel in channels}


def channels_of(scenario: Scenario) -> list[Channel]:
    """Return the graph's channels. The wheel channels pace the graph, so they always exist."""
    return [item for item in CHANNELS if item.table == WHEELS or item.names(scenario)]


def commands_of(scenario: Scenario) -> list[Channel]:
    """Return what each actuator follows. Of two channels on one topic, that is the later."""
    return list({item.topic: item for item in channels_of(scenario) if item.command}.values())


def torquers_of(scenario: Scenario) -> list[Channel]:
    """Return the commands that stand in for a measurement: all but the wheels'."""
    return [channel for channel in commands_of(scenario) if channel.topic != MOTOR_TORQUES.topic]


def zero_command(scenario: Scenario) -> Command:
    command = idle_command(0, 0)
    for channel in channels_of(scenario):
        if channel.command:
            hold(command, channel, [channel.idle] * len(channel.names(scenario)))
    return command


def hold(command: Command, channel: Channel, values: list[float]) -> None:
    kind = type(getattr(command, channel.command))  # a list, or a vector's tuple
    setattr(command, channel.command, kind(values))
