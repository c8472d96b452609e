"""Mountings and time offsets. The filter estimates them, and they become scenario keys."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from adcs_analysis._numbers import significant
from adcs_analysis._tuning.candidates import angle_sigma
from adcs_analysis._tuning.likelihood import Pass
from adcs_analysis._tuning.model import STATES, Model, Path
from adcs_core import blocks, quat, vec
from adcs_core.orbit import Floats
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC

_MOUNTING_SIGMA_DEG = 1.0
_SIGNIFICANT = 16.0  # χ² of a mounting's rotation, which chance gives once in a thousand


class Constant(NamedTuple):
    name: str
    unit: str
    stated: float
    value: float
    sigma: float
    is_written: bool


def with_mounting_states(model: Model) -> Model:
    """Unless the input has chosen, the first tracker or the finest sensor defines the frame."""
    sensors = {name: model.stated.sensors[name] for name in model.data.withheld}
    if model.at(*STATES, "alignments_deg"):
        return model
    trackers = (name for name, sensor in sensors.items() if sensor.quantity == Quantity.ATTITUDE)
    frame = next(trackers, None) or min(sensors, key=lambda name: angle_sigma(sensors[name]))
    others = (name for name in sensors if name != frame)
    return model.with_values(
        {(*STATES, "alignments_deg", name): _MOUNTING_SIGMA_DEG for name in others}
    )


def with_constants_adopted(model: Model, result: Pass) -> Model:
    """Move the estimated constants into the keys, so that the next pass starts from them."""
    values: dict[Path, Any] = {}
    for name in _own(model, "alignments_deg"):
        turn = quat.from_rotation_vector(vec.of(result.ending[blocks.alignment_name(name)][0]))
        mounting = quat.multiply(turn, model.scenario.sensors[name].mounting_xyzw)
        values["sensors", name, "mounting_xyzw"] = list(mounting)
    for name in _own(model, "time_offsets_s"):
        latency_s = (
            model.at("sensors", name, "latency_s") + result.ending[blocks.latency_name(name)][0][0]
        )
        values["sensors", name, "latency_s"] = float(np.clip(latency_s, -30, 30))
    return model.with_values(values)


def with_constants_stated(model: Model, result: Pass) -> tuple[Model, list[Constant]]:
    """Return the model as it is to be written, and the constants that were found."""
    model, found = with_constants_adopted(model, result), []
    for name in [*_own(model, "alignments_deg")]:
        model, turn = _with_mounting(model, name, result.ending[blocks.alignment_name(name)][1])
        found += turn
    for name in [*_own(model, "time_offsets_s")]:
        model, latency = _with_latency(model, name, result.ending[blocks.latency_name(name)][1])
        found.append(latency)
    return model, found


def with_latencies_of(found: Model, model: Model) -> Model:
    """Return the model with the other's latencies, and with the errors that go with them."""
    keys = (("latency_s",), ("errors", "latency_s"))
    paths = (("sensors", name, *key) for name in model.stated.sensors for key in keys)
    return model.with_values({path: found.at(*path) for path in paths})


def _with_mounting(model: Model, name: str, covariance: Floats) -> tuple[Model, list[Constant]]:
    """Apply the rotation only if it is significant. Its σ then remains as a state."""
    stated, key = model.stated.sensors[name], ("sensors", name)
    mounting = [round(part, 10) for part in model.at(*key, "mounting_xyzw")]
    turn = np.divide(quat.turn_between(stated.mounting_xyzw, quat.of(mounting)), ARCSEC)
    axes = np.array(quat.to_matrix(stated.mounting_xyzw))
    covariance = axes.T @ covariance @ axes / ARCSEC**2
    sigmas = np.sqrt(np.abs(np.diag(covariance)))
    is_made = bool(turn @ np.linalg.solve(covariance, turn) > _SIGNIFICANT)
    sigma_deg = significant(sigmas.max() / 3600, 2)
    values: dict[Path, Any] = {
        (*key, "mounting_xyzw"): mounting if is_made else list(stated.mounting_xyzw),
        (*STATES, "alignments_deg", name): sigma_deg if is_made else None,
    }
    if is_made and any(stated.errors.misalignment_arcsec):  # so that it simulates as before
        left = stated.errors.misalignment_arcsec - turn
        values[(*key, "errors", "misalignment_arcsec")] = left.round(4).tolist()
    return model.with_values(values), [
        Constant(f"{name} mounting {label}", "arcsec", 0.0, angle, sigma, is_made)
        for label, angle, sigma in zip("xyz", turn.tolist(), sigmas.tolist(), strict=True)
    ]


def _with_latency(model: Model, name: str, covariance: Floats) -> tuple[Model, Constant]:
    stated, key = model.stated.sensors[name], ("sensors", name)
    latency_s, sigma_s = round(model.at(*key, "latency_s"), 7), float(abs(covariance[0, 0]) ** 0.5)
    values: dict[Path, Any] = {
        (*key, "latency_s"): latency_s,
        (*STATES, "time_offsets_s", name): None,
    }
    if stated.errors.latency_s:  # so that it simulates as before
        values[(*key, "errors", "latency_s")] = (
            stated.latency_s + stated.errors.latency_s - latency_s
        )
    found = Constant(f"{name} latency", "s", stated.latency_s, latency_s, sigma_s, True)
    return model.with_values(values), found


def _own(model: Model, state: str) -> Iterator[str]:
    """Name the sensors that have such a state for the tuning alone. The input's states stay."""
    stated = getattr(model.stated.estimator.states, state)
    return (name for name in model.at(*STATES, state) if name not in stated)
