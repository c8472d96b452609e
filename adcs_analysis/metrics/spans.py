"""The times of a run that its figures count from, in seconds since its start."""

from adcs_core.scenario import Scenario


def judged_window(scenario: Scenario, duration_s: float) -> tuple[float, float]:
    start_s, end_s = scenario.metrics.from_s, scenario.metrics.to_s
    if start_s is None or start_s >= duration_s:
        return 0.8 * duration_s, duration_s
    return start_s, min(end_s or duration_s, duration_s)


def judged_phases(scenario: Scenario, duration_s: float) -> dict[str, list[tuple[float, float]]]:
    """Return the spans of each of `requirements.phases` within a run that starts at the epoch."""
    timeline, phases = scenario.guidance.timeline, {}
    for name, phase in scenario.requirements.phases.items():
        if phase.from_s is None:
            start_s = timeline[phase.entry or name].at_s
            end_s = min((e.at_s for e in timeline.values() if e.at_s > start_s), default=duration_s)
        else:
            start_s, end_s = phase.from_s, phase.to_s or duration_s
        span = (start_s + phase.settling_s, min(end_s, duration_s))
        phases[name] = [span] if span[0] < span[1] else []
    return phases


def control_start_s(scenario: Scenario) -> float:
    return scenario.controller.start_s if scenario.is_controlled else 0.0
