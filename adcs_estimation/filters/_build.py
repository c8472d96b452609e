"""Make the parts that the types of estimator share."""

import math

import numpy as np

from adcs_core import blocks, mat, quat, rigid_body
from adcs_core.ephemeris import Ephemeris
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.units import FOREVER, to_ns
from adcs_estimation.fdir._gyro_health import GyroHealth
from adcs_estimation.filters._covariance import Term, Transition, zero_change, zero_transition
from adcs_estimation.filters._interfaces import Listener, Process
from adcs_estimation.filters._kalman import KalmanFilter
from adcs_estimation.measurements._source import gyro_stale_ns, silence_ns, wheels_stale_ns
from adcs_estimation.process._augmented import AugmentedDynamics
from adcs_estimation.process._backup import RateSource, RedundantRate
from adcs_estimation.process._dynamics import Dynamics
from adcs_estimation.process._gauss_markov import GaussMarkov
from adcs_estimation.process._gyro import FIRST_COLUMN, GyroModel


def block_numbers(scenario: Scenario) -> dict[str, int]:
    """Return each parameter's block in the covariance. A gyro's bias replaces the rate block."""
    first = 1 if scenario.estimator.uses_gyro else 2
    return {block.name: first + index for index, block in enumerate(blocks.blocks_of(scenario))}


def block_count(scenario: Scenario) -> int:
    return max(block_numbers(scenario).values(), default=1) + 1


def zero_product(scenario: Scenario) -> Transition:
    """Allocate the product of the transition matrices Φ of several steps."""
    product = zero_transition(size := block_count(scenario))
    decays = any(block.correlation_s < math.inf for block in blocks.blocks_of(scenario))
    if decays or scenario.estimator.states.oscillations or blocks.measured_gyros(scenario):
        product.rest = [mat.ZERO] * (size - 2) * size
    return product


def first_constant(scenario: Scenario) -> int:
    return block_count(scenario) - sum(block.is_constant for block in blocks.blocks_of(scenario))


def freeze_after_ns(scenario: Scenario) -> int:
    freeze_s = scenario.estimator.freeze_after_s
    return FOREVER if freeze_s is None else to_ns(freeze_s)


def wheel_rows(scenario: Scenario) -> Floats:
    """Return what each wheel's speed adds to a reading: momentum, and then null-space speed.

    The fourth number lets a filter that calibrates the wheels recover each wheel's speed.
    """
    rotors = np.reshape(scenario.rotors, (-1, 3))
    spare = np.zeros(len(rotors))
    if scenario.estimator.states.wheels and len(rotors) > scenario.craft.wheel_span:
        spare = np.linalg.svd(rotors)[0][:, -1] * np.linalg.norm(rotors[0])
    return np.column_stack([rotors, spare])


def make_kalman_filter(
    scenario: Scenario, process: Process, listeners: list[Listener]
) -> KalmanFilter:
    size, parameters = block_count(scenario), blocks.blocks_of(scenario)
    numbers, transition = block_numbers(scenario), zero_transition(size)
    models = [
        GaussMarkov(block.correlation_s, block.prior, *(Term(n, n) for _ in range(2)))
        for block, n in zip(parameters, numbers.values(), strict=True)
        if block.correlation_s < math.inf
    ]
    transition.terms = [model.transition for model in models]
    return KalmanFilter(
        process=process,
        watchers=listeners,
        walks=[mat.ZERO] * (size - len(parameters)) + [block.walk for block in parameters],
        first_constant=first_constant(scenario),
        freeze_after_ns=freeze_after_ns(scenario),
        transition=transition,
        cross=[mat.ZERO] * size,
        change=zero_change(size),
        models=list(models),
        model_terms=list(transition.terms),
        noise_terms=[model.noise for model in models],
    )


