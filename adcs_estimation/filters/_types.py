"""The types of estimator that come with adcs. See docs/estimators.md."""

import math
from dataclasses import dataclass
from functools import partial

from adcs_core import mat, vec
from adcs_core._parts.kinds import estimator
from adcs_core._parts.settings import Supplied
from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.units import ARCSEC
from adcs_estimation.filters._additive import BLOCKS, AdditiveFilter
from adcs_estimation.filters._build import (
    block_count,
    make_dynamics,
    make_gyro_model,
    make_kalman_filter,
    with_backups,
)
from adcs_estimation.filters._covariance import zero_change, zero_transition
from adcs_estimation.filters._direct import Direct
from adcs_estimation.filters._interfaces import Estimator, Listener
from adcs_estimation.filters._kalman import KalmanFilter
from adcs_estimation.filters._rate_state import make_rate_filter
from adcs_estimation.filters._unscented import Unscented
from adcs_estimation.process._observer import Observer

_BODY_STATES = ("dipole", "torque", "inertia", "wheels")
_SENSOR_STATES = (
    "alignments_deg",
    "magnetometer_offsets",
    "magnetorquer_couplings",
    "correlated_errors",
)
_RATE_STATES = (*_BODY_STATES, *_SENSOR_STATES, "oscillations", "time_offsets_s")
_gyroless = partial(estimator, is_stepwise=True, uses_dynamics=True, linear_twin="ekf")
_gyro_aided = partial(
    estimator,
    inputs=["rate"],
    is_stepwise=True,
    uses_gyro=True,
    states=("gyro", *_SENSOR_STATES),
    linear_twin="mekf",
)


@dataclass(frozen=True)
class Listeners(Supplied):
    items: list[Listener]


@estimator(
    "rate_ekf",
    is_stepwise=True,
    measures_rate=True,
    states=(*_RATE_STATES, "wheel_speeds", "gyro", "bias_instabilities", "acceleration"),
    linear_twin="rate_ekf",
)
@_gyroless("modified_ekf", states=(*_BODY_STATES, "wheel_speeds"), merges_directions=True)
@_gyroless("ekf", states=(*_RATE_STATES, "wheel_speeds"))
def _ekf(scenario: Scenario, ephemeris: Ephemeris, listeners: Listeners) -> KalmanFilter:
    return make_rate_filter(scenario, ephemeris, listeners.items)


@_gyroless("observer", linear_twin="observer")
def _observer(scenario: Scenario, ephemeris: Ephemeris, listeners: Listeners) -> KalmanFilter:
    process = Observer(make_dynamics(scenario, ephemeris))
    return make_kalman_filter(scenario, process, listeners.items)


@estimator("direct", inputs=["attitude"], is_stepwise=True)
def _direct(scenario: Scenario) -> Direct:
    return Direct(scenario.estimator.initial_rate_sigma_rad_s**2)


@_gyro_aided("mekf")
def _mekf(scenario: Scenario, ephemeris: Ephemeris, listeners: Listeners) -> KalmanFilter:
    process = with_backups(scenario, ephemeris, make_gyro_model(scenario))
    return make_kalman_filter(scenario, process, listeners.items)


@_gyro_aided("usque")
def _usque(scenario: Scenario, ephemeris: Ephemeris, listeners: Listeners) -> Unscented:
    gyro = make_gyro_model(scenario)
    linear = make_kalman_filter(scenario, with_backups(scenario, ephemeris, gyro), listeners.items)
    size, monitor = block_count(scenario), scenario.estimator.monitor
    return Unscented(
        gyro=gyro,
        linear=linear,
        monitor_variance=(monitor.threshold_arcsec * ARCSEC) ** 2 if monitor else math.inf,
        monitor_share=2 / (monitor.samples + 1) if monitor else 0.0,
        monitor_factor=monitor.factor if monitor else 1.0,
        root=[mat.ZERO] * size**2,
        ahead=[vec.ZERO] * (3 * size),
        behind=[vec.ZERO] * (3 * size),
    )


@_gyroless("additive_ekf", covariance_blocks=BLOCKS)
def _additive_ekf(scenario: Scenario, ephemeris: Ephemeris) -> AdditiveFilter:
    dynamics = make_dynamics(scenario, ephemeris)
    return AdditiveFilter(dynamics, zero_transition(2), [mat.ZERO] * BLOCKS, zero_change(BLOCKS))


@estimator("external", is_external=True)
def _external() -> None:
    raise InputError(
        "estimator.type: external works only with adcs run; choose another type with --estimator"
    )


def make_estimator(scenario: Scenario, ephemeris: Ephemeris, watchers: list[Listener]) -> Estimator:
    """Return the scenario's filter. For one that is not stepwise, return a placeholder."""
    if not scenario.estimator.part.traits.is_stepwise:
        return _direct(scenario)
    plugin = scenario.estimator.build(scenario, ephemeris, Listeners(watchers))
    return plugin.instance  # type: ignore[no-any-return]
