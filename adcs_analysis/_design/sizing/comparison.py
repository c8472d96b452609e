"""Compare each need with its capacity, and give a remedy for each shortfall."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.sizing.analysis import Analysis
from adcs_analysis._design.sizing.line import MOMENTUM, TORQUE, Line
from adcs_analysis._design.sizing.need import ACQUISITION, SLEWS, Need, Peak, peak_of
from adcs_analysis.report.tables import number

WORST_START = "acquisition, worst start"

_UNEXPLAINED = 1.15  # times the plan's need
_AT_LIMIT = 0.95  # the controller holds a wheel off its top speed
_REMEDIES = {
    ACQUISITION: "acquire more slowly (controller.max_rate_deg_s)",
    "tip-off": "detumble further first (controller.detumble.below_deg_s)",
    "despin": "spin more slowly",
    "bias speeds": "lower controller.wheel_bias_rad_s",
    "null-space speeds": "hold the speeds with controller.wheel_bias_rad_s",
    "slew": "slew more slowly (guidance.slew_rate_deg_s)",
    "tracking": "track a target that moves more slowly",
}


def lines_of(analysis: Analysis) -> list[Line]:
    kinds = (_momentum, _torque, _one_failed, _failures, _per_orbit, _detumbling)
    return [line for kind in kinds for line in kind(analysis)]


def momentum_peaks(need: Need) -> dict[str, Peak]:
    """Return the peak of each activity, and that of the worst start if the starts differ."""
    peaks = dict(need.peaks)
    if need.starts and len(need.starts.net) > 1 and (worst := need.peak_of_starts(slice(None))):
        return (
            {name: peaks[name] for name in peaks.keys() & {ACQUISITION}}
            | {WORST_START: worst}
            | peaks
        )
    return peaks


def cause_of(mission: Mission, need: Need, activity: str) -> str:
    """Name the greatest part of an activity's peak."""
    if activity == WORST_START:
        return ACQUISITION
    parts = need.parts(activity)
    if (cause := max(parts, key=parts.__getitem__)) != "turning":
        return cause
    if activity == ACQUISITION:
        return ACQUISITION
    time_s = need.peaks[activity].time_s
    name = next((e.name for e in mission.occurrences if e.start_s <= time_s < e.end_s), None)
    return f"slew to {name}" if activity == SLEWS else f"tracking {name or 'the base attitude'}"


def _momentum(analysis: Analysis) -> Iterator[Line]:
    if not (need := analysis.need):
        return
    mission, wheels, peaks = analysis.mission, need.wheels, momentum_peaks(need)
    unloading = "unload them with magnetorquers or thrusters"
    if analysis.torquer:
        unloading = f"unload them faster (controller.unloading_per_s, {analysis.torquer.key})"
    remedies = {}
    for activity, peak in peaks.items():
        cause, speed = cause_of(mission, need, activity), peak.size / wheels.inertias[peak.wheel]
        remedies[activity] = _REMEDIES.get(cause) or _REMEDIES.get(cause.split()[0], unloading)
        remedy = (
            f"The wheels are too small, and the main cause is {cause}. Use larger wheels "
            f"(these would reach {number(speed)} rad/s), or {remedies[activity]}."
        )
        capacity = wheels.max_momenta[peak.wheel]
        group, name = f"momentum: {remedies[activity]}", f"Wheel momentum: {activity}"
        yield Line(group, name, peak.size, capacity, MOMENTUM, remedy)

    run = peak_of(need.simulated, wheels.max_momenta)
    planned = max(map(need.load_of, peaks.values()), default=0.0)
    if run and not mission.run.failure and need.load_of(run) > _UNEXPLAINED * planned:
        remedy = (
            "The planned motion needs less momentum, so the run does not follow the plan. Check "
            "the loop's margins, and the events and warnings of adcs simulate."
        )
        capacity = _AT_LIMIT * wheels.max_momenta[run.wheel]
        yield Line("run", "Wheel momentum: run off its plan", run.size, capacity, MOMENTUM, remedy)

    if peaks and (limit := analysis.scenario.requirements.wheel_speed_rad_s):
        speeds = {name: peak.size / wheels.inertias[peak.wheel] for name, peak in peaks.items()}
        worst = max(speeds, key=speeds.__getitem__)
        remedy = f"Use rotors with more inertia, or {remedies[worst]}."
        yield Line(
            "speed", "Wheel speed, against its requirement", speeds[worst], limit, "rad/s", remedy
        )


def _torque(analysis: Analysis) -> Iterator[Line]:
    who, stronger = "Wheel torque", "Use stronger motors (spacecraft.wheels.max_torque_nm)"
    if not analysis.need:
        who, stronger = "Torque", "Use stronger thrusters"
    for activity, peak in analysis.torque_peaks.items():
        gentler = _REMEDIES["slew"] if activity == SLEWS else "plan a slower motion"
        remedy = f"The peak is at {peak.time_s:.0f} s. {stronger}, or {gentler}."
        yield Line(
            "torque",
            f"{who}: {activity}",
            peak.size,
            analysis.limits()[1][peak.wheel],
            TORQUE,
            remedy,
        )
    if analysis.mission.steers:
        need, remedy = analysis.worst_torques["total"], f"{stronger}, or reduce the disturbances."
        yield Line(
            "torque",
            "Disturbance torque, worst case",
            need,
            analysis.steering_torque,
            TORQUE,
            remedy,
        )


