"""Scenario keys that say where real samples come from, for sensors and wheels alike."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from adcs_core import quat
from adcs_core.scenario.fields import Quaternion, Real, Section
from adcs_core.scenario.telemetry import FileFormat

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def _topic_name(name: str) -> str:
    if not _TOPIC.fullmatch(name) or len(name) > 200:
        raise ValueError(f"must be a ROS topic name, such as /imu/data, not {name!r:.60}")
    return name


TopicName = Annotated[str, AfterValidator(_topic_name)]
TimeOffset = Annotated[Real, Field(ge=-30, le=30)]


class Wired(Section):
    topic: TopicName | None = None
    """The topic of a real [driver](drivers.md). On the graph, the driver replaces the simulated
    device. In a replay, this topic is read from the bag."""
    latency_s: Annotated[Real, Field(ge=0, le=30)] = 0.0
    """The time by which a sample's stamp is later than the measurement. The flight code subtracts
    it from each stamp."""
    stamp: Literal["header", "arrival"] = "header"
    """The source of a sample's time: the message's `header`, or its time of `arrival`. Use
    `arrival` if the driver leaves its stamps empty."""
    frame_id: Annotated[str, Field(max_length=200)] | None = None
    """The expected `frame_id` of the messages. A message with a different one causes a warning."""
    file: FileFormat = FileFormat()
    """How to read the data from a [telemetry file](telemetry.md)."""

    @property
    def lag_s(self) -> float:
        """What flight code subtracts from each stamp."""
        return self.latency_s


class Reference(Wired):
    latency_s: TimeOffset = 0.0
    """The time by which a stamp is later than the attitude that it belongs to. It is negative if
    the stamp is earlier."""
    mounting_xyzw: Quaternion = quat.IDENTITY
    """The rotation from the reference's frame to the body frame."""
