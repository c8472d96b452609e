"""The motion that the mission asks for, whether or not the nominal run could follow it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs_analysis._design.nominal_run import NominalRun
from adcs_control.guidance._planner import Planner
from adcs_control.guidance._schedule import planned_entries
from adcs_core.events import Mode
from adcs_core.orbit import EARTH_MU, Floats
from adcs_core.units import DEGREE, NS_PER_S, S_PER_NS

_SETTLED = 0.1 * DEGREE
_KNOWN = 1.0 * DEGREE  # 1σ of an attitude that counts as predictable


class History(NamedTuple):
    times_s: Floats  # from the epoch
    attitudes: Floats  # body to GCRS
    rates: Floats  # body axes, like the accelerations
    accelerations: Floats

    def at(self, rows: NDArray[np.intp] | slice) -> "History":
        return History(*(column[rows] for column in self))

    def to_body(self, vectors: Floats) -> Floats:
        turned: Floats = Rotation.from_quat(self.attitudes).apply(vectors, inverse=True)
        return turned

    def to_inertial(self, vectors: Floats) -> Floats:
        turned: Floats = Rotation.from_quat(self.attitudes).apply(vectors)
        return turned


class Occurrence(NamedTuple):
    """One occurrence of a timeline entry. Its slew lasts from its start until it is settled."""

    name: str
    start_s: float
    settled_s: float
    end_s: float


class Mission:
    """The rows are the nominal run's. A row that is never reached is one past the last."""

    def __init__(self, run: NominalRun) -> None:
        self.run, self.scenario, self.times_s = run, run.scenario, run.times_s
        self.end_s = float(self.times_s[-1])
        self.errors: Floats = np.linalg.norm(run.frames["pointing_error"], axis=1)
        self.steers = self.scenario.controller.traits.steers and not np.isnan(self.errors).any()
        self.steering_row = _first(np.isin(run.modes, (Mode.ACQUISITION, Mode.POINTING)))

    @cached_property
    def pointing_row(self) -> int:
        """The first row on which the acquisition transient has decayed."""
        first = _first(self.run.modes == Mode.POINTING)
        later = self.errors[first:]
        return first + _first(later <= max(_SETTLED, 2 * np.median(later))) if len(later) else first

    def time_of(self, row: int) -> float | None:
        return float(self.times_s[row]) if row < len(self.times_s) else None

    @cached_property
    def strayed_share(self) -> float:
        """The share of the time since it first pointed in which the run is far off its target."""
        later = self.errors[self.pointing_row :]
        is_off = later > self.scenario.controller.acquired_deg * DEGREE
        return float(np.mean(is_off)) if len(later) else 1.0

    @property
    def tip_off_rate(self) -> float:
        """In rad/s, with 3σ of its dispersion."""
        nominal = float(np.linalg.norm(self.run.frames["true_rate"][0]))
        return nominal + 3 * max(self.run.dispersions.rate_rad_s)

    @property
    def tumbles(self) -> bool:
        detumble = self.scenario.controller.detumbling
        return bool(detumble and self.tip_off_rate > detumble.below_deg_s * DEGREE)

    @property
    def is_start_dispersed(self) -> bool:
        return any((*self.run.dispersions.attitude_deg, *self.run.dispersions.rate_rad_s))

    @property
    def is_start_known(self) -> bool:
        """Whether every seed has the nominal run's attitude until it points."""
        spread, free_s = self.run.dispersions, self.time_of(self.pointing_row) or self.end_s
        sigma = max(spread.attitude_deg) * DEGREE + max(spread.rate_rad_s) * free_s
        return not self.tumbles and sigma < _KNOWN

    @cached_property
    def period_s(self) -> float | None:
        if not self.scenario.orbit:
            return None
        radii, speeds = (
            np.linalg.norm(self.run.frames[key], axis=1) for key in ("position", "velocity")
        )
        axis = float(np.mean(1 / (2 / radii - speeds**2 / EARTH_MU)))
        return math.tau * math.sqrt(axis**3 / EARTH_MU)

    @cached_property
    def simulated(self) -> History:
        rates = self.run.frames["true_rate"]
        return History(self.times_s, self.run.frames["true_attitude"], rates, np.zeros_like(rates))

    @cached_property
    def planned(self) -> History:
        """Guidance's target on each row, or the simulated motion where nothing steers.

        Medians take out the spikes where the target or its rate jumps, which no feed-forward
        follows.
        """
        if not self.steers:
            return self.simulated
        targets, steps_s = Rotation.from_quat(self.run.targets), np.diff(self.times_s)[:, None]
        between = _median((targets[:-1].inv() * targets[1:]).as_rotvec() / steps_s, 3)
        accelerations = _median(np.diff(between, axis=0) / steps_s[1:], 5)
        ends = ((1, 1), (0, 0))
        between, accelerations = np.pad(between, ends, "edge"), np.pad(accelerations, ends, "edge")
        return History(
            self.times_s, targets.as_quat(), (between[:-1] + between[1:]) / 2, accelerations
        )

    @cached_property
    def occurrences(self) -> list[Occurrence]:
        """The timeline entries that start within the run."""
        if not self.steers:
            return []
        epoch_ns = self.scenario.epoch_ns
        found = (
            Occurrence(name, *((time_ns - epoch_ns) * S_PER_NS for time_ns in times_ns))
            for name, *times_ns in planned_entries(
                self.scenario, self.run.detumbled_ns, base_name="the base attitude"
            )
        )
        return [entry for entry in found if entry.start_s < self.end_s]

    def notes(self) -> Iterator[str]:
        if self.run.failure:
            yield f"The nominal run ended early. These results cover its first {self.end_s:.0f} s."

    def stamps(self, times_s: Floats) -> NDArray[np.int64]:
        stamps: NDArray[np.int64] = np.rint(times_s * NS_PER_S).astype(np.int64)
        return stamps + self.scenario.epoch_ns

    def guided(self, times_s: Floats) -> History:
        """Evaluate guidance at any times, even past the run's end. This is interpreted, so slow."""
        scenario, targets = self.scenario.for_flight(), []
        planner, almanac = Planner(scenario), scenario.almanac()
        guidance = planner.succession(planner.plan(self.run.detumbled_ns), almanac.ephemeris)
        for time_ns in self.stamps(times_s).tolist():
            almanac.cover(time_ns, time_ns)
            targets.append(guidance.target(time_ns)[:3])
        found = History(times_s, *map(np.array, zip(*targets, strict=True)))
        rates, accelerations = found.to_body(found.rates), found.to_body(found.accelerations)
        return found._replace(rates=rates, accelerations=accelerations)


def interpolated(times_s: Floats, known_s: Floats, rows: Floats) -> Floats:
    return np.transpose([np.interp(times_s, known_s, column) for column in rows.T])


def _first(holds: NDArray[np.bool_]) -> int:
    return int(np.argmax(np.append(holds, True)))


def _median(rows: Floats, width: int) -> Floats:
    padded = np.pad(rows, ((width // 2, width // 2), (0, 0)), "reflect")
    medians: Floats = np.sort(sliding_window_view(padded, width, axis=0))[..., width // 2]
    return medians
