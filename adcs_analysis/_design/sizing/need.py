"""The momentum and the torque that the mission asks of the wheels.

With a total momentum H and a body rate ω, the wheels hold h = H − J ω, and must give the body
J dω/dt + ω × H, less the disturbances. The nominal run shows h for as long as it follows the
plan. One that saturates hides the need, so H is then integrated along the plan instead.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._design.mission import History, Mission, interpolated
from adcs_analysis._design.sizing.acquisition import Peaks, acquire, draw_starts
from adcs_analysis._design.sizing.disturbances import Disturbances
from adcs_analysis._design.sizing.envelope import WheelArray
from adcs_analysis._design.sizing.torquers import Torquer
from adcs_core import quat, vec
from adcs_core.orbit import Floats
from adcs_core.scenario.fields import per_wheel
from adcs_sim.dynamics._truth import true_inertia

ACQUISITION, SLEWS, POINTING = "acquisition", "slews", "pointing"

_NEAR = 0.9  # of a wheel's top speed: the controller holds it off the limit itself


class Load(NamedTuple):
    """The momentum or the torque of the wheels, at each of some times."""

    times_s: Floats
    wheels: Floats  # the size of each wheel's part
    net: Floats  # the size of their sum


class Peak(NamedTuple):
    time_s: float
    wheel: int  # the one that is nearest to its limit
    size: float  # of that wheel's part
    net: float  # the greatest, which may come at another time


def shares(sizes: Floats, limits: Floats) -> Floats:
    """Weigh each wheel's part by its limit, if it has one."""
    return sizes / limits if np.isfinite(limits).all() else sizes


def peak_of(
    load: Load, limits: Floats, rows: NDArray[np.bool_] | slice = slice(None)
) -> Peak | None:
    times_s, wheels, net = (column[rows] for column in load)
    if not len(times_s):
        return None
    row, wheel = divmod(int(np.argmax(shares(wheels, limits))), wheels.shape[1])
    return Peak(float(times_s[row]), wheel, float(wheels[row, wheel]), float(net.max()))


