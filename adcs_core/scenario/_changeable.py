"""Which keys may change during a run, and which node owns each.

The schema imports this module, so a scenario is untyped here.
"""

from collections.abc import Iterator
from typing import Any

from adcs_core.scenario.guidance import BASE_ATTITUDE_KEYS
from adcs_core.signals import MAGNETORQUERS, THRUSTERS

CONTROLLER, GUIDANCE, ESTIMATOR, TRUTH = "controller", "guidance", "estimator", "truth"

_ANGLE_KEYS = ("noise_arcsec", "noise_deg")
_GYRO_KEYS = ("rate_random_walk_rad_per_s_rt_s", "bias_instability_rad_s")


def changeable_keys(scenario: Any) -> dict[str, str]:
    """Map each key whose change would have an effect to its owner.

    The owner is one of the four names above, or the name of a simulated sensor.
    """
    return {key: owner for key, owner, has_effect in _keys(scenario) if has_effect}


def accepted_keys(scenario: Any) -> dict[str, str]:
    """Include keys with no effect, so that a run can be replayed with another estimator."""
    return {key: owner for key, owner, _ in _keys(scenario)}


def _keys(scenario: Any) -> Iterator[tuple[str, str, bool]]:
    yield from ((f"{CONTROLLER}.{key}", CONTROLLER, True) for key in _controller_keys(scenario))
    if scenario.is_controlled:
        yield from ((f"{GUIDANCE}.{key}", GUIDANCE, True) for key in ("type", *BASE_ATTITUDE_KEYS))
    is_internal = not scenario.estimator.traits.is_external
    yield from ((key, ESTIMATOR, is_internal and used) for key, used in _estimator_keys(scenario))
    for name, sensor in scenario.sensors.items():
        for key in ("faults", "outages_s"):
            yield f"sensors.{name}.errors.{key}", name, not sensor.topic
    if scenario.rotors:
        yield "truth.wheels.faults", TRUTH, not scenario.spacecraft.wheels.topic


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
        for name, item in settings.filters.items():
            keys = ["frequency_hz", "damping_ratio", *["depth_db"] * (item.type == "notch")]
            yield from (f"filters.{name}.{key}" for key in keys)
    if settings.torquer(scenario.craft) in (MAGNETORQUERS, THRUSTERS):
        yield "unloading_per_s"
    if settings.detumble:
        yield from (f"detumble.{key}" for key in settings.detumble.key_names())
    yield "safe_mode"


def _estimator_keys(scenario: Any) -> Iterator[tuple[str, bool]]:
    """Yield each key, and whether this estimator uses it."""
    traits = scenario.estimator.traits
    has_dynamics = bool(traits.has_model and scenario.spacecraft)
    own = dict.fromkeys(_settings(scenario.estimator), True) | {
        "torque_noise_nm_per_rt_hz": has_dynamics,
        "inertia_sigma_percent": has_dynamics,
        "rate_walk_rad_per_s_rt_s": traits.measures_rate and not has_dynamics,
        "gate_sigma": traits.has_model,
        "reacquire_after_s": traits.has_model,
        "valid_sigma_deg": True,
    }
    yield from ((f"{ESTIMATOR}.{key}", used) for key, used in own.items())
    for name, sensor in scenario.sensors.items():
        own = dict.fromkeys(_ANGLE_KEYS, False)  # of these two forms, it states one
        own |= dict.fromkeys(("in_use", sensor.noise_key, *_GYRO_KEYS), True)
        known = own.keys() & type(sensor).model_fields.keys()
        yield from ((f"sensors.{name}.{key}", used) for key, used in own.items() if key in known)


def _settings(section: Any) -> Iterator[str]:
    """A plug-in that is not loaded has the settings that the scenario states."""
    part = section.REGISTRY.get(section.type)
    fields = part.settings.model_fields.items() if part else ()
    names = [field.alias or name for name, field in fields] or section.settings or ()
    return (f"settings.{name}" for name in names)
