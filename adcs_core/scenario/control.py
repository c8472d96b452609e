"""The scenario section that sets up the controller."""

import math
from collections.abc import Set
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat, vec
from adcs_core._parts import kinds
from adcs_core.mat import Mat
from adcs_core.scenario._compensation import FrictionCompensation, TorqueFilter
from adcs_core.scenario._pluggable import Pluggable
from adcs_core.scenario.fields import (
    KeyProblem,
    NonNegative,
    PerAxis,
    Positive,
    PositivePerAxis,
    Rate,
    Real,
    RealPerWheel,
    Seconds,
    Section,
    check_per_wheel,
)
from adcs_core.scenario.vehicle import Spacecraft
from adcs_core.signals import MAGNETORQUERS, THRUSTERS

_DAMPING_RATIO = 0.7


class Weights(Section):
    angle_deg: PositivePerAxis = (1.0, 1.0, 1.0)
    """The acceptable pointing error. Its weight is one over its square, in SI units. Give one value
    or three."""
    rate_deg_s: PositivePerAxis = (1.0, 1.0, 1.0)
    """The acceptable rate error. Its weight is one over its square, in SI units. Give one value or
    three."""
    torque_nm: PositivePerAxis | None = None
    """The acceptable torque. Its weight is one over its square. Give one value or three. The
    default is the torque that accelerates each axis by 0.1 °/s²."""


