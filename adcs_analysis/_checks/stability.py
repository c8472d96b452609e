"""Whether the control loop is stable with a margin, and which gains would make it so."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from adcs_analysis._checks._tuning import assignments, bandwidths, retuned, tuned
from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._checks.warning import Caveat
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.scenario._changeable import CONTROLLER
from adcs_core.scenario.control import Controller
from adcs_core.units import S_PER_NS, to_ns

_LEAST_DAMPING, _LEAST_GAIN_MARGIN = 0.1, 2**0.5  # 3 dB
_PROPOSED_DAMPING, _PROPOSED_GAIN_MARGIN = 0.4, 2.0
_PHASE_LOST_RAD = 0.1  # to the loop's delay, at the highest bandwidth that is proposed
_CAUTIOUS_DAMPING = 0.85
_HALVINGS = 8


def instability(scenario: Scenario) -> Iterator[Caveat]:
    """Check the law at the start, and find the first change that leaves it unstable."""
    yield from _instability(scenario, "The")
    stages = (stage for stage in scenario.stages if stage.concerns(CONTROLLER))
    later = (
        caveat
        for time_ns, changed, _ in stages
        if time_ns <= scenario.epoch_ns + to_ns(scenario.duration_s or 1e9)
        for caveat in _instability(
            changed, f"After the change at {(time_ns - scenario.epoch_ns) * S_PER_NS:g} s, the"
        )
    )
    yield from islice(later, 1)


def refuse_instability(before: Scenario, after: Scenario) -> None:
    """Raise `InputError` if a live change would make a stable loop unstable."""

    def damping(scenario: Scenario) -> float:
        return SampledLoop(scenario).least_damping(scenario.controller)

    old, new = (item.controller.model_dump(exclude={"safe_mode"}) for item in (before, after))
    if new != old and after.controller.traits.gains and damping(after) < 0 <= damping(before):
        raise InputError(
            f"the control loop would be unstable: a pole would have a damping ratio of "
            f"{damping(after):.2g}. Set kp and kd together, or bandwidth_rad_s; "
            "adcs design gives the margins"
        )


def _instability(scenario: Scenario, opening: str) -> Iterator[Caveat]:
    settings = scenario.controller
    if not settings.traits.gains:
        return
    loop = SampledLoop(scenario)
    if not (figure := _weakness(loop, settings)):
        return
    cure = "No gains make it stable: check the wheels' axes and the inertia."
    if not loop.has_stable_wheels():
        cure = "The wheels' own speed loop is unstable: raise spacecraft.wheels.speed_lag_s."
    elif changes := _stable_gains(loop, settings):
        cure = f"These settings are stable: {' '.join(assignments(changes))}"
    if scenario.craft.modes and not _weakness(SampledLoop(scenario, is_rigid=True), settings):
        cure = f"A flexible mode is the cause: filter it out with controller.filters. {cure}"
    rate_hz = 1 / scenario.control_period_s
    what = f"{opening} control loop, sampled at {rate_hz:g} Hz, {figure}. {cure}"
    yield Caveat("unstable", "controller", what)


def _weakness(loop: SampledLoop, settings: Controller) -> str:
    if (damping := loop.least_damping(settings)) < 0:
        return f"is unstable: a pole has a damping ratio of {damping:.2g}"
    if damping < _LEAST_DAMPING:
        return f"is nearly unstable: a pole has a damping ratio of only {damping:.2g}"
    if not loop.is_stable(settings, _LEAST_GAIN_MARGIN):
        return "is nearly unstable: its gain margin is under 3 dB"
    return ""


def _stable_gains(loop: SampledLoop, settings: Controller) -> dict[str, Any] | None:
    """Halve the bandwidth until the loop is stable. A PD law starts from its own at most."""
    bandwidth = min(1.0, _PHASE_LOST_RAD / loop.delay_s)
    if "kp" in settings.traits.tuned_by:
        bandwidth = min(bandwidth, bandwidths(settings, loop)[0].max() or bandwidth)
    for _ in range(_HALVINGS):
        changes = tuned(settings, loop, np.full(3, bandwidth), _CAUTIOUS_DAMPING)
        trial = retuned(settings, changes)
        if loop.least_damping(trial) > _PROPOSED_DAMPING and loop.is_stable(
            trial, _PROPOSED_GAIN_MARGIN
        ):
            return changes
        bandwidth /= 2
    return None
