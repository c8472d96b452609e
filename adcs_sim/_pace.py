"""When lockstep may begin its next tick: an operator can slow it down, pause it and step it."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S
from adcs_io import topics
from adcs_ros._descriptors import Entry
from adcs_ros._services import offer
from adcs_ros.node import GraphNode
from adcs_ros.outlet import Latch
from adcs_ros.parameters import Settings, checked_setting

_MOST_MADE_UP_NS = NS_PER_S // 20  # the most wall time that is made up after a stall
_LONGEST_WAIT_NS = 60 * NS_PER_S  # of the timer, which is then set again
_FACTOR = "real_time_factor"
_REAL_TIME = (
    "a run in real time follows the wall clock: start it in lockstep, with adcs run --rate 1 "
    "in place of --realtime, and with no driver's topic"
)


class Pace:
    """`go_on` is called when the next tick may be due. `elapsed_s` gives the simulated time."""

    def __init__(
        self, node: GraphNode, go_on: Callable[[], None], elapsed_s: Callable[[], float]
    ) -> None:
        self._node, self._go_on, self._elapsed_s = node, go_on, elapsed_s
        self._tick_ns = node.scenario.timeline.tick_ns
        self._factor = node.settings.real_time_factor
        if self._factor and not node.settings.lockstep:
            raise InputError(f"parameter {_FACTOR}: {_REAL_TIME}")
        node.parameters.add({_FACTOR: Entry(self._factor, Settings, _FACTOR)}, self._set_factor)
        self._is_paused, self._steps = False, 0  # the ticks that it may take while paused
        self._ticked_ns = 0  # on the steady clock, when the last tick was due
        self._timer = node.wall_timer(1.0, self._wake)
        self._timer.cancel()
        self._paused_out = Latch(node, topics.PAUSED, self._is_paused)
        for name, action in (
            ("pause", self._pause),
            ("step", self._step),
            ("resume", self._resume),
        ):
            offer(node, Trigger, name, partial(self._serve, action))

    def takes_tick(self) -> bool:
        """Tell whether the next tick begins now."""
        if self._is_paused:
            is_asked_for, self._steps = self._steps > 0, max(0, self._steps - 1)
            return is_asked_for
        if not self._factor:
            return True
        now_ns = time.monotonic_ns()
        due_ns = self._ticked_ns + min(self._tick_ns / self._factor, 1e18) * bool(self._ticked_ns)
        if now_ns < due_ns:
            self._wake_in(round(due_ns) - now_ns)
            return False
        self._ticked_ns = round(due_ns) if now_ns - due_ns < _MOST_MADE_UP_NS else now_ns
        return True

    def _set_factor(self, values: dict[str, Any]) -> None:
        if (factor := checked_setting(_FACTOR, values[_FACTOR])) == self._factor:
            return
        if not self._node.settings.lockstep:
            raise InputError(f"{_FACTOR}: {_REAL_TIME}")
        self._factor, self._ticked_ns = factor, time.monotonic_ns()
        self._node.parameters.show({_FACTOR: factor})
        self._wake_in(0)

    def _wake_in(self, wait_ns: int) -> None:
        self._timer.timer_period_ns = min(max(wait_ns, 1000), _LONGEST_WAIT_NS)
        self._timer.reset()

    def _wake(self) -> None:
        self._timer.cancel()
        self._go_on()

    def _serve(self, action: Callable[[], str], _: Any) -> str:
        if not self._node.settings.lockstep:
            raise InputError(_REAL_TIME)
        if self._node.is_leaving:
            raise InputError("the run has ended")
        text = action()
        self._paused_out.show(self._is_paused)
        self._wake_in(0)
        return text

    def _pause(self) -> str:
        self._is_paused, self._steps = True, 0
        return f"paused at {self._elapsed_s():.10g} s"

    def _step(self) -> str:
        self._is_paused, self._steps = True, self._steps + 1
        return f"steps one tick from {self._elapsed_s():.10g} s, and stays paused"

    def _resume(self) -> str:
        self._is_paused, self._steps = False, 0
        return f"resumed at {self._elapsed_s():.10g} s"