class Need:
    def __init__(
        self,
        mission: Mission,
        wheels: WheelArray,
        disturbances: Disturbances,
        torquer: Torquer | None,
    ) -> None:
        self._mission, self._disturbances, self._torquer = mission, disturbances, torquer
        self.wheels, self.inertia = wheels, np.array(true_inertia(mission.scenario))
        run, times_s = mission.run, mission.times_s
        self._read = _bridged(times_s, run.wheel_speeds) * wheels.inertias
        self._read_peaks = np.fmax(run.peak_speeds * wheels.inertias, np.abs(self._read))
        self.is_saturated = bool(np.any(self._read_peaks > _NEAR * wheels.max_momenta))
        self.is_simulated = not (self.is_saturated or run.failure or mission.strayed_share)
        self.has_steered = mission.steering_row < len(times_s)
        self._first = mission.steering_row if self.has_steered else 0
        # What the wheels hold when steering begins, with the bias that soon follows.
        held = self._read[self._first]
        self._null = wheels.null_part(wheels.bias if wheels.bias.any() else held)
        self._held = held - wheels.null_part(held) + self._null

    @cached_property
    def total(self) -> Floats:
        """H on each row, in GCRS. Until steering begins it is as it will be then."""
        run = self._mission.simulated
        found = run.to_inertial(run.rates @ self.inertia + self._read @ self.wheels.axes)
        if self.is_simulated:
            found[: self._first] = found[self._first]
            return found
        held = self._mission.planned.at(slice(1)).to_inertial(self._held @ self.wheels.axes)
        return self._integrated(found[self._first] if self.has_steered else held[0])

    def _integrated(self, start: Floats) -> Floats:
        """Add up the disturbances and the controller's unloading, within the torquer's limits."""
        mission, disturbances, wheels = self._mission, self._disturbances, self.wheels
        history, gain = disturbances.history, mission.scenario.controller.unloading_per_s
        first = min(
            int(np.searchsorted(history.times_s, mission.times_s[self._first])),
            len(history.times_s) - 1,
        )
        impulses = np.diff(disturbances.impulse(disturbances.total), axis=0).tolist()
        bodies, attitudes = (history.rates @ self.inertia).tolist(), history.attitudes.tolist()
        bias, unreached = vec.of(wheels.bias @ wheels.axes), np.eye(3) - wheels.axes.T @ wheels.rows
        totals, is_partial = [vec.of(start)], wheels.span < 3
        for sample, step_s in enumerate(np.diff(history.times_s).tolist()[first:], first):
            total, attitude = totals[-1], attitudes[sample]
            stored = vec.subtract(quat.rotate_back(attitude, total), bodies[sample])
            change = vec.ZERO
            if self._torquer:
                wanted = vec.scale(vec.subtract(stored, bias), math.expm1(-gain * step_s) / step_s)
                change = vec.scale(self._torquer.given(sample, wanted), step_s)
            if is_partial:  # the torquer is taken to steer the other axes
                change = vec.subtract(change, vec.of(unreached @ vec.add(stored, change)))
            totals.append(vec.add(vec.add(total, impulses[sample]), quat.rotate(attitude, change)))
        return interpolated(mission.times_s, history.times_s[first:], np.array(totals))

    def _total_along(self, history: History) -> Floats:
        return history.to_body(interpolated(history.times_s, self._mission.times_s, self.total))

    def _load(self, history: History, vectors: Floats, null: Floats) -> Load:
        parts = vectors @ self.wheels.rows.T
        net = np.linalg.norm(parts @ self.wheels.axes, axis=1)
        return Load(history.times_s, np.abs(parts + null), net)

    def momentum_along(self, history: History) -> Load:
        stored = self._total_along(history) - history.rates @ self.inertia
        return self._load(history, stored, self._null)

    def torque_along(self, history: History) -> Load:
        """Each motor must overcome its friction as well."""
        disturbances, flaws = self._disturbances, self._mission.scenario.truth.wheels
        outer = interpolated(history.times_s, disturbances.history.times_s, disturbances.total)
        turning = np.cross(history.rates, self._total_along(history))
        load = self._load(
            history, history.accelerations @ self.inertia + turning - outer, 0 * self._null
        )
        speeds = self.momentum_along(history).wheels / self.wheels.inertias
        keys = flaws.coulomb_friction_nm, flaws.viscous_friction_nm_s
        coulomb, viscous = (np.array(per_wheel(key, len(self._null))) for key in keys)
        return load._replace(wheels=load.wheels + coulomb + viscous * speeds)

    @cached_property
    def simulated(self) -> Load:
        net = np.linalg.norm(self._read @ self.wheels.axes, axis=1)
        return Load(self._mission.times_s, self._read_peaks, net)

    @cached_property
    def momentum(self) -> Load:
        """On each row. Where it is not simulated, it leaves acquisition out."""
        if self.is_simulated:
            return self.simulated
        load, first = self.momentum_along(self._mission.planned), self._first
        load.wheels[:first], load.net[:first] = self._read_peaks[:first], self.simulated.net[:first]
        return load

    @cached_property
    def torque(self) -> Load:
        return self.torque_along(self._mission.planned)

    @cached_property
    def starts(self) -> Peaks | None:
        """The peaks of acquisition. Only a linear law that uses wheels alone has a model."""
        mission = self._mission
        if not (mission.scenario.controller.traits.gains and self.wheels.span == 3):
            return None
        starts = draw_starts(mission, self.inertia)
        return acquire(mission, self.wheels, self.inertia, starts, self._held)

    @cached_property
    def activities(self) -> dict[str, NDArray[np.bool_]]:
        """The rows of each activity. Acquisition includes all that comes before it."""
        mission = self._mission
        end = mission.pointing_row if self.is_simulated else self._first
        is_early, is_slewing = (
            np.arange(len(mission.times_s)) < end,
            np.zeros(len(mission.times_s), bool),
        )
        for entry in mission.occurrences:
            is_slewing[slice(*np.searchsorted(mission.times_s, entry[1:3]))] = True
        return {
            ACQUISITION: is_early,
            SLEWS: is_slewing & ~is_early,
            POINTING: ~(is_early | is_slewing),
        }

    @cached_property
    def peaks(self) -> dict[str, Peak]:
        """The peak momentum in each activity of the mission."""
        limits = self.wheels.max_momenta
        found = {
            name: peak_of(self.momentum, limits, rows) for name, rows in self.activities.items()
        }
        if not self.is_simulated:
            early = slice(self._mission.pointing_row)
            if self.starts:
                found[ACQUISITION] = self.peak_of_starts(slice(1))
            elif not self._mission.run.failure:
                found[ACQUISITION] = peak_of(self.simulated, limits, early)
        return {name: peak for name, peak in found.items() if peak}

    def load_of(self, peak: Peak) -> float:
        """Return a measure by which peaks of momentum can be compared."""
        return float(
            shares(np.full(len(self._null), peak.size), self.wheels.max_momenta)[peak.wheel]
        )

    def peak_of_starts(self, rows: slice) -> Peak | None:
        if self.starts is None:
            return None
        times_s = np.full(len(self.starts.net), self._mission.times_s[self._first])
        return peak_of(Load(times_s, *self.starts), self.wheels.max_momenta, rows)

    def parts(self, activity: str) -> dict[str, float]:
        """Split an activity's peak on its wheel by cause. Parts may oppose each other."""
        mission, wheels, peak = self._mission, self.wheels, self.peaks[activity]
        row = int(np.searchsorted(mission.times_s, peak.time_s))
        now = (mission.simulated if self.is_simulated else mission.planned).at(slice(row, row + 1))
        share, bias = wheels.rows[peak.wheel], wheels.bias[peak.wheel]
        kept = bias - wheels.null_part(wheels.bias)[peak.wheel]
        stored = abs(float(now.to_body(self.total[row])[0] @ share - kept))
        turning = abs(float(now.rates[0] @ self.inertia @ share))
        if activity == ACQUISITION and not self.is_simulated:
            turning = max(0.0, peak.size - stored - abs(bias))
        null = wheels.null_part(self._read[row]) if self.is_simulated else self._null
        return {
            "turning": turning,
            self._origin(row): stored,
            "bias speeds": abs(float(bias)),
            "null-space speeds": abs(float((null - wheels.null_part(wheels.bias))[peak.wheel])),
        }

    def _origin(self, row: int) -> str:
        """Say where most of the total momentum has come from."""
        mission, start, now = self._mission, self.total[self._first], self.total[row]
        if (self.wheels.bias @ self.wheels.axes).round(9).any():
            return "disturbances"
        if np.linalg.norm(now - start) < np.linalg.norm(start):
            return "tip-off"
        if self._torquer and (gain := mission.scenario.controller.unloading_per_s):
            # In a long rotation, unloading moves momentum to the body. The wheels get it later.
            first = int(np.searchsorted(mission.times_s, mission.times_s[row] - 1 / gain))
            lately = mission.planned.at(slice(first, row + 1))
            turning = lately.to_inertial(lately.rates @ self.inertia).mean(axis=0)
            if np.linalg.norm(now - turning) < np.linalg.norm(turning):
                return "despin"
        return "disturbances"


def _bridged(times_s: Floats, readings: Floats) -> Floats:
    """Interpolate over the tachometers' dropouts."""
    bridged = np.zeros_like(readings)
    for wheel, column in enumerate(readings.T):
        if (known := np.isfinite(column)).any():
            bridged[:, wheel] = np.interp(times_s, times_s[known], column[known])
    return bridged
