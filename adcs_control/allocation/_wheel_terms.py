"""Optional stages that amend the wheels' commands: speed bias, friction and speed setpoints."""

import math

from adcs_control.allocation._tachometers import Tachometer
from adcs_control.allocation._wheels import Wheel
from adcs_control.demand import Demand
from adcs_core import vec
from adcs_core.compilable import component
from adcs_core.signals import Command

_BIAS_TORQUE_SHARE = 0.25  # of a motor's limit, which leaves the rest for pointing


@component
class SpeedBias:
    """Drives the wheels towards their bias speeds, with null-space torques.

    A friction observer with the same time constant removes the steady-state offset.
    """

    wheels: list[Wheel]
    speeds: list[float]  # rad/s
    time_constant_s: float
    observed: list[float]  # N m: the friction, less the proportional torque
    closing: list[float]  # work space: the proportional torque
    is_running: bool = False

    def act(self, demand: Demand, output: Command) -> None:
        was_running = self.is_running and demand.span_s > 0.0
        self.is_running = demand.is_steering and demand.are_speeds_fresh
        if not self.is_running:
            return
        closing, observed, load = self.closing, self.observed, 1.0
        for index, wheel in enumerate(self.wheels):
            shortfall = self.speeds[index] - demand.wheel_speeds[index]
            closing[index] = wheel.inertia * shortfall / self.time_constant_s
            observed[index] = observed[index] if was_running else -closing[index]
        self._project(closing)
        self._project(observed)
        for index, wheel in enumerate(self.wheels):
            wanted = 2.0 * closing[index] + observed[index]
            load = max(load, abs(wanted) / (_BIAS_TORQUE_SHARE * wheel.max_torque))
        for index in range(len(closing)):
            friction = closing[index] + observed[index]
            torque = (closing[index] + friction) / load
            output.motor_torques[index] += torque
            observed[index] += (torque - friction) * demand.span_s / self.time_constant_s

    def _project(self, values: list[float]) -> None:
        """Keep the part that lies in the null space of the usable wheels' axes."""
        net = vec.ZERO
        for index, wheel in enumerate(self.wheels):
            if wheel.is_usable():
                net = vec.add_scaled(net, wheel.axis, values[index])
        for index, wheel in enumerate(self.wheels):
            values[index] = values[index] - vec.dot(wheel.row, net) if wheel.is_usable() else 0.0


@component
class FrictionFeedForward:
    """Compensates for wheel friction.

    Near zero speed the measured direction is uncertain, so the Coulomb term takes the sign of the
    commanded torque.
    """

    wheels: list[Wheel]
    coulomb: list[float]  # N m
    viscous: list[float]  # N m s
    transition: float  # rad/s

    def act(self, demand: Demand, output: Command) -> None:
        if not (demand.is_steering and demand.are_speeds_fresh):
            return
        for index, wheel in enumerate(self.wheels):
            if wheel.is_usable():
                speed, coulomb = demand.wheel_speeds[index], self.coulomb[index]
                moving = min(max(speed / self.transition, -1.0), 1.0)
                pushing = min(max(output.motor_torques[index], -coulomb), coulomb)
                dry = coulomb * moving + (1.0 - abs(moving)) * pushing
                output.motor_torques[index] += dry + self.viscous[index] * speed


@component
class SpeedSetpoints:
    """Integrates the motor torques into speed setpoints, from the first reading. It runs last.

    A setpoint never jumps to a later reading, which may be wrong. It only stops changing while it
    is too far ahead of its wheel.
    """

    tachometers: list[Tachometer]
    leads: list[float]  # rad/s: how far each setpoint may be ahead of its wheel
    period_s: float

    def act(self, demand: Demand, output: Command) -> None:
        for index, tachometer in enumerate(self.tachometers):
            wheel, setpoint = tachometer.wheel, output.speed_setpoints[index]
            if math.isnan(setpoint):
                setpoint = tachometer.reading
            change = output.motor_torques[index] * self.period_s / wheel.inertia
            sign = math.copysign(1.0, change)
            room = min(
                self.leads[index] - sign * (setpoint - demand.wheel_speeds[index]),
                wheel.max_speed - sign * setpoint,
            )
            output.speed_setpoints[index] = setpoint + sign * min(abs(change), max(0.0, room))
