"""The statuses on `/diagnostics`. The topic is shared, so `hardware_id` holds the namespace."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from adcs_core.events import ChangeWords, Event, EventLog, Happening, Mode, describe
from adcs_io.messages import Message

OK, WARN, ERROR, STALE = range(4)
_EVENT = "event: "
_WARNINGS = (
    Happening.RATE_SOURCE_CHANGED,
    Happening.GNSS_LOST,
    Happening.LOST,
    Happening.PROCESS_NOISE_RAISED,
    Happening.NODE_RESTARTED,
    Happening.RESET,
    Happening.RIVAL_HEARD,
    Happening.SENSOR_DEWEIGHTED,
    Happening.SENSOR_ISOLATED,
    Happening.SENSOR_SILENT,
    Happening.SLEW_REFUSED,
    Happening.TACHOMETER_SILENT,
    Happening.WHEEL_ISOLATED,
)
_SAFE_MODES = (Mode.SAFE, Mode.SAFE_DETUMBLE)


class Report(NamedTuple):
    """One `DiagnosticStatus`."""

    level: int
    name: str
    message: str
    values: dict[str, str]


def take_events(log: EventLog) -> list[Event]:
    """Empty the log."""
    return [Event(*row) for row in log.rows[: log.take()].tolist()]


def event_report(
    event: Event,
    sensors: list[str],
    entries: Sequence[str] = (),
    changes: ChangeWords | None = None,
) -> Report:
    whom, what = describe(event, sensors, entries, changes)
    happening = Happening(event.happening)
    values = (str(event.time_ns), happening.name.lower(), str(event.subject))
    is_safe_mode = happening == Happening.MODE_ENTERED and event.subject in _SAFE_MODES
    level = WARN if happening in _WARNINGS or is_safe_mode else OK
    return Report(level, _EVENT + whom, what, dict(zip(Event._fields, values, strict=True)))


def read_events(message: Message, namespace: str) -> Iterator[Event]:
    for status in message.status:
        if status.name.startswith(_EVENT) and status.hardware_id.strip("/") == namespace.strip("/"):
            time_ns, happening, subject = (item.value for item in status.values)
            if known := [item for item in Happening if item.name.lower() == happening]:
                yield Event(int(time_ns), known[0], int(subject))
