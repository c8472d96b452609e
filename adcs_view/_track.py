"""What is known of a run over time. It can grow without end, in bounded memory."""

import math
import threading
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from adcs_core import quat, vec
from adcs_core._parts import kinds
from adcs_core.events import Event, Happening, Mode, describe
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S
from adcs_core.vec import Vec
from adcs_io.batch import Batch
from adcs_runtime._frames import UNKNOWN, UNKNOWN_ATTITUDE
from adcs_view._rows import Rows, place_by_fixes, row_type, rows_of

# States, beside `fault_state(name)`. `ENTRY` is a place in the timeline; the last two "" or "yes".
MODE, TARGET, ENTRY, IS_EXTERNAL, IS_SLEWING = "mode", "target", "entry", "external", "slewing"
_MOST_NOTES = 20_000
_TIME = itemgetter(0)
_FAULT_STATES = {
    Happening.SENSOR_ISOLATED: "isolated",
    Happening.WHEEL_ISOLATED: "isolated",
    Happening.SENSOR_READMITTED: "",
}


def fault_state(name: str) -> str:
    return f"fault/{name}"


class Note(NamedTuple):
    time_ns: int
    who: str
    what: str


class Track:
    """One thread may add to it while another draws it. All is in SI units, and in GCRS."""

    def __init__(self, scenario: Scenario, most_rows: int = 120_000, step_ns: int = 0) -> None:
        """`step_ns` is the time from one row to the next, if ticks are left out."""
        self.warnings: list[tuple[str, str]] = []  # whom each concerns, and what it says
        self.source = ""  # where the data comes from, in a few words: "live", "recording"
        self.revision = 0  # rises with anything new, other than rows
        self._type = row_type(len(scenario.rotors), len(scenario.sensors))
        self._rows = Rows(self._type, most_rows, step_ns or scenario.timeline.tick_ns)
        self._sampled_ns = dict.fromkeys(scenario.sensors, NEVER)
        self._notes: list[Note] = []
        self._states: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        self._lock = threading.RLock()
        self.scenario = scenario

    @property
    def scenario(self) -> Scenario:
        """Replace it when a change is made."""
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        stages, names = scenario.stages, scenario.event_names  # slow to work out
        with self._lock:
            self._scenario, self._stages, self._event_names = scenario, stages, names
            self.revision += 1

    def scenario_at(self, time_ns: int) -> Scenario:
        """Return the scenario with the changes that apply at a time."""
        with self._lock:
            place = bisect_right(self._stages, time_ns, key=_TIME)
            return self._stages[place - 1].scenario if place else self._scenario

    def add(self, batch: Batch) -> None:
        """Add a part of a recording or of a simulation."""
        with self._lock:
            rows, gnss = rows_of(batch, self._type, self._sampled_ns), self.scenario.gnss
            if gnss and not self.scenario.states_orbit:
                place_by_fixes(rows, batch.fixes, is_earth_fixed=gnss.receiver.is_earth_fixed)
            self._rows.extend(rows)
            for event in batch.events.tolist():
                self.add_event(Event(*event))

    def append(
        self,
        time_ns: int,
        *,
        truth: Quat = UNKNOWN_ATTITUDE,
        estimate: Quat = UNKNOWN_ATTITUDE,
        covariance: Mat | None = None,
        target: Quat = UNKNOWN_ATTITUDE,
        position: Vec = UNKNOWN,
        velocity: Vec = UNKNOWN,
        rate: Vec = UNKNOWN,
        wheel_speeds: Sequence[float] = (),
    ) -> None:
        """Add one instant, unless a later one is known. Leave out what is not known.

        Truth, estimate and target must be of the same stamp, since the errors come from them.
        """
        truth, estimate, target = map(_if_unit, (truth, estimate, target))
        row = np.zeros(1, self._type)
        row["time_ns"], row["truth"], row["estimate"] = time_ns, truth, estimate
        row["target"], row["position"], row["velocity"] = target, position, velocity
        row["rate"] = rate
        variances = np.diagonal(covariance or np.zeros((3, 3)))
        row["sigma"] = np.sqrt(np.where(variances > 0, variances, math.nan))
        body = estimate if math.isnan(truth[0]) else truth
        errors = (*quat.turn_between(truth, estimate), *quat.turn_between(target, body))
        row["errors"] = row["low"] = row["high"] = errors
        is_whole = len(wheel_speeds) == row["wheel_speeds"].size
        row["wheel_speeds"] = wheel_speeds if is_whole else math.nan
        with self._lock:
            row["sampled_ns"] = list(self._sampled_ns.values())
            self._rows.extend(row)

    def add_sample(self, sensor: str, time_ns: int, value: Quat) -> None:
        """Tell of a sensor's sample. One that sends none, or only zeros, is shown as blind."""
        if 0 < vec.norm(value[:3]) + abs(value[3]) < math.inf:
            self._sampled_ns[sensor] = time_ns

    def add_event(self, event: Event) -> None:
        """List an event, and follow what it says of the mode, the target or a fault."""
        try:
            who, what = describe(event, *self._event_names)
        except (IndexError, ValueError):
            self.add_note(event.time_ns, "view", "received an event that does not fit the run")
            return
        self.add_note(event.time_ns, who, what)
        if event.happening == Happening.MODE_ENTERED:
            self.set_state(event.time_ns, MODE, Mode(event.subject).name.lower().replace("_", " "))
        elif event.happening == Happening.ENTRY_BEGAN:
            self.set_state(event.time_ns, ENTRY, str(event.subject))
            self.set_state(event.time_ns, IS_SLEWING, "yes" * self._has_slew(event.subject))
        elif event.happening == Happening.SLEW_ENDED:
            self.set_state(event.time_ns, IS_SLEWING, "")
        elif event.happening in (Happening.TARGET_TAKEN, Happening.TARGET_RELEASED):
            is_taken = event.happening == Happening.TARGET_TAKEN
            self.set_state(event.time_ns, IS_EXTERNAL, "yes" * is_taken)
        elif event.happening in _FAULT_STATES:
            self.set_state(event.time_ns, fault_state(who), _FAULT_STATES[event.happening])

    def _has_slew(self, place: int) -> bool:
        """A manoeuvre starts from wherever the target is."""
        entry = dict(enumerate(self.scenario.guidance.timeline.values())).get(place)
        return not (entry and kinds.guidance.traits_of(entry.type).is_manoeuvre)

    def add_note(self, time_ns: int, who: str, what: str) -> None:
        """List anything else among the events."""
        with self._lock:
            self.revision += 1
            insort(self._notes, Note(time_ns, who, what), key=_TIME)
            if len(self._notes) > _MOST_NOTES:
                del self._notes[_MOST_NOTES // 2]

    def set_state(self, time_ns: int, name: str, value: str) -> None:
        """Say what `MODE` or `TARGET` is from this time on, in words."""
        with self._lock:
            self.revision += 1
            insort(steps := self._states[name], (time_ns, value), key=_TIME)
            if len(steps) > _MOST_NOTES:
                del steps[_MOST_NOTES // 2]

    def clear(self) -> None:
        """Forget all, as when a graph starts again at an earlier time."""
        with self._lock:
            self.revision += 1
            self._rows.clear()
            self._notes.clear()
            self._states.clear()
            self._sampled_ns = dict.fromkeys(self._sampled_ns, NEVER)

    @property
    def span_ns(self) -> tuple[int, int] | None:
        with self._lock:
            times = self._rows.all["time_ns"]
            return (int(times[0]), int(times[-1])) if len(times) else None

    @property
    def start_ns(self) -> int:
        """What times are counted from: the epoch, unless the data is of another day."""
        epoch_ns = self.scenario.epoch_ns
        first_ns = (self.span_ns or (epoch_ns,))[0]
        latest_ns = epoch_ns + round((self.scenario.duration_s or 0) * NS_PER_S)
        return epoch_ns if epoch_ns <= first_ns <= latest_ns else first_ns

    def between(self, start_ns: int, end_ns: int) -> Records:
        """Return a copy of the rows from the last at or before the start, to the end."""
        with self._lock:
            return self._rows.between(start_ns, end_ns).copy()

    def at(self, time_ns: int) -> np.void:
        """Return the row for a time. The track must not be empty."""
        with self._lock:
            return self._rows.at(time_ns)

    def state(self, name: str, time_ns: int) -> str:
        with self._lock:
            steps = self._states.get(name, [])
            place = bisect_right(steps, time_ns, key=_TIME)
            return steps[place - 1][1] if place else ""

    def notes(self, until_ns: int, most: int) -> list[Note]:
        """Return the last few up to a time."""
        with self._lock:
            end = bisect_right(self._notes, until_ns, key=_TIME)
            return self._notes[max(0, end - most) : end]


def _if_unit(attitude: Quat) -> Quat:
    return attitude if abs(quat.dot(attitude, attitude) - 1) < 1e-3 else UNKNOWN_ATTITUDE
