"""Know the wheels' speeds: from their tachometers, or else from the torques commanded."""

import math
from dataclasses import field

from adcs_control.allocation._wheels import Wheel, park
from adcs_control.demand import Demand
from adcs_core.compilable import component
from adcs_core.events import EventLog, Happening, empty_log

_ABSURD_RAD_S = 1e6
_NOISE_SIGMAS = 3.0
_RESOLUTION_RAD_S = 1.0  # a coarse tachometer may hide this much change
_INERTIA_ERROR = 0.15  # the share by which a speed may change more or less than commanded
_LONG_GAP_S = 30.0
_NEAR_LIMIT = 0.95


@component
class Tachometer:
    """A reading is news only if it differs from the one before.

    Without news, two bounds hold the true speed. They move with the commands, and take in zero,
    since friction of any size only brings a wheel nearer to rest.
    """

    wheel: Wheel
    noise: float  # rad/s, 1σ
    friction: float  # N m, at most
    latency_s: float
    most_unanswered: float = math.inf  # rad/s, before a frozen reading makes the wheel lost
    reading: float = math.nan  # the last that was a number
    carried: float = 0.0  # that reading, plus what has been commanded since
    lowest: float = -_ABSURD_RAD_S
    highest: float = _ABSURD_RAD_S
    age_s: float = 0.0  # of the news
    silence_s: float = 0.0  # since any reading
    unanswered: float = 0.0  # rad/s commanded since the news, beyond what friction could take
    is_stale: bool = False
    is_lost: bool = False  # it cannot be relied on to turn the body
    quantum: float = 0.0  # rad/s, the step of a reading

    def is_news(self, reading: float) -> bool:
        return abs(reading) < _ABSURD_RAD_S and reading != self.reading

    def is_steady(self) -> bool:
        """Tell whether a steady speed may give the same reading for long."""
        return self.noise == 0.0 or self.quantum > 0.0

    def carry(self, torque: float, span_s: float) -> None:
        change = torque * span_s / self.wheel.inertia
        self.carried += change
        self.lowest = min(0.0, min(0.0, self.lowest) + change)
        self.highest = max(0.0, max(0.0, self.highest) + change)
        self.age_s += span_s
        self.silence_s += span_s
        may_repeat = self.is_steady() or self.reading == 0.0
        drag = self.friction * span_s / self.wheel.inertia if may_repeat else 0.0
        self.unanswered += max(0.0, abs(change) - drag)

    def take(self, reading: float, torque: float) -> None:
        """Take news. A sudden zero may be a driver's blank, so it narrows no bound."""
        if reading != 0.0 or math.isnan(self.reading):
            since = torque * self.latency_s / self.wheel.inertia if self.latency_s else 0.0
            self.lowest, self.highest = reading + min(0.0, since), reading + max(0.0, since)
        self.reading = self.carried = reading
        self.age_s = self.silence_s = self.unanswered = 0.0

    def is_frozen(self) -> bool:
        """Without noise, a steady zero is believed until the speed limit is at stake."""
        if self.reading == 0.0 and self.is_steady() and not self._may_be_full():
            return False
        return self.unanswered > _RESOLUTION_RAD_S + self.quantum + _NOISE_SIGMAS * self.noise

    def bound(self, speed: float) -> None:
        """Tell the wheel how far from this speed it may really be."""
        margin = self._margin()
        self.wheel.margin_above = self.highest + margin - speed
        self.wheel.margin_below = speed + margin - self.lowest
        is_overdue = math.isnan(self.reading) or (self.is_stale and self.age_s > _LONG_GAP_S)
        self.is_lost = self.is_mute() or (is_overdue and (self.is_lost or self._may_be_full()))

    def is_mute(self) -> bool:
        """A frozen reading is that of a dead wheel, or it misleads a filter on the dynamics."""
        return self.is_stale and self.silence_s == 0.0 and self.unanswered > self.most_unanswered

    def _margin(self) -> float:
        travel = 0.0 if math.isnan(self.reading) else abs(self.carried - self.reading)
        return _NOISE_SIGMAS * self.noise + self.quantum + _INERTIA_ERROR * travel

    def _may_be_full(self) -> bool:
        return max(self.highest, -self.lowest) + self._margin() > _NEAR_LIMIT * self.wheel.max_speed


@component
class WheelSpeeds:
    tachometers: list[Tachometer] = field(default_factory=list)
    patience_s: float = 2.0
    spare_wheels: int = 0
    events: EventLog = field(default_factory=empty_log)
    wheels: list[Wheel] = field(default_factory=list)  # those of the tachometers

    def update(
        self, demand: Demand, readings: list[float], torques: list[float], span_s: float
    ) -> None:
        """The torques have acted for this span. A reading is NaN where none has come."""
        has_news, has_failed, lost = False, False, 0
        for index, tachometer in enumerate(self.tachometers):
            has_news = has_news or tachometer.is_news(readings[index])
        demand.are_speeds_fresh = True
        for index, tachometer in enumerate(self.tachometers):
            reading, was_stale = readings[index], tachometer.is_stale
            if reading == 0.0 or not tachometer.is_news(reading):  # other news replaces it all
                tachometer.carry(torques[index], span_s)
            self._judge(tachometer, reading, torques[index], has_news)
            if tachometer.is_stale != was_stale:
                news = Happening.TACHOMETER_HEARD if was_stale else Happening.TACHOMETER_SILENT
                self.events.note(demand.time_ns, news, index)
            is_current = abs(reading) < _ABSURD_RAD_S and not tachometer.is_stale
            demand.wheel_speeds[index] = reading if is_current else tachometer.carried
            tachometer.bound(demand.wheel_speeds[index])
            if tachometer.wheel.is_parked != tachometer.is_mute() and self.spare_wheels:
                park(self.wheels, index, tachometer.is_mute())
            if tachometer.is_stale or math.isnan(tachometer.reading):
                demand.are_speeds_fresh = False
            lost += 1 if tachometer.is_lost or not tachometer.wheel.is_sound else 0
            has_failed = has_failed or tachometer.wheel.is_failed
        demand.has_wheels = lost <= self.spare_wheels and not has_failed

    def _judge(
        self, tachometer: Tachometer, reading: float, torque: float, are_others_live: bool
    ) -> None:
        is_news = tachometer.is_news(reading)
        if is_news:
            tachometer.take(reading, torque)
        elif reading == tachometer.reading:
            tachometer.silence_s = 0.0
        # Without noise, one steady zero among live readings is a wheel that stands still.
        if is_news or (reading == 0.0 and tachometer.is_steady() and are_others_live):
            tachometer.wheel.is_measured, tachometer.is_stale = True, False
        elif tachometer.age_s > self.patience_s:
            is_silent = tachometer.silence_s > self.patience_s
            tachometer.is_stale = is_silent or tachometer.is_frozen()
