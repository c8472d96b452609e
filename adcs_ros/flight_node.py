"""What the estimator's and the controller's nodes share: real inputs, time, resets and events."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from adcs_core._clock_jumps import Fit, StampGate
from adcs_core._navigated_almanac import NavigatedAlmanac, navigator_of
from adcs_core._navigation import Fix, Navigator
from adcs_core.ephemeris import KNOT_NS
from adcs_core.errors import InputError
from adcs_core.events import EventLog
from adcs_core.signals import GNSS
from adcs_core.tables import record_type
from adcs_core.units import FOREVER, NEVER
from adcs_io import messages, topics
from adcs_io._fixes import read_fix
from adcs_io.diagnostics import Report, take_events
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros._live_changes import LiveChanges
from adcs_ros._unpacking import Unpacker
from adcs_ros.discovery import Lookout
from adcs_ros.node import GraphNode
from adcs_ros.outlet import DiagnosticsOutlet

_HEAD_START_S = 1.0  # how long a source on another clock waits for one on the node's clock
_RESETS = {
    Fit.WENT_BACK: "the time stamps went back",
    Fit.CHANGED_CLOCK: "the time stamps moved to another clock",
}


class FlightNode(GraphNode):
    FLIGHT = True
    live: LiveChanges

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.almanac = self.scenario.flight_almanac()
        self.gate = StampGate(self.scenario)
        self.lookouts: dict[str, Lookout] = {}  # of the sources that this run does not simulate
        self._has_ordered_stamps = self.settings.lockstep and bool(self.settings.peers)
        self._went_back_at = 0  # the beat on which the clock last went back
        self._waiting: list[Callable[[], None]] = []
        self._wait = self.wall_timer(_HEAD_START_S, self._end_wait)
        self._wait.cancel()
        self._diagnostics = self.add_outlet(DiagnosticsOutlet(self))
        self.create_service(Trigger, "~/reset", self._on_reset)
        if self.navigator:
            self.listen_to(GNSS, self._on_fix)

    @property
    def navigator(self) -> Navigator | None:
        return navigator_of(self.almanac)

    def start_afresh(self) -> None:
        """Return to the state before the first input."""
        raise NotImplementedError

    def reset(self, cause: str) -> None:
        self.gate.clear()
        self._restart(cause)

    def _restart(self, cause: str) -> None:
        self.get_logger().warning(f"reset: {cause}")
        if isinstance(self.almanac, NavigatedAlmanac):
            self.almanac.start_afresh()
        self.start_afresh()

    def _on_fix(self, message: Message) -> None:
        """Only the other inputs set the time, never a fix."""
        last_ns = FOREVER
        if not self.settings.lockstep:
            silence_ns = self.gate.silence_ns(self.clock_ns())
            if self.gate.newest_ns == NEVER:
                return
            last_ns = self.gate.newest_ns + silence_ns + KNOT_NS
        if self.navigator:
            self.navigator.hear(np.array([read_fix(message)], record_type(Fix)), last_ns=last_ns)

    def _on_reset(self, _: Any, response: Any) -> Any:
        response.success = not self.settings.lockstep
        if response.success:
            self.reset("requested through the service")
        else:
            response.message = "a reset would make a lockstep run unrepeatable; use --realtime"
        return response

    def listen_to(
        self, source: str, callback: Callable[[Message], None], unpacker: Unpacker | None = None
    ) -> None:
        """Subscribe to a simulated source or a driver. Only a simulated source uses `unpacker`."""
        scenario, types = self.scenario, topics.source_types(self.scenario, source)
        keys = topics.source_keys(scenario, source)
        topic = topics.wired(scenario, topics.source_topic(scenario, source))
        timed = self.once_timed(callback)

        def on_arrival(message: Message) -> None:
            messages.write_time(message.header.stamp, self.clock_ns())
            callback(message)

        def subscribe(found: Topic) -> Any:
            return self.listen(found, on_arrival if keys.stamp == "arrival" else timed)

        sender = source if source in scenario.sensors else "truth"
        if sender in self.settings.peers and not keys.topic:
            self.listen(topic, callback, unpacker=unpacker)
        else:
            self.lookouts[source] = Lookout(self, topic.name, types, subscribe)

    def once_timed(self, callback: Callable[[Message], None]) -> Callable[[Message], None]:
        """The first message sets the time, so delay one that is off the node's clock."""
        has_other_sources = len(self.scenario.sensors) > 1 or bool(self.scenario.rotors)

        def receive(message: Message) -> None:
            time_ns, clock_ns = messages.read_stamp(message), self.clock_ns()
            is_off_clock = time_ns > 0 and not self.gate.is_on_clock(time_ns, clock_ns)
            if is_off_clock and self._is_left_over(time_ns):
                return
            if self.gate.newest_ns != NEVER:
                self._end_wait()
            elif is_off_clock and has_other_sources:
                if not self._waiting:
                    self._wait.reset()
                self._waiting.append(partial(callback, message))
                return
            callback(message)

        return callback if self.settings.lockstep else receive

    def _is_left_over(self, time_ns: int) -> bool:
        """Tell whether a message was on its way when the clock went back."""
        is_soon = self.seconds_since(self._went_back_at) <= _HEAD_START_S
        return is_soon and self.gate.is_on_clock(time_ns, self.gate.abandoned_ns)

    def _end_wait(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            self._wait.cancel()
        for deliver in waiting:
            deliver()

    def clock_ns(self) -> int:
        """Read the node's clock, and reset if it has gone back."""
        clock_ns = int(self.get_clock().now().nanoseconds)
        if self.gate.has_clock_gone_back(clock_ns):
            self._went_back_at = self.beats
            self.reset("the clock went back")
        return clock_ns

    def place(self, time_ns: int, source: str = "") -> Fit:
        """Compare a stamp with those received so far, and reset if the time base has changed."""
        if self._has_ordered_stamps:
            return Fit.FITS
        if time_ns <= 0:
            return Fit.BEHIND
        fit = self.gate.judge(time_ns, self.clock_ns(), source)
        if fit not in _RESETS:
            return fit
        self._restart(f"{_RESETS[fit]}, following {source or 'an input'}")
        return Fit.FITS

    def cover(self, start_ns: int, end_ns: int) -> str:
        """Fill the ephemeris, or return why the orbit does not cover these times."""
        try:
            self.almanac.cover(start_ns, end_ns)
        except InputError as error:
            if self.settings.lockstep:
                raise
            return str(error)
        return ""

    def take_events(self, log: EventLog) -> list[Report]:
        return list(map(self.live.report, take_events(log)))

    @property
    def has_diagnostics_reader(self) -> bool:
        """Whether a node other than the run's recorder subscribes to `/diagnostics`."""
        count = self._diagnostics.publisher.get_subscription_count()
        return bool(count > ("recorder" in self.settings.peers))

    def diagnose(self, time_ns: int, reports: Iterable[Report]) -> None:
        self._diagnostics.report(reports, time_ns)
