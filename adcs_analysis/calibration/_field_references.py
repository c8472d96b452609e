"""What a magnetometer's directions can be compared with, to find its mounting.

A tracker gives the field in body axes. A gyro gives it up to the attitude at the start of each
short window, which is solved for. A Sun or Earth sensor gives its angle from one direction.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation, Slerp

from adcs_analysis.calibration._least_squares import Indices
from adcs_analysis.calibration._magnetometer import Samples
from adcs_analysis.calibration._motion import Series, attitudes, gyro_motion
from adcs_analysis.calibration._segments import Segment
from adcs_analysis.replay._field import references
from adcs_core._directions import unit_vectors
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Quantity

LEAST_SIGMAS = 4.0  # of the noise, that motion must exceed
_FEWEST, _MOST = 60, 2000  # samples
_WINDOW_S, _WINDOW_RAD = 120.0, 6.0  # a window lasts no longer, and turns no further
_WINDOW_DRIFT_RAD = 0.2  # likewise for the gyro's bias, which is taken to first order
_MOST_ROUNDS, _SETTLED_RAD = 5, 0.01  # of taking the bias that was found out of the rates
_SHORTEST_STEP_S = 0.1
_GYRO_SCALE_SIGMA = 0.02
_STEADY_SHARE = 0.1  # of the mean rate, by which a steady spin may vary


class Reference(NamedTuple):
    sensor: str
    errors: Callable[[Floats, Floats], Floats]  # for directions in body axes, and its own values
    rows: Indices  # the samples that it uses
    sigmas: Floats  # of its own values
    vectors: Floats  # a turn is seen only across these
    noise: float  # of those
    sigma_rad: float = 0.0  # that no fit can undercut
    refined: Callable[[Floats], "Reference | None"] = lambda own: None  # linearised about those


def references_for(
    scenario: Scenario, samples: Samples, segments: Sequence[Segment]
) -> Iterator[Reference]:
    """Yield the references in the data, the best first. `samples` are unit vectors."""
    kinds = (_tracker, _gyro, _direction)
    return filter(None, (kind(scenario, samples, segments) for kind in kinds))


def _tracker(scenario: Scenario, samples: Samples, segments: Sequence[Segment]) -> Reference | None:
    """The extra parameter of this reference is the magnetometer's delay."""
    if not (found := attitudes(scenario, segments)):
        return None
    name, seen = found
    rows = np.flatnonzero(seen.covers(samples.times_s) >= 0)
    if len(rows) < _FEWEST:
        return None
    rows, slerp = rows[:: 1 + len(rows) // _MOST], Slerp(seen.times_s, Rotation(seen.values))
    shifts_s = np.array([0, -0.5, 0.5])[:, None] * seen.step_s
    times_s = np.clip(samples.times_s[rows] + shifts_s, *seen.times_s[[0, -1]])
    expected, before, after = (slerp(t).apply(samples.model[rows], inverse=True) for t in times_s)

    def errors(sensed: Floats, own: Floats) -> Floats:
        return np.asarray(sensed - expected + own[0] * (after - before))

    return Reference(name, errors, rows, np.ones(1), expected, max(scenario.sensors[name].sigma))


def _gyro(
    scenario: Scenario, samples: Samples, segments: Sequence[Segment], found: Sequence[Floats] = ()
) -> Reference | None:
    """The extra parameters are the gyro's bias, its scale and its delay, to first order."""
    if not (motion := gyro_motion(scenario, segments, _SHORTEST_STEP_S)):
        return None
    motion = motion._replace(rates=motion.rates._replace(values=sum(found, motion.rates.values)))
    gyro, (times_s, rates), step_s = (
        scenario.sensors[motion.sensor],
        motion.rates,
        motion.rates.step_s,
    )
    assert isinstance(gyro, Gyro)
    late_s = samples.times_s + 0.5 / gyro.rate_hz  # a gyro's sample is a mean, up to its stamp
    runs = motion.rates.covers(late_s)
    angles = cumulative_trapezoid(np.linalg.norm(rates, axis=1), times_s, initial=0)
    window_s = min(_WINDOW_S, max(_WINDOW_DRIFT_RAD / gyro.bias_sigma, 20 * step_s))
    progress = np.interp(late_s, times_s, angles) / _WINDOW_RAD + late_s / window_s
    windows = np.cumsum((np.diff(runs, prepend=-2) != 0) | (np.diff(progress // 1, prepend=0) != 0))
    rows = np.flatnonzero((runs >= 0) & (np.bincount(windows)[windows] >= 4))
    rows = rows[windows[rows] % (1 + len(rows) // _MOST) == 0]
    if len(rows) < _FEWEST:
        return None
    _, starts, windows = np.unique(windows[rows], return_index=True, return_inverse=True)
    late_s, model, rotations = late_s[rows], samples.model[rows], motion.rotations()

    def at_samples(values: Floats) -> Floats:
        columns = [
            np.interp(late_s, times_s, column) for column in values.reshape(len(rates), -1).T
        ]
        return np.column_stack(columns).reshape(len(rows), *values.shape[1:])

    # The rotation's error for each value, in the axes that the gyro carries along.
    carried, spins = rotations.as_matrix(), rotations.apply(rates)
    drifts = cumulative_trapezoid(np.dstack([carried, spins]), times_s, axis=0, initial=0)
    drifts = at_samples(drifts)
    slopes = np.dstack([drifts - drifts[starts][windows], at_samples(spins)])
    attitude = Slerp(times_s, rotations)(late_s).as_matrix()

    def errors(sensed: Floats, own: Floats) -> Floats:
        turned = Rotation.from_rotvec(slopes @ own).apply(np.einsum("nij,nj->ni", attitude, sensed))
        # Wahba's problem, for each window.
        u, _, vt = np.linalg.svd(np.add.reduceat(turned[:, :, None] * model[:, None], starts))
        u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]
        misses = turned - np.einsum("nij,nj->ni", (u @ vt)[windows], model)
        return np.asarray(np.einsum("nji,nj->ni", attitude, misses))

    sigmas = np.array([*[gyro.bias_sigma] * 3, _GYRO_SCALE_SIGMA, step_s / 2])
    seen = at_samples(rates)
    spin = max(float(np.linalg.norm(seen.mean(axis=0))), 1e-9)
    # Only a rate that changes tells a bias from a tilt. Noise would seem to, as well.
    is_steady = seen.std(axis=0).max() < LEAST_SIGMAS * motion.noise + _STEADY_SHARE * spin
    tilt = is_steady * gyro.bias_sigma / spin

    def refined(own: Floats) -> Reference | None:
        is_done = len(found) == _MOST_ROUNDS or np.linalg.norm(own[:3]) * window_s < _SETTLED_RAD
        if is_done or is_steady:  # a steady spin would only trade more bias for tilt
            return None
        return _gyro(scenario, samples, segments, [*found, own[:3]])

    return Reference(
        motion.sensor, errors, rows, sigmas, seen, motion.noise, min(tilt, 1.0), refined
    )


def _direction(
    scenario: Scenario, samples: Samples, segments: Sequence[Segment]
) -> Reference | None:
    """The readings that the filter is later scored against are withheld here too."""
    for name, sensor in scenario.sensors.items():
        if sensor.quantity not in (Quantity.SUN, Quantity.NADIR):
            continue
        parts = [np.zeros((0, 7))]
        for item in segments:
            if (own := item._replace(withheld=name).rows(name)) is not None:
                own = own[np.abs(own["values"][:, :3]).sum(axis=1) > 0]
                model = references(scenario, sensor, own, item.inputs.streams, item.stretch)
                mounting = Rotation(sensor.mounting_xyzw).as_matrix()
                body = unit_vectors(own["values"][:, :3]) @ mounting.T
                parts.append(np.column_stack([item.seconds(own["time"]), body, model]))
        table = np.concatenate(parts)
        if len(table) < _FEWEST:
            continue
        seen = Series(table[:, 0] - sensor.lag_s, table[:, 1:])
        both = np.column_stack([np.interp(samples.times_s, seen.times_s, c) for c in seen.values.T])
        is_near = np.linalg.norm(both[:, :3], axis=1) > 0.998  # it turned little between the two
        rows = np.flatnonzero(is_near & (seen.covers(samples.times_s) >= 0))
        if len(rows) >= _FEWEST:
            body = unit_vectors(both[rows, :3])
            cosines = np.sum(both[:, 3:] * samples.model, axis=1)[rows]
            errors = partial(_cosine_errors, body, cosines)
            return Reference(name, errors, rows, np.zeros(0), body, max(sensor.sigma))
    return None


def _cosine_errors(directions: Floats, cosines: Floats, sensed: Floats, own: Floats) -> Floats:
    return np.asarray(np.sum(sensed * directions, axis=1) - cosines)[:, None]
