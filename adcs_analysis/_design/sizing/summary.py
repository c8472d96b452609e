"""The sizing as it stands in summary.json. Units are SI, and a margin of 1 is 100 %."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.sizing.analysis import Analysis
from adcs_analysis._design.sizing.comparison import cause_of, lines_of, net_needs
from adcs_analysis._design.sizing.disturbances import TOTAL
from adcs_analysis._design.sizing.line import Line, margin_of
from adcs_analysis._design.sizing.need import ACQUISITION, Need, peak_of
from adcs_analysis._design.sizing.notes import notes_on
from adcs_analysis._design.sizing.slews import STANDARD_DEG
from adcs_analysis._design.sizing.torquers import Magnetorquers
from adcs_analysis._numbers import finite, least
from adcs_core.orbit import Floats
from adcs_io.run_folder import Summary


def summarise(analysis: Analysis) -> Summary:
    lines = lines_of(analysis)
    listed = [line.summary() for line in lines]
    verdicts = [line["met"] for line in listed if line["met"] is not None]
    met = all(verdicts) if verdicts else None
    return {
        "met": None if met and _is_in_doubt(analysis) else met,
        "findings": _findings(lines),
        "notes": list(notes_on(analysis)),
        "lines": listed,
        "orbit_period_s": analysis.mission.period_s,
        "disturbances": _disturbances(analysis),
        "peak": _peak(analysis.mission, analysis.need) if analysis.need else None,
        "envelopes": _envelopes(analysis),
        "slews": list(_slews(analysis)),
        "shortest_slews_s": _shortest(analysis),
        "torquer": _torquer(analysis),
    }


def _is_in_doubt(analysis: Analysis) -> bool:
    """Tell whether the nominal run went wrong in a way that no line accounts for."""
    mission = analysis.mission
    is_unexplained = mission.strayed_share > 0 and math.isinf(analysis.steering_torque)
    has_begun = mission.time_of(mission.steering_row) is not None
    return bool(mission.run.failure) or (mission.steers and (is_unexplained or not has_begun))


def _findings(lines: list[Line]) -> list[str]:
    """List the worst first. Omit the failed wheel if even the complete array is too small."""
    worst: dict[str, Line] = {}
    for line in sorted((x for x in lines if x.is_short), key=lambda x: x.capacity / x.need):
        worst.setdefault(line.group, line)
    if any(group.startswith(("momentum", "torque")) for group in worst):
        worst.pop("failed", None)
    return [line.finding for line in worst.values()]


def _disturbances(analysis: Analysis) -> Summary:
    disturbances, found = analysis.disturbances, {}
    for name, torques in (disturbances.torques | {TOTAL: disturbances.total}).items():
        buildup, worst = disturbances.buildup(torques), analysis.worst_torques[name]
        found[name] = {
            "mean_nm": disturbances.mean_size(torques),
            "peak_nm": float(np.linalg.norm(torques, axis=1).max()),
            "worst_case_nm": worst,
            "secular_nms": buildup.secular,
            "cyclic_nms": buildup.cyclic,
            "margin": least(
                margin_of(worst, analysis.steering_torque),
                margin_of(buildup.secular, analysis.per_orbit),
            ),
        }
    return found


def _peak(mission: Mission, need: Need) -> Summary | None:
    """Give the nominal run's peak, and the mean and the greatest of the peaks of all starts."""
    if not (peaks := need.peaks):
        return None
    activity = max(peaks, key=lambda name: need.load_of(peaks[name]))
    peak, inertias = peaks[activity], need.wheels.inertias
    table = {name: (p.net, p.size, p.size / inertias[p.wheel]) for name, p in peaks.items()}
    runs = np.max([*table.values()], axis=0, keepdims=True)
    nominal = runs[0]
    if (starts := need.starts) and len(starts.net) > 1:
        early = starts.net, starts.wheels.max(axis=1), (starts.wheels / inertias).max(axis=1)
        later = np.max([(0, 0, 0), *(table[name] for name in table.keys() - {ACQUISITION})], axis=0)
        runs = np.maximum(np.transpose(early), later)
    keys = ("momentum_nms", "wheel_momentum_nms", "wheel_speed_rad_s")

    def named(row: Floats) -> Summary:
        return dict(zip(keys, row.tolist(), strict=True))

    return named(nominal) | {
        "mean": named(runs.mean(axis=0)),
        "percentile_95": named(np.percentile(runs, 95, axis=0)),
        "worst": named(np.maximum(nominal, runs.max(axis=0))),
        "starts": len(runs),
        "wheel": f"wheel_{peak.wheel + 1}",
        "at_s": peak.time_s,
        "cause": cause_of(mission, need, activity),
        "parts_nms": need.parts(activity),
        "is_simulated": need.is_simulated,
    }


def _envelopes(analysis: Analysis) -> Summary:
    needs = net_needs(analysis)
    return {
        "all" if failed is None else f"without wheel_{failed + 1}": {
            name: {
                f"exact_{unit}": finite(envelope.exact),
                f"allocated_{unit}": finite(envelope.allocated),
                f"need_{unit}": need,
                "margin": margin_of(need, envelope.allocated),
            }
            for name, unit, envelope, need in zip(
                ("momentum", "torque"), ("nms", "nm"), pair, needs, strict=True
            )
        }
        for failed, pair in analysis.envelopes.items()
    }


def _slews(analysis: Analysis) -> Iterator[Summary]:
    for entry, angle, *loads in analysis.slews:
        pairs = zip(loads, analysis.limits(), strict=True)
        peaks = [(peak, limits) for load, limits in pairs if (peak := peak_of(load, limits))]
        yield {
            "name": entry.name,
            "start_s": entry.start_s,
            "angle_deg": math.degrees(angle),
            "time_s": entry.settled_s - entry.start_s,
            "momentum_nms": peaks[0][0].net,
            "torque_nm": peaks[1][0].net,
            "margin": least(*(margin_of(peak.size, limits[peak.wheel]) for peak, limits in peaks)),
        }


def _shortest(analysis: Analysis) -> Summary | None:
    if (times_s := analysis.shortest_slews_s) is None:
        return None
    axes = {axis: [*map(finite, column)] for axis, column in zip("xyz", times_s.T, strict=True)}
    return {"angle_deg": list(STANDARD_DEG)} | axes


def _torquer(analysis: Analysis) -> Summary | None:
    if not (torquer := analysis.torquer):
        return None
    return {
        "type": torquer.name,
        "duty": torquer.duty if isinstance(torquer, Magnetorquers) else 1.0,
        "least_torque_nm": float(torquer.weakest.min()),
        "mean_torque_nm": analysis.disturbances.mean_size(torquer.weakest[:, None]),
        "worst_direction_per_orbit_nms": torquer.weakest_per_orbit(),
        "detumbling_torque_nm": torquer.tumbling,
    }
