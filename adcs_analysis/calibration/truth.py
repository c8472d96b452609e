"""What a perfect calibration of a simulated spacecraft would find."""

import numpy as np
from scipy.linalg import polar
from scipy.spatial.transform import Rotation

from adcs_core import blocks, mat, quat, vec
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Magnetometer
from adcs_core.signals import Quantity
from adcs_core.vec import Vec
from adcs_sim.actuators._torquers import true_dipole
from adcs_sim.dynamics._truth import true_inertia
from adcs_sim.sensors import true_calibration, true_misalignment
from adcs_sim.sensors._axes import real_axes, real_gains


def true_turn(scenario: Scenario, name: str) -> Quat:
    """Return the rotation from a sensor's stated mounting to its real one, in body axes."""
    sensor, turn = scenario.sensors[name], Rotation.from_rotvec(true_misalignment(scenario, name))
    if isinstance(sensor, Magnetometer):  # The misalignment of its axes is partly a rotation.
        real, stated = polar(true_magnetometer(scenario, name)[1])[0], polar(sensor.correction)[0]
        if np.linalg.det(real @ stated.T) > 0:
            turn = turn * Rotation.from_matrix(real @ stated.T)
    return quat.from_rotation_vector(quat.rotate(sensor.mounting_xyzw, vec.of(turn.as_rotvec())))


def true_magnetometer(scenario: Scenario, name: str) -> tuple[Vec, Floats]:
    """Return the `offset_nt` and the `correction` that undo its errors."""
    sensor = scenario.sensors[name]
    assert isinstance(sensor, Magnetometer)
    axes = real_axes(mat.IDENTITY, sensor.errors.axis_misalignment_arcsec)
    gains = real_gains(3, sensor.errors.scale_factor_ppm)
    return sensor.errors.bias_nt, np.asarray(np.linalg.inv(np.diag(gains) @ axes), float)


def true_values(scenario: Scenario) -> dict[str, Vec]:
    """By block. No data can show the scale of the inertia, nor the mounting of the sensor that
    defines the body frame, so truth is taken to that scale and that frame."""
    states, values = scenario.estimator.states, {}
    turns = {
        name: true_turn(scenario, name)
        for name, sensor in scenario.sensors.items()
        if sensor.quantity != Quantity.RATE
    }
    fixed = [name for name in turns if name not in states.alignments_deg]
    ranks = {Quantity.ATTITUDE: -1, Quantity.FIELD: 1}  # of the claim to define the frame
    fixed.sort(key=lambda name: ranks.get(scenario.sensors[name].quantity, 0))
    frame = turns[fixed[0]] if fixed else quat.IDENTITY
    for name in states.alignments_deg:
        values[blocks.alignment_name(name)] = quat.turn_between(frame, turns[name])
    into_frame = np.transpose(quat.to_matrix(frame))

    if states.gyro:
        name, gyro = blocks.first_gyro(scenario)
        correction, values[blocks.GYRO_ASYMMETRY] = true_calibration(scenario, name)
        mounting = np.array(quat.to_matrix(gyro.mounting_xyzw))
        columns = (mounting.T @ into_frame @ mounting @ correction).T
        values |= dict(zip(blocks.GYRO_COLUMNS, map(vec.of, columns), strict=True))
    if states.gyroless:
        inertia = into_frame @ true_inertia(scenario) @ into_frame.T
        scale = scenario.craft.inertia_kg_m2[0][0] / inertia[0, 0]
        values[blocks.MOMENTS] = vec.of(scale * np.diag(inertia))
        values[blocks.PRODUCTS] = vec.of(scale * inertia[np.triu_indices(3, 1)])
        values[blocks.DIPOLE] = vec.of(scale * into_frame @ true_dipole(scenario))
        for wheel, rotor in enumerate(scenario.truth.wheels.rotors(scenario.craft.wheels)):
            values[blocks.rotor_name(wheel)] = vec.of(scale * into_frame @ rotor)
    return values
