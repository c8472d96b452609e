"""The margins of a scenario, with the gains that are proposed, as a summary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adcs_analysis._checks._plant import MOST_MODES
from adcs_analysis._checks._tuning import assignments, bandwidths
from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._design.margins import findings, plots
from adcs_analysis._design.margins.analysis import Analysis, Rig
from adcs_analysis._design.margins.crossings import GAIN_DB, PHASE_DEG, Crossing, Margin
from adcs_analysis._design.margins.model import nominal_loop, why_not_linear
from adcs_analysis._design.margins.proposal import Proposal, highest_gains
from adcs_analysis.report.plotting import Json
from adcs_analysis.report.tables import Table
from adcs_control.laws._linear import gains
from adcs_core.scenario import Scenario
from adcs_io.run_folder import Summary

_REQUIRED = {"gain_db": GAIN_DB, "phase_deg": PHASE_DEG}
_TUNABLE = {"kp", "weights"}
_NOTABLE_NUTATION = 0.01  # of the bandwidth


@dataclass(frozen=True)
class Margins:
    summary: Summary
    analysis: Analysis | None = None

    def tables(self) -> dict[str, Table]:
        """Return "Margins", "Gains", "Settings" and "Notes". One may have no rows."""
        return findings.as_tables(self.summary)

    def figures(self) -> dict[str, Json | None]:
        if not self.analysis:
            return {"Bode": None, "Nichols": None}
        return {"Bode": plots.bode(self.analysis), "Nichols": plots.nichols(self.analysis)}


def study_margins(scenario: Scenario) -> Margins:
    if reason := why_not_linear(scenario):
        unknown = {key: [None] * 3 for key in ("gain_db", "phase_deg", "delay_s")}
        return Margins(unknown | {"stable": None, "met": None, "unavailable": reason})
    loop, settings = nominal_loop(scenario), scenario.controller
    stated = Analysis(Rig(loop), settings)
    proposed, fastest, notes = None, None, list(_approximations(loop))
    if _TUNABLE.intersection(settings.traits.tuned_by):
        asked, most = bandwidths(settings, loop)[0], np.full(3, 1 / loop.delay_s)
        fastest = highest_gains(stated.rig, settings, most)
        if not stated.is_met:
            most = np.where(asked > 0, np.minimum(asked, most), most)
            proposed = highest_gains(stated.rig, settings, most) or fastest
        notes[:0] = _obstacles(stated, fastest)
    summary = _figures(stated) | {
        "required": _REQUIRED,
        "step_s": loop.step_s,
        "proposed": _proposal(proposed),
        "fastest": _proposal(fastest),
        "notes": notes,
    }
    return Margins(summary, stated)


def _proposal(proposal: Proposal | None) -> Summary | None:
    if not proposal:
        return None
    return {"set": list(assignments(proposal.changes))} | _figures(proposal.analysis)


def _figures(analysis: Analysis) -> Summary:
    axes = list(map(_margin, analysis.axes))
    natural, damping = bandwidths(analysis.settings, analysis.rig.loop)
    return {key: [axis[key] for axis in axes] for key in axes[0]} | {
        "stable": analysis.is_stable,
        "met": analysis.is_met,
        "axis_stable": [axis.is_stable for axis in analysis.axes],
        "axis_met": [axis.is_met for axis in analysis.axes],
        "together": _margin(analysis.together) | {"met": analysis.together.is_met},
        "bandwidth_rad_s": natural.tolist(),
        "damping_ratio": [ratio if math.isfinite(ratio) else None for ratio in damping.tolist()],
        "saturation_deg": _saturation_deg(analysis),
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


def _saturation_deg(analysis: Analysis) -> float | None:
    """Return the least error about a body axis that asks a wheel for all of its torque."""
    craft = analysis.rig.loop.scenario.craft
    if not (craft.wheels and craft.rotors and craft.wheels.max_torque_nm):
        return None
    kp = gains(analysis.settings, craft.inertia_kg_m2)[0]
    asked = np.linalg.pinv(np.transpose(craft.wheels.axes), 1e-4) @ kp / 2
    load = np.max(abs(asked.T) / craft.wheels.max_torque_nm)
    return math.degrees(1 / load) if load > 1 / math.pi else None


def _obstacles(stated: Analysis, fastest: Proposal | None) -> Iterator[str]:
    """Say why no gains meet the margins, or what keeps the stated ones from doing so."""
    loop, craft = stated.rig.loop, stated.rig.loop.scenario.craft
    is_mode = (
        not stated.is_met
        and craft.modes
        and Analysis(Rig(SampledLoop(loop.scenario, is_rigid=True)), stated.settings).is_met
    )
    if is_mode:
        yield (
            "A mode is the cause: as a rigid body, the spacecraft meets the margins. A notch or a "
            "low-pass in controller.filters may save lowering the gains."
        )
    if fastest:
        return
    cause = "Check the true axes of the wheels and the gyro, the inertia and controller.filters."
    if not loop.has_stable_wheels():
        cause = "The wheels' own speed loop is unstable: raise spacecraft.wheels.speed_lag_s."
    elif craft.modes:
        cause = "A mode may have too little damping to be left without a notch."
    elif loop.momentum.any():
        cause = "The wheels' momentum may couple the axes too strongly."
    yield f"No gains were found with a damping ratio of 0.7 that meet the margins. {cause}"


def _approximations(loop: SampledLoop) -> Iterator[str]:
    scenario, craft = loop.scenario, loop.scenario.craft
    estimator = scenario.estimator
    if not estimator.traits.is_stepwise:
        yield (
            f"The {estimator.type} estimator has no linear model, and is taken to be perfect. Any "
            "lag of its own comes off the delay margin."
        )
    if craft.wheel_span < 3:
        yield (
            "Thrusters steer where no wheel can. Their pulses are taken as a smooth torque, which "
            "holds only for errors that ask for several pulses in each step."
        )
    if loop.step_s > scenario.control_period_s * 1.5:
        yield (
            f"The loop's delay spans many runs of the controller, so it is modelled in steps of "
            f"{loop.step_s:.3g} s. A mode or a filter above {0.25 / loop.step_s:.3g} Hz is not "
            "shown truly."
        )
    if len(craft.modes) > MOST_MODES:
        yield f"Of the {len(craft.modes)} modes, the {MOST_MODES} with the highest peaks count."
    nutation = np.linalg.norm(np.linalg.solve(loop.plant.inertia, loop.momentum))
    if nutation > _NOTABLE_NUTATION * bandwidths(scenario.controller, loop)[0].min():
        yield f"The wheels hold {np.linalg.norm(loop.momentum):.3g} N m s, which couples the axes."
