"""The visibility results for summary.json. Times count from the epoch."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_analysis._checks.horizon import hidden_targets
from adcs_analysis._checks.warning import share_text
from adcs_analysis._design.visibility import spans
from adcs_analysis._design.visibility.analysis import Analysis, Blindness
from adcs_analysis._design.visibility.clearance import ECLIPSE, RATE, has_limits
from adcs_analysis._design.visibility.phases import WINDOW, knowledge_ratio
from adcs_core.orbit import Floats
from adcs_core.scenario.sensors import StarTracker
from adcs_io.run_folder import Summary

CAUSES = {
    "sun": "Sun",
    "earth": "Earth's limb",
    "moon": "Moon",
    ECLIPSE: "eclipse",
    "field_of_view": "field of view",
    RATE: "rate",
}

_MOSTLY = 0.5  # of a judged phase that has no limit


def summarise(analysis: Analysis) -> Summary:
    sensors = {name: _sensor(analysis, name) for name in analysis.sensors}
    trackers = [name for name, s in analysis.sensors.items() if isinstance(s, StarTracker)]
    unaided = spans.intersection(*(analysis.blindness[name].whole for name in trackers))
    no_tracker = _shares(analysis, unaided) | {"spans_s": _listed(unaided)} if trackers else None
    faults = [*_hidden_sites(analysis), *_without_trackers(analysis, no_tracker)]
    may_be_blind = any(has_limits(analysis.sensors[name]) for name in trackers)
    is_judged = bool(any(analysis.passes.values()) or (may_be_blind and len(analysis.judged)))
    whole = np.array([[0.0, analysis.mission.end_s]])
    return {
        "met": False if faults else (is_judged and not analysis.mission.run.failure) or None,
        "findings": [*faults, *_remedies(sensors, trackers)],
        "notes": list(_notes(analysis)),
        "unpredictable_s": _listed(analysis.unknown),
        "phases_s": {name: _listed(phase.spans_s) for name, phase in analysis.phases.items()},
        "eclipses_s": _listed(analysis.eclipses),
        "eclipse_share": spans.share(analysis.eclipses, whole),
        "passes": {
            name: [
                {
                    "start_s": item.start_s,
                    "end_s": item.end_s,
                    "peak_s": item.peak_s,
                    "peak_elevation_deg": math.degrees(item.elevation),
                }
                for item in passes
            ]
            for name, passes in analysis.passes.items()
        },
        "sensors": sensors,
        "all_trackers_blind": no_tracker,
    }


def _listed(held: Floats) -> list[list[float]]:
    return [[start_s, end_s] for start_s, end_s in held.round(3).tolist()]


def _shares(analysis: Analysis, blind: Floats) -> Summary:
    """Each is a share of the time in which the attitude can be predicted."""
    phases = {
        name: spans.share(blind, spans.intersection(phase.spans_s, analysis.known))
        for name, phase in analysis.phases.items()
    }
    return {
        "share": spans.share(blind, analysis.known),
        "judged_share": spans.share(blind, analysis.judged),
        "phases": phases,
    }


def _mounted(analysis: Analysis, blindness: Blindness) -> Summary:
    """The clearance is the least in the strictest phase."""
    rows = spans.holds(spans.union(*analysis.tiers[:1]), analysis.sky.times_s)
    room = blindness.room[rows].min(initial=np.inf)
    return _shares(analysis, blindness.whole) | {
        "boresight": (blindness.mounting[:, 2].round(4) + 0.0).tolist(),
        "clearance_deg": math.degrees(room) if math.isfinite(room) else None,
    }


def _sensor(analysis: Analysis, name: str) -> Summary:
    blindness, better = analysis.blindness[name], None
    if proposal := analysis.proposals.get(name):
        numbers = ", ".join(f"{part:g}" for part in proposal.boresight)
        better = _mounted(analysis, proposal.blindness) | {
            "boresight": list(proposal.boresight),
            "set": f"sensors.{name}.boresight=[{numbers}]",
        }
    causes: list[list[str]] = [[] for _ in blindness.whole]
    for cause, held in blindness.causes.items():
        for index in np.unique(np.searchsorted(blindness.whole[:, 0], held[:, 0], side="right")):
            causes[index - 1].append(cause)
    return _mounted(analysis, blindness) | {
        "type": analysis.sensors[name].type,
        "causes": {
            cause: _shares(analysis, held) | {"spans_s": _listed(held)}
            for cause, held in blindness.causes.items()
        },
        "blind": [
            {"start_s": start_s, "end_s": end_s, "causes": found}
            for (start_s, end_s), found in zip(_listed(blindness.whole), causes, strict=True)
        ],
        "better": better,
    }


def _hidden_sites(analysis: Analysis) -> list[str]:
    mission, found = analysis.mission, dict[str, str]()
    for first in (phase.spans_s[0] for phase in analysis.phases.values() if len(phase.spans_s)):
        run_s, window_s = (0.0, mission.end_s), (first[0], first[1])
        for caveat in hidden_targets(mission.scenario, run_s, window_s, mission.run.detumbled_ns):
            found.setdefault(caveat.who, f"{caveat.who}: {caveat.what}")
    return list(found.values())


def _without_trackers(analysis: Analysis, shares: Summary | None) -> Iterator[str]:
    """A gap is a shortfall only if the other sensors cannot bridge it."""
    for name, phase in analysis.phases.items() if shares else ():
        if not (shares and (share := shares["phases"][name])):
            continue
        where = "the evaluation window" if name == WINDOW else f"the phase {name}"
        gap = f"All star trackers are blind for {share_text(share)} of {where}"
        if math.isinf(ratio := knowledge_ratio(analysis.mission, phase)):
            yield f"{gap}, and there is no estimate for part of that time."
        elif ratio > 1:
            yield f"{gap}, and the filter's σ there is {ratio:.2g} times the limit."
        elif share > _MOSTLY and np.isinf(phase.limits_deg).all():
            yield f"{gap}."


def _remedies(sensors: Summary, trackers: list[str]) -> Iterator[str]:
    for name, sensor in sensors.items():
        judged, better = sensor["judged_share"], sensor["better"]
        if not (better or (judged and name in trackers)):
            continue
        key = "judged_share" if judged else "share"
        causes = sensor["causes"]
        cause = max(
            causes.keys() - {ECLIPSE} or causes, key=lambda cause: (causes[cause][key], cause)
        )
        if better:
            setting = better["set"].partition("=")[2]
            remedy = f"Replace its mounting by boresight: {setting} to get {_both(better)}."
        elif cause == RATE:
            remedy = "No mounting is better. Rotate more slowly, or use a tracker for higher rates."
        else:
            remedy = (
                "No mounting is better. Add a tracker, or rotate the body about its pointing axis."
            )
        yield f"{name} is blind for {_both(sensor)} (main cause: {CAUSES[cause]}). {remedy}"


def _both(shares: Summary) -> str:
    whole = f"{share_text(shares['share'])} of the run"
    if shares["judged_share"] is None:
        return whole
    return f"{share_text(shares['judged_share'])} of the evaluated time and {whole}"


def _notes(analysis: Analysis) -> Iterator[str]:
    mission = analysis.mission
    yield from mission.notes()
    if free := [name for name, sensor in analysis.sensors.items() if not has_limits(sensor)]:
        yield f"These sensors state no limits, so they are never blind: {', '.join(free)}."
    if len(free) == len(analysis.sensors):
        return
    if unknown_s := spans.length(analysis.unknown):
        yield (
            f"For {unknown_s:.0f} s the body tumbles, starts from a dispersed attitude or spins "
            "fast. Blindness cannot be predicted there, so the percentages exclude that time."
        )
    if not mission.steers:
        yield "There is no attitude control, so the attitude is the nominal run's free motion."
    elif mission.strayed_share:
        yield (
            f"The results are for the planned attitude. The nominal run misses it by more than "
            f"controller.acquired_deg for {share_text(mission.strayed_share)} of the time."
        )
