"""Judge from the recorded motion what a manoeuvre cannot have shown.

A filter's σ is no proof: noise in its own inputs looks like motion to it, and σ shrinks anyway.
"""

from collections.abc import Mapping

import numpy as np

from adcs_analysis.calibration.figures import Figure
from adcs_core import blocks
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS
from adcs_core.units import DEGREE
from adcs_io.stream import Stream

_LEAST_RATE = 0.02 * DEGREE  # rad/s: 500 ppm of less is lost in any bias's drift
_LEAST_SIGMAS = 12.0  # noise alone spans about 8 in a long record
_LEAST_SHARE = 1e-3  # of the wheels' widest swing


class Excitation:
    def __init__(self, scenario: Scenario, streams: Mapping[str, Stream]) -> None:
        self._reasons: dict[str, str] = {}  # by block
        self._one_way = [False] * 3
        if scenario.estimator.states.gyro:
            self._judge_gyro(scenario, streams)
        if scenario.estimator.states.wheels:
            self._judge_wheels(scenario, streams)

    def lack(self, figure: Figure) -> str:
        """Return why the motion could not show a figure, or nothing."""
        if figure.block == blocks.GYRO_ASYMMETRY and self._one_way[int(np.argmax(figure.weights))]:
            return "the body did not turn both ways about that axis"
        return self._reasons.get(figure.block, "")

    def _judge_gyro(self, scenario: Scenario, streams: Mapping[str, Stream]) -> None:
        name, gyro = blocks.first_gyro(scenario)
        low, high = _extremes(streams[name], np.eye(streams[name].width, 3)) - gyro.offset_rad_s
        least = max(_LEAST_RATE, _LEAST_SIGMAS * gyro.sigma[0])
        self._one_way = list(np.minimum(-low, high) < least / 2)
        for block, swing in zip(blocks.GYRO_COLUMNS, high - low, strict=True):
            if not swing > least:
                self._reasons[block] = "a steady rate cannot tell a gain from a bias"

    def _judge_wheels(self, scenario: Scenario, streams: Mapping[str, Stream]) -> None:
        count, wheels = len(scenario.rotors), scenario.craft.wheels
        swings = np.zeros(count)
        if WHEELS in streams:  # Every pattern of speeds must occur, that of the null space too.
            low, high = _extremes(streams[WHEELS], np.linalg.svd(scenario.rotors)[0])
            swings = high - low
        noise = wheels.speed_noise_rad_s if wheels else 0.0
        if not swings.min() > max(_LEAST_SIGMAS * noise, _LEAST_SHARE * swings.max()):
            reason = "the wheels did not each run on their own: add controller.null_torque_percent"
            self._reasons |= {blocks.rotor_name(wheel): reason for wheel in range(count)}


def _extremes(stream: Stream, directions: Floats) -> Floats:
    """Return the least and the greatest of the values along each column of directions."""
    low, high = np.full((2, directions.shape[1]), np.nan)
    for stretch in range(stream.stretches):
        for rows in stream.chunks(stretch):
            along = rows["values"] @ directions
            low, high = np.fmin(low, np.fmin.reduce(along)), np.fmax(high, np.fmax.reduce(along))
    return np.array([low, high])
