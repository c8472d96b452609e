"""The whole scenario: validated, and as truth and flight code each see it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, cast

from pydantic import ConfigDict, ValidationInfo, model_validator
from typing_extensions import Self

from adcs_core._navigated_almanac import NavigatedAlmanac
from adcs_core._parts.registry import Part
from adcs_core.almanac import Almanac, World
from adcs_core.events import ChangeWords
from adcs_core.scenario._changes import (
    Change,
    Stage,
    as_of,
    change_words,
    stages,
    with_change,
    without_truth,
)
from adcs_core.scenario._consistency import consistency_checks
from adcs_core.scenario._dispersions import in_own_units, realized
from adcs_core.scenario._gnss import GnssErrors
from adcs_core.scenario._migration import migrated
from adcs_core.scenario._pluggable import Pluggable
from adcs_core.scenario._scenario_keys import ScenarioKeys
from adcs_core.scenario.fields import Section
from adcs_core.scenario.vehicle import Truth
from adcs_core.units import ns_to_date


@dataclass(frozen=True)
class _Provenance:
    """Scenarios that say the same are equal, wherever they come from."""

    files: tuple[Path, ...] = field(default=(), compare=False)


class Scenario(ScenarioKeys):
    model_config = ConfigDict(defer_build=False)

    _provenance: _Provenance = _Provenance()

    @model_validator(mode="before")
    @classmethod
    def _up_to_date(cls, data: Any) -> Any:
        return migrated(data)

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
        """Return the checks across sections, in the order in which they must run."""
        return [cls._spell_out, *consistency_checks(sensors), cls._check_changes]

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

    def _check_changes(self) -> None:
        stages(self, check_from_s=0)

    @property
    def files(self) -> tuple[Path, ...]:
        """The file that it was loaded from, if any, and then those that this one extends."""
        return self._provenance.files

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

    @property
    def stages(self) -> list[Stage]:
        """What holds from each change on. Keep the list if it is needed often."""
        return stages(self)

    def as_of(self, time_ns: int) -> Self:
        """Return the scenario with the values in force at a time, and without `changes`."""
        return cast(Self, as_of(self, time_ns))

    def with_change(self, change: Change) -> Self:
        """Return a copy with one more change, in time order. Raises `InputError` if it is bad."""
        return cast(Self, with_change(self, change))

    @property
    def event_names(self) -> tuple[list[str], list[str], ChangeWords]:
        """What `describe` needs to put the scenario's events into words."""
        return list(self.sensors), list(self.guidance.timeline), change_words(self)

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
            name: sensor.model_copy(
                update={"errors": _default(type(sensor.errors))} | _unset(sensor)
            )
            for name, sensor in self.sensors.items()
        }
        changes: dict[str, Any] = {"truth": _default(Truth), "seed": 0, "sensors": sensors}
        changes["changes"] = without_truth(self)
        if self.orbit and self.gnss:
            gnss = self.gnss.model_copy(update={"errors": _default(GnssErrors)})
            changes["orbit"] = self.orbit.model_copy(update={"gnss": gnss})
        return self.model_copy(update=changes)


@cache
def _default(section: type[Section]) -> Section:
    """Sections are frozen and slow to build, so all scenarios share one with the defaults."""
    return section()


def _unset(sensor: Section) -> dict[str, Any]:
    """A plug-in sensor's settings describe its errors."""
    return {"settings": {}} if isinstance(sensor, Pluggable) else {}
