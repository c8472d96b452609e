"""The passes, the eclipses and each optical sensor's blind times, for one mission."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.visibility import spans
from adcs_analysis._design.visibility.clearance import ECLIPSE, RATE, Optical, clearances
from adcs_analysis._design.visibility.mounting import best_boresight, mountings_along, orbit_weights
from adcs_analysis._design.visibility.phases import by_strictness, judged_time, phases_of
from adcs_analysis._design.visibility.sky import sky_of
from adcs_core import _passes
from adcs_core.orbit import Floats
from adcs_core.scenario.sensors.optical import AngleSensor
from adcs_core.units import ARCSEC, S_PER_NS
from adcs_core.vec import Vec

# What a mounting must gain to count as better: of the strictest phase, or of any other part.
_FIRST_GAIN, _OTHER_GAIN = 0.02, 0.1
_ELEVATION_POINTS = 33


class Pass(NamedTuple):
    start_s: float
    end_s: float
    peak_s: float
    elevation: float  # rad, at that peak


class Blindness(NamedTuple):
    """When one sensor with one mounting is blind, while the attitude can be predicted."""

    mounting: Floats
    causes: dict[str, Floats]  # the spans of each that ever holds
    whole: Floats  # their union
    room: Floats  # rad, on each row: the clearance that the mounting decides; infinite if none


class Proposal(NamedTuple):
    boresight: Vec
    blindness: Blindness


class Analysis:
    def __init__(self, mission: Mission) -> None:
        self.mission, self.scenario, self.sky = mission, mission.scenario, sky_of(mission)
        signs = np.where(self.sky.is_known, 1.0, -1.0)
        self.known, self.unknown = (
            spans.where_negative(mission.times_s, s * signs) for s in (-1, 1)
        )
        self.phases = phases_of(mission)
        self.judged = spans.intersection(judged_time(self.phases.values()), self.known)
        tiers = (spans.intersection(held, self.known) for held in by_strictness(self.phases))
        self.tiers = [held for held in tiers if len(held)]
        sensors = self.scenario.sensors.items()
        self.sensors = {name: sensor for name, sensor in sensors if isinstance(sensor, Optical)}
        self.blindness = {
            name: self._blindness(sensor, Rotation.from_quat(sensor.mounting_xyzw).as_matrix())
            for name, sensor in self.sensors.items()
        }

    def _blindness(self, sensor: Optical, mounting: Floats) -> Blindness:
        error = Rotation.from_rotvec(np.multiply(sensor.errors.misalignment_arcsec, ARCSEC))
        found = clearances(sensor, (mounting @ error.as_matrix())[None], self.sky)
        times_s, rows = self.sky.times_s, {cause: row for cause, (row,) in found.items()}
        light = rows.pop(ECLIPSE, np.ones(len(times_s)))  # In the dark no other cause counts.
        lit = spans.intersection(spans.where_negative(times_s, -light), self.known)
        causes = {ECLIPSE: spans.intersection(spans.where_negative(times_s, light), self.known)}
        room = np.full(len(times_s), np.inf)
        for cause, row in rows.items():
            causes[cause] = spans.intersection(spans.where_negative(times_s, row), lit)
            if cause != RATE and isinstance(sensor, AngleSensor):
                room = np.minimum(room, np.where(light < 0, np.inf, row))
        causes = {cause: held for cause, held in causes.items() if len(held)}
        return Blindness(mounting, causes, spans.union(*causes.values()), room)

    @cached_property
    def proposals(self) -> dict[str, Proposal]:
        """Each proposal accounts for the earlier proposals, so all can be applied together."""
        found, weights = (
            {},
            [spans.holds(held, self.sky.times_s).astype(float) for held in self.tiers],
        )
        weights.append(orbit_weights(self.sky, self.mission.period_s))
        boresights = {name: item.mounting[:, 2] for name, item in self.blindness.items()}
        for name, sensor in self.sensors.items():
            if not self.blindness[name].causes.keys() - {ECLIPSE}:
                continue
            same_type = (
                n for n, other in self.sensors.items() if n != name and other.type == sensor.type
            )
            if best := best_boresight(
                sensor, self.sky, weights, [boresights[n] for n in same_type]
            ):
                trial = self._blindness(sensor, mountings_along(np.array([best]))[0])
                if self._is_better(trial.whole, self.blindness[name].whole, weights):
                    found[name], boresights[name] = Proposal(best, trial), trial.mounting[:, 2]
        return found

    def _is_better(self, new: Floats, old: Floats, weights: list[Floats]) -> bool:
        """A better mounting improves some part of the run, and worsens no more important part."""
        blind = np.array([spans.holds(held, self.sky.times_s) for held in (old, new)])
        for place, each in enumerate(each for each in weights if each.any()):
            before, after = np.average(blind, axis=1, weights=each)
            if after > before:
                return False
            is_first = place == 0 and bool(self.tiers)
            if before - after >= (min(_FIRST_GAIN, before) if is_first else _OTHER_GAIN) > 0:
                return True
        return False

    @cached_property
    def eclipses(self) -> Floats:
        world = self.scenario.world
        return self._in_seconds(_passes.eclipses(world, *self._run_ns) if world.orbit else [])

    @cached_property
    def passes(self) -> dict[str, list[Pass]]:
        sites = _passes.sites_of(self.scenario) if self.scenario.states_orbit else {}
        return {name: list(self._passes_over(site)) for name, site in sites.items()}

    def _passes_over(self, site: _passes.Site) -> Iterator[Pass]:
        world = self.scenario.world
        for start_s, end_s in self._in_seconds(_passes.passes(world, site, *self._run_ns)).tolist():
            early_s, late_s = start_s, end_s
            for _ in range(3):  # each narrows the peak down sixteenfold
                times_s = np.linspace(early_s, late_s, _ELEVATION_POINTS)
                elevations = _passes.elevations(world, site, self.mission.stamps(times_s))
                top = int(np.argmax(elevations))
                early_s, late_s = times_s[np.clip([top - 1, top + 1], 0, len(times_s) - 1)]
            yield Pass(start_s, end_s, float(times_s[top]), float(elevations[top]))

    @property
    def _run_ns(self) -> list[int]:
        return [int(time_ns) for time_ns in self.mission.run.frames["time_ns"][[0, -1]]]

    def _in_seconds(self, found: list[_passes.Span]) -> Floats:
        stamps = np.array(found, np.int64).reshape(-1, 2)
        return np.asarray((stamps - self.scenario.epoch_ns) * S_PER_NS, float)
