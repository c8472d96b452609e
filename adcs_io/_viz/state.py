"""What is known of the spacecraft and its surroundings at an instant. Vectors are in GCRS."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adcs_core import quat, vec
from adcs_core._navigated_almanac import NavigatedAlmanac, navigator_of
from adcs_core._navigation import Fix
from adcs_core.almanac import tabulate
from adcs_core.errors import InputError
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.tables import record_type
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec
from adcs_io import messages, topics
from adcs_io._channels import wheel_names
from adcs_io._decoding import decoded, read_orbit
from adcs_io._fixes import read_fix
from adcs_io._viz.sampler import Instant
from adcs_io.topics import Topic

_FIX_LEAD_NS = 3600 * NS_PER_S  # a fix that is further ahead is on another clock


class Orbit(NamedTuple):
    position: Vec
    velocity: Vec


class Body(NamedTuple):
    attitude: Quat
    rate: Vec  # body axes
    orbit: Orbit | None


class State(NamedTuple):
    time_ns: int
    orbit: Orbit | None
    truth: Body | None
    estimate: Body | None
    target: Body | None


class StateReader:
    """A malformed message counts as none, since a picture is no reason to end a run."""

    def __init__(self, scenario: Scenario) -> None:
        self._flight = scenario.flight_almanac()
        self._wheels = wheel_names(len(scenario.rotors))
        world, environment = scenario.realized().world, scenario.environment
        if world.orbit and not world.field and environment.field != "uniform":
            world = replace(world, field=environment.field_model(environment.field))
        self._world = replace(world, air=None, has_moon=False)
        self._now_ns = NEVER
        if world.field:  # it is slow to load, which must not happen in mid-run
            world.field.field(scenario.epoch_ns, np.array([[7e6, 0.0, 0.0]]))

    def hear_fix(self, topic: Topic, data: bytes) -> None:
        navigator, message = navigator_of(self._flight), decoded(data, topic.type)
        if navigator and message and self._now_ns != NEVER:
            fixes = np.array([read_fix(message)], record_type(Fix))
            navigator.hear(fixes, last_ns=self._now_ns + _FIX_LEAD_NS)

    def state(self, instant: Instant) -> State:
        truth, estimate, target = (
            _body(instant, topic) for topic in (topics.TRUTH, topics.ESTIMATE, topics.REFERENCE)
        )
        orbit = truth.orbit if truth and truth.orbit else self._flight_orbit(instant.time_ns)
        return State(instant.time_ns, orbit, truth, estimate, target)

    def wheel_speeds(self, instant: Instant) -> list[float]:
        """What is not known is NaN."""
        data = instant.messages.get(topics.WHEEL_STATE)
        if data and (message := decoded(data, topics.WHEEL_STATE.type)):
            return messages.read_wheels(message, "velocity", self._wheels)
        return [math.nan] * len(self._wheels)

    def sun_and_field(self, state: State) -> tuple[Vec, Vec]:
        """Return the Sun's direction and the field in tesla, or zero for what is not known."""
        world = self._world
        if not state.orbit:
            return world.fixed_sun or vec.ZERO, world.uniform_field
        position, velocity = (np.array([vector]) for vector in state.orbit)
        knots, conditions = tabulate(world, np.array([state.time_ns]), position, velocity)
        field = vec.of(conditions["field"][0]) if world.field else world.uniform_field
        return vec.of(knots["sun"][0]), field

    def _flight_orbit(self, time_ns: int) -> Orbit | None:
        """Return where flight code takes itself to be, from the stated orbit or from fixes."""
        if time_ns < self._now_ns and isinstance(self._flight, NavigatedAlmanac):
            self._flight.start_afresh()
        self._now_ns = time_ns
        with suppress(InputError):  # there is no fix yet, or the orbit's file has ended
            self._flight.cover(time_ns, time_ns)
            place = self._flight.ephemeris.at(time_ns)
            return _orbit(place.position, place.velocity)
        return None


def _orbit(position: Vec, velocity: Vec) -> Orbit | None:
    is_orbit = 0 < vec.norm(vec.cross(position, velocity)) < math.inf
    return Orbit(position, velocity) if is_orbit else None


def _body(instant: Instant, topic: Topic) -> Body | None:
    """Read an `Odometry`. If an estimator stamps between ticks, carry the others on to there."""
    data = instant.messages.get(topic)
    if not (data and (message := decoded(data, topic.type))):
        return None
    stamp_ns, attitude, rate = messages.read_motion(message)
    if not 0.5 < math.hypot(*attitude) < 2:
        return None
    attitude, ahead_s = quat.normalize(attitude), (instant.time_ns - stamp_ns) * S_PER_NS
    position, velocity = read_orbit(message, attitude)
    position = vec.add_scaled(position, velocity, ahead_s)
    if ahead_s and math.isfinite(vec.norm(rate)):
        attitude = quat.turned(attitude, vec.scale(rate, ahead_s))
    return Body(attitude, rate, _orbit(position, velocity))
