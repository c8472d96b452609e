"""Telemetry of a turning body that rings, made with NumPy and SciPy alone, from known figures."""

import json
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

import adcs
from adcs_core.scenario import Scenario, dump_scenario
from support import pooling

ARCSEC, START_S, STEP_S = np.radians(1 / 3600), 1_700_000_000, 0.01
MOUNTINGS = {"star_a": [0.0, 0.0, 0.0, 1.0], "star_b": [0.5, 0.5, 0.5, 0.5]}
BIAS = np.array([2e-5, -1e-5, 3e-5])


class World(NamedTuple):
    duration_s: float = 300
    star_a: tuple = (2.0, 3.0, 15.0)  # white noise, arcsec
    star_b: tuple = (4.0, 4.0, 25.0)
    angle_random_walk: float = 3e-6
    readout_rad: float = 0.0
    instability: tuple = (0.0, 1.0)  # rad/s and s
    rate_walk: float = 3e-4
    swing_rad_s: float = 0.0  # the amplitude of a slow, smooth change of rate
    mode: tuple = (0.6, 0.02, (0.0, 0.0, 0.0))  # Hz, damping ratio and arcsec
    correlated: tuple = ((0.0, 0.0, 0.0), 1.0)  # of star_a: arcsec and s
    latency_s: float = 0.0  # of star_b, like the next
    misalignment_arcsec: tuple = (0.0, 0.0, 0.0)
    gyro_latency_s: float = 0.0


RINGING = World(mode=(0.6, 0.02, (20.0, 10.0, 15.0)), latency_s=-0.03)


def stated(world, factor=1.0, **estimator):
    """Return a scenario with the world's white noise, off by a factor or its inverse."""
    sensors = {
        name: {"type": "star_tracker", "rate_hz": 5, "mounting_xyzw": mounting}
        | {"noise_arcsec": [sigma * factor**power for sigma in getattr(world, name)]}
        for (name, mounting), power in zip(MOUNTINGS.items(), (1, -1), strict=True)
    }
    walk = world.angle_random_walk * factor
    sensors["gyro"] = {"type": "gyro", "rate_hz": 2, "angle_random_walk_rad_per_rt_s": walk}
    keys = {"sensors": sensors, "estimator": {"type": "mekf"} | estimator}
    return Scenario.model_validate(keys | {"metrics": {"from_s": 20}})


def exact(world):
    """Return the scenario whose `rate_ekf` has the world's own model."""
    (hertz, damping, sigma), (error, time_s) = world.mode, world.correlated
    states = {}
    if any(sigma):
        mode = {"frequency_hz": hertz, "damping_ratio": damping, "sigma_arcsec": sigma}
        states["oscillations"] = {"panel": mode}
    if any(error):
        term = {"sigma_arcsec": error, "correlation_time_s": time_s}
        states["correlated_errors"] = {"star_a": term}
    if world.instability[0]:
        bias = dict(zip(("sigma_rad_s", "correlation_time_s"), world.instability, strict=True))
        states["bias_instabilities"] = {"gyro": bias}
    keys = stated(world, type="rate_ekf", rate_walk_rad_per_s_rt_s=world.rate_walk, states=states)
    keys = keys.model_dump(mode="json", exclude_none=True)
    keys["sensors"]["gyro"] |= {"readout_noise_rad": world.readout_rad}
    keys["sensors"]["gyro"] |= {"latency_s": world.gyro_latency_s}
    keys["sensors"]["star_b"]["latency_s"] = world.latency_s
    return Scenario.model_validate(keys)


def gauss_markov(draws, sigma, time_s, step_s, count):
    keep = np.exp(-step_s / time_s)
    shocks = draws.normal(size=(count, 3)) * sigma
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks, axis=0)


def ringing(draws, hertz, damping, sigma_arcsec, count):
    """Step the oscillator by Van Loan's matrices, from its steady state."""
    rate = 2 * np.pi * hertz
    system = np.array([[0, 1], [-(rate**2), -2 * damping * rate]])
    density = np.diag([0, 4 * damping * rate**3])
    both = expm(np.block([[-system, density], [np.zeros((2, 2)), system.T]]) * STEP_S)
    step = both[2:, 2:].T
    shocks = np.linalg.cholesky(step @ both[:2, 2:]) @ draws.normal(size=(count, 2, 3))
    state, angles = draws.normal(size=(2, 3)) * [[1], [rate]], np.zeros((count, 3))
    for index, shock in enumerate(shocks):
        angles[index], state = state[0], step @ state + shock
    return angles * np.multiply(sigma_arcsec, ARCSEC)


