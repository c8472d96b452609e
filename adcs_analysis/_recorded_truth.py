"""What a recording's errors are measured from: truth with its orbit, and the target."""

from collections import deque
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from adcs_control.guidance._plan import Guidance, make_guidance
from adcs_control.guidance._references import NadirReference
from adcs_core import vec
from adcs_core._parts import kinds
from adcs_core.ephemeris import Surroundings
from adcs_core.events import Event, Happening
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import Motion, Quantity
from adcs_io import messages, topics
from adcs_io._decoding import read_orbit
from adcs_io.messages import Message
from adcs_runtime._frames import UNKNOWN_ATTITUDE
from adcs_sim.sensors.ticks import motion_at, smooth_motion_at

NOWHERE = Surroundings(*[vec.ZERO] * 5)


class RecordedTruth(NamedTuple):
    time_ns: int
    motion: Motion
    place: Surroundings  # only its position and velocity


def read_truth(message: Message) -> RecordedTruth:
    motion = messages.read_motion(message)
    place = Surroundings(*read_orbit(message, motion.attitude), vec.ZERO, vec.ZERO, vec.ZERO)
    return RecordedTruth(motion.time_ns, motion, place)


def truth_at(
    start: RecordedTruth, end: RecordedTruth, time_ns: int, *, outruns_ticks: bool
) -> RecordedTruth:
    share = (time_ns - start.time_ns) / (end.time_ns - start.time_ns)
    place = (vec.between(a, b, share) for a, b in zip(start.place, end.place, strict=True))
    if outruns_ticks:
        motion = smooth_motion_at(start.motion, start.motion, end.motion, time_ns)
    else:
        motion = motion_at(start.motion, end.motion, time_ns)
    return RecordedTruth(time_ns, motion, Surroundings(*place))


class PlannedTarget:
    """Works the target out again on the true orbit, which flight code may not have."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._almanac = scenario, scenario.realized().almanac()
        self.targets: deque[Message] = deque()  # that were accepted from outside
        self.detumbled_ns: list[int] = []  # the times of the `DETUMBLING_ENDED` events
        named = (scenario.guidance, *scenario.guidance.entries)
        plugins = [item.type for item in named if getattr(item, "settings", None) is not None]
        # Users' code runs only if they have loaded it, and if nothing else can give the target.
        self.is_known = all(scenario.has_own_orbit and kinds.guidance.get(p) for p in plugins)
        self.is_known &= not scenario.orbit or scenario.orbit.is_stated

    def hear(self, events: Iterable[Event]) -> None:
        self.detumbled_ns += [
            e.time_ns for e in events if e.happening == Happening.DETUMBLING_ENDED
        ]

    @cached_property
    def _guidance(self) -> Guidance | None:
        if not self.is_known:
            return None
        guidance = make_guidance(self._scenario, self._almanac.ephemeris)
        for time_ns in self.detumbled_ns:
            guidance.end_detumbling(time_ns)
        return guidance

    def attitude(self, time_ns: int) -> Quat:
        if not self._guidance:
            return UNKNOWN_ATTITUDE
        while self.targets and messages.read_stamp(self.targets[0]) <= time_ns:
            message = self.targets.popleft()
            sample = messages.read_sample(message, Quantity.ATTITUDE)
            is_orbital = message.header.frame_id == topics.ORBIT_FRAME
            self._almanac.cover(sample.time_ns, sample.time_ns)
            self._guidance.hear(
                sample, NadirReference(self._almanac.ephemeris) if is_orbital else None
            )
        self._almanac.cover(time_ns, time_ns)
        return self._guidance.target(time_ns).attitude
