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
    """A real driver's topic, which takes the simulated part's place on the graph, and is the one
    to read in a bag. See [drivers](drivers.md)."""
    latency_s: Annotated[Real, Field(ge=0, le=30)] = 0.0
    """How much later than the measurement its stamp is. Flight code allows for it."""
    stamp: Literal["header", "arrival"] = "header"
    """`arrival` is for a driver that leaves its stamps empty."""
    frame_id: Annotated[str, Field(max_length=200)] | None = None
    """If given, messages with another `frame_id` draw a warning."""
    file: FileFormat = FileFormat()
    """How to read its [telemetry](telemetry.md) file."""

    @property
    def lag_s(self) -> float:
        """What flight code subtracts from each stamp."""
        return self.latency_s


class Reference(Wired):
    latency_s: TimeOffset = 0.0
    """How much later than the attitude its stamp is; negative if it is earlier."""
    mounting_xyzw: Quaternion = quat.IDENTITY
    """Its frame to the body's."""
