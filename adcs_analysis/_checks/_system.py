"""Sampled linear systems as plain matrices, so that python-control need not be imported."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats

Complexes = NDArray[np.complex128]
Response = Callable[[Floats], Complexes]  # from frequencies in rad/s to a matrix for each


def rows_of(*sizes: int) -> list[Floats]:
    """Return, for each part of a vector, the matrix that picks it."""
    identity = np.eye(sum(sizes))
    return [identity[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]


def exponential(matrix: Floats) -> Floats:
    from scipy.linalg import expm  # slow to import

    return np.asarray(expm(matrix))


class System(NamedTuple):
    """x ← A x + B u and y = C x + D u, once in each step."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    step_s: float

    @classmethod
    def of(cls, later: Floats, outputs: Floats, step_s: float) -> "System":
        """Take the next state and the outputs as matrices on the state followed by the inputs."""
        size = len(later)
        return cls(later[:, :size], later[:, size:], outputs[:, :size], outputs[:, size:], step_s)

    def then(self, other: "System") -> "System":
        """Feed the outputs to another system."""
        first, second, inputs = rows_of(len(self.a), len(other.a), self.b.shape[1])
        between = self.c @ first + self.d @ inputs
        later = [self.a @ first + self.b @ inputs, other.a @ second + other.b @ between]
        return System.of(np.vstack(later), other.c @ second + other.d @ between, self.step_s)

    def closed_poles(self, gains: Floats | float = 1.0) -> Complexes:
        """Feed each output back to its input, times minus its gain. D must be zero."""
        return np.linalg.eigvals(self.a - (self.b * gains) @ self.c).astype(complex)

    def response(self) -> Response:
        """Make A triangular once, so that each frequency costs only a back-substitution."""
        from scipy.linalg import matrix_balance, schur  # slow to import

        a, b, c = self.a.astype(complex), self.b, self.c
        if len(a):
            balanced, (scales, _) = matrix_balance(self.a, permute=False, separate=True)
            a, basis = schur(balanced, output="complex")
            b, c = basis.conj().T @ (b / scales[:, None]), (c * scales) @ basis

        def at(frequencies: Floats) -> Complexes:
            z, inputs = np.exp(1j * frequencies * self.step_s), b.shape[1]
            states = np.zeros((len(a), inputs * len(z)), complex)
            for row in reversed(range(len(a))):
                driven = (a[row, row + 1 :] @ states[row + 1 :]).reshape(-1, inputs) + b[row]
                states[row] = (driven / (z - a[row, row])[:, None]).ravel()
            return np.asarray((c @ states).reshape(len(c), -1, inputs).swapaxes(0, 1) + self.d)

        return at
