"""Share a torque among reaction wheels, within their limits and without those that failed."""

import math

from adcs_control.demand import Demand
from adcs_core import mat, vec
from adcs_core.compilable import compilable, component
from adcs_core.events import EventLog, Happening
from adcs_core.signals import Command
from adcs_core.vec import Vec

_FLAT = 1e-6  # axes whose Gram determinant is less lie in a plane
_ROUNDING = 1e-12  # of the demand: a wheel with a smaller part does not limit the others
_APPROACH_TICKS = 4  # a wheel nears its top speed over this many
_STOPS_PER_WHEEL = 4  # bounds the work in a tick, whatever rounding does
_FAILED_WINDOWS = 3


@component
class Wheel:
    axis: Vec
    inertia: float
    max_torque: float
    max_speed: float
    row: Vec  # of the pseudo-inverse of the healthy wheels' axes
    is_sound: bool = True
    is_free: bool = True  # usable, and not yet at a limit in this tick
    side: float = 0.0  # the sign of that limit
    # How far the true speed may lie from the one in the demand.
    margin_above: float = 0.0
    margin_below: float = 0.0
    is_failed: bool = False  # it ignores its commands, and the other wheels cannot replace it
    is_measured: bool = True  # its tachometer gave a new reading in the monitor's window
    is_parked: bool = False  # left idle while its reading is frozen

    def is_usable(self) -> bool:
        return self.is_sound and not self.is_parked


@component
class Allocation:
    """Gives the minimum-norm motor torques. Their reaction acts on the body."""

    wheels: list[Wheel]

    def act(self, demand: Demand, output: Command) -> None:
        for index, wheel in enumerate(self.wheels):
            output.motor_torques[index] = 0.0 - vec.dot(wheel.row, demand.torque)


@component
class NullTorque:
    """Adds motor torques that cancel each other, while every wheel is usable."""

    wheels: list[Wheel]
    shares: list[float]  # a null vector of the axes

    def act(self, demand: Demand, output: Command) -> None:
        largest = 0.0
        for index, wheel in enumerate(self.wheels):
            if not wheel.is_usable():
                return
            largest = max(largest, abs(output.motor_torques[index]))
        for index, share in enumerate(self.shares):
            output.motor_torques[index] += (-share if demand.turn % 2 else share) * largest


@component
class Saturation:
    """Gives the most torque that the limits allow in the direction asked for.

    This is the simplex method. A wheel that reaches a limit stays there while the other torques
    grow. A wheel leaves its limit if that allows more torque.
    """

    wheels: list[Wheel]
    tick_s: float

    def act(self, demand: Demand, output: Command) -> None:
        torques, fits = output.motor_torques, True
        for index, torque in enumerate(torques):
            fits = fits and abs(torque) <= self._torque_limit(index, torque, demand)
        if fits:
            return
        for index, wheel in enumerate(self.wheels):
            torques[index], wheel.is_free = 0.0, wheel.is_usable()
        left = 1.0
        for _ in range(_STOPS_PER_WHEEL * len(self.wheels)):
            left, stopped = self._advance(demand, output, left)
            if stopped < 0 or not (spread(self.wheels) or self._free_opposing_wheel(stopped)):
                break
        if left > 0.0:
            demand.saturated_ns = demand.time_ns
        for wheel in self.wheels:
            wheel.is_free = wheel.is_usable()
        spread(self.wheels)
        for index, torque in enumerate(torques):  # rounding must not cross a limit
            torques[index] = math.copysign(
                min(abs(torque), self._torque_limit(index, torque, demand)), torque
            )

    def _torque_limit(self, index: int, direction: float, demand: Demand) -> float:
        """Return the size of the largest torque that a wheel may get in a direction."""
        wheel, sign = self.wheels[index], math.copysign(1.0, direction)
        margin = wheel.margin_above if sign > 0.0 else wheel.margin_below
        room = wheel.max_speed - sign * demand.wheel_speeds[index] - margin
        torque = wheel.inertia * room / (_APPROACH_TICKS * self.tick_s)
        return min(wheel.max_torque, max(0.0, torque))

    def _advance(self, demand: Demand, output: Command, left: float) -> tuple[float, int]:
        """Add the remaining demand until a wheel reaches a limit.

        Return the share of the demand that still remains, and that wheel's index or -1.
        """
        step, stopped, least = left, -1, _ROUNDING * vec.norm(demand.torque)
        for index, wheel in enumerate(self.wheels):
            wanted = -vec.dot(wheel.row, demand.torque)
            used = math.copysign(1.0, wanted) * output.motor_torques[index]
            room = max(0.0, self._torque_limit(index, wanted, demand) - used)
            if abs(wanted) > least and abs(wanted) * step > room:
                step, stopped = room / abs(wanted), index
        for index, wheel in enumerate(self.wheels):
            output.motor_torques[index] -= step * vec.dot(wheel.row, demand.torque)
        if stopped >= 0:
            wheel = self.wheels[stopped]
            wheel.is_free = False
            wheel.side = -math.copysign(1.0, vec.dot(wheel.row, demand.torque))
        return left - step, stopped

    def _free_opposing_wheel(self, stopped: int) -> bool:
        """Free a saturated wheel that opposes the wheel just stopped, if there is one.

        The free wheels now lie in a plane, and the stopped wheel's row is normal to it.
        """
        outward = vec.scale(self.wheels[stopped].row, self.wheels[stopped].side)
        for wheel in self.wheels:
            is_held = wheel.is_usable() and not wheel.is_free
            if is_held and wheel.side * vec.dot(wheel.axis, outward) < 0.0:
                wheel.is_free = True
                if spread(self.wheels):
                    return True
                wheel.is_free = False
        return False


