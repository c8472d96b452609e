"""Fit the inertia and the wheels to the conservation of momentum, over windows of 10 s.

    H = J ω + A Ω        H(end) = Rᵀ H(start)

R is the body's rotation over the window, and A holds each wheel's axis times its inertia. The
residual is the error of the rate that this predicts at the end. It needs no linearisation in time,
so it works with slow samples. External torques are left out.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from adcs_analysis.calibration._check import Check, Part, is_observed, rms
from adcs_analysis.calibration._least_squares import Problem
from adcs_analysis.calibration._motion import Motion, Series, attitude_motion, body_motion
from adcs_analysis.calibration._segments import Segment, series
from adcs_analysis.calibration.figures import figures_of
from adcs_analysis.calibration.findings import Estimate, Sieve
from adcs_analysis.calibration.scenarios import Values, as_changes, inertia_priors
from adcs_analysis.calibration.truth import true_values
from adcs_core import blocks, vec
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.estimation import Estimator
from adcs_core.scenario.states import InertiaStates, States, WheelStates
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, WHEELS
from adcs_core.units import DEGREE, USUAL_FIELD_T

_WINDOW_S, _SHORTEST_STEP_S = 10.0, 1.0
_FEWEST, _MOST = 36, 3000  # windows
_LEAST_RATE = 0.02 * DEGREE
_LEAST_SIGMAS = 8.0  # of the noise, that motion must exceed
_LEAST_SHARE = 0.1  # of the briskest windows' motion, likewise
_LEAST_PATTERN = 0.01  # of the wheels' widest pattern of speeds
_MOST_IMPULSE = 0.05  # of the body's change of momentum, that torquers may have given
_MARGIN = 0.02  # of the least moment, by which the others keep the triangle inequality
_MOST_UNEXPLAINED = 0.7  # of the error of a rate that is taken to stay as it is
_SURPRISE = 2.0  # the factor between a rotor as found and as stated that draws a note
_SOUND_SHARE = 0.1  # likewise, that a sound model leaves


def fit_body(
    scenario: Scenario,
    named: States | None,
    segments: Sequence[Segment],
    *,
    is_simulated: bool,
    reads_gyro: bool = True,
) -> Part:
    """Find the states that are named, or both."""
    states = States(
        inertia=named.inertia if named else InertiaStates(**inertia_priors(scenario)),
        wheels=named.wheels if named else WheelStates() if scenario.rotors else None,
    )
    motion = (body_motion if reads_gyro else attitude_motion)(scenario, segments, _SHORTEST_STEP_S)
    speeds = Series(*series(segments, WHEELS, len(scenario.rotors)))
    if not motion or (scenario.rotors and len(speeds.times_s) < _FEWEST):
        return _not_fitted("the data hold too few rates or wheel speeds")
    scenario = scenario.model_copy(update={"estimator": Estimator(type="ekf", states=states)})
    windows = _Windows(scenario, motion, speeds, _impulses(scenario, segments, motion))
    if windows.count < _FEWEST:
        return _not_fitted(f"its rate changes in {windows.count} windows, and {_FEWEST} are needed")
    truth = true_values(scenario.realized()) if is_simulated else {}
    sieve = Sieve(blocks.blocks_of(scenario), partial(figures_of, scenario), truth)

    # The last two values are the wheels' delay in steps, and how much the rates are averaged.
    centre, timing = np.r_[sieve.start, 0.0, 0.0], np.diag([1.0, 0.2])
    root = block_diag(sieve.root, timing)
    problem = Problem(windows.errors, centre, root, 1e-9, penalty=windows.impossibility)
    solution = problem.solve()
    gyroscopic = windows.gyroscopic(solution.values)
    if rms(gyroscopic) < 2 * rms(windows.errors(solution.values)):
        # The total momentum is only noise, which would give false ratios of the moments.
        problem = problem._replace(residuals=partial(windows.errors, gyroscopic=gyroscopic))
        solution = problem.solve(solution.values)
    fit = problem.fit(solution)
    if windows.slews[-1]:  # An external torque lasts through a slew, and only another shows it.
        fit = fit._replace(covariance=problem.fit(solution, windows.slews).covariance)

    def written(values: Floats) -> Floats:
        kept = sieve.sift(Estimate(values[:-2], fit.covariance[:-2, :-2]))[1]
        return np.hstack([*(known.value for known in kept.values()), values[-2:]])

    findings, kept = sieve.sift(Estimate(fit.values[:-2], fit.covariance[:-2, :-2]))
    values = {name: known.value for name, known in kept.items()}
    changes = as_changes(scenario, values, keeps_truth=is_simulated)
    stated = np.r_[sieve.start, fit.values[-2:]]
    errors = [
        rms(windows.prediction_errors(stated)),
        rms(windows.prediction_errors(written(fit.values))),
        rms(fit.withheld(lambda values: windows.prediction_errors(written(values)))),
    ]
    flaw = ""
    if errors[2] > _MOST_UNEXPLAINED * rms(windows.changes):
        if windows.are_wheels_idle:
            return _not_fitted("only external torques rotated it")
        flaw = (
            f"the wheels do not explain how {motion.sensor}'s rate changes; check their unit, "
            "order, signs and times"
        )
    elif not is_observed(findings):
        return Part(findings, kept, {})
    is_sound = errors[0] < _SOUND_SHARE * rms(windows.changes)
    measure = f"rate after {windows.length_s:.3g} s, °/s RMS"
    before, after, withheld = (error / DEGREE for error in errors)
    check = Check("the body", measure, before, after, withheld, flaw, is_sound)
    note = (
        f"The body was fitted to the momentum in {windows.count} windows, with rates from "
        f"{motion.sensor}. The plots and innovations are those of a filter."
    )
    return Part(findings, kept, changes, notes=[note, *_surprises(scenario, values)]).checked(
        check, sieve
    )


def _surprises(scenario: Scenario, values: Values) -> Iterator[str]:
    """Name each wheel that lies so far beyond its prior that its data are likely misread."""
    for number, stated in enumerate(scenario.rotors):
        found = values.get(blocks.rotor_name(number), stated)
        ratio = vec.dot(found, stated) / vec.dot(stated, stated)
        if not 1 / _SURPRISE < ratio < _SURPRISE:
            yield (
                f"wheel_{number + 1} gives {ratio:.2g} times the stated momentum along its stated "
                "axis. Check the sign, the unit and the order of the wheels' speeds, and "
                "calibrate again: until then, the σ of the body's parameters are too small."
            )


def _not_fitted(cause: str) -> Part:
    return Part([], {}, {}, notes=[f"The body could not be fitted to its momentum: {cause}."])


def _impulses(scenario: Scenario, segments: Sequence[Segment], motion: Motion) -> Floats:
    """Return roughly how much momentum the torquers have been told to give, up to each rate."""
    total = np.zeros(len(motion.rates.times_s))
    for name, rows in ((THRUSTERS, scenario.levers), (MAGNETORQUERS, USUAL_FIELD_T * np.eye(3))):
        times_s, commands = series(segments, name, len(rows))
        if len(times_s) > 1:
            steps = np.linalg.norm(commands[:-1] @ rows, axis=1) * np.diff(times_s)
            total += np.interp(motion.rates.times_s, times_s, np.r_[0, np.cumsum(steps)])
    return total


class _Windows:
    """The windows in which the rate changes. Arrays have the start and the end first."""

    def __init__(
        self, scenario: Scenario, motion: Motion, speeds: Series, impulses: Floats
    ) -> None:
        self._inertia = np.array(scenario.craft.inertia_kg_m2)
        self._rotors, self._states = np.reshape(scenario.rotors, (-1, 3)), scenario.estimator.states
        (times_s, rates), runs, self._step_s = motion.rates, motion.rates.runs, motion.rates.step_s
        steps = max(1, round(_WINDOW_S / self._step_s))
        self.length_s = steps * self._step_s
        ends = np.arange(len(times_s) - steps) + np.array([[0], [steps]])
        sound = runs[ends[0]] == runs[ends[1]]
        self._spline, self._wheel_noise = None, 0.0
        if wheels := scenario.craft.wheels if scenario.rotors else None:
            speeds = Series(speeds.times_s - wheels.lag_s, speeds.values).averaged(self._step_s)
            self._spline, self._wheel_noise = CubicSpline(*speeds), speeds.noise
            for shift_s in (-self._step_s, 0.0, self._step_s / 2):
                sound &= (speeds.covers(times_s[ends] + shift_s) >= 0).all(axis=0)
        exchanged = np.linalg.norm((rates[ends[1]] - rates[ends[0]]) @ self._inertia, axis=1)
        sound &= np.ptp(impulses[ends], axis=0) <= _MOST_IMPULSE * exchanged
        ends = ends[:, sound]
        sizes = np.linalg.norm(rates[ends[1]] - rates[ends[0]], axis=1)
        least = max(_LEAST_RATE, _LEAST_SIGMAS * motion.noise)
        if (sizes > least).any():
            least = max(least, _LEAST_SHARE * np.percentile(sizes[sizes > least], 90))
        ends = ends[:, sizes > least]
        ends = ends[:, :: 1 + ends.shape[1] // _MOST]
        self.count, self._times_s, self._rates = ends.shape[1], times_s[ends], rates[ends]
        self.slews = np.cumsum(ends[0] > np.r_[ends[0, :1], ends[1, :-1]])  # of each, from zero
        self.changes = self._rates[1] - self._rates[0]
        if self.count >= _FEWEST:
            rotations = motion.rotations()
            self._turns_back = (rotations[ends[1]].inv() * rotations[ends[0]]).as_matrix()
            self._find_idle_patterns()

    def prediction_errors(self, values: Floats) -> Floats:
        inertia, rotors = self._model(values)
        start, end = self._rates @ inertia + self._speeds(values) @ rotors
        return np.asarray((end - self._turned(start)) @ np.linalg.inv(inertia))

    def errors(self, values: Floats, gyroscopic: Floats | None = None) -> Floats:
        """Return prediction errors, using the stated model for speed patterns that are noise."""
        (inertia, rotors), speeds = self._model(values), self._speeds(values)
        idle = (speeds - self._mean_speeds) @ self._idle
        start, end = self._rates @ inertia + (speeds - idle) @ rotors
        noise = idle @ self._rotors @ np.linalg.inv(self._inertia)
        own = self.gyroscopic(values) if gyroscopic is None else gyroscopic
        return np.asarray((end - start) @ np.linalg.inv(inertia) + noise[1] - noise[0] + own)

    def gyroscopic(self, values: Floats) -> Floats:
        """Return the part of the error that comes of the body turning under its momentum."""
        inertia, rotors = self._model(values)
        start = self._rates[0] @ inertia + self._speeds(values)[0] @ rotors
        return np.asarray((start - self._turned(start)) @ np.linalg.inv(inertia))

    def impossibility(self, values: Floats) -> Floats:
        """Return a residual that grows steeply as the moments cease to be a real body's."""
        least, middle, most = np.linalg.eigvalsh(self._model(values)[0])
        margin = _MARGIN * np.linalg.eigvalsh(self._inertia)[0]
        return np.array([100 * max(0, 1 - (least + middle - most) / margin)])

    def _model(self, values: Floats) -> tuple[Floats, Floats]:
        inertia, rotors = self._inertia, self._rotors
        if self._states.inertia:
            xx, yy, zz, xy, xz, yz = values[:6]
            inertia = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        if self._states.wheels:
            rotors = values[-2 - rotors.size : -2].reshape(-1, 3)
        return inertia, rotors

    def _speeds(self, values: Floats) -> Floats:
        """Sample the wheels as the rates were: at an instant, or as Simpson's mean of a step."""
        if self._spline is None:
            return np.zeros((2, self.count, 0))
        delay, averaging = values[-2:]
        shifts_s = self._step_s * (np.array([-0.5, 0, 0.5]) - delay)
        samples = self._spline(self._times_s + shifts_s[:, None, None])
        return np.tensordot([averaging, 1 - 2 * averaging, averaging], samples, 1)

    def _turned(self, vectors: Floats) -> Floats:
        return np.asarray(np.einsum("nij,nj->ni", self._turns_back, vectors))

    def _find_idle_patterns(self) -> None:
        speeds = np.concatenate(self._speeds(np.zeros(2)))
        self._mean_speeds = speeds.mean(axis=0)
        centred = speeds - self._mean_speeds
        patterns = np.linalg.eigh(centred.T @ centred)[1]
        swings = np.ptp(np.percentile(centred @ patterns, [2, 98], axis=0), axis=0)
        least = max(_LEAST_SIGMAS * self._wheel_noise, _LEAST_PATTERN * swings.max(initial=0))
        self.are_wheels_idle = bool((swings <= least).all())
        self._idle = patterns[:, swings <= least] @ patterns[:, swings <= least].T
