"""What each node of a run tells its peers, so that they start and end together."""

import json
import time
from dataclasses import dataclass, field, fields

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

CONNECTING, RUNNING, LEAVING = "connecting", "running", "leaving"
_LEVELS = {
    CONNECTING: DiagnosticStatus.WARN,
    RUNNING: DiagnosticStatus.OK,
    LEAVING: DiagnosticStatus.STALE,
}


@dataclass
class Status:
    role: str
    run: str  # tells two runs in one namespace apart
    phase: str = CONNECTING
    node: str = ""  # its ROS name
    created_ns: int = field(default_factory=time.time_ns)  # of two runs, the later one stops
    inputs: list[str] = field(default_factory=list)  # the topics it subscribes to
    sent: dict[str, int] = field(default_factory=dict)  # messages so far, by topic
    recorded_ticks: int = 0  # the recorder's; lockstep does not run far ahead of it
    reason: str = ""  # why it leaves, unless the run is simply over
    finished: bool = False  # it has left, and waits for nothing else
    received: dict[str, int] = field(default_factory=dict)  # to pace a player
    overrides: list[str] = field(default_factory=list)  # the scenario keys among its parameters

    def to_message(self) -> DiagnosticStatus:
        details = {item.name: getattr(self, item.name) for item in fields(self)[3:]}
        return DiagnosticStatus(
            level=_LEVELS[self.phase],
            name=self.role,
            message=self.phase,
            hardware_id=self.run,
            values=[KeyValue(key=key, value=json.dumps(value)) for key, value in details.items()],
        )

    @classmethod
    def from_message(cls, message: DiagnosticStatus) -> "Status":
        details = {item.key: json.loads(item.value) for item in message.values}
        return cls(message.name, message.hardware_id, message.message, **details)
