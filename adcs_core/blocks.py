"""An estimator's augmented states, as named blocks of three: their priors and their models."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from adcs_core import mat, vec
from adcs_core.mat import Mat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.scenario.states import GyroStates, InertiaStates, Oscillation, States, WheelStates
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC, DEGREE, NANOTESLA, USUAL_FIELD_T
from adcs_core.vec import Vec

GYRO_BIAS, GYRO_ASYMMETRY = "gyro_bias", "gyro_asymmetry"
GYRO_COLUMNS = ("gyro_from_x", "gyro_from_y", "gyro_from_z")  # of its `correction`
SPEED_ERRORS = ("earlier_momentum_error", "momentum_error")  # of the last two wheel readings
TORQUE, DIPOLE, ACCELERATION = "torque", "dipole", "acceleration"
MOMENTS, PRODUCTS = "inertia_moments", "inertia_products"  # xx, yy, zz and xy, xz, yz


class Block(NamedTuple):
    name: str
    unit: str
    start: Vec
    prior: Mat
    walk: Mat = mat.ZERO  # of a random walk: its variance for each second
    is_constant: bool = True  # whether it can be calibrated once and for all
    correlation_s: float = math.inf  # if finite, it is Gauss-Markov, with the prior's variance
    is_internal: bool = False  # used only inside the filter, and left out of summaries


def rotor_name(wheel: int) -> str:
    return f"wheel_{wheel + 1}_rotor"  # its axis times its inertia


def alignment_name(sensor: str) -> str:
    return f"{sensor}_alignment"  # the rotation of its mounting, in body axes


def offset_name(sensor: str) -> str:
    return f"{sensor}_offset"  # beyond the stated one, in sensor axes


def coupling_name(sensor: str, axis: str) -> str:
    return f"{sensor}_coupling_{axis}"  # the field in sensor axes, for a dipole on one body axis


def error_name(sensor: str, term: int) -> str:
    return f"{sensor}_error_{term + 1}"  # a Gauss-Markov rotation, in sensor axes


def latency_name(sensor: str) -> str:
    return f"{sensor}_latency"  # beyond the stated one; only x is used


def bias_name(gyro: str) -> str:
    return f"{gyro}_bias"  # in sensor axes, like the next


def instability_name(gyro: str) -> str:
    return f"{gyro}_instability"


def angle_name(gyro: str) -> str:
    return f"{gyro}_angle"  # what it has accumulated beyond its last reading, in body axes


def oscillation_names(mode: str) -> tuple[str, str]:
    return f"{mode}_oscillation", f"{mode}_oscillation_rate"  # in body axes


def measured_gyros(scenario: Scenario) -> dict[str, Gyro]:
    """Return the gyros that an estimator takes as measurements."""
    sensors = scenario.sensors.items() if scenario.estimator.traits.measures_rate else ()
    return {name: sensor for name, sensor in sensors if isinstance(sensor, Gyro)}


def first_gyro(scenario: Scenario) -> tuple[str, Gyro]:
    """Return the gyro with which an estimator propagates the attitude."""
    sensors = scenario.sensors.items()
    return next((name, sensor) for name, sensor in sensors if isinstance(sensor, Gyro))


def blocks_of(scenario: Scenario) -> list[Block]:
    """Return the estimator's augmented states. The blocks that are not constant come first."""
    states = scenario.estimator.states
    if scenario.estimator.uses_gyro:
        blocks = [bias_block(first_gyro(scenario)[1], scenario)]
    else:
        blocks = motion_blocks(scenario)
    if states.gyro:
        blocks += _gain_blocks(first_gyro(scenario)[1], states.gyro)
    for name, gyro in measured_gyros(scenario).items():
        angle = _varying(angle_name(name), "rad", mat.ZERO)._replace(is_internal=True)
        bias = bias_block(gyro, None if name in states.bias_instabilities else scenario)
        blocks += [bias._replace(name=bias_name(name)), angle]
    blocks += _sensor_blocks(states)
    blocks += [
        Block(alignment_name(name), "rad", vec.ZERO, _isotropic(sigma * DEGREE))
        for name, sigma in states.alignments_deg.items()
    ]
    return sorted(blocks, key=lambda block: block.is_constant)


def parameter_names(scenario: Scenario) -> list[str]:
    return [
        f"{block.name}_{axis}"
        for block in blocks_of(scenario)
        for axis in (("xy", "xz", "yz") if block.name == PRODUCTS else "xyz")
    ]


def _isotropic(sigma: float) -> Mat:
    return mat.isotropic(sigma**2)


def angle_variance(sigma_arcsec: Vec) -> Mat:
    return mat.scale(mat.diagonal(vec.times(sigma_arcsec, sigma_arcsec)), ARCSEC**2)


def _varying(name: str, unit: str, prior: Mat, correlation_s: float | None = None) -> Block:
    return Block(
        name, unit, vec.ZERO, prior, is_constant=False, correlation_s=correlation_s or math.inf
    )


def _oscillation_blocks(name: str, mode: Oscillation) -> list[Block]:
    (angle, rate), variance = oscillation_names(name), angle_variance(mode.sigma_arcsec)
    rate_block = _varying(rate, "rad/s", mat.scale(variance, (math.tau * mode.frequency_hz) ** 2))
    return [_varying(angle, "rad", variance), rate_block._replace(is_internal=True)]


