"""Runge-Kutta steps of the body together with the states of its effectors."""

from typing import Protocol

from adcs_core import quat, rigid_body, vec
from adcs_core.compilable import component, interface
from adcs_core.quat import Quat
from adcs_core.rigid_body import Body, Load
from adcs_core.vec import Vec
from adcs_sim.dynamics._effectors import StateEffector

# For each stage: how far into the step the next one lies, and its own weight.
_STAGES = ((0.5, 1 / 6), (0.5, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6))


@interface
class Integrator(Protocol):
    def step(self, body: Body, load: Load, q: Quat, w: Vec, step_s: float) -> tuple[Quat, Vec]: ...


@component
class EffectorStates:
    effector: StateEffector
    states: list[float]
    # Work space.
    trial: list[float]
    slopes: list[float]
    change: list[float]

    def start(self) -> None:
        for index, state in enumerate(self.states):
            self.trial[index], self.change[index] = state, 0.0

    def take_stage(self, acceleration: Vec, ahead_s: float, weight_s: float) -> None:
        self.effector.derivatives(self.trial, acceleration, self.slopes)
        for index, slope in enumerate(self.slopes):
            self.trial[index] = self.states[index] + ahead_s * slope
            self.change[index] += weight_s * slope

    def finish(self) -> None:
        for index, change in enumerate(self.change):
            self.states[index] += change


def effector_states(effector: StateEffector, initial: list[float]) -> EffectorStates:
    return EffectorStates(effector, *(list(initial) for _ in range(4)))


@component
class CoupledIntegrator:
    """The classical fourth-order method."""

    parts: list[EffectorStates]

    def step(self, body: Body, load: Load, q: Quat, w: Vec, step_s: float) -> tuple[Quat, Vec]:
        attitude, rate, end_attitude, end_rate, fraction = q, w, q, w, 0.0
        for part in self.parts:
            part.start()
        for ahead, weight in _STAGES:
            stage = self._coupled(load, rate)
            turning, speeding = rigid_body.slope(body, stage, attitude, rate, step_s, fraction)
            for part in self.parts:
                part.take_stage(speeding, ahead * step_s, weight * step_s)
            end_attitude = quat.add_scaled(end_attitude, turning, weight * step_s)
            end_rate = vec.add_scaled(end_rate, speeding, weight * step_s)
            attitude = quat.add_scaled(q, turning, ahead * step_s)
            rate, fraction = vec.add_scaled(w, speeding, ahead * step_s), ahead
        for part in self.parts:
            part.finish()
        return quat.normalize(end_attitude), end_rate

    def _coupled(self, load: Load, rate: Vec) -> Load:
        torque, momentum = load.torque, load.wheel_momentum
        for part in self.parts:
            coupling = part.effector.coupling(part.trial, rate)
            torque = vec.add(torque, coupling.torque)
            momentum = vec.add(momentum, coupling.momentum)
        return Load(torque, momentum, load.wheel_torque, load.tide_start, load.tide_end)
