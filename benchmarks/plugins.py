"""What a control law of the user's costs in the loop: in plain Python, and compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from adcs.plugins import ControlState, Vec, component, control_law, vec
from adcs_analysis.monte_carlo import judge
from adcs_core.scenario import load_scenario
from benchmarks._measure import SCENARIO, in_turns, show, wall_s


@control_law("plain")
class Plain:
    def __init__(self, gain: float = 0.15, damping: float = 1.0) -> None:
        self.gain, self.damping = gain, damping

    def torque(self, now: ControlState) -> Any:
        error, rate_error = np.asarray(now.attitude_error), np.asarray(now.rate_error)
        return -self.gain * error - self.damping * rate_error


@control_law("shortest")
class Shortest:
    def torque(self, now: ControlState) -> Any:
        return [-0.15 * e - de for e, de in zip(now.attitude_error, now.rate_error, strict=True)]


@control_law("compiled")
@component
class Compiled:
    def torque(self, now: ControlState) -> Vec:
        return vec.add_scaled(vec.scale(now.rate_error, -1.0), now.attitude_error, -0.15)


def loop_s(law: str) -> Callable[[], float]:
    """The law steers on every tick."""
    keys = [f"controller.type={law}", "controller.start_s=0"]
    scenario = load_scenario(SCENARIO, keys, simulated=True)
    judge(scenario)  # compiles, or loads the cache
    return lambda: judge(scenario).scorecard.loop_wall_s


def calls_s(law: Any, ticks: int) -> Callable[[], float]:
    small, attitude = (1e-3, 2e-3, 3e-3), (0.0, 0.0, 0.0, 1.0)
    now = ControlState(0.0, 0.025, attitude, small, attitude, small, small, small, small, small)

    def call() -> None:
        for _ in range(ticks):
            law.torque(now)

    return lambda: wall_s(call)


def main() -> None:
    ticks = load_scenario(SCENARIO).timeline.last_tick + 1
    loops = map(loop_s, ("pd", "compiled", "plain", "shortest"))
    calls = (calls_s(law, ticks) for law in (Plain(), Shortest()))
    builtin_s, compiled_s, *rest = in_turns(*loops, *calls, rounds=7)
    show("the built-in loop", builtin_s, "s")
    show("with a compiled plug-in / built-in", compiled_s / builtin_s, "×")
    for name, with_s, own_s in zip(("NumPy", "no NumPy"), rest[:2], rest[2:], strict=True):
        show(f"plain Python, {name}: the loop", with_s, "s")
        show("the law's own calls", own_s, "s")
        show("what it adds / its own calls", (with_s - builtin_s) / own_s, "×", "at most 2")


if __name__ == "__main__":
    main()
