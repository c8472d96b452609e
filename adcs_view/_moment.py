"""All that is shown of one instant, worked out from a track."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from adcs_control._target_words import target_words
from adcs_core import mat, quat, vec
from adcs_core._passes import Site, sites_of, states, suns
from adcs_core.earth import earth_axes
from adcs_core.errors import InputError
from adcs_core.events import BASE_GUIDANCE
from adcs_core.orbit import EARTH_RADIUS, Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import per_wheel
from adcs_core.signals import Quantity
from adcs_core.sun import visible_sun
from adcs_core.units import NEVER, S_PER_NS, to_ns
from adcs_core.vec import Vec
from adcs_io._channels import wheel_names
from adcs_io._viz.geometry import USUAL_FULL_SPEED, blindness, states_of
from adcs_runtime._frames import UNKNOWN, UNKNOWN_ATTITUDE
from adcs_view._palette import BLIND, ISOLATED, UNUSED, WORKING
from adcs_view._track import ENTRY, IS_EXTERNAL, IS_SLEWING, MODE, TARGET, Track, fault_state

_MISSED_SAMPLES, _LEAST_PATIENCE_S = 2.5, 0.5
_CAUSES = {
    "eclipse": "in eclipse",
    "rate": "rotating too fast",
    "sun": "blinded by the Sun",
    "earth": "blinded by the Earth",
    "moon": "blinded by the Moon",
    "field_of_view": "out of view",
    "": "no samples",
}


class SensorState(NamedTuple):
    state: str  # one of `_palette.SENSORS`
    words: str


class WheelState(NamedTuple):
    name: str
    speed: float  # rad/s; NaN if not known, like the next
    share: float  # of its full speed
    fault: str


class Moment(NamedTuple):
    """Vectors are in GCRS, and attitudes rotate to GCRS. What is not known is None."""

    time_ns: int
    is_gap: bool  # there is no data at this time, and all the rest is of the last that there was
    truth: Quat | None
    estimate: Quat | None
    target: Quat | None
    position: Vec | None
    velocity: Vec | None
    earth: Quat  # from Earth-fixed axes
    sites: dict[str, Site]
    sun: Vec | None
    sunlight: float  # the share of the Sun's disc that is in view
    errors: Floats  # as in a track's rows
    mode: str
    aim: str  # the target, in words
    sensors: dict[str, SensorState]
    wheels: list[WheelState]

    @property
    def body(self) -> Quat | None:
        return self.truth or self.estimate


class Moments:
    def __init__(self, track: Track) -> None:
        self._track, self._world = track, track.scenario.realized().world
        self._sited: tuple[Scenario | None, dict[str, Site]] = None, {}

    def at(self, time_ns: int) -> Moment:
        """The track must not be empty."""
        track, world = self._track, self._world
        row = track.at(time_ns)
        scenario, times_ns = track.scenario_at(time_ns), np.array([row["time_ns"]])
        position, velocity = self._orbit(row)
        sun = world.fixed_sun
        if position:
            places = np.array([position]), np.array([velocity or vec.ZERO])
            sun = vec.of(suns(world, times_ns, *places)[0])
        truth, estimate, target = (_attitude(row[name]) for name in ("truth", "estimate", "target"))
        body = truth or estimate or UNKNOWN_ATTITUDE
        state = states_of(times_ns, body, row["rate"], position or UNKNOWN, velocity or vec.ZERO)
        to_fixed = earth_axes(times_ns - world.clock_offset_ns)[0]
        # Later than that, a missing mode means that no controller runs, as in a replay.
        is_early = time_ns < scenario.epoch_ns + to_ns(scenario.controller.start_s)
        mode = track.state(MODE, time_ns) or "idle" * (scenario.is_controlled and is_early)
        return Moment(
            time_ns=time_ns,
            is_gap=bool(row["time_ns"] < time_ns),
            truth=truth,
            estimate=estimate,
            target=target if scenario.is_controlled else None,
            position=position,
            velocity=velocity,
            earth=quat.from_matrix(mat.of(to_fixed.T)),
            sites=self._sites(scenario),
            sun=sun,
            sunlight=visible_sun(position, sun, 1.0) if position and sun else 1.0,
            errors=row["errors"],
            mode=mode,
            aim=self._aim(scenario, time_ns, mode),
            sensors={
                name: self._sensor(scenario, name, int(sampled_ns), state)
                for name, sampled_ns in zip(scenario.sensors, row["sampled_ns"], strict=True)
            },
            wheels=self._wheels(row["wheel_speeds"].tolist(), time_ns),
        )

    def _orbit(self, row: np.void) -> tuple[Vec | None, Vec | None]:
        """Take the recorded one, or else the stated one."""
        position, velocity = row["position"], row["velocity"]
        if not _is_in_orbit(position) and self._track.scenario.states_orbit:
            with suppress(InputError):  # a recording may outlast it
                (position,), (velocity,) = states(self._world, np.array([row["time_ns"]]))
        if not _is_in_orbit(position):
            return None, None
        return vec.of(position), vec.of(velocity) if np.isfinite(velocity).all() else None

    def _aim(self, scenario: Scenario, time_ns: int, mode: str) -> str:
        if not scenario.is_controlled:
            return ""
        told, settings = self._track.state(TARGET, time_ns), scenario.guidance
        if self._track.state(IS_EXTERNAL, time_ns):
            return told or "an external target"
        if settings.timeline and not (mode or told or self._track.state(ENTRY, time_ns)):
            return ""  # Nothing tells which entry is in force.
        entry = int(self._track.state(ENTRY, time_ns) or BASE_GUIDANCE)
        words = told or target_words(settings, min(entry, len(settings.timeline) - 1))
        return f"{words} (slewing)" if self._track.state(IS_SLEWING, time_ns) else words

    def _sites(self, scenario: Scenario) -> dict[str, Site]:
        if scenario is not self._sited[0]:
            self._sited = scenario, {}
            with suppress(InputError):  # a site under a part of the orbit that is not known
                self._sited = scenario, sites_of(scenario)
        return self._sited[1]

    def _sensor(
        self, scenario: Scenario, name: str, sampled_ns: int, state: np.ndarray
    ) -> SensorState:
        sensor, time_ns = scenario.sensors[name], int(state["time_ns"][0])
        if not sensor.in_use:
            return SensorState(UNUSED, UNUSED)
        patience_s = max(_MISSED_SAMPLES / sensor.rate_hz, _LEAST_PATIENCE_S) + abs(
            sensor.latency_s
        )
        if sensor.quantity == Quantity.FIELD:  # it waits while the magnetorquers fire
            patience_s += scenario.duty_cycle.cycle_ns * S_PER_NS
        if (time_ns - sampled_ns) * S_PER_NS > patience_s:
            first_ns = (self._track.span_ns or (NEVER,))[0]  # its first sample may not be due yet
            cause = blindness(scenario, name, state)[0]
            if cause or (time_ns - first_ns) * S_PER_NS > patience_s:
                return SensorState(BLIND, _CAUSES[cause])
        if self._track.state(fault_state(name), time_ns):
            return SensorState(ISOLATED, ISOLATED)
        return SensorState(WORKING, "")

    def _wheels(self, speeds: list[float], time_ns: int) -> list[WheelState]:
        if not speeds:
            return []
        wheels = self._track.scenario.craft.wheels
        stated = wheels.max_speed_rad_s if wheels else None
        limits = per_wheel(stated or (USUAL_FULL_SPEED,), len(speeds))
        return [
            WheelState(
                name,
                speed,
                float(np.clip(speed / limit, -1, 1)),
                self._track.state(fault_state(name), time_ns),
            )
            for name, speed, limit in zip(wheel_names(len(speeds)), speeds, limits, strict=True)
        ]


def _is_in_orbit(position: Floats) -> bool:
    return 0.99 * EARTH_RADIUS < math.hypot(*position) < 1e12


def _attitude(values: Floats) -> Quat | None:
    return quat.of(values) if np.isfinite(values).all() else None
