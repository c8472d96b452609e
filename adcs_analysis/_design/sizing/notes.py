"""Notes on how the sizing was computed, where that differs from the usual method."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.sizing.analysis import Analysis
from adcs_analysis._design.sizing.line import MOMENTUM, amount
from adcs_analysis.report.tables import number


def notes_on(analysis: Analysis) -> Iterator[str]:
    """Say where the figures come from, if that is not the usual place."""
    mission, need, disturbances = analysis.mission, analysis.need, analysis.disturbances
    yield from mission.notes()
    if not mission.steers:
        yield "Nothing steers, so the disturbances are those along the nominal run's free motion."
    if mission.period_s is None:
        yield "There is no orbit, so secular and cyclic momentum are those of the run."
    elif disturbances.covered_s < mission.period_s * (1 - 1e-9):
        yield "The run is shorter than an orbit. Secular momentum is scaled up, and is rough."
    elif mission.end_s < mission.period_s:
        yield "The run is shorter than an orbit, so its plan is carried on to a whole one."
    if (
        mission.steers
        and not (need and need.wheels.span == 3)
        and math.isinf(analysis.steering_torque)
    ):
        yield "Steering by magnetorquers is not judged: they give no torque along the field."
    if analysis.detumbling and analysis.mission.is_start_dispersed:
        yield "Other starts may take over twice as long to detumble: see adcs simulate --runs."
    if not need:
        return
    if not need.is_simulated:
        why = "does not reach its target, or keep to it"
        why = "nears a wheel's top speed" if need.is_saturated else why
        yield f"The nominal run {why}, so the wheels' need is worked out along the plan."
    if not need.starts and need.wheels.span == 3:
        yield "The control law is not linear, so acquisition is known for the nominal start only."
    if not any(pair[0].exact for wheel, pair in analysis.envelopes.items() if wheel is not None):
        yield "There is no spare wheel: a failure of any one loses an axis."
    if not np.isfinite([need.wheels.max_momenta, need.wheels.max_torques]).all():
        yield "Some lines have no margin: spacecraft.wheels states no top speed, or no top torque."
    secular = disturbances.buildup(disturbances.total).secular
    if not analysis.unloads and mission.period_s and 0 < analysis.per_orbit < 1e6 * secular:
        orbits, room = number(analysis.per_orbit / secular), amount(analysis.per_orbit, MOMENTUM)
        yield f"Nothing unloads the wheels. Their {room} may fill in {orbits} orbits."
