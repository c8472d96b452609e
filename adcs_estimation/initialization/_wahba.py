"""An attitude from two or more directions: Wahba's problem, weighted by each sensor's noise."""

from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.units import NEVER
from adcs_estimation.measurements._models import direction_innovation
from adcs_estimation.state import VectorObservation

_LEAST_SINE = 0.05  # directions within 3° of parallel do not fix the rotation about them
_ITERATIONS = 10
_SETTLED_RAD = 1e-10


class Solution(NamedTuple):
    found: bool
    attitude: Quat
    covariance: Mat  # body axes


@component
class Wahba:
    """Gives the same solution as QUEST and the SVD, and also accepts anisotropic noise."""

    sightings: list[VectorObservation]  # stamped `NEVER` where a source has none

    def solve(self) -> Solution:
        """Refine TRIAD by Gauss-Newton iteration. The normal matrix gives the covariance."""
        found, attitude, covariance = self._first_guess()
        for _ in range(_ITERATIONS if found else 0):
            normal, gradient = mat.ZERO, vec.ZERO
            for observation in self.sightings:
                if observation.time_ns != NEVER:
                    innovation = direction_innovation(observation, attitude, 0, 0)
                    weighted = mat.multiply(innovation.jacobian, mat.inverse(innovation.noise))
                    normal = mat.add(normal, mat.multiply(weighted, innovation.jacobian))
                    gradient = vec.add(gradient, mat.apply(weighted, innovation.residual))
            covariance = mat.symmetric_inverse(normal)
            turn = mat.apply(covariance, gradient)
            attitude = quat.turned(attitude, turn)
            if vec.norm(turn) < _SETTLED_RAD:
                break
        return Solution(found and mat.is_positive_definite(covariance), attitude, covariance)

    def _first_guess(self) -> Solution:
        """Run TRIAD on the two directions that are furthest from parallel."""
        guess, widest = quat.IDENTITY, _LEAST_SINE
        for i, first in enumerate(self.sightings):
            for j in range(i):
                second = self.sightings[j]
                a, b = vec.unit(first.measured), vec.unit(second.measured)
                u, v = first.reference, second.reference
                sine = min(vec.norm(vec.cross(a, b)), vec.norm(vec.cross(u, v)))
                if sine > widest:
                    guess, widest = quat.triad(a, b, u, v), sine
        return Solution(widest > _LEAST_SINE, guess, mat.ZERO)
