"""The path that the analysis is linearised about: the spacecraft as designed, without noise."""

from typing import Any, TypeVar

from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import Section
from adcs_core.scenario.sensors import SensorBase
from adcs_core.scenario.vehicle import Pose, Truth

Kind = TypeVar("Kind", bound=Section)

_NOISE_SHARE = 1e-6  # the share of each sensor's noise that stays, or a tracker would appear stuck
_CALIBRATION = (
    *("offset_rad_s", "offset_nt", "correction", "asymmetry", "compensate_delay"),
    "albedo",
)
_NOISES = (
    *("noise_arcsec", "noise_deg", "noise_nt", "noise_percent", "noise_mm"),
    *("angle_random_walk_rad_per_rt_s", "rate_random_walk_rad_per_s_rt_s", "bias_sigma_rad_s"),
    "bias_instability_rad_s",
)


def nominal(scenario: Scenario) -> Scenario:
    """Remove each error that the flight code does not model. Noise, outages and limits stay."""
    settings, start = scenario.estimator, scenario.truth.initial
    truth = Truth(
        initial=start,
        gravity_gradient=settings.gravity_gradient,
        torque_noise_nm_per_rt_hz=scenario.truth.torque_noise_nm_per_rt_hz,
    )
    if settings.initial:  # the guess is right, and keeps its variance
        pose = {key: getattr(start, key) for key in Pose.model_fields}
        settings = _with(settings, initial=_with(settings.initial, **pose))
    # Samples come in order, and a long history takes longer to set up than a short run to simulate.
    settings = _with(settings, history_s=min(settings.history_s, 3 / scenario.tick_rate_hz))
    sensors = {name: _without_errors(sensor) for name, sensor in scenario.sensors.items()}
    orbit = scenario.orbit and _with(scenario.orbit, gnss=None)
    return _with(scenario, orbit=orbit, truth=truth, sensors=sensors, estimator=settings)


def left_out(scenario: Scenario) -> list[str]:
    """Name what `nominal` takes away, and the motion that no filter models."""
    twin = nominal(scenario)
    sections: dict[str, tuple[Section, Section]] = {"truth": (scenario.truth, twin.truth)}
    for name, sensor in scenario.sensors.items():
        sections[f"sensors.{name}.errors"] = sensor.errors, twin.sensors[name].errors
    wheels = scenario.craft.wheels
    unmodelled = {
        "orbit.gnss": scenario.gnss,
        "spacecraft.modes": scenario.craft.modes,
        "the imbalance of spacecraft.wheels": wheels and wheels.is_imbalanced,
    }
    return [
        f"{path}.{key}"
        for path, (given, kept) in sections.items()
        for key, value in given
        if value != getattr(kept, key)
    ] + [key for key, is_on in unmodelled.items() if is_on]


def quiet(scenario: Scenario) -> Scenario:
    """Take away the noise too. This is for truth and the sensors: a filter must still expect it."""
    craft = scenario.craft
    if craft.wheels:
        craft = _with(craft, wheels=_with(craft.wheels, speed_noise_rad_s=0.0))
    return _with(
        scenario,
        seed=0,
        spacecraft=craft,
        truth=_with(scenario.truth, torque_noise_nm_per_rt_hz=0.0),
        sensors={name: _without_noise(sensor) for name, sensor in scenario.sensors.items()},
    )


def _without_errors(sensor: SensorBase) -> SensorBase:
    """Remove the errors, and the corrections for those errors."""
    fields, errors = type(sensor).model_fields, sensor.errors
    dropouts = tuple(fault for fault in errors.faults if fault.type in ("dropout", "nan"))
    return _with(
        sensor,
        errors=_with(type(errors)(), outages_s=errors.outages_s, faults=dropouts),
        **{key: fields[key].default for key in _CALIBRATION if key in fields},
    )


def _without_noise(sensor: SensorBase) -> SensorBase:
    noises = {key: noise for key in _NOISES if (noise := getattr(sensor, key, None))}
    return _with(sensor, **{key: _scaled_down(noise) for key, noise in noises.items()})


def _scaled_down(noise: float | tuple[float, ...]) -> float | tuple[float, ...]:
    return (
        tuple(_NOISE_SHARE * each for each in noise)
        if isinstance(noise, tuple)
        else _NOISE_SHARE * noise
    )


def _with(section: Kind, **changes: Any) -> Kind:
    return section.model_copy(update=changes)
