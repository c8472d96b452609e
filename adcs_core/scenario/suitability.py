"""Check that a scenario holds what an estimator needs."""

from collections.abc import Mapping

from adcs_core._parts import kinds
from adcs_core.scenario.estimation import Estimator
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.sensors import SensorBase
from adcs_core.scenario.states import States
from adcs_core.scenario.vehicle import Spacecraft
from adcs_core.signals import Quantity
from adcs_core.text import suggest

_SENSORS = {
    "attitude": "a star tracker",
    "sun": "a Sun sensor",
    "nadir": "an Earth sensor",
    "field": "a magnetometer",
    "rate": "a gyro",
}
_POINTED = ("attitude sensor", set(Quantity) - {Quantity.RATE})
_OWNERS = {
    "alignments_deg": _POINTED,
    "correlated_errors": _POINTED,
    "magnetometer_offsets": ("magnetometer", {Quantity.FIELD}),
    "magnetorquer_couplings": ("magnetometer", {Quantity.FIELD}),
    "bias_instabilities": ("gyro", {Quantity.RATE}),
    "time_offsets_s": ("sensor", set(Quantity)),
}


def check_estimator(
    settings: Estimator,
    key: str,
    sensors: Mapping[str, SensorBase],
    spacecraft: Spacecraft | None,
    *,
    has_orbit: bool,
) -> None:
    """`key` is where the settings stand in the scenario."""
    quantities = [sensor.quantity for sensor in sensors.values()]
    user, traits = f"the {settings.type} estimator", settings.traits
    if traits.uses_dynamics and not spacecraft:
        hint = "; mekf needs only the gyro" if Quantity.RATE in quantities else ""
        raise KeyProblem("spacecraft", f"is required by {user}{hint}")
    for measured in traits.inputs:
        if Quantity[measured.upper()] not in quantities:
            raise KeyProblem("sensors", f"must hold {_SENSORS[measured]} for {user}")
    needs_pairs = traits.merges_directions
    if (
        traits.is_stepwise
        and not can_fix_attitude(sensors)
        and (needs_pairs or not settings.initial)
    ):
        raise KeyProblem(
            "sensors",
            "cannot determine an attitude: add a star tracker, or two of Sun sensor, Earth sensor, "
            "magnetometer and GPS, "
            + ("or use ekf with" if needs_pairs else "or give")
            + f" {key}.initial",
        )
    if not has_orbit and settings.initial and settings.initial.frame == "orbit":
        raise KeyProblem("orbit", f"is required by {key}.initial.frame: orbit")
    if not has_orbit and settings.states.dipole:
        raise KeyProblem("orbit", f"is required by {key}.states.dipole")
    for name, sensor in sensors.items():
        if sensor.reads_angle and not (traits.measures_rate or traits.is_external):
            raise KeyProblem(f"sensors.{name}.reading", f"angle is for rate_ekf, not for {user}")
    _check_types(settings, f"{key}.states")
    _check_owners(settings.states, f"{key}.states", sensors)
    _check_body(settings.states, f"{key}.states", spacecraft)
    _check_wheels(settings, f"{key}.states", spacecraft)
    _check_alignments(settings, f"{key}.states.alignments_deg", sensors)


def can_fix_attitude(sensors: Mapping[str, SensorBase]) -> bool:
    quantities = {sensor.quantity for sensor in sensors.values()} - {Quantity.RATE}
    return Quantity.ATTITUDE in quantities or len(quantities) >= 2


def states_beyond(kind: str, states: States) -> dict[str, tuple[str, ...]]:
    """Return the states that a type of estimator cannot find, each with the types that can."""
    found = kinds.estimator.traits_of(kind).states
    return {
        name: tuple(part.name for part in kinds.estimator.parts() if name in part.traits.states)
        for name, value in states
        if value and name not in found
    }


def _check_types(settings: Estimator, key: str) -> None:
    if beyond := states_beyond(settings.type, settings.states):
        name, types = next(iter(beyond.items()))
        cure = " ".join(f"--set {key}.{each}=null" for each in beyond)
        raise KeyProblem(
            f"{key}.{name}",
            f"cannot be estimated by {settings.type}: use {' or '.join(types)}, or add {cure}",
        )


def _check_owners(states: States, key: str, sensors: Mapping[str, SensorBase]) -> None:
    """Each state of a sensor must name one of the right kind."""
    for state, (kind, quantities) in _OWNERS.items():
        owners = [name for name, sensor in sensors.items() if sensor.quantity in quantities]
        for name in getattr(states, state):
            if name not in owners:
                cure = f"; {suggest(name, owners)}" if owners else ""
                raise KeyProblem(f"{key}.{state}.{name}", f"is not the name of any {kind}{cure}")
    if states.gyro and Quantity.RATE not in (sensor.quantity for sensor in sensors.values()):
        raise KeyProblem(f"{key}.gyro", "needs a gyro among the sensors")
    if states.time_offsets_s.keys() == sensors.keys():
        raise KeyProblem(
            f"{key}.time_offsets_s", "must leave out one sensor, as the time reference"
        )


def _check_body(states: States, key: str, spacecraft: Spacecraft | None) -> None:
    if states.gyroless and not spacecraft:
        raise KeyProblem("spacecraft", f"is required by {key}.{states.gyroless[0]}")
    if states.acceleration and spacecraft:
        raise KeyProblem(f"{key}.acceleration", "is for a scenario with no spacecraft; use torque")
    if states.magnetorquer_couplings and not (spacecraft and spacecraft.magnetorquers):
        raise KeyProblem(f"{key}.magnetorquer_couplings", "needs spacecraft.magnetorquers")
    for name in states.oscillations:
        if not (name.isascii() and name.isidentifier()):
            raise KeyProblem(f"{key}.oscillations.{name}", "must be a name such as panel_1")


def _check_wheels(settings: Estimator, key: str, spacecraft: Spacecraft | None) -> None:
    states, wheels = settings.states, spacecraft.wheels if spacecraft else None
    if states.wheel_speeds and not (wheels and wheels.speed_noise_rad_s):
        raise KeyProblem(f"{key}.wheel_speeds", "needs spacecraft.wheels.speed_noise_rad_s")
    if states.wheels and not (spacecraft and spacecraft.rotors):
        raise KeyProblem(f"{key}.wheels", "needs spacecraft.wheels")
    if states.wheels and spacecraft and len(spacecraft.rotors) > spacecraft.wheel_span + 1:
        raise KeyProblem(f"{key}.wheels", "can be estimated with at most one redundant wheel")


def _check_alignments(settings: Estimator, key: str, sensors: Mapping[str, SensorBase]) -> None:
    pointed = [name for name, sensor in sensors.items() if sensor.quantity != Quantity.RATE]
    found = settings.states.alignments_deg
    gyro = settings.states.gyro
    has_gyro = settings.uses_gyro or (settings.traits.measures_rate and len(pointed) < len(sensors))
    is_anchored = has_gyro and (gyro is None or gyro.triangular)
    if found and len(found) == len(pointed) and not is_anchored:
        raise KeyProblem(key, "must leave out one sensor, which defines the body frame")
