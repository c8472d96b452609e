"""Check that the sections of a scenario agree with each other."""

import re
from collections.abc import Callable, Iterable
from functools import partial

from adcs_core.scenario._scenario_keys import ScenarioKeys
from adcs_core.scenario.estimation import Estimator
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.suitability import check_estimator
from adcs_core.signals import GNSS, MAGNETORQUERS, THRUSTERS, WHEELS, Quantity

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


def consistency_checks(sensors: Iterable[str]) -> list[Callable[[ScenarioKeys], None]]:
    """Each raises `KeyProblem`. They are separate so that one message can list every mistake."""
    return [
        *(partial(_check_sensor, name=name) for name in sensors),
        lambda keys: _check_estimator(keys, "estimator", keys.estimator),
        _check_sensors_in_use,
        lambda keys: _check_estimator(keys, "calibration.estimator", keys.calibration.estimator),
        _check_guidance,
        _check_timing,
        _check_actuators,
        lambda keys: keys.requirements.check_against(keys.guidance, keys.metrics),
    ]


def _check_sensor(scenario: ScenarioKeys, name: str) -> None:
    sensor = scenario.sensors[name]
    if name in _RESERVED_NAMES or (name == GNSS and scenario.gnss):
        raise KeyProblem(f"sensors.{name}", "is a name that the graph uses itself; choose another")
    if not _SENSOR_NAME.fullmatch(name):
        raise KeyProblem(
            f"sensors.{name}",
            "must be a ROS name: a letter, then letters, digits and single underscores",
        )
    if scenario.rate_hz and sensor.rate_hz > scenario.rate_hz:
        raise KeyProblem(
            f"sensors.{name}.rate_hz", f"exceeds the scenario's rate_hz, {scenario.rate_hz:g}"
        )
    if sensor.rate_hz < 1e-3:
        raise KeyProblem(f"sensors.{name}.rate_hz", "must be at least 0.001")
    if sensor.needs_orbit or scenario.environment.needs_orbit_for(sensor.quantity):
        scenario.require("orbit", f"the sensor {name}")


def _check_estimator(scenario: ScenarioKeys, key: str, settings: Estimator | None) -> None:
    if settings:
        has_orbit = scenario.gives("orbit")
        check_estimator(settings, key, scenario.sensors, scenario.spacecraft, has_orbit=has_orbit)


def _check_sensors_in_use(scenario: ScenarioKeys) -> None:
    unused = [name for name, sensor in scenario.sensors.items() if not sensor.in_use]
    if unused and not scenario.can_do_without(unused):
        raise KeyProblem(
            f"sensors.{unused[-1]}.in_use",
            f"must be true, since {scenario.estimator.type} cannot work without "
            f"{' and '.join(unused)}",
        )


def _check_guidance(scenario: ScenarioKeys) -> None:
    if not scenario.is_controlled:
        return
    scenario.require("spacecraft", "the controller")
    if scenario.guidance.needs_orbit:
        scenario.require("orbit", "the controller, unless its guidance is inertial")
    scenario.guidance.check_against(
        scenario.orbit, scenario.craft, scenario.sensors, scenario.controller
    )


def _check_timing(scenario: ScenarioKeys) -> None:
    if scenario.is_controlled:
        scenario.controller.check_timing(scenario.tick_rate_hz)


def _check_actuators(scenario: ScenarioKeys) -> None:
    if not scenario.is_controlled:
        return
    scenario.controller.check_actuators(scenario.craft, scenario.control_period_s)
    if not scenario.fires_rods:
        return
    if scenario.environment.needs_orbit_for(Quantity.FIELD):
        scenario.require("orbit", "the magnetorquers")
    quantities = {sensor.quantity for sensor in scenario.sensors.values()}
    if scenario.controller.detumbling and Quantity.FIELD not in quantities:
        raise KeyProblem("sensors", "must hold a magnetometer to detumble with magnetorquers")
