"""Linear covariance analysis: the true error's covariance, one part for each source of noise.

Each part goes through the filter's own Φ and gains, fed by that source's true noise alone. The
parts add up to the true covariance, which is the filter's own only if it is well tuned.
"""

import math
from dataclasses import field
from typing import Annotated

import numpy as np

from adcs_core import blocks, mat, quat
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Quantity
from adcs_core.tables import Records
from adcs_estimation.filters._build import (
    block_count,
    first_constant,
    freeze_after_ns,
    make_dynamics,
)
from adcs_estimation.filters._covariance import (
    Covariance,
    Term,
    Transition,
    zero_covariance,
    zero_transition,
)
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.process._gauss_markov import GaussMarkov
from adcs_estimation.state import State, blank_state
from adcs_runtime._log_buffer import LogBuffer
from adcs_runtime._replay.player import MOST_INSTANTS_A_CALL

START = "first guess"

_SLOWEST_FLICKER_RAD_S = 1.6e-4  # below this, a simulated flicker's spectrum is flat too


@component
class Part:
    covariance: Covariance
    sensor: int = -1  # whose noise feeds it, if a sensor's does
    walk: Mat = mat.ZERO  # the density that drives block 1
    jitter: Mat = mat.ZERO  # and the one that drives the attitude itself
    # Errors of the gyro that the filter has no states for. Their blocks follow the filter's.
    drifts: list[GaussMarkov] = field(default_factory=list)
    drift_terms: list[Term] = field(default_factory=list)
    widened: Transition = field(default_factory=lambda: zero_transition(0))  # work space

    def propagate_drifts(self, transition: Transition, step_s: float) -> None:
        """Each drift turns the attitude as the bias, block 1, does."""
        for block in range(self.covariance.size):
            is_known = block < len(transition.upper)
            self.widened.upper[block] = transition.upper[block if is_known else 1]
            self.widened.lower[block] = transition.lower[block] if is_known else mat.ZERO
        self.covariance.propagate(self.widened)
        for drift in self.drifts:
            drift.step(step_s)
        self.covariance.propagate_terms(self.drift_terms)
        for drift in self.drifts:
            self.covariance.add_term(drift.noise, 1.0)


@component
class Budget:
    """Writes, for each instant with a solution, the filter's attitude variances and each part's."""

    parts: list[Part]  # the first is that of the start
    coupling: Mat  # how block 1 turns the attitude
    first_constant: int  # the blocks from here on lose their gain, once frozen
    frozen_after_ns: int
    shown: list[Mat]  # work space, like the next
    gains: list[Mat]
    times_ns: Annotated[Records, int]  # the first entry counts the others
    sheet: LogBuffer
    inflation: float = 1.0
    is_frozen: bool = False
    acquisitions: int = 0
    # The one that was last stepped, which holds the further terms of H.
    state: State = field(default_factory=lambda: blank_state(0, 0, 0, is_gyro_aided=False))

    def stepped(self, state: State, transition: Transition, step_s: float) -> None:
        self.state, self.inflation = state, state.inflation
        self.is_frozen = state.time_ns - state.started_ns > self.frozen_after_ns
        for part in self.parts:  # The filter is done with the transition's noise.
            transition.set_noise(part.walk, self.coupling, step_s)
            transition.attitude_noise = mat.add_scaled(
                transition.attitude_noise, part.jitter, step_s
            )
            if len(part.drifts):
                part.propagate_drifts(transition, step_s)
            else:
                part.covariance.propagate(transition)
            part.covariance.propagate_terms(transition.terms)

    def corrected(self, innovation: Innovation, cross: list[Mat], weight: Mat) -> None:
        """Joseph's form, which holds for any gain: P − K H P − P Hᵀ Kᵀ + K (H P Hᵀ + R) Kᵀ."""
        terms = self.state.sensitivity.terms
        for row in range(len(cross)):
            is_frozen = self.is_frozen and row >= self.first_constant
            self.gains[row] = mat.ZERO if is_frozen else mat.multiply(cross[row], weight)
        for part in self.parts:
            covariance = part.covariance
            hph = covariance.project(innovation.jacobian, innovation.alignment, self.shown)
            if len(terms):
                hph = covariance.project_terms(
                    terms, innovation.jacobian, innovation.alignment, self.shown
                )
            if part.sensor == innovation.source:
                hph = mat.add_scaled(hph, innovation.noise, 1.0 / self.inflation)
            for row in range(covariance.size):
                gain = self.gains[row]
                rest = mat.subtract(mat.multiply(gain, hph), self.shown[row])
                for column in range(row, covariance.size):
                    change = mat.subtract(
                        mat.multiply_transposed(rest, self.gains[column]),
                        mat.multiply_transposed(gain, self.shown[column]),
                    )
                    covariance.put(row, column, mat.add(covariance.at(row, column), change))

    def finished(self, state: State) -> None:
        if state.acquisitions != self.acquisitions:
            self.acquisitions = state.acquisitions
            for part in self.parts:
                for block in range(part.covariance.size):
                    part.covariance.restart(block, mat.ZERO)
            self.parts[0].covariance.assign(state.covariance)
        if state.acquired:
            self.sheet.start_row(self.times_ns, state.time_ns)
            self.sheet.add_vector(mat.diagonal_of(state.covariance.at(0, 0)))
            for part in self.parts:
                self.sheet.add_vector(mat.diagonal_of(part.covariance.at(0, 0)))


