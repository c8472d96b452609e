"""The error stages of one gyro axis: flicker noise, low-pass filter, quantisation and readout."""

from typing import Any, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from adcs_core.compilable import component, interface

Complex = tuple[float, float]

_FLICKER_BAND_RAD_S, _FLICKER_ORDER = (1e-4, 1e4), 13


@interface
class Stage(Protocol):
    def apply(self, rate: float, span_s: float) -> float:
        """Take the mean rate over one step, and return the stage's output."""


@component
class Mode:
    decay: Complex  # over one step
    weight: Complex
    state: Complex = (0.0, 0.0)


@component
class Filter:
    """A linear system as a sum of lags: exact from a held input to the step's mean output."""

    gain: float  # at zero frequency
    modes: list[Mode]

    def step(self, value: float) -> float:
        output = self.gain * value
        for mode in self.modes:
            gap = complex(mode.state[0] - value, mode.state[1])
            output += (complex(mode.weight[0], mode.weight[1]) * gap).real
            gap *= complex(mode.decay[0], mode.decay[1])
            mode.state = (value + gap.real, gap.imag)
        return output


def make_filter(zeros: NDArray[Any], poles: NDArray[Any], gain: float, step_s: float) -> Filter:
    """Zeros and poles are in rad/s, and the poles distinct."""
    modes = []
    for index, pole in enumerate(poles):
        share = gain * np.prod(1 - pole / zeros) / np.prod(1 - pole / np.delete(poles, index))
        decay = complex(np.exp(pole * step_s))
        weight = complex(share * np.expm1(pole * step_s) / (pole * step_s))
        modes.append(Mode((decay.real, decay.imag), (weight.real, weight.imag)))
    return Filter(gain, modes)


def half_integrator(step_s: float) -> Filter:
    """Return Oustaloup's approximation of 1/√s, which turns white noise into flicker."""
    low, high = _FLICKER_BAND_RAD_S
    places = np.arange(_FLICKER_ORDER)
    poles, zeros = (-low * (high / low) ** ((places + k) / _FLICKER_ORDER) for k in (0.25, 0.75))
    return make_filter(zeros, poles, low**-0.5, step_s)


@component
class Flicker:
    shaping: Filter
    sigma: float  # of the white noise in one step
    noise: Generator

    def apply(self, rate: float, span_s: float) -> float:
        return rate + self.shaping.step(self.sigma * self.noise.standard_normal())


@component
class LowPass:
    smoothing: Filter
    has_started: bool = False

    def apply(self, rate: float, span_s: float) -> float:
        if not self.has_started:  # as if the rate had always been this
            self.has_started = True
            for mode in self.smoothing.modes:
                mode.state = (rate, 0.0)
        return self.smoothing.step(rate)


@component
class Quantiser:
    """Counts whole steps of angle and carries the rest over, so no angle is lost."""

    step: float  # rad
    remainder: float = 0.0

    def apply(self, rate: float, span_s: float) -> float:
        angle = self.remainder + rate * span_s
        counted = self.step * float(np.rint(angle / self.step))
        self.remainder = angle - counted
        return counted / span_s


@component
class Readout:
    """White noise on each reading of the accumulated angle, which the next reading undoes."""

    sigma: float  # rad
    noise: Generator
    error: float = 0.0  # of the last reading

    def apply(self, rate: float, span_s: float) -> float:
        earlier, self.error = self.error, self.sigma * self.noise.standard_normal()
        return rate + (self.error - earlier) / span_s
