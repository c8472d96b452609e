"""Advice on what to change, based on the pointing budget."""

from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.budget.findings import WINDOW, named, ranked
from adcs_analysis._design.budget.sources import NOISE, TRACKING
from adcs_analysis._design.sizing.envelope import wheel_array
from adcs_analysis.metrics._indices import KNOWLEDGE
from adcs_analysis.report.tables import number
from adcs_core.scenario import Scenario
from adcs_io.run_folder import Summary

_ADDS_UP = 1.5  # the most that the root sum of squares and the total may differ by, as a factor
_THROUGH_THE_ESTIMATE = 0.7  # of the pointing error, in the knowledge error
_BIAS_SHARE, _BIAS_RAD_S = 1 / 3, 200.0  # of the top speed, or else where there is none
_TORQUES = ("disturbances", "friction", "inertia error")
_REMEDIES = {
    "saturation": "The wheels are at their limits. Check the sizing and the margins.",
    "friction": "Raise the bandwidth, or add controller.friction_compensation.",
    "faults and outages": "Add a redundant sensor or wheel.",
    NOISE: "Run adcs predict to find the sensor. A lower bandwidth may pass less noise.",
    "jitter": "Balance or slow the wheels, or filter the torque that excites the modes.",
    "orbit error": "Use a GNSS receiver (orbit.gnss), or newer orbital elements.",
    "alignment": "Estimate the mountings and gains with adcs calibrate.",
    "inertia error": "Estimate the inertia with adcs calibrate, or raise the bandwidth.",
    "disturbances": "Raise the bandwidth, or add or shorten controller.integral_time_s.",
    TRACKING: "Leave more time to settle, or raise the bandwidth.",
}
_UNMODELLED = (
    "The filter's model lacks this torque, so the torque corrupts the estimate. Add dipole and "
    "torque to estimator.states, raise estimator.torque_noise_nm_per_rt_hz, or use a gyro."
)


def advice(scenario: Scenario, budget: Summary, requirements: list[Summary]) -> Iterator[str]:
    """Name the cause wherever a requirement is missed, or the target is not held."""
    if reason := budget.get("unavailable"):
        yield f"There is no pointing budget: {reason}."
    for name in budget.get("phases_not_reached", ()):
        yield f"The phase {name} has no budget: the nominal run does not reach it."
    for name, phase in named(budget).items():
        own = own_requirements(budget, requirements, name)
        missed = {item["figure"] for item in own if item["met"] is False}
        place = "the evaluation window" if name == WINDOW else name
        rms_deg = phase["pointing_rms_deg"]
        is_lost = not own and max(rms_deg) > 2 * scenario.controller.acquired_deg
        if is_lost:
            yield f"In {place}, the target is not held: {number(max(rms_deg), '°')} RMS."
        if is_lost or missed - {*KNOWLEDGE, "rpe_deg"}:
            source, values = next(iter(ranked(phase).items()))
            yield (
                f"In {place}, the greatest error is from {source}, "
                f"{number(max(values), '°')} RMS. {_remedy(scenario, phase, source)}"
            )
        if "rpe_deg" in missed:
            yield (
                f"In {place}, the RPE is missed. RPE comes from sensor noise, jitter, and wheel "
                "friction at zero speed. A lower bandwidth reduces the effect of sensor noise."
            )
        if missed.intersection(KNOWLEDGE):
            yield (
                f"In {place}, the knowledge requirement is missed. Run adcs predict to see which "
                "sensor limits the knowledge."
            )
        if (missed or is_lost) and (available := phase["available"]) is not None and available < 1:
            yield f"In {place}, the estimate is not always valid. Run adcs simulate to see why."


def caveats(budget: Summary) -> Iterator[str]:
    for name, phase in named(budget).items():
        total = np.linalg.norm(phase["pointing_rms_deg"])
        parts = np.linalg.norm(list(phase["sources_rms_deg"].values()))
        if not total / _ADDS_UP <= parts <= total * _ADDS_UP:
            yield (
                f"{name}: the sources do not add up to the total, because they cancel or interact. "
                "The total is reliable, but the ranking of the sources is only a guide."
            )


def own_requirements(budget: Summary, requirements: list[Summary], name: str) -> list[Summary]:
    """A phase with the same span as the window also gets the window's requirements."""
    phases = named(budget)
    is_window = name == WINDOW or (name in phases and phases[name]["spans_s"] == budget["spans_s"])
    return [item for item in requirements if item.get("phase", name if is_window else "") == name]


def _remedy(scenario: Scenario, phase: Summary, source: str) -> str:
    knowledge, pointing = phase["knowledge_rms_deg"], np.linalg.norm(phase["pointing_rms_deg"])
    is_unknown = not knowledge or np.linalg.norm(knowledge) > _THROUGH_THE_ESTIMATE * pointing
    is_unknown |= phase["available"] < 1
    if is_unknown and source in _TORQUES and scenario.estimator.traits.uses_dynamics:
        return _UNMODELLED
    if source == "friction" and (bias := _bias_speeds(scenario)):
        words = f"--set 'controller.wheel_bias_rad_s={bias}'".replace(", ", ",")
        return f"{_REMEDIES[source]} Or keep the wheels away from zero speed: {words}"
    return _REMEDIES[source]


def _bias_speeds(scenario: Scenario) -> list[int]:
    """Return bias speeds with no net momentum, unless every wheel already has such a bias."""
    wheels = wheel_array(scenario)
    if not wheels or wheels.null_part(wheels.bias).round(9).all():
        return []
    idle = wheels.null_part(np.eye(len(wheels.axes)))
    speeds = idle[np.argmax(np.diag(idle).round(9))] / wheels.inertias
    if not speeds.round(6).all():
        return []
    top = np.min(wheels.max_momenta / wheels.inertias)
    fastest = top * _BIAS_SHARE if np.isfinite(top) else _BIAS_RAD_S
    return [round(speed) for speed in fastest * speeds / np.abs(speeds).max()]