def _flicker_part(gyro: Gyro, first: int) -> Part:
    """Gauss-Markov terms a decade apart, each of variance B² ln 10 / π, add up to B² / ω."""
    count = max(1, math.ceil(math.log10(gyro.rate_hz / _SLOWEST_FLICKER_RAD_S)))
    variance = mat.scale(gyro.dilution, gyro.bias_instability_rad_s**2 * math.log(10) / math.pi)
    drifts = [
        GaussMarkov(0.1**decade / _SLOWEST_FLICKER_RAD_S, variance, Term(n, n), Term(n, n))
        for decade, n in enumerate(range(first, first + count))
    ]
    return Part(
        zero_covariance(first + count),
        drifts=drifts,
        drift_terms=[drift.transition for drift in drifts],
        widened=zero_transition(first + count),
    )


def make_budget(scenario: Scenario) -> tuple[Budget, list[str]]:
    """Return it with the names of its parts."""
    size = block_count(scenario)
    parts, coupling = {START: Part(zero_covariance(size))}, mat.IDENTITY
    for index, (name, sensor) in enumerate(scenario.sensors.items()):
        if sensor.quantity != Quantity.RATE:
            parts[name] = Part(zero_covariance(size), sensor=index)
    if scenario.estimator.uses_gyro:
        name, gyro = blocks.first_gyro(scenario)
        coupling = mat.scale(
            mat.multiply(quat.to_matrix(gyro.mounting_xyzw), gyro.correction), -1.0
        )
        white = mat.scale(mat.sandwich(coupling, gyro.noise), 1 / gyro.rate_hz)
        noises = {
            f"{name} angle random walk": (mat.ZERO, white),
            f"{name} rate random walk": (blocks.bias_block(gyro).walk, mat.ZERO),
        }
    else:
        model = make_dynamics(scenario, scenario.almanac().ephemeris)
        torque = mat.isotropic(scenario.truth.torque_noise_nm_per_rt_hz**2)
        noises = {
            "torque noise": (mat.sandwich(model.body.turning_inverse, torque), mat.ZERO),
            "tachometer noise": (mat.ZERO, mat.scale(model.reading_noise, model.reading_period_s)),
        }
    for source, (walk, jitter) in noises.items():
        if mat.trace(mat.add(walk, jitter)):
            parts[source] = Part(zero_covariance(size), walk=walk, jitter=jitter)
    if scenario.estimator.uses_gyro and gyro.bias_instability_rad_s:
        parts[f"{name} bias instability"] = _flicker_part(gyro, size)
    size = max(part.covariance.size for part in parts.values())
    budget = Budget(
        parts=list(parts.values()),
        coupling=coupling,
        first_constant=first_constant(scenario),
        frozen_after_ns=freeze_after_ns(scenario),
        shown=[mat.ZERO] * size,
        gains=[mat.ZERO] * size,
        times_ns=np.zeros(MOST_INSTANTS_A_CALL + 1, np.int64),
        sheet=LogBuffer(np.zeros(MOST_INSTANTS_A_CALL * 3 * (len(parts) + 1))),
    )
    return budget, list(parts)
