"""The figures that an engineer reads off each block, each a linear function of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from adcs_core import blocks, mat, quat, vec
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import SensorBase
from adcs_core.units import ARCSEC, DEGREE
from adcs_core.vec import Vec

_PPM = 1e-6


class Figure(NamedTuple):
    name: str
    kind: str  # as in `requirements.calibration`
    unit: str
    block: str
    weights: Vec  # figure = weights · block − offset
    offset: float = 0.0

    def of(self, value: Vec) -> float:
        return vec.dot(self.weights, value) - self.offset

    def sigma(self, covariance: mat.Mat) -> float:
        return float(abs(vec.dot(self.weights, mat.apply(covariance, self.weights))) ** 0.5)


def figures_of(scenario: Scenario, values: dict[str, Vec]) -> Iterator[Figure]:
    """Rotors are read along and across the axes that were found for them."""
    if blocks.MOMENTS in values:
        moments = along_axes(
            "inertia", "moments_kg_m2", "kg m²", blocks.MOMENTS, labels=("xx", "yy", "zz")
        )
        yield from moments[1:]  # Jxx sets the scale
        yield from along_axes(
            "inertia", "products_kg_m2", "kg m²", blocks.PRODUCTS, labels=("xy", "xz", "yz")
        )
    for wheel, nominal in enumerate(scenario.rotors):
        if rotor := values.get(blocks.rotor_name(wheel)):
            yield from _rotor(wheel, nominal, rotor)
    if blocks.DIPOLE in values:
        yield from along_axes("dipole", "dipole_a_m2", "A m²", blocks.DIPOLE)
    if blocks.GYRO_ASYMMETRY in values:
        yield from _gyro(scenario)
    for name, sensor in scenario.sensors.items():
        if blocks.alignment_name(name) in values:
            yield from mounting_figures(name, sensor)


def mounting_figures(name: str, sensor: SensorBase) -> Iterator[Figure]:
    own_axes, block = (
        mat.transpose(quat.to_matrix(sensor.mounting_xyzw)),
        blocks.alignment_name(name),
    )
    for label, axis in zip("xyz", own_axes, strict=True):
        weights = vec.scale(axis, 1 / ARCSEC)
        yield Figure(f"{name} mounting {label}", "mounting_arcsec", "arcsec", block, weights)


def along_axes(
    name: str,
    kind: str,
    unit: str,
    block: str,
    scale: float = 1.0,
    labels: tuple[str, ...] = ("x", "y", "z"),
) -> list[Figure]:
    pairs = zip(labels, mat.isotropic(1 / scale), strict=True)
    return [Figure(f"{name} {label}", kind, unit, block, weights) for label, weights in pairs]


def _rotor(wheel: int, nominal: Vec, rotor: Vec) -> Iterator[Figure]:
    """Tilt a is toward the body axis that lies furthest from the wheel's, and b completes it."""
    name, block, axis = f"wheel_{wheel + 1}", blocks.rotor_name(wheel), vec.unit(nominal)
    yield Figure(f"{name} inertia", "rotor_kg_m2", "kg m²", block, vec.unit(rotor))
    furthest = min(mat.IDENTITY, key=lambda other: round(abs(vec.dot(other, axis)), 9))
    second = vec.unit(vec.cross(axis, furthest))
    for label, toward in (("a", vec.cross(second, axis)), ("b", second)):
        own = vec.unit(rotor)
        across = vec.add_scaled(toward, own, -vec.dot(toward, own))  # blind to the inertia
        weights = vec.scale(vec.unit(across), 1 / (vec.norm(rotor) * DEGREE))
        tilt_deg = math.asin(vec.dot(toward, own)) / DEGREE
        yield Figure(f"{name} tilt {label}", "tilt_deg", "°", block, weights, -tilt_deg)


def _gyro(scenario: Scenario) -> Iterator[Figure]:
    name, states = blocks.first_gyro(scenario)[0], scenario.estimator.states.gyro
    for column, block in enumerate(blocks.GYRO_COLUMNS):
        weights = vec.scale(mat.IDENTITY[column], 1 / _PPM)
        yield Figure(f"{name} scale {'xyz'[column]}", "scale_ppm", "ppm", block, weights, 1 / _PPM)
    yield from along_axes(f"{name} asymmetry", "asymmetry_ppm", "ppm", blocks.GYRO_ASYMMETRY, _PPM)
    for row in range(3):
        for column, block in enumerate(blocks.GYRO_COLUMNS):
            if column > row or (column < row and states and not states.triangular):
                label, weights = (
                    "xyz"[row] + "xyz"[column],
                    vec.scale(mat.IDENTITY[row], 1 / ARCSEC),
                )
                yield Figure(
                    f"{name} misalignment {label}", "gyro_axes_arcsec", "arcsec", block, weights
                )
