"""The events that the flight code reports to an operator."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, NamedTuple

from adcs_core.compilable import component
from adcs_core.signals import GNSS
from adcs_core.tables import Records, empty_table

ESTIMATOR = -1
DYNAMICS, NO_RATE = -1, -2
BASE_GUIDANCE = -1  # `guidance.type`, in place of an entry of the timeline
_OWNERS = ("truth", "guidance", "controller", "estimator")  # of changes, from −4 to −1
_CAPACITY, _MOST_PER_SAMPLE = 4096, 2


class Happening(IntEnum):
    """The kinds of event. Each comment says what the event's `subject` is."""

    ACQUIRED = 0
    LOST = 1
    RESET = 2
    SENSOR_ISOLATED = 3  # the sensor's index in the scenario
    SENSOR_READMITTED = 4  # likewise
    WHEEL_ISOLATED = 5  # the wheel's index
    MODE_ENTERED = 7  # a `Mode`
    SENSOR_SILENT = 8  # the sensor's index. It has sent no valid sample for a while.
    SENSOR_HEARD = 9  # likewise
    NODE_RESTARTED = 10  # a sensor's index, or `ESTIMATOR`
    PROCESS_NOISE_RAISED = 11  # none. The sensors agree with each other, but not with the model.
    SENSOR_DEWEIGHTED = 12  # the sensor's index. It is noisier than stated, and gets less weight.
    RATE_SOURCE_CHANGED = 13  # what now gives the rate: a gyro's index, `DYNAMICS` or `NO_RATE`
    TACHOMETER_SILENT = 20  # the wheel's index. Its readings are missing or frozen.
    TACHOMETER_HEARD = 21  # likewise
    RIVAL_HEARD = 30  # `ESTIMATOR`, or else the controller. Another node publishes its output too.
    GNSS_ACQUIRED = 40  # how far that moved the orbit, in metres, or -1 if there was none
    GNSS_LOST = 41  # a `GnssTrouble`
    ENTRY_BEGAN = 50  # the index in `guidance.timeline`, or `BASE_GUIDANCE`
    SLEW_ENDED = 51  # likewise
    SLEW_REFUSED = 52  # likewise. It was planned during the run, and the entry is left out.
    TARGET_TAKEN = 53  # An external target takes the timeline's place.
    TARGET_RELEASED = 54
    DETUMBLING_ENDED = 55  # Noted only where an entry starts on it.
    CHANGED = 60  # whose keys changed: see `change_subject`. The time is that of the change.


class GnssTrouble(IntEnum):
    """Why a GNSS receiver's fixes cannot be used."""

    SILENT = 0
    IMPOSSIBLE = 1
    INCONSISTENT = 2
    UNTIMELY = 3
    FAR = 4

    @property
    def explanation(self) -> str:
        return (
            "too few position fixes have been received",
            "the fixes are not possible for an Earth orbit; check their unit",
            "the fixes do not fit one orbit; check frame, noise_m and noise_m_s in orbit.gnss, "
            "and the time stamps",
            "the time stamps of the fixes differ from those of the other inputs by more than "
            "10 s; check that they are in UTC",
            "the fixes are more than 50 km from the orbit in use; check that orbit, "
            "orbit.gnss.frame and the time stamps",
        )[self]


class Mode(IntEnum):
    IDLE = 0
    DETUMBLE = 1
    ACQUISITION = 2
    POINTING = 3
    SAFE = 4
    SAFE_DETUMBLE = 5  # safe mode, where the scenario has a detumble law


class Event(NamedTuple):
    time_ns: int
    happening: Happening
    subject: int


@component
class EventLog:
    rows: Annotated[Records, Event]
    count: int = 0

    def note(self, time_ns: int, happening: Happening, subject: int) -> None:
        if self.count < len(self.rows):  # events are dropped if the caller never takes them
            self.rows[self.count] = Event(time_ns, happening, subject)
            self.count += 1

    def take(self) -> int:
        """Return how many rows are filled, and start again from the first."""
        count, self.count = self.count, 0
        return count


def empty_log(samples: int = 0) -> EventLog:
    """Make a log with room for the most events that this many samples can cause."""
    return EventLog(empty_table(Event, _CAPACITY + _MOST_PER_SAMPLE * samples))


def no_log() -> EventLog:
    return EventLog(empty_table(Event, 0))


def change_subject(owner: str, sensors: Sequence[str]) -> int:
    return _OWNERS.index(owner) - len(_OWNERS) if owner in _OWNERS else sensors.index(owner)


ChangeWords = Mapping[tuple[int, str], str]  # by time and owner


_SOURCE_TEXTS = {  # by the last word of the event's name
    "silent": "stopped giving valid samples",
    "heard": "gives valid samples again",
}
_GUIDANCE_TEXTS = {
    Happening.ENTRY_BEGAN: "began {}",
    Happening.SLEW_ENDED: "ended the slew to {}",
    Happening.SLEW_REFUSED: "skipped {}, because no slew to it meets the limits",
    Happening.TARGET_TAKEN: "accepted an external target",
    Happening.TARGET_RELEASED: "released the external target",
    Happening.DETUMBLING_ENDED: "planned the entries that follow detumbling",
}


def describe(
    event: Event,
    sensors: list[str],
    entries: Sequence[str] = (),
    changes: ChangeWords | None = None,
) -> tuple[str, str]:
    """Return the source and the text of an event. Pass `*scenario.event_names`."""
    happening = Happening(event.happening)
    if happening == Happening.CHANGED:
        owner = [*sensors, *_OWNERS][event.subject]
        words = (changes or {}).get((event.time_ns, owner))
        return owner, f"set {words}" if words else "changed its settings"
    if happening in _GUIDANCE_TEXTS:
        names = {BASE_GUIDANCE: "the base attitude"} | dict(enumerate(entries))
        name = names.get(event.subject, f"entry {event.subject + 1}")
        return "guidance", _GUIDANCE_TEXTS[happening].format(name)
    word = happening.name.split("_")[-1].lower()
    if happening == Happening.MODE_ENTERED:
        return "controller", f"entered {Mode(event.subject).name.lower().replace('_', ' ')} mode"
    if happening == Happening.PROCESS_NOISE_RAISED:
        return "estimator", "increased its process noise to follow the sensors"
    if happening == Happening.SENSOR_DEWEIGHTED:
        return "estimator", f"increased the assumed noise of {sensors[event.subject]}"
    if happening == Happening.RATE_SOURCE_CHANGED:
        source = [*sensors, "the attitude sensors alone", "the dynamics model"][event.subject]
        return "estimator", f"now takes the rate from {source}"
    if happening == Happening.NODE_RESTARTED:
        return [*sensors, "estimator"][event.subject], word
    if happening == Happening.RIVAL_HEARD:
        whom = "estimator" if event.subject == ESTIMATOR else "controller"
        return whom, "shares its output topic with another publisher"
    if happening == Happening.GNSS_ACQUIRED:
        moved = f", {event.subject:,} m from the previous orbit" if event.subject >= 0 else ""
        return GNSS, f"provides the orbit{moved}"
    if happening == Happening.GNSS_LOST:
        return GNSS, f"provides no orbit: {GnssTrouble(event.subject).explanation}"
    if happening.name.startswith("SENSOR"):
        return sensors[event.subject], _SOURCE_TEXTS.get(word, word)
    if happening.name.startswith("TACHOMETER"):
        return f"tachometer_{event.subject + 1}", _SOURCE_TEXTS[word]
    if happening.name.startswith("WHEEL"):
        return f"wheel_{event.subject + 1}", word
    return "estimator", word if happening == Happening.RESET else f"{word} the attitude"