def _sensor_blocks(states: States) -> Iterator[Block]:
    for name, offset in states.magnetometer_offsets.items():
        prior = _isotropic(offset.sigma_nt * NANOTESLA)
        yield _varying(offset_name(name), "T", prior, offset.correlation_time_s)
    for name, coupling in states.magnetorquer_couplings.items():
        prior = _isotropic(coupling.sigma_nt_per_a_m2 * NANOTESLA)
        yield from (_varying(coupling_name(name, axis), "T / A m²", prior) for axis in "xyz")
    for name, errors in states.correlated_errors.items():
        for term, error in enumerate(errors):
            prior = angle_variance(error.sigma_arcsec)
            yield _varying(error_name(name, term), "rad", prior, error.correlation_time_s)
    for name, bias in states.bias_instabilities.items():
        prior = _isotropic(bias.sigma_rad_s)
        yield _varying(instability_name(name), "rad/s", prior, bias.correlation_time_s)
    for name, sigma_s in states.time_offsets_s.items():
        yield _varying(latency_name(name), "s", mat.diagonal((sigma_s**2, 0.0, 0.0)))


def instability_walk(gyro: Gyro, scenario: Scenario) -> float:
    """Return the rate random walk that stands for a gyro's bias instability, in rad/s/√s."""
    information = 0.0
    for sensor in scenario.sensors.values() if gyro.bias_instability_rad_s else ():
        if sensor.quantity != Quantity.RATE:
            length = USUAL_FIELD_T if sensor.quantity == Quantity.FIELD else 1.0
            information += sensor.rate_hz * (length / sorted(sensor.sigma)[1]) ** 2
    return gyro.instability_walk(information)


def bias_block(gyro: Gyro, scenario: Scenario | None = None) -> Block:
    """With `scenario`, the bias's random walk also covers the gyro's bias instability."""
    allowance = instability_walk(gyro, scenario) if scenario else 0.0
    prior = mat.scale(gyro.dilution, gyro.bias_sigma**2)
    walk = mat.scale(gyro.dilution, gyro.rate_random_walk_rad_per_s_rt_s**2 + allowance**2)
    return Block(GYRO_BIAS, "rad/s", gyro.offset_rad_s, prior, walk, is_constant=False)


def _gain_blocks(gyro: Gyro, states: GyroStates) -> list[Block]:
    scale, angle = (states.scale_sigma_ppm * 1e-6) ** 2, (states.alignment_sigma_deg * DEGREE) ** 2
    below = 0.0 if states.triangular else angle
    priors = ((scale, below, below), (angle, scale, below), (angle, angle, scale))
    columns = zip(GYRO_COLUMNS, mat.transpose(gyro.correction), priors, strict=True)
    return [
        *(Block(name, "", start, mat.diagonal(prior)) for name, start, prior in columns),
        Block(GYRO_ASYMMETRY, "", gyro.asymmetry, _isotropic(states.asymmetry_sigma_ppm * 1e-6)),
    ]


def motion_blocks(scenario: Scenario) -> list[Block]:
    """Return the blocks that affect the body's motion, in a filter with a rate state."""
    states, blocks = scenario.estimator.states, []
    if states.wheel_speeds:
        blocks += [
            _varying(name, "N m s", mat.ZERO)._replace(is_internal=True) for name in SPEED_ERRORS
        ]
    if torque := states.torque:
        variances = _isotropic(torque.sigma_nm), _isotropic(torque.walk_nm_per_rt_s)
        blocks.append(Block(TORQUE, "N m", vec.ZERO, *variances, is_constant=False))
    if smooth := states.acceleration:
        prior = _isotropic(smooth.sigma_rad_s2)
        blocks.append(_varying(ACCELERATION, "rad/s²", prior, smooth.correlation_time_s))
    if dipole := states.dipole:
        variances = _isotropic(dipole.sigma_a_m2), _isotropic(dipole.walk_a_m2_per_rt_s)
        blocks.append(Block(DIPOLE, "A m²", scenario.craft.residual_dipole_a_m2, *variances))
    if states.inertia:
        blocks += _inertia_blocks(scenario.craft.inertia_kg_m2, states.inertia)
    if states.wheels:
        blocks += [_rotor_block(*pair, states.wheels) for pair in enumerate(scenario.rotors)]
    for name, mode in states.oscillations.items():
        blocks += _oscillation_blocks(name, mode)
    return blocks


def _inertia_blocks(inertia: Mat, states: InertiaStates) -> list[Block]:
    prior, walk = (
        mat.diagonal((0.0, sigma**2, sigma**2))
        for sigma in (states.moments_sigma_kg_m2, states.moments_walk_kg_m2_per_rt_s)
    )
    products = (
        _isotropic(states.products_sigma_kg_m2),
        _isotropic(states.products_walk_kg_m2_per_rt_s),
    )
    return [
        Block(MOMENTS, "kg m²", mat.diagonal_of(inertia), prior, walk),
        Block(PRODUCTS, "kg m²", (inertia[0][1], inertia[0][2], inertia[1][2]), *products),
    ]


def _rotor_block(wheel: int, rotor: Vec, states: WheelStates) -> Block:
    along = mat.outer(rotor, rotor)
    across = mat.subtract(mat.isotropic(vec.dot(rotor, rotor)), along)

    def variance(percent: float, degrees: float) -> Mat:
        return mat.add_scaled(
            mat.scale(along, (percent / 100) ** 2), across, (degrees * DEGREE) ** 2
        )

    prior = variance(states.inertia_sigma_percent, states.axis_sigma_deg)
    walk = variance(states.inertia_walk_percent_per_rt_s, states.axis_walk_deg_per_rt_s)
    return Block(rotor_name(wheel), "kg m²", rotor, prior, walk)
