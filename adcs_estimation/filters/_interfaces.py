"""What an estimator, a process model, a block's model and a listener must provide."""

from typing import Protocol

from adcs_core.compilable import interface
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import State


@interface
class Estimator(Protocol):
    """Holds settings only. All memory is in the `State`, so that any step can be redone."""

    def start(self, state: State) -> None:
        """Initialise the other states, given the first attitude and its covariance."""

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        """Propagate to a time. `ahead` is the propagation input's first sample from then on."""

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        """Return the normalised innovation squared, and apply it unless it exceeds the gate."""

    def rate_covariance(self, state: State) -> Mat: ...


@interface
class Process(Protocol):
    """How the state moves between samples, and what its error blocks mean."""

    def start(self, state: State) -> None: ...

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        """Read the propagation input, and return how many steps it takes to reach a time."""

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        """Propagate the state, and fill in the transition matrix of its error."""

    def apply(self, state: State, change: list[Vec]) -> None:
        """Add the corrections of blocks 0 and 1. The parameters are already corrected."""

    def rate_covariance(self, state: State) -> Mat: ...


@interface
class BlockModel(Protocol):
    """The motion of some augmented states: x ← Φ x + noise, where Φ involves only such states."""

    def step(self, step_s: float) -> None:
        """Fill in its own terms of Φ and Q, which the filter shares."""


@interface
class Listener(Protocol):
    """Follows a Kalman filter's steps, to smooth or to analyse them.

    It sees each instant once, and in order, as long as nobody asks the fusion for an estimate.
    """

    def stepped(self, state: State, transition: Transition, step_s: float) -> None: ...

    def corrected(self, innovation: Innovation, cross: list[Mat], weight: Mat) -> None:
        """The gain of each block is its `cross`, P Hᵀ, times `weight`, S⁻¹."""

    def finished(self, state: State) -> None:
        """All samples of this time stamp have been processed."""
