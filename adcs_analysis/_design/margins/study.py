"""The margins of a scenario, with the gains that are proposed, as a summary."""

import math
from dataclasses import dataclass

import numpy as np

from adcs_analysis._checks._tuning import assignments, bandwidths
from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._design.margins import findings, plots
from adcs_analysis._design.margins.cases import Cases, plants_of
from adcs_analysis._design.margins.crossings import GAIN_DB, PHASE_DEG, Crossing, Margin
from adcs_analysis._design.margins.model import nominal_loop, why_not_linear
from adcs_analysis._design.margins.notes import caveats, obstacles
from adcs_analysis._design.margins.proposal import Proposal, highest_gains
from adcs_analysis._design.margins.trial import simulated_gain_margins
from adcs_analysis.report.plotting import Json
from adcs_analysis.report.tables import Table
from adcs_control.laws._linear import gains
from adcs_core.scenario import Scenario
from adcs_io.run_folder import Summary

_REQUIRED = {"gain_db": GAIN_DB, "phase_deg": PHASE_DEG}
_TUNABLE = {"kp", "weights"}
_FASTER = 1.2  # the ratio of bandwidths that is worth a second set of gains


@dataclass(frozen=True)
class Margins:
    summary: Summary
    cases: Cases | None = None

    def tables(self) -> dict[str, Table]:
        """Return "Margins", "Gains", "Settings" and "Notes". One may have no rows."""
        return findings.as_tables(self.summary)

    def figures(self) -> dict[str, Json | None]:
        if not self.cases:
            return {"Bode": None, "Nichols": None}
        return {"Bode": plots.bode(self.cases), "Nichols": plots.nichols(self.cases)}


def study_margins(scenario: Scenario) -> Margins:
    if reason := why_not_linear(scenario):
        unknown = {key: [None] * 3 for key in ("gain_db", "phase_deg", "delay_s")}
        return Margins(unknown | {"stable": None, "met": None, "unavailable": reason})
    loop, settings = nominal_loop(scenario), scenario.controller
    stated = Cases.of(plants_of(loop), settings)
    proposed, fastest = _proposals(stated)
    alone = [Cases([case]) for case in stated.each] if len(stated.each) > 1 else []
    summary = _figures(stated) | {
        "required": _REQUIRED,
        "step_s": loop.step_s,
        "as_tuned": _figures(alone[0]) if alone else None,
        "adapted": _figures(alone[1]) if alone else None,
        "proposed": _proposal(proposed),
        "fastest": _proposal(fastest),
        "notes": [*obstacles(stated, has_proposal=bool(proposed)), *caveats(stated)],
    }
    if alone and "kp" in settings.traits.tuned_by:
        _add_simulated(summary, loop)
    return Margins(summary, stated)


def _add_simulated(summary: Summary, loop: SampledLoop) -> None:
    """A filter that adapts has no single linear model, so simulation gives the upward gain margins.

    The verdicts still need both linear cases to pass.
    """
    tuned, adapted = (
        [*case["gain_db"], case["together"]["gain_db"]]
        for case in (summary["as_tuned"], summary["adapted"])
    )
    if not summary["as_tuned"]["stable"]:
        return
    if not (found := simulated_gain_margins(loop, tuned, adapted)):
        summary["notes"].append("With the stated gains, the loop does not settle in a simulation.")
        summary["met"] = summary["together"]["met"] = False
        return
    passes = [margin is None or margin >= GAIN_DB for margin in found]
    summary["met"] &= all(passes)
    summary["axis_met"] = [a and b for a, b in zip(summary["axis_met"], passes, strict=False)]
    summary |= {"gain_db": found[:3], "gain_at_rad_s": [None] * 3}
    summary["together"] |= {"gain_db": found[3], "gain_at_rad_s": None}
    summary["together"]["met"] &= passes[3]
    summary["notes"].append(
        "The upward gain margins are from simulations. Both linear cases must also pass."
    )


def _proposals(stated: Cases) -> tuple[Proposal | None, Proposal | None]:
    """Return gains in place of any that miss, and the fastest, if those are faster still."""
    if not _TUNABLE.intersection(stated.settings.traits.tuned_by):
        return None, None
    most = np.full(3, 1 / stated.loop.delay_s)
    asked = bandwidths(stated.settings, stated.loop)[0]
    proposed, fastest = None, highest_gains(stated, most)
    if not stated.is_met:
        most = np.where(asked > 0, np.minimum(asked, most), most)
        if proposed := highest_gains(stated, most) or fastest:
            asked = bandwidths(proposed.cases.settings, stated.loop)[0]
    if fastest and all(bandwidths(fastest.cases.settings, stated.loop)[0] < _FASTER * asked):
        fastest = None
    return proposed, fastest


def _proposal(proposal: Proposal | None) -> Summary | None:
    if not proposal:
        return None
    return {"set": list(assignments(proposal.changes))} | _figures(proposal.cases)


def _figures(cases: Cases) -> Summary:
    *each, together = cases.checked()
    axes = list(map(_margin, each))
    natural, damping = bandwidths(cases.settings, cases.loop)
    return {key: [axis[key] for axis in axes] for key in axes[0]} | {
        "stable": cases.is_stable,
        "met": cases.is_met,
        "axis_stable": [axis.is_stable for axis in each],
        "axis_met": [axis.is_met for axis in each],
        "together": _margin(together) | {"met": together.is_met},
        "bandwidth_rad_s": natural.tolist(),
        "damping_ratio": [ratio if math.isfinite(ratio) else None for ratio in damping.tolist()],
        "saturation_deg": _saturation_deg(cases),
    }


def _margin(margin: Margin) -> Summary:
    crossings: dict[tuple[str, str], Crossing | None] = {
        ("gain", "db"): margin.gain_up,
        ("gain_down", "db"): margin.gain_down,
        ("phase", "deg"): margin.phase,
        ("delay", "s"): margin.delay,
    }
    figures = {}
    for (name, unit), crossing in crossings.items():
        figures[f"{name}_{unit}"] = float(crossing.margin) if crossing else None
        figures[f"{name}_at_rad_s"] = crossing.frequency if crossing else None
    return figures


def _saturation_deg(cases: Cases) -> float | None:
    """Return the least error about a body axis that saturates the torque of a wheel."""
    craft = cases.loop.scenario.craft
    if not (craft.wheels and craft.rotors and craft.wheels.max_torque_nm):
        return None
    kp = gains(cases.settings, craft.inertia_kg_m2)[0]
    asked = np.linalg.pinv(np.transpose(craft.wheels.axes), 1e-4) @ kp / 2
    load = np.max(abs(asked.T) / craft.wheels.max_torque_nm)
    return math.degrees(1 / load) if load > 1 / math.pi else None
