"""A first-order Gauss-Markov block, of steady covariance Σ and correlation time T.

Φ = exp(−Δt / T) I        Q = (1 − Φ²) Σ
"""

import math

from adcs_core import mat
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_estimation.filters._covariance import Term


@component
class GaussMarkov:
    correlation_s: float
    variance: Mat
    transition: Term
    noise: Term

    def step(self, step_s: float) -> None:
        decays = step_s / self.correlation_s
        self.transition.block = mat.isotropic(math.exp(-decays))
        self.noise.block = mat.scale(self.variance, -math.expm1(-2.0 * decays))