class Detumble(Section):
    above_deg_s: Positive = 5.0
    """The controller returns to detumbling when the estimated rate exceeds this."""
    below_deg_s: Positive = 1.0
    """Detumbling ends when the estimated rate has stayed below this for 10 s."""
    time_constant_s: Positive = 250.0
    """The time constant with which the rate decays about the axis of least inertia, unless the
    actuators saturate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.below_deg_s >= self.above_deg_s:
            raise KeyProblem("below_deg_s", f"must be less than above_deg_s, {self.above_deg_s:g}")
        return self


class Controller(Pluggable):
    REGISTRY: ClassVar = kinds.control_law
    RIVALS = (("kp", "bandwidth_rad_s"), ("kd", "damping_ratio"))

    type: str = "pd"
    """The control law: `pd` (proportional-derivative), `lqr` (linear-quadratic regulator), `bdot`
    (detumbling only), `none` (no commands), [`external`](extending.md#external-flight-software)
    (your own node), or a [plug-in](extending.md#control-laws)."""
    kp: PerAxis = (0.3, 0.3, 0.3)
    """For `pd`, the proportional gain, in N m per unit of the error quaternion's vector part. Give
    one value or three."""
    kd: PerAxis = (1.0, 1.0, 1.0)
    """For `pd`, the derivative gain, in N m per rad/s of rate error. Give one value or three."""
    bandwidth_rad_s: PositivePerAxis | None = None
    """The natural frequency ω of each axis. It replaces `kp`, which becomes 2 J ω² for the axis's
    moment of inertia J. Give one value or three."""
    damping_ratio: PositivePerAxis | None = None
    """The damping ratio ζ of each axis. It replaces `kd`, which becomes 2 ζ J ω. With
    `bandwidth_rad_s`, the default is 0.7."""
    weights: Weights = Weights()
    """For `lqr`, the weights of the cost function, given by Bryson's rule."""
    integral_time_s: Positive | None = None
    """Adds an integral term, whose gain is the proportional gain divided by this time."""
    max_rate_deg_s: Positive | None = None
    """The highest rate at which the controller reduces a large pointing error. With `detumble`, the
    default is half of `detumble.above_deg_s`."""
    feed_forward: bool = True
    """For `pd` and `lqr`. If true, the controller cancels the gyroscopic torque ω × H, and adds the
    torque for the target's acceleration."""
    filters: Annotated[dict[str, TorqueFilter], Field(max_length=16)] = {}  # noqa: RUF012
    """Filters that are applied in series to the control torque, each under a name of your
    choice."""
    friction_compensation: FrictionCompensation | None = None
    """Adds the expected bearing friction to each wheel's motor torque."""
    rate_hz: Rate | None = None
    """How often the controller runs. By default it runs on every tick. The top-level `rate_hz` must
    be a multiple of this rate."""
    start_s: Seconds = 0.0
    """The time at which control starts. The actuators get no command before it."""
    timeout_s: Annotated[Positive, Field(le=3600)] | None = None
    """Safe mode begins when the last valid estimate is this old. The default is 1 s, or three ticks
    if that is longer."""
    safe_mode: bool = False
    """If true, the controller stays in [safe mode](control.md#safe-mode), even with a valid
    estimate."""
    acquired_deg: Annotated[Real, Field(gt=0, le=180)] = 5.0
    """The mode changes from acquisition to pointing when the error falls below this angle. It
    changes back above twice this angle."""
    detumble: Detumble | None = None
    """With this section, the controller starts by detumbling, and detumbles again if the rate
    becomes too high."""
    external_torque: Literal["magnetorquers", "thrusters"] | None = None
    """The actuators that detumble the body, unload the wheels and control any axis that the wheels
    cannot. The default is the magnetorquers, if there are any."""
    unloading_per_s: Annotated[Real, Field(ge=0, le=1)] = 1e-3
    """The gain of momentum unloading: the fraction of the wheels' excess momentum to remove per
    second."""
    wheel_bias_rad_s: RealPerWheel = (0.0,)
    """The speeds at which to keep the wheels. Give one value, or one for each wheel. Redundant
    wheels approach them through null-space torques, and unloading supplies any net momentum."""
    cancel_dipole: bool = True
    """If true, the magnetorquers cancel the residual dipole. They use its estimate if there is one,
    or else `spacecraft.residual_dipole_a_m2`."""
    null_torque_percent: Annotated[Real, Field(ge=-100, le=100)] = 0.0
    """For calibration, a null-space wheel torque, which does not rotate the body, as a share of the
    largest motor torque. Its sign changes with each rotation of a `stop_and_go` manoeuvre."""
    isolate_wheels: bool = True
    """If true, the controller stops using a wheel that does not follow its commands. Without a
    redundant wheel, it enters safe mode."""
    wheel_friction_nm: NonNegative | None = None
    """The largest friction torque of a healthy wheel, which the detection of failed wheels allows
    for. The default is a tenth of `max_torque_nm`, or else the torque that slows the wheel by 1
    rad/s²."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.detumble and (self.max_rate_deg_s or 0) >= self.detumble.above_deg_s:
            raise KeyProblem("max_rate_deg_s", "must be less than detumble.above_deg_s")
        may_ask = self.traits.gains or self.traits.is_external or not self.traits.steers
        if self.integral_time_s and not may_ask:
            raise KeyProblem(
                "integral_time_s", f"needs a linear law; {self.type} must add its own integral term"
            )
        return self

    @classmethod
    def displaced(cls, inherited: Set[str], stated: Set[str]) -> set[str]:
        """An inherited `kd` was chosen for another bandwidth."""
        stale = {"kd"} - stated if "bandwidth_rad_s" in stated else set()
        return super().displaced(inherited, stated) | stale

    def with_gains(self, inertia: Mat) -> Self:
        """Return it with `kp` and `kd` in place of a bandwidth and a damping ratio."""
        if not (self.bandwidth_rad_s or self.damping_ratio):
            return self
        moments, kp, kd = np.array(mat.diagonal_of(inertia)), self.kp, self.kd
        if self.bandwidth_rad_s:  # kp multiplies the quaternion's vector part, half the angle
            kp = vec.of(2 * moments * np.square(self.bandwidth_rad_s))
        if self.damping_ratio or "kd" not in self.model_fields_set:
            kd = vec.of(np.sqrt(2 * moments * kp) * (self.damping_ratio or _DAMPING_RATIO))
        return self.restated("bandwidth_rad_s", "damping_ratio", kp=kp, kd=kd)

    @property
    def traits(self) -> kinds.LawTraits:
        return self.REGISTRY.traits_of(self.type)

    @property
    def closing_rate_deg_s(self) -> float | None:
        return self.max_rate_deg_s or (self.detumble.above_deg_s / 2 if self.detumble else None)

    @property
    def detumbling(self) -> Detumble | None:
        return self.detumble or (
            Detumble() if self.traits.commands and not self.traits.steers else None
        )

    def torquer(self, craft: Spacecraft) -> str:
        """Name the actuator that changes the total momentum, if there is one."""
        found = MAGNETORQUERS if craft.magnetorquers else THRUSTERS if craft.thrusters else ""
        return self.external_torque or found

    def check_timing(self, tick_rate_hz: float) -> None:
        rate_hz = self.rate_hz or tick_rate_hz
        if not math.isclose(tick_rate_hz / rate_hz, round(tick_rate_hz / rate_hz), rel_tol=1e-4):
            raise KeyProblem(
                "controller.rate_hz", f"must divide the scenario's rate_hz, {tick_rate_hz:g}"
            )
        for name, item in self.filters.items():
            if item.frequency_hz >= rate_hz / 2:
                raise KeyProblem(
                    f"controller.filters.{name}.frequency_hz",
                    f"must be under half of the controller's rate, {rate_hz / 2:g} Hz",
                )

    def check_actuators(self, craft: Spacecraft, tick_s: float) -> None:
        """Raise `KeyProblem`, with a key of the whole scenario, unless they can do the job."""
        torquer, wheels = self.torquer(craft), len(craft.rotors)
        if torquer and not getattr(craft, torquer):
            raise KeyProblem(f"spacecraft.{torquer}", "is required by controller.external_torque")
        if self.detumbling and not torquer:
            raise KeyProblem("spacecraft", "needs magnetorquers or thrusters to detumble")
        if craft.wheel_span < 3 and not torquer:
            reach = ("are missing", "span only a line", "span only a plane")[craft.wheel_span]
            raise KeyProblem(
                "spacecraft.wheels.axes",
                f"{reach}, and the controller needs all three axes, magnetorquers or thrusters",
            )
        tick = "a period of controller.rate_hz" if self.rate_hz else "a tick"
        if self.timeout_s and self.timeout_s < tick_s * (1 - 1e-9):
            raise KeyProblem("controller.timeout_s", f"must be at least {tick}, {tick_s:g} s")
        if self.null_torque_percent and wheels == craft.wheel_span:
            raise KeyProblem("controller.null_torque_percent", "needs a redundant wheel")
        if wheels:
            check_per_wheel("controller.wheel_bias_rad_s", self.wheel_bias_rad_s, wheels)
        if self.friction_compensation:
            _check_friction(self.friction_compensation, craft)
        if torquer == THRUSTERS:
            _check_thrusters(craft, tick_s, tick)
        elif (magnetorquers := craft.magnetorquers) and magnetorquers.cycle_s:
            on_s = magnetorquers.cycle_s * magnetorquers.duty_percent / 100
            if min(on_s, magnetorquers.cycle_s - on_s) < tick_s * (1 - 1e-9):
                raise KeyProblem(
                    "spacecraft.magnetorquers.cycle_s",
                    f"must give both the on time and the off time at least {tick}, {tick_s:g} s",
                )


def _check_friction(friction: FrictionCompensation, craft: Spacecraft) -> None:
    key = "controller.friction_compensation"
    if not craft.rotors or craft.takes_speeds:
        raise KeyProblem(
            key, "needs wheels with command: torque; a speed loop already rejects friction"
        )
    for name in ("coulomb_nm", "viscous_nm_s"):
        check_per_wheel(f"{key}.{name}", getattr(friction, name), len(craft.rotors))


def _check_thrusters(craft: Spacecraft, tick_s: float, tick: str) -> None:
    from scipy.optimize import nnls  # slow to import

    for name, thruster in craft.thrusters.items():
        if thruster.impulse_bit_n_s > thruster.thrust_n * tick_s * (1 + 1e-9):
            raise KeyProblem(
                f"spacecraft.thrusters.{name}.impulse_bit_n_s",
                f"gives a pulse that is longer than {tick}, {tick_s:g} s",
            )
    levers = np.transpose([thruster.lever for thruster in craft.thrusters.values()])
    for sign, side in (("+", 1), ("-", -1)):
        for name, axis in zip("xyz", np.eye(3), strict=True):
            if nnls(levers, side * axis)[1] > 1e-6:
                raise KeyProblem(
                    "spacecraft.thrusters", f"cannot give a pure torque about {sign}{name}"
                )
