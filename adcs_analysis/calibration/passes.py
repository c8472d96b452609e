"""Calibrate the magnetometers, the filter's constants and the body, each from the one before."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from adcs_analysis.calibration._check import Part
from adcs_analysis.calibration._field_alignment import fit_alignment
from adcs_analysis.calibration._filtering import Filtering
from adcs_analysis.calibration._magnetometer import fit_strength
from adcs_analysis.calibration._momentum import fit_body
from adcs_analysis.calibration._segments import segments_of
from adcs_analysis.calibration._withheld_directions import DRIFTING, filter_scores
from adcs_analysis.calibration.findings import Finding, Knowledge, wheel_speeds
from adcs_analysis.calibration.scenarios import (
    Changes,
    calibrating,
    changed,
    combined,
    takes_defaults,
)
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.replay._field import magnetometers
from adcs_core import blocks, mat, vec
from adcs_core.errors import RunError
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS
from adcs_core.vec import Vec
from adcs_estimation.filters._build import block_numbers
from adcs_io.batch import Batch
from adcs_io.inputs.gather import Inputs
from adcs_runtime._replay.simulated import simulated_inputs


class Calibrated(NamedTuple):
    """All that is kept of one calibration."""

    seed: int
    scorecard: Scorecard  # of the last pass
    findings: list[Finding]
    constants: dict[str, Knowledge]  # by block, like the next
    truth: dict[str, Vec]  # empty for a recording
    changes: Changes  # the keys that state what was found, and passed its check
    parts: Sequence[Part] = ()

    @property
    def failure(self) -> str:
        """Say which checks failed, if any did."""
        return "; ".join(p.check.failure for p in self.parts if p.check and p.has_failed)


def calibrate(scenario: Scenario, inputs: Inputs | None = None) -> Calibrated:
    """Without inputs, simulate the scenario."""
    return Calibrator(scenario, inputs).last_pass()


class Calibrator:
    """The constructor calibrates. `last_pass` repeats the filter's last pass, for the report."""

    def __init__(self, scenario: Scenario, inputs: Inputs | None = None) -> None:
        calibrating(scenario)  # refuse before any work is done
        self.inputs, self._is_simulated = inputs or simulated_inputs(scenario), inputs is None
        self._stated, self._segments = scenario, segments_of(scenario, self.inputs)
        self._parts: list[Part] = []
        for name in magnetometers(scenario, self.inputs.streams):
            self._calibrate_magnetometer(name)
        self.scenario = calibrating(self._so_far())
        self._filtering = Filtering(
            self.scenario, self.inputs, self._segments, is_simulated=self._is_simulated
        )
        self._parts += self._filter_and_body()
        self.replay = self._filtering.replay

    def last_pass(self, watch: Callable[[Batch], None] = lambda batch: None) -> Calibrated:
        scorecard = Scorecard(
            self.scenario, self.replay.start_ns, self.replay.duration_s, is_replay=True
        )
        speeds = np.full(len(self.scenario.rotors), np.nan)
        for batch in self._filtering.batches():
            scorecard.add(batch)
            watch(batch)
            speeds = batch.wheel_speeds[-1].copy() if len(batch.frames) else speeds
        scorecard.loop_wall_s = self._filtering.wall_s
        findings = [finding for part in self._parts for finding in part.findings]
        has_speeds = self.scenario.estimator.states.wheel_speeds and np.isfinite(speeds).all()
        if has_speeds and self._filtering.fits:
            values, covariance = self.replay.ending
            number = block_numbers(self.scenario)[blocks.SPEED_ERRORS[1]]
            excess = Knowledge(vec.of(values[number]), mat.of(covariance[number, number]))
            findings += wheel_speeds(self._filtering.latest, speeds, excess)
        constants = {name: known for part in self._parts for name, known in part.constants.items()}
        truth, changes = self._filtering.truth, self._changes(self._parts)
        return Calibrated(
            self.scenario.seed, scorecard, findings, constants, truth, changes, self._parts
        )

    def _changes(self, parts: Sequence[Part]) -> Changes:
        return reduce(combined, (part.changes for part in parts), {})

    def _so_far(self, *more: Part) -> Scenario:
        changes = self._changes([*self._parts, *more])
        return changed(self._stated, changes) if changes else self._stated

    def _calibrate_magnetometer(self, name: str) -> None:
        models, data = {"as stated": self._so_far()}, self._segments
        part, drift, samples = fit_strength(
            self._so_far(), name, data, is_simulated=self._is_simulated
        )
        self._parts.append(part)
        if samples and name not in calibrating(self._stated).estimator.states.alignments_deg:
            self._parts += list(
                fit_alignment(self._so_far(), name, samples, data, is_simulated=self._is_simulated)
            )
        if self._so_far() != models["as stated"]:
            models["constant offset"] = self._so_far()
        if drift:
            models[DRIFTING] = changed(self._so_far(), drift)
        if len(models) > 1:
            self._parts.append(filter_scores(name, models, data)._replace(changes=drift))

    def _filter_and_body(self) -> list[Part]:
        filtering, stop = self._filtering, None
        try:
            filtered = filtering.run()
        except RunError as error:
            filtered, stop = filtering.refuse(str(error)), error
        body = self._body(filtered, has_stopped=bool(stop))
        if stop and not (any(part.check for part in self._parts) or (body and body.changes)):
            raise stop
        others = [*self._parts, *filter(None, [body])]
        if body and not body.constants.keys().isdisjoint(filtered.constants):
            rest = filtering.refuse("the filter does not fit the data")
            findings = [item for item in rest.findings if item.figure.block not in body.constants]
            filtered = rest._replace(findings=findings)
        elif (
            filtered.has_failed and takes_defaults(self._stated) and any(p.changes for p in others)
        ):
            filtered = filtering.refuse("the filter's values predict worse than these")
        return [filtered, *filter(None, [body])]

    def _body(self, filtered: Part, *, has_stopped: bool) -> Part | None:
        """The batch fit finds the body where the filter does not, or does not fit the data."""
        states, filtering = self.scenario.estimator.states, self._filtering
        named = None if takes_defaults(self._stated) else states
        fit = partial(fit_body, segments=self._segments, is_simulated=self._is_simulated)
        if not (states.inertia or states.wheels):
            has_wheels = self.scenario.rotors and WHEELS in self.inputs.streams
            return fit(self._so_far(filtered), None) if has_wheels and not named else None
        if has_stopped or filtered.has_failed or not filtering.fits:
            return fit(self._so_far(), named)
        # A filter that only scatters keeps its place, unless its own sensors serve the batch too.
        body = fit(self._so_far(), named, reads_gyro=False) if filtering.sigma_scale > 1 else None
        return body if body and body.check and not body.has_failed else None
