"""The times of a run that its figures count from, in seconds since its start."""

from adcs_core.scenario import Scenario


def judged_window(scenario: Scenario, duration_s: float) -> tuple[float, float]:
    start_s, end_s = scenario.metrics.from_s, scenario.metrics.to_s
    if start_s is None or start_s >= duration_s:
        return 0.8 * duration_s, duration_s
    return start_s, min(end_s or duration_s, duration_s)


def control_start_s(scenario: Scenario) -> float:
    return scenario.controller.start_s if scenario.is_controlled else 0.0
