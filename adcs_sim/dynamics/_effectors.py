"""What can act on the true body. The integrator knows these interfaces, and no model.

    J dω/dt = Σ τ − ω × (J ω + Σ h) − Σ dh/dt

A `Torque` has no states. An `Effector` stores momentum h, and steps its own states in closed form,
as wheels under a held torque can. The states of a `StateEffector`, such as a flexible mode's, are
integrated together with the attitude and the rate. All vectors are in body axes.
"""

from typing import NamedTuple, Protocol

from adcs_core.compilable import interface
from adcs_core.signals import Command, Motion
from adcs_core.vec import Vec


@interface
class Torque(Protocol):
    def at(self, motion: Motion, command: Command) -> Vec:
        """Return it in N m and body axes."""


@interface
class Effector(Protocol):
    def momentum(self) -> Vec:
        """Return h."""

    def step(self, command: Command, rate: Vec, middle_ns: int, step_s: float) -> Vec:
        """Move on by a step, and return the steady dh/dt over it."""


class Coupling(NamedTuple):
    momentum: Vec  # h
    torque: Vec  # −dh/dt, less the part in proportion to dω/dt


@interface
class StateEffector(Protocol):
    """It is shown only its own states."""

    def coupling(self, states: list[float], rate: Vec) -> Coupling: ...

    def derivatives(self, states: list[float], acceleration: Vec, slopes: list[float]) -> None:
        """Fill in the slopes, given dω/dt."""
