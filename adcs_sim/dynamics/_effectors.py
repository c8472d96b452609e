"""What can act on the true body. The integrator knows these interfaces, and no model.

    J dω/dt = Σ τ − ω × (J ω + Σ h) − Σ dh/dt

A `Torque` has no states. An `Effector` stores momentum h, and steps its own states in closed form,
as wheels under a held torque can. An `Integrator` steps its own, such as those of flexible modes,
together with the attitude and the rate. All vectors are in body axes.
"""

from typing import Protocol

from adcs_core.compilable import interface
from adcs_core.quat import Quat
from adcs_core.rigid_body import Body, Load
from adcs_core.signals import Command, Motion
from adcs_core.vec import Vec


@interface
class Torque(Protocol):
    def at(self, motion: Motion, command: Command) -> Vec:
        """Return the torque in N m and body axes."""


@interface
class Effector(Protocol):
    def momentum(self) -> Vec:
        """Return h."""

    def step(self, command: Command, rate: Vec, middle_ns: int, step_s: float) -> Vec:
        """Advance by one step, and return the constant dh/dt over it."""


@interface
class Integrator(Protocol):
    """Takes the place of the rigid body's own step, to add states that move with the body."""

    def begin(self, start_ns: int, end_ns: int) -> int:
        """Start a tick, and return a time within it at which a step must end."""

    def step(
        self, body: Body, load: Load, q: Quat, w: Vec, step_s: float, end_ns: int
    ) -> tuple[Quat, Vec]: ...
