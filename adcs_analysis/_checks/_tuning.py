"""Between a linear law's keys and the bandwidth and damping that they give each axis."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_control.laws._linear import gains
from adcs_core.orbit import Floats
from adcs_core.scenario.control import Controller
from adcs_core.units import DEGREE

_INTEGRAL_TIME = 10.0  # times the inverse of the bandwidth, at least
_OTHER_FORM = {"bandwidth_rad_s", "damping_ratio"}  # of kp and kd


def bandwidths(settings: Controller, loop: SampledLoop) -> tuple[Floats, Floats]:
    """Return each axis's natural frequency and damping ratio, for a rigid body with no delay."""
    moments = _moments(loop)
    kp, kd = (np.diag(gain) for gain in gains(settings, loop.scenario.craft.inertia_kg_m2))
    natural = np.sqrt(kp / (2 * moments))
    return natural, kd / (2 * moments * np.where(natural > 0, natural, np.nan))


def tuned(
    settings: Controller, loop: SampledLoop, natural: Floats, damping: float
) -> dict[str, Any]:
    """Return the keys that give these frequencies, in rad/s. An LQR is damped by 0.87."""
    moments = _moments(loop)
    stiffness = moments * natural**2
    changes: dict[str, Any] = {
        "kp": _rounded(2 * stiffness),
        "kd": _rounded(2 * damping * moments * natural),
    }
    if "weights" in settings.traits.tuned_by:
        rates, torques = _rounded(natural), _rounded(stiffness * DEGREE)
        changes = {"weights": {"angle_deg": 1, "rate_deg_s": rates, "torque_nm": torques}}
    shortest_s = _rounded([_INTEGRAL_TIME / natural.min()])[0]
    if settings.integral_time_s and settings.integral_time_s < shortest_s:
        changes["integral_time_s"] = shortest_s
    return changes


def retuned(settings: Controller, changes: dict[str, Any]) -> Controller:
    kept = settings.model_dump(exclude_unset=True, exclude=_OTHER_FORM)
    return Controller.model_validate(kept | changes)


def assignments(changes: dict[str, Any], section: str = "controller") -> Iterator[str]:
    """Spell each change as `--set` takes it."""
    for key, value in changes.items():
        if isinstance(value, dict):
            yield from assignments(value, f"{section}.{key}")
        else:
            yield f"{section}.{key}={value}".replace(" ", "")


def _moments(loop: SampledLoop) -> Floats:
    return np.diag(loop.plant.inertia)


def _rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.2g}") for value in values]