@compilable
def spread(wheels: list[Wheel]) -> bool:
    """Give the torque to the free wheels alone, if they still span all three axes."""
    gram = mat.ZERO
    for wheel in wheels:
        if wheel.is_free:
            gram = mat.add(gram, mat.outer(wheel.axis, wheel.axis))
    if mat.determinant(gram) < _FLAT:
        return False
    inverse = mat.inverse(gram)
    for wheel in wheels:
        wheel.row = mat.apply(inverse, wheel.axis) if wheel.is_free else vec.ZERO
    return True


@compilable
def park(wheels: list[Wheel], index: int, is_parked: bool) -> None:
    """Leave a wheel idle if the other wheels can replace it, or use it again."""
    wheel = wheels[index]
    wheel.is_parked = is_parked
    wheel.is_free = wheel.is_usable()
    if not spread(wheels):
        wheel.is_parked, wheel.is_free = False, wheel.is_sound


@component
class Record:
    """What one wheel was asked to do since the window began."""

    friction: float  # N m, at most
    first_speed: float = 0.0
    impulse: float = 0.0
    earlier_impulse: float = 0.0  # in the window before
    strikes: int = 0


@component
class WheelMonitor:
    """Isolates a wheel that misses half of its commanded speed change in several windows.

    A failed wheel that the others cannot replace stays in the allocation, and may recover.
    """

    wheels: list[Wheel]
    records: list[Record]
    speed_doubt: float  # the most that noise adds to the difference of two readings
    events: EventLog
    window_s: float = 0.0
    length_s: float = 1.0  # of a whole window

    def act(self, demand: Demand, output: Command) -> None:
        """This stage runs first, while `output` still holds the previous command."""
        self.window_s += demand.span_s
        for index, record in enumerate(self.records):
            record.impulse += output.motor_torques[index] * demand.span_s
        if demand.span_s == 0.0 or self.window_s >= self.length_s - 1e-9:
            self._test_window(demand)

    def _test_window(self, demand: Demand) -> None:
        for index, record in enumerate(self.records):
            wheel, speed = self.wheels[index], demand.wheel_speeds[index]
            asked = abs(record.impulse)
            given = math.copysign(wheel.inertia, record.impulse) * (speed - record.first_speed)
            tolerance = record.friction * self.window_s + self.speed_doubt * wheel.inertia
            # After a reversal, a lagging motor still applies part of the previous command.
            is_steady = record.impulse * record.earlier_impulse > 0.0
            if not wheel.is_measured:
                record.strikes = 0
            elif demand.span_s > 0.0 and wheel.is_usable() and 0.5 * asked > tolerance:
                if given > max(0.25 * asked, 0.5 * asked - tolerance):
                    record.strikes, wheel.is_failed = 0, False
                elif is_steady and given < 0.5 * asked - tolerance:
                    record.strikes += 1
                if record.strikes == _FAILED_WINDOWS and not wheel.is_failed:
                    self._isolate(index, demand.time_ns)
            record.first_speed, record.earlier_impulse, record.impulse = speed, record.impulse, 0.0
            wheel.is_measured = False
        self.window_s = 0.0

    def _isolate(self, index: int, time_ns: int) -> None:
        wheel = self.wheels[index]
        wheel.is_free = False
        wheel.is_sound = wheel.is_free = wheel.is_failed = not spread(self.wheels)
        self.events.note(time_ns, Happening.WHEEL_ISOLATED, index)
