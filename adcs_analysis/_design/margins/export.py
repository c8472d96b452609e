"""The open loop as a python-control system. That is slow to import, so import this late."""

import math
from typing import Any

import control
import numpy as np

from adcs_analysis._checks._system import System
from adcs_core.orbit import Floats

_TOLERANCE = 1e-3  # of the response, wherever its size is between these:
_SIZES = (1e-3, 1e3)
_DOUBLINGS = 24  # of the number of steps that a Gramian sums


class OpenLoop(control.StateSpace):  # type: ignore[misc]
    """One entry, such as `L[0, 0]`, keeps only the states that affect its response.

    python-control finds margins from polynomials, and the integrators of the other axes would
    make their rounding errors too large.
    """

    frequencies: Floats  # in rad/s, which resolve its response

    def __getitem__(self, key: Any) -> control.StateSpace:
        part = super().__getitem__(key)
        if not part.issiso():
            return part
        small = _reduced(System(part.A, part.B, part.C, part.D, part.dt), self.frequencies)
        return control.ss(*small, inputs=part.input_labels, outputs=part.output_labels)


def exported(opened: System, frequencies: Floats) -> OpenLoop:
    inputs, outputs = ([f"{name}_{axis}" for axis in "xyz"] for name in ("torque", "feedback"))
    loop = OpenLoop(*opened, inputs=inputs, outputs=outputs)
    loop.frequencies = frequencies
    return loop


def _reduced(system: System, frequencies: Floats) -> System:
    """Return the smallest balanced truncation that has the same response, if there is one.

    Integrators have no Gramians, so time is discounted at about the crossover frequency.
    """
    wanted = system.response()(frequencies).ravel()
    counts = (abs(wanted) > _SIZES[0]) & (abs(wanted) < _SIZES[1])
    if not counts.any():
        return system
    frequencies, wanted = frequencies[counts], wanted[counts]
    discount = math.exp(frequencies[0] * system.step_s) * abs(np.linalg.eigvals(system.a)).max()
    reached = _gramian_root(system.a / discount, system.b)
    seen = _gramian_root(system.a.T / discount, system.c.T)
    left, values, right = np.linalg.svd(seen.T @ reached)
    for order in range(1, np.count_nonzero(values) + 1):
        scales = values[:order] ** -0.5
        into, back = (seen @ left[:, :order] * scales).T, reached @ right[:order].T * scales
        small = system._replace(a=into @ system.a @ back, b=into @ system.b, c=system.c @ back)
        if abs(small.response()(frequencies).ravel() / wanted - 1).max() < _TOLERANCE:
            return small
    return system


def _gramian_root(a: Floats, b: Floats) -> Floats:
    """Return R, where R Rᵀ is the sum of Aᵏ B Bᵀ Aᵏᵀ."""
    for _ in range(_DOUBLINGS):
        b, a = np.asarray(np.linalg.qr(np.hstack([b, a @ b]).T, mode="r")).T, a @ a
    return b
