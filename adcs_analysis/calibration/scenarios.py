"""Choose the calibrating filter, and put what it finds back into a scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from adcs_analysis._numbers import significant
from adcs_core import blocks, mat, quat, vec
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario
from adcs_core.scenario.document import to_yaml
from adcs_core.scenario.estimation import Calibration
from adcs_core.scenario.judging import Requirements
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC
from adcs_core.vec import Vec
from adcs_io._authorship import with_checksum
from adcs_sim.sensors import true_misalignment

Changes = dict[str, Any]  # nested, as in a scenario's file
Values = Mapping[str, Vec]  # by block

_ALIGNMENT_SIGMA_DEG = 1.0
_NO_SPREAD = 1e-30
_CONSTANTS = ("inertia", "wheels", "gyro", "alignments_deg")  # a dipole may change, so it stays
_NOTHING = "has no constant to calibrate; it needs a gyro, a second tracker or a spacecraft"


def calibrating(scenario: Scenario) -> Scenario:
    """Return the scenario with the calibrating filter as its estimator."""
    settings = scenario.calibration.estimator or scenario.estimator
    passes = Calibration(passes=scenario.calibration.passes)
    limits = scenario.requirements.calibration
    judged = Requirements(knowledge_deg=limits.knowledge_deg, calibration=limits)
    update = {"estimator": settings, "calibration": passes, "requirements": judged}
    chosen = scenario.model_copy(update=update)
    if takes_defaults(scenario):
        chosen = changed(chosen, {"estimator": _everything(chosen)})
    if not any(block.is_constant for block in blocks.blocks_of(chosen)):
        raise InputError(f"{scenario.name}: {_NOTHING}")
    return chosen


def takes_defaults(scenario: Scenario) -> bool:
    """Tell whether it names no constant to find. Other states may come of a tuning."""
    states = (scenario.calibration.estimator or scenario.estimator).states
    return not any(getattr(states, key) for key in (*_CONSTANTS, "dipole"))


def without_constants(scenario: Scenario) -> Scenario:
    """Return the calibrating filter as it would run on the stated constants, learning none."""
    states = dict.fromkeys((*_CONSTANTS, "dipole"))
    return changed(calibrating(scenario), {"estimator": {"states": states, "noise_schedule": None}})


def inertia_priors(scenario: Scenario) -> Changes:
    size = mat.trace(scenario.craft.inertia_kg_m2) / 3
    return {"moments_sigma_kg_m2": 0.1 * size, "products_sigma_kg_m2": 0.05 * size}


def _everything(scenario: Scenario) -> Changes:
    """The last tracker defines the body frame."""
    trackers = [name for name, s in scenario.sensors.items() if s.quantity == Quantity.ATTITUDE]
    states: Changes = {"alignments_deg": dict.fromkeys(trackers[:-1], _ALIGNMENT_SIGMA_DEG)}
    if scenario.estimator.uses_gyro or blocks.measured_gyros(scenario):
        return {"states": states | {"gyro": {}}}
    if not scenario.spacecraft:
        return {"states": states}
    craft, states["inertia"] = scenario.craft, inertia_priors(scenario)
    if craft.wheels and 0 < len(craft.rotors) <= craft.wheel_span + 1:
        states |= {"wheels": {}, "wheel_speeds": craft.wheels.speed_noise_rad_s > 0}
    if scenario.orbit:
        states["dipole"] = {}
    return {
        "type": "ekf",
        "settings": None,
        "states": states,
        "noise_schedule": [[210, 100], [390, 10]],
    }


def holding_body(scenario: Scenario) -> Scenario:
    """Keep the inertia and the wheels as stated. Without rotations, the filter would fit noise."""
    states = scenario.estimator.states.model_dump(include={"inertia", "wheels"}, exclude_none=True)
    held = {name: dict.fromkeys(spreads, _NO_SPREAD) for name, spreads in states.items()}
    return changed(scenario, {"estimator": {"states": held}})


def calibrated(scenario: Scenario, changes: Changes) -> Scenario:
    return changed(scenario, combined(changes, _freezing(scenario)))


def calibrated_yaml(scenario: Scenario, parent: str, changes: Changes) -> str:
    """Return the calibrated scenario as a file that extends the original."""
    calibrated(scenario, changes)  # never write what cannot be run
    head = {"description": f"{scenario.name}, calibrated", "extends": parent}
    remark = "# Written by adcs calibrate.\n"
    if "truth" in changes or any("errors" in s for s in changes.get("sensors", {}).values()):
        remark += "# The keys under truth and errors keep the simulated spacecraft as it was.\n"
    return with_checksum(remark + to_yaml(head | combined(changes, _freezing(scenario))))


def _freezing(scenario: Scenario) -> Changes:
    """If the estimator in flight is the one that found the constants, it now knows them."""
    settings = scenario.estimator
    states = {key: None for key in _CONSTANTS if getattr(settings.states, key)}
    if scenario.calibration.estimator or not states:
        return {}
    schedule = {"noise_schedule": None} if settings.noise_schedule else {}
    return {"estimator": {"states": states, **schedule}}


def changed(scenario: Scenario, changes: Changes) -> Scenario:
    try:
        return Scenario.model_validate(
            _merged(scenario.model_dump(mode="json", exclude_none=True), changes)
        )
    except ValidationError as failure:
        error = failure.errors()[0]
        place, problem = (
            ".".join(map(str, error["loc"])),
            error["msg"].removeprefix("Value error, "),
        )
        raise RunError(
            f"the calibration gave an invalid value: {place} {problem}. Check the data's "
            "conventions, or narrow the priors in estimator.states"
        ) from None


def combined(first: Changes, then: Changes) -> Changes:
    """Return both as one set of changes, in which a key may still be removed."""
    return first | {
        key: combined(first.get(key) or {}, value) if isinstance(value, dict) else value
        for key, value in then.items()
    }


def _merged(base: Changes, changes: Changes) -> Changes:
    merged = base | {
        key: _merged(base.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }
    return {key: value for key, value in merged.items() if value is not None}


def news(known: Changes, changes: Changes) -> Changes:
    """Round to nine digits, and leave out what then says nothing new."""
    new = {}
    for key, value in changes.items():
        if isinstance(value, dict):
            new[key] = news(known.get(key, {}), value)
        elif not np.allclose(value, known[key], rtol=1e-9, atol=1e-15):
            new[key] = np.vectorize(lambda number: significant(number, 9))(value).tolist()
    return {key: value for key, value in new.items() if value}


def as_changes(scenario: Scenario, values: Values, *, keeps_truth: bool) -> Changes:
    """Return the keys that state these values. Alignments count from the scenario's mountings.

    Truth is stated relative to what flight code knows. With `keeps_truth`, it is restated so that
    a simulation has the same spacecraft as before.
    """
    sensors: Changes = {}
    if blocks.GYRO_ASYMMETRY in values:
        sensors[blocks.first_gyro(scenario)[0]] = {
            "correction": np.transpose([values[name] for name in blocks.GYRO_COLUMNS]),
            "asymmetry": values[blocks.GYRO_ASYMMETRY],
        }
    for name, sensor in scenario.sensors.items():
        if turn := values.get(blocks.alignment_name(name)):
            mounting = quat.multiply(quat.from_rotation_vector(turn), sensor.mounting_xyzw)
            sensors[name] = {"mounting_xyzw": mounting}
    data = scenario.model_dump(mode="json", exclude_none=True)
    changes = news(data, {"spacecraft": _body(values), "sensors": sensors})
    real = scenario.realized() if keeps_truth else scenario
    settled: Changes = {}
    for name, keys in changes.get("sensors", {}).items():
        has_error = keeps_truth or any(scenario.sensors[name].errors.misalignment_arcsec)
        if has_error and "mounting_xyzw" in keys:
            keys["errors"] = _kept_mounting(real, name, quat.of(keys["mounting_xyzw"]))
            settled |= dict.fromkeys(_dispersions_of_mounting(scenario, name))
    truth = _unstated(changes.get("spacecraft", {}), data.get("spacecraft", {}), data["truth"])
    if settled:  # their draws are now part of the stated errors
        truth["dispersions"] = {"numbers": settled}
    return changes | ({"truth": truth} if truth and keeps_truth else {})


def _body(values: Values) -> Changes:
    body: Changes = {}
    if blocks.MOMENTS in values:
        (xx, yy, zz), (xy, xz, yz) = values[blocks.MOMENTS], values[blocks.PRODUCTS]
        body["inertia_kg_m2"] = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]
    if blocks.DIPOLE in values:
        body["residual_dipole_a_m2"] = list(values[blocks.DIPOLE])
    if rotors := [
        values[name] for n in range(len(values)) if (name := blocks.rotor_name(n)) in values
    ]:
        axes = [list(vec.unit(rotor)) for rotor in rotors]
        body["wheels"] = {"axes": axes, "inertia_kg_m2": list(map(vec.norm, rotors))}
    return body


def _kept_mounting(scenario: Scenario, name: str, mounting: quat.Quat) -> Changes:
    sensor, error = scenario.sensors[name], true_misalignment(scenario, name)
    left = quat.turn_between(quat.normalize(mounting), quat.turned(sensor.mounting_xyzw, error))
    stated = sensor.errors.misalignment_arcsec  # the rest of the error is dispersion
    return {
        "misalignment_arcsec": list(vec.add_scaled(stated, vec.subtract(left, error), 1 / ARCSEC))
    }


def _dispersions_of_mounting(scenario: Scenario, sensor: str) -> list[str]:
    key, numbers = (
        f"sensors.{sensor}.errors.misalignment_arcsec",
        scenario.truth.dispersions.numbers,
    )
    return [name for name, item in numbers.items() if item.key.strip().startswith(key)]


def _unstated(changes: Changes, known: Changes, truth: Changes) -> Changes:
    """Return the known values that are about to change, and that truth has taken for its own."""
    kept = {
        key: _unstated(value, known[key], truth[key]) if isinstance(value, dict) else known[key]
        for key, value in changes.items()
        if isinstance(value, dict) or key not in truth
    }
    return {key: value for key, value in kept.items() if value != {}}
