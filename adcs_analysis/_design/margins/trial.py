"""The upward gain margins by simulation: raise the gains until a step no longer settles."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._design.budget.sources import KEYS
from adcs_analysis._design.editing import starting_from, switched_off
from adcs_analysis._design.margins.crossings import WIDEST_DB
from adcs_core import mat, vec
from adcs_core.errors import Divergence
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.guidance import Guidance
from adcs_core.scenario.vehicle import Initial
from adcs_core.units import DEGREE
from adcs_runtime._simulation import Simulation

_STEP, _LARGEST_STEP = 1 * DEGREE, 20 * DEGREE  # about each axis
_STRIDE_DB, _RESOLUTION_DB = 3.0, 0.5
_MODE_TIME_CONSTANTS, _LOOP_TIME_CONSTANTS, _MOST_TICKS = 4, 40, 50_000
_DECAY = 0.7  # from the second quarter of the run to the last
_NOISE_SIGMAS = 3
# What the linear loop leaves out too. At a limit, an unstable loop would only chatter.
_UNMODELLED = ("saturation", "friction", "faults and outages", "orbit error", "disturbances")
_LEFT_OUT = (
    *(key for name in _UNMODELLED for key in KEYS[name]),
    *("sensors.*.limits", "controller.max_rate_deg_s"),
    *("*.wheels.*imbalance*", "spacecraft.wheels.harmonics"),
)


def simulated_gain_margins(
    loop: SampledLoop, tuned: list[float | None], adapted: list[float | None]
) -> list[float | None]:
    """Take and return a margin in dB for each axis, and then for all at once.

    Only a loop whose two linear cases differ is simulated. Return nothing if the stated gains
    do not settle.
    """
    # A filter that has adapted passes its sensors' noise on, long after the step has died down.
    floor = _NOISE_SIGMAS * math.sqrt(np.trace(loop.sampling.fix_noise))
    step = min(max(_STEP, 3 * floor), _LARGEST_STEP)
    holding = _holding(loop.scenario, step)

    def settles(axes: Floats, gain_db: float) -> bool:
        _, early, _, late = _quarters(_with_gains(holding, 10 ** (axes * gain_db / 20)))
        return bool(late < min(step, max(floor, _DECAY * early)))

    if not settles(np.ones(3), 0.0):
        return []
    joint = _highest(partial(settles, np.ones(3)), 0.0, tuned[3])
    each = [
        most
        if most and least and abs(most - least) < _RESOLUTION_DB
        else _highest(partial(settles, axis), joint or WIDEST_DB, most)
        for axis, most, least in zip(np.eye(3), tuned, adapted, strict=False)
    ]
    return [*each, joint]


def _highest(
    settles: Callable[[float], bool], low_db: float, most_db: float | None
) -> float | None:
    """Raise the gain in small steps, since the loop may settle again above a gain that fails."""
    top_db = (most_db or WIDEST_DB) - _RESOLUTION_DB
    while low_db < top_db and settles(high_db := min(low_db + _STRIDE_DB, top_db)):
        low_db = high_db
    if low_db >= top_db:
        return most_db
    while high_db - low_db > _RESOLUTION_DB:
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (middle_db, high_db) if settles(middle_db) else (low_db, middle_db)
    return low_db


def _holding(scenario: Scenario, step: float) -> Scenario:
    """Hold an inertial attitude from a small step, for as long as the modes take to die down."""
    speeds = scenario.truth.initial.wheel_speeds_rad_s
    start = Initial(
        frame="inertial", euler_deg=vec.filled(step / DEGREE), wheel_speeds_rad_s=speeds
    )
    scenario = switched_off(starting_from(scenario, start), _LEFT_OUT)
    settings, moments = scenario.controller, mat.diagonal_of(scenario.craft.inertia_kg_m2)
    decays = [  # in 1/s, over the number of time constants that each is given
        min(kd / (2 * moment), kp / (2 * kd), 1 / (settings.integral_time_s or 1e-9))
        / _LOOP_TIME_CONSTANTS
        for moment, kp, kd in zip(moments, settings.kp, settings.kd, strict=True)
        if kd
    ]
    decays += [
        math.tau * mode.frequency_hz * mode.damping_ratio / _MODE_TIME_CONSTANTS
        for mode in scenario.truth.clamped_modes(scenario.craft)
    ]
    duration_s = 1 / max(min(decays, default=0.0), scenario.tick_rate_hz / _MOST_TICKS)
    changes = {
        "duration_s": duration_s,
        "guidance": Guidance(type="inertial"),
        "controller": settings.model_copy(update={"isolate_wheels": False}),
    }
    return scenario.model_copy(update=changes)


def _with_gains(scenario: Scenario, factors: Floats) -> Scenario:
    settings = scenario.controller
    gains = {key: vec.of(factors * getattr(settings, key)) for key in ("kp", "kd")}
    return scenario.model_copy(update={"controller": settings.model_copy(update=gains)})


def _quarters(scenario: Scenario) -> list[float]:
    """Return how much the pointing error varies, in rad, in each quarter of the run."""
    try:
        parts = [batch.frames["pointing_error"].copy() for batch in Simulation(scenario).batches()]
    except Divergence:
        return [math.inf] * 4
    return [float(np.linalg.norm(part.std(axis=0))) for part in np.array_split(np.vstack(parts), 4)]
