"""A filter's model as scenario keys, and the parameters in it that can be fitted."""

import math
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import getitem
from typing import Any, NamedTuple

from adcs_analysis._tuning.data import Data
from adcs_core.blocks import first_gyro
from adcs_core.scenario import Scenario
from adcs_core.scenario.estimation import Estimator
from adcs_core.scenario.sensors import Gyro
from adcs_core.scenario.vehicle import Spacecraft
from adcs_core.signals import WHEELS, Quantity

Path = tuple[str | int, ...]
Keys = dict[str, Any]  # nested, as in a scenario's file

STATES: Path = ("estimator", "states")
ACCELERATION: Path = (*STATES, "acceleration")
SPEED_NOISE: Path = ("spacecraft", "wheels", "speed_noise_rad_s")
_UNITS = {
    "noise_arcsec": "arcsec",
    "noise_deg": "°",
    "noise_nt": "nT",
    "noise_percent": "%",
    "noise_mm": "mm",
}


class Parameter(NamedTuple):
    """A number to fit. One step changes its logarithm by `scale`, or a linear one's value."""

    name: str
    unit: str
    paths: tuple[Path, ...]  # it is the first key, and any others keep their ratio to that
    is_amplitude: bool = True  # its square is a variance
    bounds: tuple[float, float] = (1e-25, 1e9)
    scale: float = 1.0
    is_linear: bool = False

    def coordinate(self, value: float) -> float:
        return (value if self.is_linear else math.log(value)) / self.scale


@dataclass(frozen=True)
class Model:
    stated: Scenario  # as the user gave it
    keys: Keys  # `sensors`, `estimator` and `spacecraft`, whole
    data: Data

    @cached_property
    def scenario(self) -> Scenario:
        sensors = {
            name: type(sensor).model_validate(self.keys["sensors"][name])
            for name, sensor in self.stated.sensors.items()
        }
        update = {"sensors": sensors, "estimator": Estimator.model_validate(self.keys["estimator"])}
        if self.stated.spacecraft:
            update["spacecraft"] = Spacecraft.model_validate(self.keys["spacecraft"])
        return self.stated.model_copy(update=update)

    def at(self, *path: str | int) -> Any:
        """Return a key's value, or None."""
        try:
            return reduce(getitem, path, self.keys)  # type: ignore[arg-type]
        except (KeyError, IndexError):
            return None

    def with_values(self, values: Mapping[Path, Any]) -> "Model":
        """None removes a key or a list's item. The item past a list's end is added."""
        keys = deepcopy(self.keys)
        for (*parents, last), value in values.items():
            parent: Any = keys
            for key, inner in zip(parents, [*parents[1:], last], strict=True):
                blank: Any = [] if isinstance(inner, int) else {}
                parent = parent[key] if isinstance(key, int) else parent.setdefault(key, blank)
            if isinstance(last, int):
                parent[last : last + 1] = [] if value is None else [deepcopy(value)]
            elif value is None:
                parent.pop(last, None)
            else:
                parent[last] = deepcopy(value)
        return replace(self, keys=keys)

    def value(self, parameter: Parameter) -> float:
        return float(self.at(*parameter.paths[0]))

    def moved(self, steps: Iterable[tuple[Parameter, float]]) -> "Model":
        values = {}
        for parameter, step in steps:
            value, change = self.value(parameter), step * parameter.scale
            new = value + change if parameter.is_linear else value * math.exp(change)
            new = min(max(new, parameter.bounds[0]), parameter.bounds[1])
            values[parameter.paths[0]] = new
            values |= {path: self.at(*path) * new / value for path in parameter.paths[1:]}
        return self.with_values(values)

    @cached_property
    def parameters(self) -> list[Parameter]:
        """A noise level of zero is not part of the model."""
        parameters = [] if self.is_gyro_driven else [*self._motion_parameters()]
        for name in self.sensors:
            parameters += self._sensor_parameters(name)
        return [
            parameter
            for parameter in parameters
            if parameter.is_linear or self.value(parameter) > 0
        ]

    @property
    def sensors(self) -> list[str]:
        """The sensors whose samples the filter uses."""
        if self.is_gyro_driven:
            return [*self.data.withheld, first_gyro(self.stated)[0]]
        return [name for name in self.stated.sensors if name in self.data.rows]

    @property
    def fastest(self) -> str:
        return min(self.sensors, key=self.data.period_s)

    @property
    def is_gyro_driven(self) -> bool:
        return bool(self.at("estimator", "type") == "mekf")

    @property
    def process_noise(self) -> Parameter:
        if self.is_gyro_driven:
            return next(self._sensor_parameters(first_gyro(self.stated)[0]))
        if self.stated.spacecraft:
            return Parameter(
                "torque noise", "N m/√Hz", (("estimator", "torque_noise_nm_per_rt_hz"),)
            )
        return Parameter("rate walk", "rad/s/√s", (("estimator", "rate_walk_rad_per_s_rt_s"),))

    def _motion_parameters(self) -> Iterator[Parameter]:
        yield self.process_noise
        if self.stated.spacecraft:
            path = ("estimator", "inertia_sigma_percent")
            yield Parameter("inertia error", "%", (path,), bounds=(1e-9, 100))
        if self.at(*STATES, "torque"):
            paths = tuple((*STATES, "torque", key) for key in ("walk_nm_per_rt_s", "sigma_nm"))
            yield Parameter("torque walk", "N m/√s", paths)
        if self.at(*ACCELERATION):
            yield Parameter("acceleration", "rad/s²", ((*ACCELERATION, "sigma_rad_s2"),))
            yield self._time_constant(self.fastest, "acceleration", ACCELERATION)
        if WHEELS in self.data.rows:
            yield Parameter("tachometer noise", "rad/s", (SPEED_NOISE,))
        for name, mode in self.at(*STATES, "oscillations").items():
            at = (*STATES, "oscillations", name)
            frequency, damping = (*at, "frequency_hz"), (*at, "damping_ratio")
            yield Parameter(
                f"{name} frequency", "Hz", (frequency,), False, (2e-4, 1000), scale=0.03
            )
            yield Parameter(f"{name} damping ratio", "", (damping,), False, (1e-4, 0.7))
            for axis, label in enumerate("xyz"):
                yield Parameter(
                    f"{name} amplitude {label}", "arcsec", ((*at, "sigma_arcsec", axis),)
                )
            for row, column in _ENTRIES if "forcing" in mode else ():
                label, entry = "xyz"[row] + "xyz"[column], (*at, "forcing", row, column)
                yield Parameter(
                    f"{name} forcing {label}", "", (entry,), False, (-50, 50), 0.3, True
                )

    def _sensor_parameters(self, name: str) -> Iterator[Parameter]:
        sensor, own = self.stated.sensors[name], ("sensors", name)
        noise, unit = (*own, sensor.noise_key), _UNITS.get(sensor.noise_key, "")
        if isinstance(sensor, Gyro):
            yield Parameter(f"{name} angle random walk", "rad/√s", (noise,))
            walk = (*own, "rate_random_walk_rad_per_s_rt_s")
            yield Parameter(f"{name} rate random walk", "rad/s/√s", (walk,))
            if not self.is_gyro_driven:
                yield Parameter(f"{name} readout noise", "rad", ((*own, "readout_noise_rad"),))
        elif not isinstance(self.at(*noise), list):
            most = 15 if unit == "%" else 1e3  # as the schema allows
            yield Parameter(f"{name} noise", unit, (noise,), bounds=(1e-9, most))
        elif sensor.quantity in (Quantity.ATTITUDE, Quantity.FIELD):
            for axis, label in enumerate("xyz"):
                yield Parameter(f"{name} noise {label}", unit, ((*noise, axis),))
        else:  # One direction cannot tell its axes apart.
            yield Parameter(f"{name} noise", unit, tuple((*noise, axis) for axis in range(3)))

        for term in range(len(self.at(*STATES, "correlated_errors", name) or ())):
            label, at = (
                f"{name} correlated error {term + 1}",
                (*STATES, "correlated_errors", name, term),
            )
            x, y, z = ((*at, "sigma_arcsec", axis) for axis in range(3))
            if sensor.quantity == Quantity.ATTITUDE:
                yield Parameter(f"{label} across", "arcsec", (x, y))
                yield Parameter(f"{label} about z", "arcsec", (z,))
            else:
                yield Parameter(label, "arcsec", (x, y, z))
            yield self._time_constant(name, label, at)
        for state, label, key, unit in _DRIFTS:
            if self.at(*STATES, state, name, "correlation_time_s"):
                yield Parameter(f"{name} {label}", unit, ((*STATES, state, name, key),))
                yield self._time_constant(name, f"{name} {label}", (*STATES, state, name))

    def _time_constant(self, sensor: str, label: str, at: Path) -> Parameter:
        """A time constant under one sample means white noise, and a very long one a constant."""
        bounds = (self.data.period_s(sensor), 10 * self.data.duration_s)
        return Parameter(f"{label} time", "s", ((*at, "correlation_time_s"),), False, bounds)