def make_dynamics(scenario: Scenario, ephemeris: Ephemeris) -> Dynamics:
    settings, craft = scenario.estimator, scenario.craft
    body = rigid_body.make_body(craft.inertia_kg_m2)
    torque_noise = mat.isotropic(settings.torque_noise_nm_per_rt_hz**2)
    momentum_noise = mat.ZERO
    if craft.wheels and not settings.states.wheel_speeds:
        rotors = np.reshape(craft.rotors, (-1, 3)) * craft.wheels.reading_sigma
        momentum_noise = mat.of(rotors.T @ rotors)
    return Dynamics(
        body=body,
        ephemeris=ephemeris,
        gravity_gradient=settings.gravity_gradient,
        feels_field=scenario.for_flight().is_magnetic,
        torque_noise=mat.sandwich(body.turning_inverse, torque_noise),
        reading_noise=mat.sandwich(body.turning_inverse, momentum_noise),
        reading_period_s=1 / scenario.tick_rate_hz,
        inertia_variance=(settings.inertia_sigma_percent / 100) ** 2,
        initial_rate_variance=settings.initial_rate_sigma_rad_s**2,
        dipole=craft.residual_dipole_a_m2,
    )


def make_augmented(scenario: Scenario, dynamics: Dynamics) -> AugmentedDynamics:
    states, wheels = scenario.estimator.states, scenario.craft.wheels
    numbers = block_numbers(scenario)
    speed_rows = np.linalg.pinv(wheel_rows(scenario), rcond=1e-9).T if states.wheels else ()
    return AugmentedDynamics(
        dynamics=dynamics,
        speed_errors=numbers.get(blocks.SPEED_ERRORS[0], 0),
        torque=numbers.get(blocks.TORQUE, 0),
        dipole=numbers.get(blocks.DIPOLE, 0),
        inertia=numbers.get(blocks.MOMENTS, 0),
        rotors=numbers.get(blocks.rotor_name(0), 0),
        nominal_rotors=scenario.rotors,
        speed_rows=list(map(quat.of, speed_rows)),
        speed_variance=wheels.reading_sigma**2 if wheels else 0.0,
        turning_walk=states.torque.walk_nm_per_rt_rad**2 if states.torque else 0.0,
    )


def make_gyro_model(scenario: Scenario) -> GyroModel:
    calibrates = scenario.estimator.states.gyro is not None
    return _gyro_model(scenario, blocks.first_gyro(scenario)[1], calibrates=calibrates)


def with_backups(scenario: Scenario, ephemeris: Ephemeris, first: GyroModel) -> Process:
    options: list[RateSource] = []
    for index, gyro in enumerate(scenario.sensors.values()):
        if isinstance(gyro, Gyro):
            model = _gyro_model(scenario, gyro, calibrates=False) if options else first
            bias = blocks.bias_block(gyro)
            options.append(RateSource(model, index, gyro_stale_ns(gyro), bias.start, bias.prior))
    wheels, turning_inverse = len(scenario.sensors), mat.ZERO
    if scenario.spacecraft:
        dynamics = make_dynamics(scenario, ephemeris)
        turning_inverse = dynamics.body.turning_inverse
        options.append(RateSource(dynamics, wheels, wheels_stale_ns(scenario)))
    return RedundantRate(options, wheels, turning_inverse) if len(options) > 1 else first


def _gyro_model(scenario: Scenario, gyro: Gyro, *, calibrates: bool) -> GyroModel:
    settings = scenario.estimator
    slowest_s = max(1 / sensor.rate_hz for sensor in scenario.sensors.values())
    health = GyroHealth(
        silence_ns=silence_ns(gyro),
        relapse_s=2 * settings.reacquire_after_s + 5 * slowest_s,
        rate_variance=settings.initial_rate_sigma_rad_s**2,
    )
    return GyroModel(
        mounting=quat.to_matrix(gyro.mounting_xyzw),
        correction=gyro.correction,
        asymmetry=gyro.asymmetry,
        calibrates=calibrates,
        period_ns=to_ns(1 / gyro.rate_hz),
        noise=gyro.noise,
        bias_walk=blocks.bias_block(gyro, scenario).walk,
        initial_rate_variance=settings.initial_rate_sigma_rad_s**2,
        health=health,
        couplings=[mat.ZERO] * block_count(scenario),
        first_column=block_numbers(scenario).get(blocks.GYRO_COLUMNS[0], FIRST_COLUMN),
    )
