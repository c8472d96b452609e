"""The times of a run that its figures count from, in seconds since its start."""

from collections.abc import Iterator, Sequence

import numpy as np

from adcs_control.guidance._schedule import planned_entries
from adcs_core.errors import InputError, PluginError
from adcs_core.events import Happening
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.judging import ErrorLimits, Phase
from adcs_core.tables import Records
from adcs_core.units import FOREVER, NS_PER_S

Span = tuple[float, float]

ROUNDING_S = 1e-9


def judged_window(scenario: Scenario, duration_s: float) -> Span:
    start_s, end_s = scenario.metrics.from_s, scenario.metrics.to_s
    if start_s is None or start_s >= duration_s:
        return 0.8 * duration_s, duration_s
    return start_s, min(end_s or duration_s, duration_s)


def control_start_s(scenario: Scenario) -> float:
    return scenario.controller.start_s if scenario.is_controlled else 0.0


def criteria(scenario: Scenario) -> dict[str | None, Phase]:
    """Return what the window (under `None`) and each phase are evaluated against, with defaults."""
    requirements = scenario.requirements
    window = Phase(**{key: getattr(requirements, key) for key in ErrorLimits.model_fields})
    phases: list[tuple[str | None, Phase]] = [(None, window), *requirements.phases.items()]
    keys = ("probability_percent", "stability_window_s")
    return {
        name: phase.model_copy(
            update={key: getattr(scenario.metrics, key) for key in keys if not phase.gives(key)}
        )
        for name, phase in phases
    }


class JudgedSpans:
    """Tracks the times of a run's window (under `None`) and of each of its phases."""

    def __init__(self, scenario: Scenario, start_ns: int, duration_s: float) -> None:
        self.scenario, self.start_ns, self.duration_s = scenario, start_ns, duration_s
        self.planned: dict[str | None, list[Span]] = {None: [judged_window(scenario, duration_s)]}
        self.within_run = dict(self.planned)
        self.failure = ""  # why the timeline could not be planned
        self.detumbled_ns: list[int] = []
        self._plan()

    def add(self, events: Records) -> None:
        ends = events["time_ns"][events["happening"] == Happening.DETUMBLING_ENDED]
        if len(ends):
            self.detumbled_ns += ends.tolist()
            self._plan()

    def parts(self, name: str | None, times_s: Floats) -> Iterator[tuple[Span, slice]]:
        """Yield each span that holds some of these times, with their rows. Both ends count."""
        for start_s, end_s in self.within_run[name] if len(times_s) else ():
            ends_s = (start_s - ROUNDING_S, end_s + ROUNDING_S)
            if ends_s[0] <= times_s[-1] and times_s[0] <= ends_s[1]:
                rows = slice(*np.searchsorted(times_s, ends_s))
                if rows.start < rows.stop:
                    yield (start_s, end_s), rows

    def _plan(self) -> None:
        run = self.scenario, self.start_ns, self.duration_s
        try:
            phases = _phase_spans(*run, self.detumbled_ns)
        except (InputError, PluginError) as error:  # as in a bag whose plug-in is not loaded
            self.failure, phases = str(error), _phase_spans(*run, with_timeline=False)
        for name, spans in phases.items():
            self.planned[name] = spans
            self.within_run[name] = _within(spans, self.duration_s)


def _phase_spans(
    scenario: Scenario,
    start_ns: int,
    duration_s: float,
    detumbled_ns: Sequence[int] = (),
    *,
    with_timeline: bool = True,
) -> dict[str, list[Span]]:
    """The spans may reach beyond the run. One that has no end of its own ends with the run."""
    phases, found = scenario.requirements.phases, {}
    with_timeline &= any(phase.from_s is None for phase in phases.values())
    entries = planned_entries(scenario, detumbled_ns) if with_timeline else []
    for name, phase in phases.items():
        spans: list[tuple[float, float | None]] = [
            (
                (entry.settled_ns - start_ns) / NS_PER_S,
                None if entry.end_ns == FOREVER else (entry.end_ns - start_ns) / NS_PER_S,
            )
            for entry in entries
            if entry.name == (phase.entry or name)
        ]
        if phase.from_s is not None:
            spans = [(phase.from_s, phase.to_s)]
        found[name] = [
            (from_s, max(from_s, duration_s) if to_s is None else to_s)
            for settled_s, to_s in spans
            if (from_s := settled_s + phase.settling_s) < (np.inf if to_s is None else to_s)
        ]
    return found


def _within(spans: list[Span], duration_s: float) -> list[Span]:
    cut = ((max(start_s, 0.0), min(end_s, duration_s)) for start_s, end_s in spans)
    return [(start_s, end_s) for start_s, end_s in cut if start_s < end_s]
