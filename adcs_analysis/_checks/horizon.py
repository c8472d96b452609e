"""Whether each ground target can be seen while it is tracked."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from adcs_analysis._checks.warning import Caveat, share_text
from adcs_control.guidance._triggers import base_attitudes, changes
from adcs_core._passes import Site, elevations, sites_of
from adcs_core.almanac import World
from adcs_core.events import BASE_GUIDANCE
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.guidance import Ground
from adcs_core.units import NEVER, NS_PER_S

_STEP_S = 10.0
_MOST_STEPS = 1000
_HORIZON_DEG = -1e-3  # a pass's ends are found to a millisecond

Span = tuple[float, float]


def hidden_targets(
    scenario: Scenario, run_s: Span, window_s: Span, detumbled_ns: Sequence[int] = ()
) -> Iterator[Caveat]:
    """Times count from the epoch. Aiming at a site before it rises is usual, so only the
    evaluation window counts, unless the site never rises at all.
    """
    if not (scenario.is_controlled and scenario.states_orbit):
        return
    scenario = scenario.for_flight()
    if not (sites := sites_of(scenario)):
        return
    found = changes(scenario, detumbled_ns)
    times_s = [-math.inf, *((t - scenario.epoch_ns) / NS_PER_S for t, _ in found), math.inf]
    sections: list[tuple[str, Any]] = [*scenario.guidance.timeline.items()]
    warned, world, bases = set(), scenario.world, base_attitudes(scenario)
    base: Any = scenario.guidance
    for index, (time_ns, place) in enumerate([(NEVER, BASE_GUIDANCE), *found]):
        base = bases.get(time_ns, base)
        name, section = ("guidance", base) if place == BASE_GUIDANCE else sections[place]
        start_s, end_s = times_s[index : index + 2]
        for site in (site for site in _targets(name, section) if site in sites):
            on_pass = getattr(section, "event", None) == "pass_start"
            lead_s = -section.offset_s if on_pass and site == (section.site or name) else 0
            tracked_s = max(start_s + max(lead_s, 0), run_s[0]), min(end_s, run_s[1])
            if name not in warned and (
                figure := _figure(
                    partial(_elevations_deg, world, scenario.epoch_ns, sites[site]),
                    tracked_s,
                    window_s,
                )
            ):
                warned.add(name)
                yield Caveat("below_horizon", name, f"{figure} {_cure(name, section)}")


def _targets(name: str, section: Any) -> list[str]:
    if isinstance(section, Ground):
        return [section.site or name]
    if site := getattr(section, "site_name", None):
        return [site]
    alignments = (getattr(section, key, None) for key in ("primary", "secondary"))
    return [alignment.target for alignment in alignments if alignment]


def _cure(name: str, section: Any) -> str:
    if getattr(section, "at_s", None) is not None:
        return f"Move guidance.timeline.{name}.at_s, the next entry and the window to a pass."
    return "Track the site in an entry with event: pass_start and until: pass_end."


def _figure(elevations_deg: Callable[[Span], Floats], tracked_s: Span, window_s: Span) -> str:
    judged_s = max(tracked_s[0], window_s[0]), min(tracked_s[1], window_s[1])
    tracked, judged = elevations_deg(tracked_s), elevations_deg(judged_s)
    if len(tracked) and tracked.max() < _HORIZON_DEG:
        return (
            f"The site is at least {-tracked.max():.3g}° below the horizon all the time that "
            f"it is tracked, from {tracked_s[0]:g} to {tracked_s[1]:g} s."
        )
    if len(judged) and judged.min() < _HORIZON_DEG:
        return (
            f"The site is up to {-judged.min():.3g}° below the horizon for "
            f"{share_text(float(np.mean(judged < _HORIZON_DEG)))} of the evaluated time in which "
            f"it is tracked, from {judged_s[0]:g} to {judged_s[1]:g} s."
        )
    return ""


def _elevations_deg(world: World, epoch_ns: int, site: Site, span_s: Span) -> Floats:
    """Return the spacecraft's elevation as seen from the site, at even steps over a span."""
    start_s, end_s = span_s
    if end_s <= start_s:
        return np.zeros(0)
    steps = min(_MOST_STEPS, math.ceil((end_s - start_s) / _STEP_S))
    offsets_ns = (np.linspace(start_s, end_s, steps + 1) * NS_PER_S).astype(np.int64)
    return np.degrees(elevations(world, site, epoch_ns + offsets_ns))
