"""The multiplicative extended Kalman filter, for any process model and any augmented states.

After Lefferts, Markley and Shuster, "Kalman filtering for spacecraft attitude estimation".
The attitude error θ is a rotation vector in body axes: q = q̂ ⊗ exp(θ).
"""

from dataclasses import field

from adcs_core import mat, quat, vec
from adcs_core.compilable import component, inlined
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Component, Term, Transition
from adcs_estimation.filters._interfaces import BlockModel, Listener, Process
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import State

_NOTICEABLE_ROTATION_RAD = 1e-4


@component
class KalmanFilter:
    process: Process
    watchers: list[Listener]
    walks: list[Mat]  # of each block's random walk: the variance for each second
    first_constant: int  # the blocks from here on are frozen in time
    freeze_after_ns: int
    # Work space, so that a step allocates nothing.
    transition: Transition
    cross: list[Mat]  # P Hᵀ
    change: list[Vec]  # the state correction, K y
    models: list[BlockModel] = field(default_factory=list)  # of states that move by themselves
    # Their Φ and Q. `transition` has these terms of Φ too, and any that the process fills in.
    model_terms: list[Term] = field(default_factory=list)
    noise_terms: list[Term] = field(default_factory=list)

    def start(self, state: State) -> None:
        self.process.start(state)

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        self.take_steps(state, time_ns, self.process.prepare(state, time_ns, ahead))

    def take_steps(self, state: State, time_ns: int, steps: int) -> None:
        for remaining in range(steps, 0, -1):
            step_ns = (time_ns - state.time_ns) // remaining
            # 1. x̂ ← f(x̂), with its Φ and Q.
            self.process.step(state, step_ns, self.transition)
            state.adaptation.add_noise(self.transition, step_ns * S_PER_NS)
            # 2. P ← Φ P Φᵀ + Q.
            state.covariance.propagate(self.transition)
            self.wander(state, step_ns * S_PER_NS)
            for listener in self.watchers:
                listener.stepped(state, self.transition, step_ns * S_PER_NS)

    def wander(self, state: State, step_s: float) -> None:
        """Propagate the augmented states: by their own models, and by their random walks."""
        if len(self.transition.terms):
            self._step_models(state, step_s)
        for block in range(2, self._learning(state)):
            state.covariance.widen(block, mat.scale(self.walks[block], step_s * state.inflation))

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        residual, jacobian, noise, _, expected, _, alignment = innovation
        terms = state.sensitivity.terms
        if vec.dot(expected, expected) > 0.0 and alignment + len(terms) + len(self.watchers) == 0:
            return self._correct_direction(state, innovation, gate)
        # 3. S = H P Hᵀ + R, and the gate on yᵀ S⁻¹ y.
        hph = state.covariance.project(jacobian, alignment, self.cross)
        if len(terms):
            hph = state.covariance.project_terms(terms, jacobian, alignment, self.cross)
        s_inverse = mat.symmetric_inverse(mat.add(hph, noise))
        nis = vec.dot(residual, mat.apply(s_inverse, residual))
        if nis <= gate:
            for listener in self.watchers:
                listener.corrected(innovation, self.cross, s_inverse)
            self.update(state, s_inverse, residual)
        return nis

    @inlined
    def _correct_direction(self, state: State, innovation: Innovation, gate: float) -> float:
        """Make the same update from two components, for a direction that shows the attitude alone.

        Their axes lie across the direction, and are chosen so that S is diagonal. The component
        along the direction has no gain, and counts only for the gate.
        """
        residual, _, noise, _, expected, _, _ = innovation
        learning, prior = self._learning(state), state.covariance.at(0, 0)
        total, (first, second) = mat.symmetric(mat.add(prior, noise)), vec.normals(expected)
        shown = mat.apply(total, first)
        variance = vec.dot(first, shown)
        second = vec.add_scaled(vec.scale(second, variance), first, -vec.dot(second, shown))
        a = Component(first, vec.dot(first, residual), 1.0 / variance)
        b = Component(second, vec.dot(second, residual), 1.0 / mat.quadratic(total, second))
        along = 1.0 / mat.quadratic(noise, expected)
        nis = a.residual**2 * a.inverse_variance + b.residual**2 * b.inverse_variance
        nis += vec.dot(expected, residual) ** 2 * along
        if nis <= gate:
            state.covariance.condition_on_pair(a, b, self.cross, self.change, learning)
            information = vec.dot(first, first) * a.inverse_variance + along
            information += vec.dot(second, second) * b.inverse_variance  # the trace of S⁻¹
            self._apply(state, prior, information, learning)
        return nis

    def update(self, state: State, weight: Mat, residual: Vec) -> None:
        """Take in a residual y, given P Hᵀ in `cross`, and S⁻¹ as `weight`."""
        # 4. K = P Hᵀ S⁻¹, Δx = K y, P ← P − K H P.
        learning, prior = self._learning(state), state.covariance.at(0, 0)
        state.covariance.condition(self.cross, weight, residual, self.change, learning)
        self._apply(state, prior, mat.trace(weight), learning)

    @inlined
    def _apply(self, state: State, prior: Mat, information: float, learning: int) -> None:
        reduction = mat.subtract(prior, state.covariance.at(0, 0))
        state.adaptation.count(self.change[0], reduction, information)
        # 5. x̂ ← x̂ + Δx, and q̂ ← q̂ ⊗ exp(Δθ).
        for block in range(2, learning):
            state.parameters[block] = vec.add(state.parameters[block], self.change[block])
        self.process.apply(state, self.change)
        # 6. Reset P to the new body axes. An axis that no sensor shows is fixed in inertial space.
        rotation = self.change[0]
        if vec.dot(rotation, rotation) > _NOTICEABLE_ROTATION_RAD**2:
            back = quat.from_rotation_vector(vec.scale(rotation, -1.0))
            state.covariance.turn(quat.to_matrix(back))

    def _step_models(self, state: State, step_s: float) -> None:
        terms, covariance, step = self.model_terms, state.covariance, self.transition
        for model in self.models:
            model.step(step_s)
        for term in terms:
            self.change[term.row] = vec.ZERO
        for term in terms:
            moved = mat.apply(term.block, state.parameters[term.column])
            self.change[term.row] = vec.add(self.change[term.row], moved)
        for term in terms:
            state.parameters[term.row] = self.change[term.row]
        covariance.propagate_terms(step.terms)
        for term in self.noise_terms:
            covariance.add_term(term, state.inflation)
        for index in range(step.noise_count):
            covariance.add_term(step.noise_terms[index], 1.0)
        step.noise_count = 0

    def rate_covariance(self, state: State) -> Mat:
        return self.process.rate_covariance(state)

    def _learning(self, state: State) -> int:
        """Count the blocks that have a gain.

        Frozen blocks are consider states (Schmidt): their covariance counts, and they get no gain.
        """
        is_frozen = state.time_ns - state.started_ns > self.freeze_after_ns
        return self.first_constant if is_frozen else state.covariance.size
