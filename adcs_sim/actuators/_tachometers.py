"""Faults of the wheels' tachometers."""

import math

from adcs_core.compilable import component
from adcs_core.scenario import Scenario
from adcs_core.units import to_ns


@component
class TachometerFailure:
    wheel: int
    start_ns: int
    end_ns: int
    sticks: bool  # or else it is silent, and reads NaN
    held: float = math.nan

    def spoil(self, time_ns: int, readings: list[float]) -> None:
        is_active = self.start_ns <= time_ns < self.end_ns
        if self.sticks and (not is_active or math.isnan(self.held)):
            self.held = readings[self.wheel]
        if is_active:
            readings[self.wheel] = self.held


def make_failures(scenario: Scenario) -> list[TachometerFailure]:
    real, epoch_ns, failures = scenario.truth.wheels, scenario.epoch_ns, []
    for index in range(len(scenario.rotors)):
        if fault := real.tachometer_faults.get(f"wheel_{index + 1}"):
            start_ns, end_ns = fault.span_ns(epoch_ns)
            failures.append(TachometerFailure(index, start_ns, end_ns, fault.type == "stuck"))
        failures += [
            TachometerFailure(index, epoch_ns + to_ns(start_s), epoch_ns + to_ns(end_s), False)
            for start_s, end_s in real.tachometer_outages_s
        ]
    return failures
