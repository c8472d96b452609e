"""The top-level keys of a scenario, and the values that follow directly from them."""

import math
from collections.abc import Collection
from datetime import datetime, timezone
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator

from adcs_core.duty import DutyCycle
from adcs_core.errors import InputError
from adcs_core.scenario._changes import MOST_CHANGES, Change
from adcs_core.scenario._gnss import Gnss
from adcs_core.scenario._orbit import Orbit
from adcs_core.scenario.control import Controller
from adcs_core.scenario.environment import Environment
from adcs_core.scenario.estimation import Calibration, Estimator
from adcs_core.scenario.fields import KeyProblem, Rate, Real, Section, Whole
from adcs_core.scenario.guidance import Guidance
from adcs_core.scenario.judging import Metrics, Requirements
from adcs_core.scenario.sensors import Sensor
from adcs_core.scenario.suitability import check_estimator
from adcs_core.scenario.vehicle import Spacecraft, Truth
from adcs_core.scenario.wiring import Reference
from adcs_core.schedule import Timeline
from adcs_core.signals import MAGNETORQUERS, Quantity
from adcs_core.units import date_to_ns, to_ns
from adcs_core.vec import Vec

_FASTEST_COMMON_HZ = 200


class ScenarioKeys(Section):
    """The base of `Scenario`, which adds the checks across sections."""

    model_config = ConfigDict(defer_build=True)  # It is never validated by itself.

    format_version: Literal[2] = 2
    """The version of the file format. A file that states 1 keeps the [defaults of that
    version](development.md)."""
    name: str = "scenario"
    """The name shown in tables and reports. By default it is the file's name. It is not inherited
    through `extends`."""
    description: str = ""
    """One line of text for `adcs list` and the report. It is not inherited through `extends`."""
    seed: Whole = 1
    """The seed of all random numbers. The same seed repeats a run exactly."""
    duration_s: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    """The length of a run. A simulation requires this key."""
    rate_hz: Rate | None = None
    """The number of ticks (simulation steps) per second. The default is the least common multiple
    of the rates of the sensors and the controller. If that is over 200 Hz, the default is the
    fastest of those rates."""
    epoch: datetime = datetime(2005, 5, 5, 12, tzinfo=timezone.utc)
    """The date and time at which a simulation starts, and for which the orbit is given. It is in
    UTC unless it has an offset. With `orbit.tle` the default is the epoch of the elements, and with
    `orbit.oem` it is the start of the file."""
    orbit: Orbit | None = None
    """The orbit that the flight code is given. The simulation uses the same orbit unless
    `truth.world` changes it."""
    environment: Environment = Environment()
    """The models of the magnetic field, the Sun and the atmosphere."""
    spacecraft: Spacecraft | None = None
    """The inertia and the actuators, as the flight code knows them."""
    truth: Truth = Truth()
    """The simulated spacecraft's initial state, disturbances and errors. The flight code never sees
    this section."""
    sensors: Annotated[dict[str, Sensor], Field(min_length=1, max_length=32)]
    """The sensors, each under a name of your choice."""
    estimator: Estimator = Field(default_factory=Estimator)
    """The filter that estimates the attitude and the body rate."""
    calibration: Calibration = Calibration()
    """The settings of `adcs calibrate`."""
    guidance: Guidance = Field(default_factory=Guidance)
    """The target attitude, and how it changes with time."""
    controller: Controller = Field(default_factory=lambda: Controller(type="none"))
    """The control law and its modes. Without this section, no actuator is commanded."""
    reference: Reference = Reference()
    """The source of a reference attitude, with which a replay compares its estimate."""
    metrics: Metrics = Metrics()
    """The time window and the statistics with which a run is evaluated."""
    requirements: Requirements = Requirements()
    """The limits that a run must meet."""
    changes: Annotated[tuple[Change, ...], Field(max_length=MOST_CHANGES)] = ()
    """A list of [changes to other keys during the run](changes.md). Changes that you make to a live
    run are saved here too."""

    @field_validator("name", "description", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return value if isinstance(value, list | dict) else str(value)

    @field_validator("epoch")
    @classmethod
    def _in_utc(cls, epoch: datetime) -> datetime:
        epoch = epoch.replace(tzinfo=epoch.tzinfo or timezone.utc)
        first, end = (datetime(year, 1, 1, tzinfo=timezone.utc) for year in (1972, 2038))
        if not first <= epoch < end:  # whole leap seconds began; ROS stamps are 32-bit
            raise ValueError("must be a date from 1972 to 2037, such as 2005-05-05T12:00:00Z")
        return epoch.astimezone(timezone.utc)

    def require(self, key: str, user: str) -> None:
        if not self.gives(key):
            raise KeyProblem(key, f"is required by {user}")

    def can_do_without(self, sensors: Collection[str]) -> bool:
        """Tell whether the estimator has enough in the other sensors."""
        others = {name: sensor for name, sensor in self.sensors.items() if name not in sensors}
        has_orbit = self.gives("orbit")
        try:
            check_estimator(self.estimator, "", others, self.spacecraft, has_orbit=has_orbit)
        except KeyProblem:
            return False
        return bool(others)

    @property
    def gnss(self) -> Gnss | None:
        return self.orbit.gnss if self.orbit else None

    @property
    def states_orbit(self) -> bool:
        """Whether it has an orbit apart from what a GNSS receiver gives."""
        return bool(self.orbit and self.orbit.is_stated)

    @property
    def has_own_orbit(self) -> bool:
        """Whether the flight code's orbit or clock, and so its target, differs from truth."""
        return bool(self.gnss) or self.truth.world.moves_orbit

    @property
    def is_controlled(self) -> bool:
        return self.controller.traits.commands

    @property
    def rotors(self) -> list[Vec]:
        """Each wheel's spin axis times its spin inertia."""
        return self.spacecraft.rotors if self.spacecraft else []

    @property
    def levers(self) -> list[Vec]:
        """Each thruster's torque for each newton."""
        return (
            [item.lever for item in self.spacecraft.thrusters.values()] if self.spacecraft else []
        )

    @property
    def has_rods(self) -> bool:
        return bool(self.spacecraft and self.spacecraft.magnetorquers)

    @property
    def fires_rods(self) -> bool:
        return self.is_controlled and self.controller.torquer(self.craft) == MAGNETORQUERS

    @property
    def uses_field(self) -> bool:
        """Whether anything senses the magnetic field, or gets a torque from it."""
        sensed = any(sensor.quantity == Quantity.FIELD for sensor in self.sensors.values())
        return sensed or self.is_magnetic

    @property
    def is_magnetic(self) -> bool:
        """Whether the field exerts a torque on the body, in truth or in the estimator's model."""
        known = bool(self.spacecraft and any(self.spacecraft.residual_dipole_a_m2))
        return known or self.truth.has_dipole or self.has_rods or bool(self.estimator.states.dipole)

    @property
    def duty_cycle(self) -> DutyCycle:
        magnetorquers = self.spacecraft.magnetorquers if self.spacecraft else None
        if not (magnetorquers and magnetorquers.cycle_s and self.fires_rods):
            return DutyCycle()
        on_ns = to_ns(magnetorquers.cycle_s * magnetorquers.duty_percent / 100)
        return DutyCycle(
            to_ns(magnetorquers.cycle_s), on_ns, self.epoch_ns + to_ns(self.controller.start_s)
        )

    @property
    def craft(self) -> Spacecraft:
        """The spacecraft, for callers that cannot do without it."""
        if self.spacecraft is None:
            raise InputError(f"{self.name}: spacecraft: is required")
        return self.spacecraft

    @property
    def epoch_ns(self) -> int:
        return date_to_ns(self.epoch)

    @property
    def tick_rate_hz(self) -> float:
        rates = [sensor.rate_hz for sensor in self.sensors.values()]
        return self.rate_hz or _common_rate(*rates, *filter(None, [self.controller.rate_hz]))

    @property
    def outruns_ticks(self) -> bool:
        return bool(self.spacecraft and self.spacecraft.outruns(self.tick_rate_hz))

    @property
    def control_ticks(self) -> int:
        """The number of ticks from one run of the controller to the next."""
        return max(1, round(self.tick_rate_hz / (self.controller.rate_hz or math.inf)))

    @property
    def control_period_s(self) -> float:
        return self.control_ticks / self.tick_rate_hz

    @property
    def control_period_ns(self) -> int:
        return self.control_ticks * self.timeline.tick_ns

    @property
    def timeline(self) -> Timeline:
        rate = self.tick_rate_hz
        last_tick = max(1, math.ceil((self.duration_s or 0) * rate - 1e-6))
        return Timeline(self.epoch_ns, to_ns(1 / rate), last_tick)

    def samples_per_tick(self, sensor: str) -> float:
        return self.sensors[sensor].rate_hz / self.tick_rate_hz


@lru_cache(maxsize=64)
def _common_rate(*rates: float) -> float:
    ratios = [Fraction(rate / max(rates)).limit_denominator(10_000) for rate in rates]
    common = max(rates) * math.lcm(*(max(1, ratio.numerator) for ratio in ratios))
    return common if common <= _FASTEST_COMMON_HZ else max(rates)