def net_needs(analysis: Analysis) -> tuple[float, float]:
    """Return the greatest momentum and torque, whatever their direction."""
    momenta = momentum_peaks(analysis.need).values() if analysis.need else ()
    torques = (peak.net for peak in analysis.torque_peaks.values())
    return max((p.net for p in momenta), default=0.0), max(
        [*torques, analysis.worst_torques["total"]]
    )


def _one_failed(analysis: Analysis) -> Iterator[Line]:
    """These count only where the scenario fails a wheel. An array with no spare has no line."""
    left = [pair for failed, pair in analysis.envelopes.items() if failed is not None]
    if not (spared := [pair for pair in left if pair[0].exact]) or np.isinf(spared).all():
        return
    counts = bool(analysis.scenario.truth.wheels.faults)
    remedy = "To continue after a failure, use larger wheels, or acquire and slew more slowly."
    kinds = zip(("momentum", "torque"), net_needs(analysis), (MOMENTUM, TORQUE), strict=True)
    for index, (name, need, unit) in enumerate(kinds):
        capacity = min(pair[index].allocated for pair in spared)
        yield Line("failed", f"One wheel failed: {name}", need, capacity, unit, remedy, counts)


def _failures(analysis: Analysis) -> Iterator[Line]:
    """The wheels that the scenario fails at one time must leave all axes that the array has."""
    scenario, need = analysis.scenario, analysis.need
    faults = {
        int(name.removeprefix("wheel_")) - 1: fault
        for name, fault in scenario.truth.wheels.faults.items()
        if fault.start_s < scenario.timeline.duration_s
    }
    if not (need and faults):
        return
    groups = (
        [wheel for wheel, item in faults.items() if item.start_s <= at_s < (item.end_s or math.inf)]
        for at_s in (fault.start_s for fault in faults.values())
    )
    left = (np.delete(need.wheels.axes, group, axis=0) for group in groups)
    span = min(np.linalg.matrix_rank(axes, 1e-3) if len(axes) else 0 for axes in left)
    if span < need.wheels.span:
        remedy = "The remaining wheels cannot control every axis: add a wheel."
        yield Line("lost", "With truth.wheels.faults", need.wheels.span, span, "axes", remedy)


def _per_orbit(analysis: Analysis) -> Iterator[Line]:
    disturbances, torquer, need = analysis.disturbances, analysis.torquer, analysis.need
    if not analysis.mission.steers:
        return
    buildup, span = (
        disturbances.buildup(disturbances.total),
        "orbit" if analysis.mission.period_s else "run",
    )
    name = f"Secular momentum per {span}"
    if need and need.wheels.span == 3 and buildup.cyclic is not None:
        remedy, room = "Use larger wheels.", analysis.envelopes[None][0].allocated
        yield Line("cyclic", "Cyclic momentum: wheels", buildup.cyclic, room, MOMENTUM, remedy)
    if torquer and analysis.unloads:
        growths = disturbances.per_orbit(disturbances.impulse(disturbances.total))
        sizes = np.linalg.norm(growths, axis=1)
        size, capacity = 0.0, analysis.per_orbit
        if sizes.all():
            reaches = torquer.per_orbit(growths / sizes[:, None])
            size, capacity = (column[np.argmax(sizes / reaches)] for column in (sizes, reaches))
        times = number(size / capacity)
        remedy = f"Raise {torquer.key} at least {times} times, or reduce the disturbances."
        yield Line("secular", f"{name}: {torquer.name}", size, capacity, MOMENTUM, remedy)
    elif need:
        remedy = (
            "Unload the wheels with magnetorquers or thrusters, and controller.unloading_per_s."
        )
        yield Line(
            "secular",
            f"{name}: wheels alone",
            buildup.secular,
            analysis.per_orbit,
            MOMENTUM,
            remedy,
        )


def _detumbling(analysis: Analysis) -> Iterator[Line]:
    if not ((found := analysis.detumbling) and (torquer := analysis.torquer)):
        return
    is_required = analysis.scenario.requirements.detumbled_s is not None
    counts = is_required or analysis.mission.steers
    longer = "allow more time (requirements.detumbled_s)" if is_required else "raise duration_s"
    capacity = torquer.tumbling * max(0.0, found.allowed_s - analysis.scenario.controller.start_s)
    remedy = f"Raise {torquer.key}, or {longer}."
    name = f"Detumbling momentum: {torquer.name}"
    yield Line("authority", name, found.momentum, capacity, MOMENTUM, remedy, counts)
    remedy = f"Lower controller.detumble.time_constant_s, raise {torquer.key}, or {longer}."
    name = f"Detumbling time, {'nominal run' if found.is_simulated else 'estimated'}"
    counts &= found.time_s > found.allowed_s or not analysis.mission.is_start_dispersed
    yield Line("detumbling", name, found.time_s, found.allowed_s, "s", remedy, counts)
