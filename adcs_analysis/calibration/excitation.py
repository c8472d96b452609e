"""Determine from the recorded motion which parameters a manoeuvre left unobservable.

A filter's σ is no proof: noise in its own inputs looks like motion to it, and σ shrinks anyway.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from adcs_analysis.calibration.figures import Figure
from adcs_analysis.replay.runner import Replay
from adcs_core import blocks
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS
from adcs_core.units import DEGREE
from adcs_io.inputs.gather import Inputs
from adcs_io.inputs.stream import Stream

_LEAST_RATE = 0.02 * DEGREE  # rad/s: 500 ppm of less is lost in any bias's drift
_LEAST_SIGMAS = 12.0  # noise alone spans about 8 in a long record
_LEAST_SHARE = 1e-3  # of the wheels' widest swing


class Excitation:
    def __init__(self, scenario: Scenario, inputs: Inputs) -> None:
        self._reasons: dict[str, str] = {}  # by block
        self._shared: set[str] = set()  # blocks that did act, but only together
        self._one_way, states = [False] * 3, scenario.estimator.states
        if states.gyro:
            self._check_gyro(scenario, inputs.streams)
        if states.wheels:
            self._check_wheels(scenario, inputs.streams)
        weighs_body = bool(states.inertia or states.wheels)
        self.lacks_turns = weighs_body and not _turns_about_each_axis(scenario, inputs)
        if self.lacks_turns:
            rotors = map(blocks.rotor_name, range(len(scenario.rotors)))
            reason = "the body did not speed up and slow down about each of its axes"
            self._reasons |= dict.fromkeys([blocks.MOMENTS, blocks.PRODUCTS, *rotors], reason)
            self._shared.clear()

    def lack(self, figure: Figure) -> str:
        """Return why the motion could not show a figure, or nothing."""
        if figure.block in self._reasons:
            return self._reasons[figure.block]
        if figure.block == blocks.GYRO_ASYMMETRY and self._one_way[int(np.argmax(figure.weights))]:
            return "the body did not rotate in both directions about that axis"
        return ""

    def hides(self, figure: Figure) -> bool:
        """Tell whether the motion showed nothing of a figure, even in a sum with others."""
        return bool(self.lack(figure)) and figure.block not in self._shared

    def _check_gyro(self, scenario: Scenario, streams: Mapping[str, Stream]) -> None:
        name, gyro = blocks.first_gyro(scenario)
        low, high = _extremes(streams[name], np.eye(3)) - gyro.offset_rad_s
        least = max(_LEAST_RATE, _LEAST_SIGMAS * gyro.sigma[0])
        self._one_way = list(np.minimum(-low, high) < least / 2)
        for block, swing in zip(blocks.GYRO_COLUMNS, high - low, strict=True):
            if not swing > least:
                self._reasons[block] = "a constant rate cannot separate a gain from a bias"
        if len(self._reasons) == len(blocks.GYRO_COLUMNS):
            self._reasons[blocks.GYRO_ASYMMETRY] = self._reasons[block]

    def _check_wheels(self, scenario: Scenario, streams: Mapping[str, Stream]) -> None:
        count, wheels = len(scenario.rotors), scenario.craft.wheels
        swings = own = np.zeros(count)
        if WHEELS in streams:  # Every pattern of speeds must occur, even the rarest.
            low, high = _extremes(streams[WHEELS], _patterns(streams[WHEELS]))
            swings, own = high - low, np.ptp(_extremes(streams[WHEELS], np.eye(count)), axis=0)
        noise = wheels.speed_noise_rad_s if wheels else 0.0
        least = max(_LEAST_SIGMAS * noise, _LEAST_SHARE * swings.max())
        if not swings.min() > least:
            self._shared = {blocks.rotor_name(n) for n in range(count) if own[n] > least}
            remedy = "; add controller.null_torque_percent" * (count > scenario.craft.wheel_span)
            reason = f"the wheel speeds did not vary independently{remedy}"
            self._reasons |= {blocks.rotor_name(wheel): reason for wheel in range(count)}


def _turns_about_each_axis(scenario: Scenario, inputs: Inputs) -> bool:
    """Tell whether the estimated rate surely swings by more than the tachometers' noise."""
    craft, low, high = scenario.craft, np.full(3, np.inf), np.full(3, -np.inf)
    rates = np.reshape(scenario.rotors, (-1, 3)) @ np.linalg.inv(craft.inertia_kg_m2)
    noise = np.linalg.norm(rates, axis=0) * (craft.wheels.speed_noise_rad_s if craft.wheels else 0)
    for batch in Replay(scenario, inputs).batches():
        rate, covariance = batch.frames["rate"], batch.frames["rate_covariance"]
        bound = 3 * np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
        low = np.fmin.reduce(np.vstack([low, rate + bound]))
        high = np.fmax.reduce(np.vstack([high, rate - bound]))
        if (high - low > np.maximum(_LEAST_RATE, _LEAST_SIGMAS * noise)).all():
            return True
    return False


def _values(stream: Stream) -> Iterator[Floats]:
    for segment in range(stream.stretches):
        for rows in stream.chunks(segment):
            yield rows["values"]


def _patterns(stream: Stream) -> Floats:
    """Return the principal axes of the values' scatter, as columns."""
    moments = np.zeros((stream.width + 1, stream.width + 1))
    for values in _values(stream):
        padded = np.insert(values[np.isfinite(values).all(axis=1)], 0, 1.0, axis=1)
        moments += padded.T @ padded
    sums = moments[0, 1:]
    return np.linalg.eigh(moments[1:, 1:] - np.outer(sums, sums) / max(moments[0, 0], 1))[1]


def _extremes(stream: Stream, directions: Floats) -> Floats:
    """Return the least and the greatest of the values along each column of directions."""
    low, high = np.full((2, directions.shape[1]), np.nan)
    for values in _values(stream):
        along = values[:, : len(directions)] @ directions
        low, high = (
            np.fmin.reduce(np.vstack([low, along])),
            np.fmax.reduce(np.vstack([high, along])),
        )
    return np.array([low, high])
