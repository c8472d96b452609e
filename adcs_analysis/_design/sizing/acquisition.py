"""The momentum that it takes to reach the first target, from many starts at once.

The body is rigid and its state is known. The law is the scenario's, with its limit on the closing
rate and the motors' limits on torque. The wheels have no speed limit, to show the need.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.sizing.envelope import WheelArray, faces
from adcs_control.guidance._curved_slew import cross
from adcs_control.laws._linear import gains
from adcs_core._directions import unit_vectors
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE

STARTS = 1000

_GROWTH, _MOST_STEPS = 0.025, 500  # each step is longer than the last, by this share
_STEP_RAD = 0.1  # the most that the fastest body turns in a step
_CLOSED = 0.1  # of its greatest error, when a body's acquisition counts as over


class Starts(NamedTuple):
    """A row for each, in body axes. The first is the nominal run's."""

    errors: Floats  # quaternions, from the target to the body
    rates: Floats
    moments: Floats  # of inertia, over the nominal ones


class Peaks(NamedTuple):
    """A row for each start, in N m s."""

    wheels: Floats  # a column for each wheel
    net: Floats


def draw_starts(mission: Mission, inertia: Floats) -> Starts:
    """After a tumble any attitude is as likely as another. Otherwise the dispersions apply."""
    row, sigmas = min(mission.steering_row, len(mission.times_s) - 1), mission.run.dispersions
    frame, detumble = mission.run.frames[row], mission.scenario.controller.detumbling
    error, rate = Rotation.from_rotvec(np.array(frame["pointing_error"])), frame["true_rate"]
    normal = np.random.default_rng(0).standard_normal((STARTS, 10))
    if detumble and (mission.tumbles or row != mission.steering_row):
        errors, calm = Rotation.from_quat(normal[:, :4]), detumble.below_deg_s * DEGREE
        rates = calm * unit_vectors(normal[:, 4:7])
        rate = rate * calm / max(calm, float(np.linalg.norm(rate)))
    elif any((*sigmas.attitude_deg, *sigmas.rate_rad_s, sigmas.inertia_percent)):
        changes = normal[:, 4:7] * sigmas.rate_rad_s
        turns = normal[:, :3] * np.radians(sigmas.attitude_deg) + changes * mission.times_s[row]
        errors, rates = error * Rotation.from_rotvec(turns), rate + changes
    else:
        return Starts(error.as_quat()[None], np.array([rate]), np.ones((1, 3)))
    # As in truth, the second moments of the mass are what is dispersed.
    seconds = np.trace(inertia) / 2 - np.diag(inertia)
    seconds = seconds * np.exp(sigmas.inertia_percent / 100 * normal[:, 7:])
    moments = (seconds.sum(axis=1, keepdims=True) - seconds) / np.diag(inertia)
    pairs = (error.as_quat(), errors.as_quat()), (rate, rates), (np.ones(3), moments)
    return Starts(*map(np.vstack, pairs))


def acquire(
    mission: Mission, wheels: WheelArray, inertia: Floats, starts: Starts, held: Floats
) -> Peaks:
    """`held` is each wheel's momentum at the start. Vectors below are columns, for speed."""
    settings = mission.scenario.controller
    kp, kd = map(np.array, gains(settings, mission.scenario.craft.inertia_kg_m2))
    closing, fastest = np.linalg.pinv(kd) @ kp, (settings.closing_rate_deg_s or np.inf) * DEGREE
    is_limited = np.isfinite(wheels.max_torques).all()
    envelope = faces(wheels.generators(wheels.max_torques)) if is_limited else np.zeros((1, 3))
    inverse, null = np.linalg.inv(inertia), wheels.null_part(held)[:, None]
    target_rate = mission.planned.rates[
        min(mission.steering_row, len(mission.times_s) - 1), :, None
    ]

    vector, scalar, rate = starts.errors[:, :3].T, starts.errors[:, 3], starts.rates.T
    moments = starts.moments.T  # They scale the momentum, and are left out of the motion.
    total = moments * (inertia @ rate) + (held @ wheels.axes)[:, None]
    peaks, (net, furthest) = np.zeros((len(held), len(scalar))), np.zeros((2, len(scalar)))
    is_over = np.zeros(len(scalar), bool)
    step_s = 0.03 / max(
        np.sqrt(np.linalg.norm(inverse @ kp, 2)), np.linalg.norm(inverse @ kd, 2), 1e-3
    )
    for _ in range(_MOST_STEPS):
        stored, rate_error = total - moments * (inertia @ rate), rate - target_rate
        peaks = np.maximum(peaks, np.abs(wheels.rows @ stored + null))
        net, furthest = np.maximum(net, _sizes(stored)), np.maximum(furthest, off := _sizes(vector))
        is_over |= off < _CLOSED * furthest
        if is_over.all():
            break
        step_s = min(
            step_s * (1 + _GROWTH),
            _STEP_RAD / max(_sizes(rate_error).max(), _sizes(rate).max(), 1e-9),
        )
        error = vector * np.copysign(1.0, scalar)
        error /= np.maximum(1, _sizes(closing @ error) / fastest)
        gyroscopic = cross(rate, total)
        wanted = -kp @ error - kd @ rate_error - (0 if settings.feed_forward else gyroscopic)
        # An implicit step, which is stable however long it grows.
        lag = inertia + step_s * kd + step_s**2 / 4 * kp
        torque = inertia @ np.linalg.inv(lag) @ wanted + gyroscopic
        torque /= np.maximum(1, (envelope @ torque).max(axis=0))
        rate = rate + step_s * inverse @ (torque - gyroscopic)
        half = step_s / 2 * (rate - target_rate)
        vector, scalar = (
            vector + scalar * half + cross(vector, half),
            scalar - (vector * half).sum(0),
        )
        length = np.sqrt(scalar**2 + _sizes(vector) ** 2)
        vector, scalar = vector / length, scalar / length
        total = total - step_s * cross(rate, total - step_s / 2 * gyroscopic)
    return Peaks(peaks.T, net)


def _sizes(columns: Floats) -> Floats:
    sizes: Floats = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    return sizes
