"""Run the calibrating filter over the data, again and again, and read off what it found."""

from collections.abc import Iterator
from typing import NamedTuple

from adcs_analysis.calibration.excitation import Excitation
from adcs_analysis.calibration.figures import Figure, figures_of
from adcs_analysis.calibration.scenarios import Changes, as_changes, calibrating, changed
from adcs_analysis.calibration.truth import true_values
from adcs_analysis.replay.session import Replay
from adcs_core import blocks, mat, quat, vec
from adcs_core.mat import Mat
from adcs_core.scenario import Scenario
from adcs_core.vec import Vec
from adcs_estimation.filters import block_numbers
from adcs_io.batch import Batch
from adcs_io.inputs import Inputs

_LEARNT = 0.5  # the share of its prior σ that a figure must come under


class Finding(NamedTuple):
    figure: Figure
    value: float
    sigma: float
    error: float | None  # where the truth is known
    lack: str  # why the data could not observe it, if so


class Calibrator:
    """`prepare` makes all passes but the last, whose `batches` the caller then takes."""

    def __init__(self, scenario: Scenario, inputs: Inputs, *, is_simulated: bool) -> None:
        self._first = self.scenario = calibrating(scenario)  # the latter as each pass finds it
        self._inputs, self._is_simulated = inputs, is_simulated
        self._excitation = Excitation(self._first, inputs.streams)
        self._constants = {b.name: b for b in blocks.blocks_of(self._first) if b.is_constant}
        self.replay = Replay(self.scenario, inputs)
        self.values: dict[str, Vec] = {}
        self.findings: list[Finding] = []

    def prepare(self) -> None:
        for _ in range(self._first.calibration.passes - 1):
            for _ in self.batches():
                pass
            self.scenario = changed(self._first, self.changes())
            self.replay = Replay(self.scenario, self._inputs)

    def batches(self) -> Iterator[Batch]:
        yield from self.replay.batches()
        parameters, covariance = self.replay.ending
        numbers = block_numbers(self.scenario)
        self.values = {name: vec.of(parameters[numbers[name]]) for name in self._constants}
        for name in self._first.estimator.states.alignments_deg:
            self.values[blocks.alignment_name(name)] = self._whole_alignment(name)
        truth = true_values(self._first) if self._is_simulated else {}
        self.findings = [
            self._finding(figure, mat.of(covariance[number, number]), truth.get(figure.block))
            for figure in figures_of(self._first, self.values)
            for number in [numbers[figure.block]]
        ]

    def changes(self) -> Changes:
        """Return the keys that state what was found. What was not observed stays as it was."""
        values = dict(self.values)
        for figure in (finding.figure for finding in self.findings if finding.lack):
            start, value = self._constants[figure.block].start, values[figure.block]
            axis = vec.unit(figure.weights)
            values[figure.block] = vec.add_scaled(
                value, axis, vec.dot(axis, vec.subtract(start, value))
            )
        return as_changes(self._first, values, keeps_truth=self._is_simulated)

    def _whole_alignment(self, name: str) -> Vec:
        """Return the turn from the first mounting. This pass started from a later one."""
        first, later = (s.sensors[name].mounting_xyzw for s in (self._first, self.scenario))
        turn = quat.from_rotation_vector(self.values[blocks.alignment_name(name)])
        return quat.to_rotation_vector(
            quat.multiply(quat.multiply(turn, later), quat.conjugate(first))
        )

    def _finding(self, figure: Figure, covariance: Mat, truth: Vec | None) -> Finding:
        value, sigma = figure.of(self.values[figure.block]), figure.sigma(covariance)
        lack = self._excitation.lack(figure)
        if not lack and not sigma < _LEARNT * figure.sigma(self._constants[figure.block].prior):
            lack = "the data did not halve its σ"
        error = None if truth is None else value - figure.of(truth)
        return Finding(figure, value, sigma, error, lack)