def chained(turns):
    """Return the running product of rotations, by doubling."""
    quaternions, reach = turns.as_quat(), 1
    while reach < len(quaternions):
        earlier, later = (
            Rotation.from_quat(q) for q in (quaternions[:-reach], quaternions[reach:])
        )
        quaternions[reach:], reach = (earlier * later).as_quat(), 2 * reach
    return Rotation.from_quat(quaternions)


def record(world, seed, folder, *, as_angles=False):
    """Write each sensor's file and `reference.csv`, and return the folder."""
    draws, count = np.random.default_rng(seed), round((world.duration_s + 2) / STEP_S)
    walk = draws.normal(size=(count, 3)) * world.rate_walk * STEP_S**0.5
    turns = np.add([0.002, -0.001, 0.003], np.cumsum(walk, axis=0)) * STEP_S
    phases = np.outer(np.arange(count) * STEP_S, [0.11, 0.07, 0.17]) + np.arange(3)
    turns += world.swing_rad_s * np.cos(phases) * STEP_S
    turns += np.diff(ringing(draws, *world.mode, count + 1), axis=0)
    truth = Rotation.from_rotvec([0.5, -0.9, 1.3]) * chained(Rotation.from_rotvec(turns))
    folder.mkdir(exist_ok=True)

    def save(name, columns, steps, values):
        rows = np.column_stack([START_S + steps * STEP_S, values])
        formats = ["%.2f"] + ["%.15g"] * values.shape[1]
        np.savetxt(folder / f"{name}.csv", rows, formats, ",", header=f"t,{columns}", comments="")

    save("reference", "qx,qy,qz,qw", np.arange(count), truth.as_quat())
    for name, first in (("star_a", 100), ("star_b", 107)):
        steps = np.arange(first, count - 100, 20)
        errors = draws.normal(size=(len(steps), 3)) * getattr(world, name)
        late = round(world.latency_s / STEP_S) * (name == "star_b")
        if name == "star_a":
            errors += gauss_markov(draws, *world.correlated, 20 * STEP_S, len(steps))
        else:
            errors += world.misalignment_arcsec
        seen = truth[steps - late] * Rotation.from_quat(MOUNTINGS[name])
        save(name, "qx,qy,qz,qw", steps, (seen * Rotation.from_rotvec(errors * ARCSEC)).as_quat())

    biases = BIAS + gauss_markov(draws, *world.instability, STEP_S, count)
    noise = draws.normal(size=(count, 3)) * world.angle_random_walk * STEP_S**0.5
    steps = np.arange(53, count - 100, 50)
    angles = np.cumsum(turns + biases * STEP_S + noise, axis=0)
    angles = angles[steps - round(world.gyro_latency_s / STEP_S)]
    angles += draws.normal(size=angles.shape) * world.readout_rad
    if as_angles:
        save("gyro", "x [rad],y [rad],z [rad]", steps, angles)
    else:
        save("gyro", "wx,wy,wz", steps[1:], np.diff(angles, axis=0) / (50 * STEP_S))
    return folder


def edited(path, change):
    """Pass a file's values through `change`, which also gets the seconds since its first row."""
    heading, table = path.read_text().split("\n")[0], np.loadtxt(path, delimiter=",", skiprows=1)
    table[:, 1:] = change(table[:, 0] - table[0, 0], table[:, 1:])
    formats = ["%.6f"] + ["%.15g"] * (table.shape[1] - 1)
    np.savetxt(path, table, formats, ",", header=heading, comments="")


def saved(scenario, folder):
    (path := folder / "stated.yaml").write_text(dump_scenario(scenario))
    return path


def replayed(scenario, folder, changes):
    settings = [f"{key}={json.dumps(value)}" for key, value in changes.items()]
    return adcs.replay(adcs.load_scenario(saved(scenario, folder), settings), folder)


def nees(run, from_s=20):
    """Return the mean normalised error squared of the attitude, which is 3 if its σ is right."""
    rows = (run.time_s > from_s) & np.isfinite(run.knowledge_error).all(axis=1)
    return pooling.nees(run.knowledge_error[rows], run.attitude_covariance[rows])
