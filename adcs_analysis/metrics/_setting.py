"""The slow signals of a run's setting: its orbit, the torques on it, and its total momentum."""

from contextlib import suppress

import erfa
import numpy as np

from adcs_analysis._disturbances import disturbance_torques
from adcs_analysis.metrics.decimation import (
    Decimator,
    Extremes,
    Signals,
    Times,
    as_channels,
    named,
)
from adcs_core._parts import kinds
from adcs_core._passes import earth_fixed, eclipses, sites_of
from adcs_core.errors import InputError, PluginError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.tables import Records
from adcs_core.units import NS_PER_S, to_ns
from adcs_io.batch import Batch
from adcs_sim.dynamics._truth import true_inertia

_SAMPLES, _SHORTEST_STEP_S = 1000, 0.25
_TRACK_NS, _TRACK_STEP_NS = 86_400 * NS_PER_S, 30 * NS_PER_S  # a longer track fills the map
_MOST_SHADED_NS = 10 * _TRACK_NS  # and in a longer run an eclipse is a pixel or two wide


def true_rotors(scenario: Scenario) -> Floats:
    """Return a row for each wheel, its momentum in body axes for each rad/s."""
    wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
    return np.reshape(scenario.truth.wheels.rotors(wheels), (-1, 3))


class Setting:
    """Takes a run batch by batch, and looks at a thousand of its frames, evenly spread."""

    def __init__(self, scenario: Scenario, start_ns: int, duration_s: float) -> None:
        self._scenario, self._start_ns = _without_unloaded(scenario.realized()), start_ns
        self._step_ns = to_ns(max(duration_s / _SAMPLES, _SHORTEST_STEP_S))
        self._last_step, self._end_ns = -1, start_ns
        self._signals: dict[str, Decimator] = {}

    def add(self, batch: Batch) -> None:
        if not len(stamps_ns := batch.frames["time_ns"]):
            return
        steps = (stamps_ns - self._start_ns) // self._step_ns
        rows = np.flatnonzero(np.diff(steps, prepend=self._last_step))
        self._last_step, self._end_ns = int(steps[-1]), max(self._end_ns, int(stamps_ns[-1]))
        if self._scenario.spacecraft and len(rows):
            frames, speeds = batch.frames[rows], batch.wheel_speeds
            if speeds.size or not self._scenario.rotors:
                self._add_momentum(frames, speeds[rows] if speeds.size else np.zeros((1, 0)))
            # A replay's reference has no position, and its torques are not the models'.
            self._add_torques(frames[~np.isnan(frames["position"] + frames["true_rate"])[:, 0]])

    def signals(self) -> Signals:
        signals: Signals = {}
        for name, decimator in self._signals.items():
            signals |= named(decimator.extremes(), {name: 3})
        if self._scenario.states_orbit and self._end_ns > self._start_ns:
            with suppress(InputError):  # a recording may outlast the stated orbit
                signals |= self._orbit()
        return signals

    def _add_momentum(self, frames: Records, speeds: Floats) -> None:
        """H = J ω + Σ rotor × speed, in inertial axes: of truth, or else of the estimate."""
        has_truth = ~np.isnan(frames["true_rate"][:, :1])
        rates = np.where(has_truth, frames["true_rate"], frames["rate"])
        attitudes = np.where(has_truth, frames["true_attitude"], frames["attitude"])
        body = rates @ true_inertia(self._scenario) + speeds @ true_rotors(self._scenario)
        twice = 2 * np.cross(attitudes[:, :3], body)
        inertial = body + attitudes[:, 3:] * twice + np.cross(attitudes[:, :3], twice)
        self._keep("total_momentum", frames["time_ns"], inertial)

    def _add_torques(self, truth: Records) -> None:
        if not len(truth):
            return
        motion = truth["time_ns"], truth["true_attitude"], truth["true_rate"]
        with suppress(InputError, PluginError):  # which the run itself reports
            for name, torques in disturbance_torques(self._scenario, *motion).items():
                self._keep(f"disturbances/{name}", truth["time_ns"], torques)

    def _keep(self, name: str, stamps_ns: Times, vectors: Floats) -> None:
        decimator = self._signals.setdefault(name, Decimator(3, 2 * _SAMPLES))
        decimator.add(stamps_ns - self._start_ns, as_channels([vectors]))

    def _orbit(self) -> Signals:
        world, length_ns = self._scenario.world, self._end_ns - self._start_ns
        tracked_ns = min(length_ns, _TRACK_NS)
        times_ns = np.linspace(0, tracked_ns, tracked_ns // _TRACK_STEP_NS + 2).astype(np.int64)
        signals = {"ground_track": _places(times_ns, earth_fixed(world, self._start_ns + times_ns))}
        for name, site in sites_of(self._scenario).items():
            signals[f"sites/{name}"] = _places(times_ns[:1], np.array([site.position]))
        if length_ns <= _MOST_SHADED_NS and (dark := eclipses(world, self._start_ns, self._end_ns)):
            flags = np.tile(np.array([1, 0], np.float32), (1, len(dark)))
            signals["eclipse"] = Extremes(np.ravel(dark) - self._start_ns, flags, flags)
        return signals


def _places(times_ns: Times, positions: Floats) -> Extremes:
    """Give the longitude and geodetic latitude of Earth-fixed positions."""
    angles = np.array(erfa.gc2gd(1, positions)[:2], np.float32)
    return Extremes(times_ns, angles, angles)


def _without_unloaded(scenario: Scenario) -> Scenario:
    """A bag may be evaluated without the plug-ins that its run had."""
    stated = scenario.truth.disturbances
    loaded = {name: item for name, item in stated.items() if kinds.disturbance.get(item.type)}
    truth = scenario.truth.model_copy(update={"disturbances": loaded})
    return scenario.model_copy(update={"truth": truth})
