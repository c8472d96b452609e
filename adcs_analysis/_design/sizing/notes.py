"""Notes on how the sizing was computed, where that differs from the usual method."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.sizing.analysis import Analysis
from adcs_analysis._design.sizing.line import MOMENTUM, amount
from adcs_analysis.report.tables import number


def notes_on(analysis: Analysis) -> Iterator[str]:
    """Yield the notes that are printed below the sizing tables."""
    mission, need, disturbances = analysis.mission, analysis.need, analysis.disturbances
    yield from mission.notes()
    if not mission.steers:
        yield "There is no attitude control, so the disturbances are those of the free motion."
    if mission.period_s is None:
        yield "There is no orbit, so secular and cyclic momentum are computed over the run."
    elif disturbances.covered_s < mission.period_s * (1 - 1e-9):
        yield "The run is shorter than an orbit, so the secular momentum is a rough extrapolation."
    elif mission.end_s < mission.period_s:
        yield "The run is shorter than an orbit, so its plan is extended to a whole orbit."
    if (
        mission.steers
        and not (need and need.wheels.span == 3)
        and math.isinf(analysis.steering_torque)
    ):
        yield "Control by magnetorquers is not evaluated: they give no torque along the field."
    if analysis.detumbling and analysis.mission.is_start_dispersed:
        yield "Other seeds may take over twice as long to detumble: run adcs simulate --runs."
    if not need:
        return
    if not need.is_simulated:
        why = "does not reach or hold its target"
        why = "approaches a wheel's speed limit" if need.is_saturated else why
        yield f"The nominal run {why}, so the wheels' need is computed from the planned motion."
    if not need.starts and need.wheels.span == 3:
        yield "The control law is not linear, so acquisition is known for the nominal start only."
    if not any(pair[0].exact for wheel, pair in analysis.envelopes.items() if wheel is not None):
        yield "There is no spare wheel: if any wheel fails, an axis is lost."
    if not np.isfinite([need.wheels.max_momenta, need.wheels.max_torques]).all():
        yield "Some lines have no margin, because spacecraft.wheels lacks a speed or torque limit."
    secular = disturbances.buildup(disturbances.total).secular
    if not analysis.unloads and mission.period_s and 0 < analysis.per_orbit < 1e6 * secular:
        orbits, room = number(analysis.per_orbit / secular), amount(analysis.per_orbit, MOMENTUM)
        yield f"The wheels are not unloaded. Their capacity of {room} may fill in {orbits} orbits."