_ENTRIES = [(row, column) for row in range(3) for column in range(3)]
_DRIFTS = (
    ("bias_instabilities", "bias instability", "sigma_rad_s", "rad/s"),
    ("magnetometer_offsets", "offset drift", "sigma_nt", "nT"),
)


def keys_of(scenario: Scenario) -> Keys:
    sections = {"sensors", "estimator", "spacecraft"}
    keys = scenario.model_dump(mode="json", include=sections, exclude_none=True)
    for mode in keys["estimator"]["states"]["oscillations"].values():
        if not any(map(any, mode["forcing"])):
            del mode["forcing"]
    return keys


def kinds_of(scenario: Scenario, data: Data) -> list[str]:
    """Return the filters to try: one with a rate state, and then any that a gyro can drive."""
    gyros = {name: s for name, s in scenario.sensors.items() if isinstance(s, Gyro)}
    kinds = ["ekf" if scenario.spacecraft and not gyros else "rate_ekf"]
    has_rates = gyros and not any(gyro.reads_angle for gyro in gyros.values())
    return [*kinds, "mekf"] if has_rates and next(iter(gyros)) in data.rows else kinds


def first_model(scenario: Scenario, data: Data, kind: str) -> Model:
    """Return the input with this type of filter, and with the states that it can keep."""
    known = Estimator(type=kind).traits.states
    values: dict[Path, Any] = {("estimator", "type"): kind, ("estimator", "monitor"): None}
    for state, value in scenario.estimator.states:
        if value and state not in known:
            values[(*STATES, state)] = None
    for name, rows in data.rows.items():
        if name in scenario.sensors and rows["values"][:, 4:].any():  # these would override ours
            values["sensors", name, "covariance"] = "scenario"
    return Model(scenario, keys_of(scenario), data).with_values(values)


def differences(old: Keys, new: Keys) -> Keys:
    """Return the keys that a file which extends `old` must have to give `new`."""
    changes: Keys = {}
    for key in old | new:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            if inner := differences(before, after):
                changes[key] = inner
        elif before != after:
            changes[key] = after
    return changes
