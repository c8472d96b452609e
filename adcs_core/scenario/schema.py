"""The whole scenario, and the checks that span its sections."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timezone
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator
from typing_extensions import Self

from adcs_core._navigated_almanac import NavigatedAlmanac
from adcs_core._parts.registry import Part
from adcs_core.almanac import Almanac, World
from adcs_core.duty import DutyCycle
from adcs_core.errors import InputError
from adcs_core.events import ChangeWords
from adcs_core.scenario._changes import MOST_CHANGES, Change, Stage, stages, without_truth
from adcs_core.scenario._dispersions import in_own_units, realized
from adcs_core.scenario._gnss import Gnss, GnssErrors
from adcs_core.scenario._migration import migrated
from adcs_core.scenario._orbit import Orbit
from adcs_core.scenario._pluggable import Pluggable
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
from adcs_core.signals import GNSS, MAGNETORQUERS, THRUSTERS, WHEELS, Quantity
from adcs_core.units import date_to_ns, ns_to_date, to_ns
from adcs_core.vec import Vec

# A sensor's name becomes a node, a topic and a file, beside these.
_RESERVED_NAMES = {
    "truth",
    "estimate",
    "parameters",
    "estimator",
    "controller",
    "recorder",
    "player",
    "reference",
    WHEELS,
    MAGNETORQUERS,
    THRUSTERS,
}
_SENSOR_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,63}")
_FASTEST_COMMON_HZ = 200


@dataclass(frozen=True)
class _Provenance:
    """Scenarios that say the same are equal, wherever they come from."""

    files: tuple[Path, ...] = field(default=(), compare=False)


class Scenario(Section):
    format_version: Literal[2] = 2
    """The version of this format. A file that states 1 [keeps its meaning](development.md)."""
    name: str = "scenario"
    """Shown in tables and reports; the file's name if left out. Not inherited."""
    description: str = ""
    """One line for `adcs list` and the report. Not inherited."""
    seed: Whole = 1
    """Fixes every random number of a run."""
    duration_s: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    """Length of a run. A simulation needs it."""
    rate_hz: Rate | None = None
    """Ticks a second. By default the least multiple of every sensor's rate and the controller's,
    if that is at most 200 Hz, and otherwise the fastest of them."""
    epoch: datetime = datetime(2005, 5, 5, 12, tzinfo=timezone.utc)
    """When a simulation starts and the orbit is as stated. UTC unless it names an offset. With
    `orbit.tle` the default is the epoch of the elements, and with `orbit.oem` its start."""
    orbit: Orbit | None = None
    environment: Environment = Environment()
    spacecraft: Spacecraft | None = None
    truth: Truth = Truth()
    sensors: Annotated[dict[str, Sensor], Field(min_length=1, max_length=32)]
    estimator: Estimator = Field(default_factory=Estimator)
    calibration: Calibration = Calibration()
    guidance: Guidance = Field(default_factory=Guidance)
    controller: Controller = Field(default_factory=lambda: Controller(type="none"))
    reference: Reference = Reference()
    """The attitude that a replay is compared with."""
    metrics: Metrics = Metrics()
    requirements: Requirements = Requirements()
    changes: Annotated[tuple[Change, ...], Field(max_length=MOST_CHANGES)] = ()
    """A list of [changes](changes.md) during the run: planned, or as they were made live."""

    _provenance: _Provenance = _Provenance()

    @model_validator(mode="before")
    @classmethod
    def _up_to_date(cls, data: Any) -> Any:
        return migrated(data)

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

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        context = info.context or {}
        if "files" in context:
            self._provenance = _Provenance(context["files"])
        for check in (*self.checks(self.sensors), *context.get("checks", ())):
            check(self)
        return self

    @classmethod
    def checks(cls, sensors: Iterable[str]) -> list[Callable[["Scenario"], None]]:
        """Return those that span sections, one by one, so that each can add to one message."""
        return [
            cls._spell_out,
            *(partial(cls._check_sensor, name=name) for name in sensors),
            lambda self: self._check_estimator("estimator", self.estimator),
            cls._check_sensors_in_use,
            lambda self: self._check_estimator("calibration.estimator", self.calibration.estimator),
            cls._check_guidance,
            cls._check_timing,
            cls._check_actuators,
            lambda self: self.requirements.check_against(self.guidance, self.metrics),
            cls._check_changes,
        ]

    def _spell_out(self) -> None:
        """Replace the shorthands that depend on other sections by the keys that follow."""
        if self.orbit:
            if "epoch" not in self.model_fields_set and (own_ns := self.orbit.own_epoch_ns):
                object.__setattr__(self, "epoch", ns_to_date(own_ns))
            self._restate(orbit=self.orbit.dated(self.epoch_ns))
        if (world := self.truth.world).orbit:
            world = world.restated(orbit=world.orbit.dated(self.epoch_ns))
            self._restate(truth=self.truth.restated(world=world))
        if self.truth.dispersions.numbers:
            self._restate(truth=self.truth.restated(dispersions=in_own_units(self)))
        if self.spacecraft and "controller" in self.model_fields_set:
            self._restate(controller=self.controller.with_gains(self.spacecraft.inertia_kg_m2))

    def require(self, key: str, user: str) -> None:
        if not self.gives(key):
            raise KeyProblem(key, f"is required by {user}")

    def pluggable(self) -> Iterator[tuple[str, Pluggable]]:
        """Yield each section that names a part of a registry, with its key."""
        sections: dict[str, Any] = {
            key: getattr(self, key) for key in ("estimator", "controller", "guidance")
        }
        for key, named in (
            ("sensors", self.sensors),
            ("guidance.timeline", self.guidance.timeline),
            ("truth.disturbances", self.truth.disturbances),
        ):
            sections |= {f"{key}.{name}": section for name, section in named.items()}
        return ((key, item) for key, item in sections.items() if isinstance(item, Pluggable))

    def check_parts(self, keys: str | tuple[str, ...] = "") -> None:
        """Raise `KeyProblem` for a plug-in that is not loaded: any, or one under these keys."""
        for key, section in self.pluggable():
            if key.startswith(keys) and not getattr(section, "topic", None):
                section.check_loaded(key)

    @property
    def plugins(self) -> list[Part[Any]]:
        """The users' parts that it names, as far as they are loaded."""
        parts = (section.REGISTRY.get(section.type) for _, section in self.pluggable())
        return [part for part in parts if part and not part.is_builtin]

    def _check_sensor(self, name: str) -> None:
        sensor = self.sensors[name]
        if name in _RESERVED_NAMES or (name == GNSS and self.gnss):
            raise KeyProblem(f"sensors.{name}", "is a name that the graph uses itself")
        if not _SENSOR_NAME.fullmatch(name):
            raise KeyProblem(
                f"sensors.{name}",
                "must be a ROS name: a letter, then letters, digits and single underscores",
            )
        if self.rate_hz and sensor.rate_hz > self.rate_hz:
            raise KeyProblem(
                f"sensors.{name}.rate_hz", f"exceeds the scenario's rate_hz, {self.rate_hz:g}"
            )
        if sensor.rate_hz < 1e-3:
            raise KeyProblem(f"sensors.{name}.rate_hz", "must be at least 0.001")
        if sensor.needs_orbit or self.environment.needs_orbit_for(sensor.quantity):
            self.require("orbit", f"the sensor {name}")

    def _check_estimator(self, key: str, settings: Estimator | None) -> None:
        if settings:
            has_orbit = self.gives("orbit")
            check_estimator(settings, key, self.sensors, self.spacecraft, has_orbit=has_orbit)

    def can_do_without(self, sensors: Collection[str]) -> bool:
        """Tell whether the estimator has enough in the other sensors."""
        others = {name: sensor for name, sensor in self.sensors.items() if name not in sensors}
        has_orbit = self.gives("orbit")
        try:
            check_estimator(self.estimator, "", others, self.spacecraft, has_orbit=has_orbit)
        except KeyProblem:
            return False
        return bool(others)

    def _check_sensors_in_use(self) -> None:
        unused = [name for name, sensor in self.sensors.items() if not sensor.in_use]
        if unused and not self.can_do_without(unused):
            raise KeyProblem(
                f"sensors.{unused[-1]}.in_use",
                f"must be true, since {self.estimator.type} cannot do without "
                f"{' and '.join(unused)}",
            )

    def _check_changes(self) -> None:
        stages(self, check_from_s=0)

    @property
    def stages(self) -> list[Stage]:
        """What holds from each change on. Keep the list if it is needed often."""
        return stages(self)

    def as_of(self, time_ns: int) -> Self:
        """Return the scenario with the values in force at a time, and without `changes`."""
        begun = [stage.scenario for stage in self.stages if stage.time_ns <= time_ns]
        return begun[-1] if begun else self.model_copy(update={"changes": ()})

    def with_change(self, change: Change) -> Self:
        """Return it with one more, in time order. Raises `InputError` with the reason."""
        if len(self.changes) >= change.most_before:
            raise InputError(f"the run has had {len(self.changes)} changes, and takes no more")
        changes = tuple(sorted((*self.changes, change), key=lambda item: item.at_s))
        changed = self.model_copy(update={"changes": changes})
        try:
            stages(changed, check_from_s=change.at_s)
        except KeyProblem as problem:
            culprit = changes[int(problem.key.partition(".")[2])]
            later = f"it spoils the change at {culprit.at_s:g} s: " * (culprit is not change)
            raise InputError(f"{later}{problem}") from None
        return changed

    @property
    def event_names(self) -> tuple[list[str], list[str], ChangeWords]:
        """What `describe` needs to put its events into words."""
        changes = {(s.time_ns, i.owner): s.words(i.owner) for s in self.stages for i in s.settings}
        return list(self.sensors), list(self.guidance.timeline), changes

    def _check_guidance(self) -> None:
        if not self.is_controlled:
            return
        self.require("spacecraft", "the controller")
        if self.guidance.needs_orbit:
            self.require("orbit", "the controller, unless its guidance is inertial")
        self.guidance.check_against(self.orbit, self.craft, self.sensors, self.controller)

    def _check_timing(self) -> None:
        if self.is_controlled:
            self.controller.check_timing(self.tick_rate_hz)

    def _check_actuators(self) -> None:
        if not self.is_controlled:
            return
        self.controller.check_actuators(self.craft, self.control_period_s)
        if not self.fires_rods:
            return
        if self.environment.needs_orbit_for(Quantity.FIELD):
            self.require("orbit", "the magnetorquers")
        quantities = {sensor.quantity for sensor in self.sensors.values()}
        if self.controller.detumbling and Quantity.FIELD not in quantities:
            raise KeyProblem("sensors", "must hold a magnetometer to detumble with magnetorquers")

    @property
    def files(self) -> tuple[Path, ...]:
        """The file that it was loaded from, if any, and then those that this one extends."""
        return self._provenance.files

    @property
    def gnss(self) -> Gnss | None:
        return self.orbit.gnss if self.orbit else None

    @property
    def states_orbit(self) -> bool:
        """Whether it has an orbit apart from what a GNSS receiver gives."""
        return bool(self.orbit and self.orbit.is_stated)

    @property
    def has_own_orbit(self) -> bool:
        """Whether flight code's orbit or time differs from truth's, and its target with them."""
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
        """Whether anything senses the magnetic field or is turned by it."""
        sensed = any(sensor.quantity == Quantity.FIELD for sensor in self.sensors.values())
        return sensed or self.is_magnetic

    @property
    def is_magnetic(self) -> bool:
        """Whether the field turns the body, as far as this scenario knows or suspects."""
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

    def almanac(self) -> Almanac:
        return Almanac(self.world)

    def flight_almanac(self) -> Almanac:
        """Return flight code's. With a GNSS receiver, its navigator must be given the fixes."""
        world = self.for_flight().world
        return NavigatedAlmanac(world, self.gnss.receiver) if self.gnss else Almanac(world)

    @property
    def world(self) -> World:
        """The models of orbit, Sun, field and air. Flight code's is `for_flight().world`."""
        orbit = self.orbit.starting(self.epoch_ns) if self.orbit else None
        # A plug-in of truth may read anything.
        sensors = (sensor for sensor in self.sensors.values() if isinstance(sensor, Pluggable))
        has_plugins = bool(orbit and (self.truth.disturbances or any(sensors)))
        stated = self.environment.world(
            orbit,
            with_field=self.uses_field or has_plugins,
            with_air=self.truth.drag or has_plugins,
            with_moon=any(sensor.sees_moon for sensor in self.sensors.values()),
        )
        return self.truth.world.applied_to(stated, self.environment, self.epoch_ns, self.seed)

    def realized(self) -> Self:
        """Return the scenario with this seed's draws in place of the dispersed numbers."""
        return realized(self)

    def for_flight(self) -> Self:
        """Return what flight code may know: nothing of truth, the seed or the sensors' errors."""
        sensors = {
            name: sensor.model_copy(update={"errors": type(sensor.errors)()} | _unset(sensor))
            for name, sensor in self.sensors.items()
        }
        changes: dict[str, Any] = {"truth": Truth(), "seed": 0, "sensors": sensors}
        changes["changes"] = without_truth(self)
        if self.orbit and self.gnss:
            gnss = self.gnss.model_copy(update={"errors": GnssErrors()})
            changes["orbit"] = self.orbit.model_copy(update={"gnss": gnss})
        return self.model_copy(update=changes)


@lru_cache(maxsize=64)
def _common_rate(*rates: float) -> float:
    ratios = [Fraction(rate / max(rates)).limit_denominator(10_000) for rate in rates]
    common = max(rates) * math.lcm(*(max(1, ratio.numerator) for ratio in ratios))
    return common if common <= _FASTEST_COMMON_HZ else max(rates)


def _unset(sensor: Section) -> dict[str, Any]:
    """A plug-in sensor's settings describe its errors."""
    return {"settings": {}} if isinstance(sensor, Pluggable) else {}
