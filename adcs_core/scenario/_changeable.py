"""Which keys may change during a run, and whose they are.

The schema imports this module, so a scenario is untyped here.
"""

from collections.abc import Iterator
from typing import Any

from adcs_core.scenario.guidance import BASE_ATTITUDE_KEYS
from adcs_core.signals import MAGNETORQUERS, THRUSTERS

CONTROLLER, GUIDANCE, ESTIMATOR, TRUTH = "controller", "guidance", "estimator", "truth"

_FILTER_KEYS = ("frequency_hz", "damping_ratio", "depth_db")
_GYRO_KEYS = ("rate_random_walk_rad_per_s_rt_s", "bias_instability_rad_s")


def changeable_keys(scenario: Any) -> dict[str, str]:
    """Map each key to its owner: one of the four above, or a simulated sensor's name."""
    keys = {f"{CONTROLLER}.{key}": CONTROLLER for key in _controller_keys(scenario)}
    if scenario.is_controlled:
        keys |= {f"{GUIDANCE}.{key}": GUIDANCE for key in ("type", *BASE_ATTITUDE_KEYS)}
    keys |= dict.fromkeys(_estimator_keys(scenario), ESTIMATOR)
    for name, sensor in scenario.sensors.items():
        if not sensor.topic:
            keys |= {f"sensors.{name}.errors.{key}": name for key in ("faults", "outages_s")}
    if scenario.rotors and not scenario.spacecraft.wheels.topic:
        keys["truth.wheels.faults"] = TRUTH
    return keys


def is_truth(key: str) -> bool:
    """Tell whether a changeable key is hidden from flight code."""
    words = key.split(".")
    return words[0] == TRUTH or (words[0] == "sensors" and words[2:3] == ["errors"])


def _controller_keys(scenario: Any) -> Iterator[str]:
    settings, traits = scenario.controller, scenario.controller.traits
    if not traits.commands or traits.is_external:
        return
    if "kp" in traits.tuned_by:
        yield from ("kp", "kd", "bandwidth_rad_s", "damping_ratio")
    if "weights" in traits.tuned_by:
        yield from (f"weights.{key}" for key in settings.weights.key_names())
    yield from _settings(settings)
    if traits.gains:
        yield from ("integral_time_s", "feed_forward")
    if traits.steers:
        yield from ("max_rate_deg_s", "acquired_deg")
        yield from (f"filters.{name}.{key}" for name in settings.filters for key in _FILTER_KEYS)
    if settings.torquer(scenario.craft) in (MAGNETORQUERS, THRUSTERS):
        yield "unloading_per_s"
    if settings.detumble:
        yield from (f"detumble.{key}" for key in settings.detumble.key_names())
    yield "safe_mode"


def _estimator_keys(scenario: Any) -> Iterator[str]:
    traits = scenario.estimator.traits
    if traits.is_external:
        return
    own = [*_settings(scenario.estimator), "valid_sigma_deg"]
    if traits.has_model:
        own += ["gate_sigma", "reacquire_after_s"]
        if scenario.spacecraft:
            own += ["torque_noise_nm_per_rt_hz", "inertia_sigma_percent"]
        elif traits.measures_rate:
            own += ["rate_walk_rad_per_s_rt_s"]
    yield from (f"{ESTIMATOR}.{key}" for key in own)
    for name, sensor in scenario.sensors.items():
        figures = (sensor.noise_key, *_GYRO_KEYS)
        stated = (key for key in figures if key in type(sensor).model_fields)
        yield from (f"sensors.{name}.{key}" for key in ("in_use", *stated))


def _settings(section: Any) -> Iterator[str]:
    """A plug-in that is not loaded has the settings that the scenario states."""
    part = section.REGISTRY.get(section.type)
    fields = part.settings.model_fields.items() if part else ()
    names = [field.alias or name for name, field in fields] or section.settings or ()
    return (f"settings.{name}" for name in names)
