"""Why the margins are missed, and where the linear model is only approximate."""

from collections.abc import Iterator

import numpy as np

from adcs_analysis._checks._plant import MOST_MODES
from adcs_analysis._checks._tuning import bandwidths
from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._design.margins.analysis import PlantResponse
from adcs_analysis._design.margins.cases import Cases, rings_while_adapting
from adcs_core.units import S_PER_NS

_NOTABLE_NUTATION = 0.1  # of the bandwidth
_SLOW_RAD_S = 0.01  # ten times a low orbit's rate
_NEAR = 0.8  # of the real time between fixes


def obstacles(stated: Cases, *, has_proposal: bool) -> Iterator[str]:
    if stated.is_met:
        return
    loop, settings, craft = stated.loop, stated.settings, stated.loop.scenario.craft
    rigid = (
        PlantResponse(SampledLoop(plant.loop.scenario, is_rigid=True)) for plant in stated.plants
    )
    if craft.modes and Cases.of(rigid, settings).is_met:
        yield (
            "A flexible mode is the cause: as a rigid body, the spacecraft meets the margins. A "
            "notch or low-pass filter in controller.filters may work better than lower gains."
        )
    if has_proposal:
        return
    cause = "Check the true axes of the wheels and the gyro, the inertia and controller.filters."
    if not loop.has_stable_wheels():
        cause = "The wheels' own speed loop is unstable: raise spacecraft.wheels.speed_lag_s."
    elif craft.modes:
        cause = "A flexible mode may have too little damping: try a notch in controller.filters."
    elif _is_gyroscopic(stated) and settings.feed_forward:
        cause = "The delayed feed-forward excites nutation: try controller.feed_forward=false."
    yield f"No gains were found that meet the margins. {cause}"


def caveats(stated: Cases) -> Iterator[str]:
    loop, scenario = stated.loop, stated.loop.scenario
    craft, estimator = scenario.craft, scenario.estimator
    if not estimator.traits.is_stepwise:
        yield (
            f"The {estimator.type} estimator has no linear model, and is assumed to be perfect. "
            "Subtract its lag from the delay margin."
        )
    if len(stated.each) > 1:
        yield (
            f"The {estimator.type} filter's model differs from the true spacecraft. In a large "
            "motion, the filter therefore raises its process noise, which changes the loop. Each "
            "linear margin is the smaller of two cases: the filter as tuned, and the filter as "
            "adapted. The plots show the adapted case with dotted lines."
        )
    fixes, fix_hz = loop.sampling.fixes, loop.sampling.fix_rate_hz
    if len(stated.each) > 1 and fixes and fixes.period_ns * S_PER_NS * fix_hz < _NEAR:
        yield (
            f"The measurements at {fix_hz:g} Hz are modelled as more frequent and noisier "
            "measurements, so the adapted case is only a guide. Check it in a simulation."
        )
    if rings_while_adapting(stated):
        yield (
            "The loop is unstable between the tuned and the adapted case, so it may oscillate "
            "each time that the filter adapts. Check it in a simulation, or raise "
            "estimator.torque_noise_nm_per_rt_hz."
        )
    if craft.wheel_span < 3:
        yield (
            "Thrusters control the axes that have no wheel. Their pulses are modelled as a "
            "continuous torque, which is valid only for errors that need several pulses per step."
        )
    if loop.step_s > scenario.control_period_s * 1.5:
        yield (
            "The loop's delay spans many controller periods, so it is modelled in steps of "
            f"{loop.step_s:.3g} s. A mode or a filter above {0.25 / loop.step_s:.3g} Hz is not "
            "modelled accurately."
        )
    natural = bandwidths(stated.settings, loop)[0]
    if not natural.all():
        yield "An axis has no proportional gain, so it does not hold its attitude."
    elif scenario.orbit and natural.min() < _SLOW_RAD_S:
        yield (
            "The loop is so slow that the orbital rate and the gravity gradient may matter. "
            "The model omits both."
        )
    if len(craft.modes) > MOST_MODES:
        yield (
            f"Of the {len(craft.modes)} modes, the {MOST_MODES} with the highest peaks are in the "
            "model."
        )
    if _is_gyroscopic(stated):
        yield f"The wheels hold {np.linalg.norm(loop.momentum):.3g} N m s, which couples the axes."


def _is_gyroscopic(stated: Cases) -> bool:
    loop = stated.loop
    nutation = np.linalg.norm(np.linalg.solve(loop.plant.inertia, loop.momentum))
    return bool(nutation > _NOTABLE_NUTATION * bandwidths(stated.settings, loop)[0].min())
