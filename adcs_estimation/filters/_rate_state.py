"""Make the parts of a filter with a rate state: its motion, its oscillations and its gyros."""

import math

from adcs_core import blocks, mat, quat
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.units import to_ns
from adcs_estimation.filters._build import (
    block_numbers,
    make_augmented,
    make_dynamics,
    make_kalman_filter,
)
from adcs_estimation.filters._covariance import Sensitivity, Term
from adcs_estimation.filters._interfaces import Estimator, Listener, Process
from adcs_estimation.filters._kalman import KalmanFilter
from adcs_estimation.measurements._gyro import GyroUpdate, MeasuredGyro, RateUpdate
from adcs_estimation.process import _gyro_angles, _vibration
from adcs_estimation.process._gyro_angles import GyroAngle, GyroAngles
from adcs_estimation.process._kinematics import Kinematics
from adcs_estimation.process._vibration import Oscillator, Vibrating

_LEAST_READOUT = 1e-6  # of a sample's variance, so that the angle state's variance stays positive


def make_rate_filter(
    scenario: Scenario, ephemeris: Ephemeris, listeners: list[Listener]
) -> KalmanFilter:
    process = _rigid_motion(scenario, ephemeris)
    oscillators = [_oscillator(scenario, name) for name in scenario.estimator.states.oscillations]
    gyros = [_gyro_angle(scenario, *pair) for pair in blocks.measured_gyros(scenario).items()]
    if oscillators:
        process = Vibrating(process, oscillators)
    if gyros:
        process = GyroAngles(process, gyros)
    kalman = make_kalman_filter(scenario, process, listeners)
    for oscillator in oscillators:
        kalman.transition.terms += oscillator.terms
    for gyro in gyros:
        kalman.transition.terms += [gyro.own, gyro.by_rate, *gyro.by_bias, *gyro.by_gains]
        kalman.transition.terms += [*gyro.by_latency, *gyro.by_motion]
    room = len(oscillators) * _vibration.NOISE_TERMS
    room += len(gyros) * (_gyro_angles.NOISE_TERMS + len(gyros) + 2 * len(oscillators))
    kalman.transition.noise_terms = [Term(0, 0) for _ in range(room)]
    return kalman


def make_rate_updates(scenario: Scenario, estimator: Estimator, gate: float) -> list[RateUpdate]:
    """Return one update if the estimator uses gyros as measurements, and otherwise none."""
    gyros = [_measured_gyro(scenario, *pair) for pair in blocks.measured_gyros(scenario).items()]
    return [GyroUpdate(estimator, gyros, gate)] if gyros else []


def _rigid_motion(scenario: Scenario, ephemeris: Ephemeris) -> Process:
    settings = scenario.estimator
    if not scenario.spacecraft:
        walk = mat.isotropic(settings.rate_walk_rad_per_s_rt_s**2)
        motion = Kinematics(walk, settings.initial_rate_sigma_rad_s**2)
        if smooth := settings.states.acceleration:
            motion.acceleration = block_numbers(scenario)[blocks.ACCELERATION]
            motion.variance, motion.correlation_s = (
                smooth.sigma_rad_s2**2,
                smooth.correlation_time_s,
            )
        return motion
    dynamics = make_dynamics(scenario, ephemeris)
    return make_augmented(scenario, dynamics) if settings.states.gyroless else dynamics


def _oscillator(scenario: Scenario, name: str) -> Oscillator:
    mode, (angle, _) = scenario.estimator.states.oscillations[name], blocks.oscillation_names(name)
    first = block_numbers(scenario)[angle]
    return Oscillator(
        angle=first,
        frequency=math.tau * mode.frequency_hz,
        damping=mode.damping_ratio,
        variance=blocks.angle_variance(mode.sigma_arcsec),
        forcing=mode.forcing,
        terms=[Term(first + row, first + column) for row in (0, 1) for column in (0, 1)],
    )


def _gyro_angle(scenario: Scenario, name: str, gyro: Gyro) -> GyroAngle:
    numbers = block_numbers(scenario)
    angle = numbers[blocks.angle_name(name)]

    def terms(*names: str) -> list[Term]:
        return [Term(angle, numbers[block]) for block in names if block in numbers]

    mounting, is_first = quat.to_matrix(gyro.mounting_xyzw), name == blocks.first_gyro(scenario)[0]
    to_body = mat.multiply(mounting, gyro.correction)
    dilution, walk = mat.sandwich(to_body, gyro.dilution), gyro.angle_random_walk_rad_per_rt_s
    readout_variance = gyro.readout_noise_rad**2 + _LEAST_READOUT * walk**2 / gyro.rate_hz
    return GyroAngle(
        angle=angle,
        latency=numbers.get(blocks.latency_name(name), 0),
        mounting=mounting,
        to_body=to_body,
        offset=gyro.offset_rad_s,
        gains=[*mat.transpose(gyro.correction), gyro.asymmetry],
        density=mat.scale(dilution, walk**2),
        readout_noise=mat.scale(dilution, readout_variance),
        own=Term(angle, angle),
        by_rate=Term(angle, 1),
        by_bias=terms(blocks.bias_name(name), blocks.instability_name(name)),
        by_gains=terms(*blocks.GYRO_COLUMNS, blocks.GYRO_ASYMMETRY) if is_first else [],
        by_latency=terms(blocks.latency_name(name)),
        by_motion=terms(*(block.name for block in blocks.motion_blocks(scenario))),
    )


def _measured_gyro(scenario: Scenario, name: str, gyro: Gyro) -> MeasuredGyro:
    model, period_s = _gyro_angle(scenario, name, gyro), 1 / gyro.rate_hz
    timing = [Term(0, model.latency), Term(0, 1)] if model.latency else []
    return MeasuredGyro(
        source=list(scenario.sensors).index(name),
        model=model,
        period_ns=to_ns(period_s),
        lag_ns=to_ns(gyro.lag_s),
        reads_angle=gyro.reads_angle,
        wrap=gyro.angle_wrap_rad or 0.0,
        largest_rate=gyro.range_rad_s,
        of_turn=Sensitivity([Term(0, model.angle, mat.IDENTITY), *timing]),
        of_rate=Sensitivity([Term(0, 1, mat.isotropic(period_s)), *model.by_bias, *model.by_gains]),
    )
