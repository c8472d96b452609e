"""Telemetry of a 3U CubeSat's slews, made and judged with SciPy alone."""

from typing import NamedTuple

import numpy as np
import yaml
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

STEP_S, FINE = 2.0, 20  # truth has this many points for each sample
INERTIA, ROTOR = np.diag([0.040, 0.041, 0.008]), 2e-5  # as stated
PYRAMID = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / 3**0.5


class Body(NamedTuple):
    inertia: np.ndarray
    rotors: np.ndarray  # a row for each wheel


class Flight(NamedTuple):
    times_s: np.ndarray
    attitudes: Rotation
    rates: np.ndarray
    speeds: np.ndarray


def real_body(random, axes):
    """Jxx is as stated, since it sets the scale."""
    moments = np.diag(INERTIA) * [1, random.uniform(0.92, 1.08), random.uniform(0.9, 1.25)]
    products = np.triu(random.uniform(-4e-4, 4e-4, (3, 3)), 1)
    tilted = Rotation.from_rotvec(random.normal(0, 2, (len(axes), 3)), degrees=True).apply(axes)
    rotors = ROTOR * random.uniform(0.75, 1.25, (len(axes), 1)) * tilted
    return Body(np.diag(moments) + products + products.T, rotors)


def fly(body, random, *, slews=12, momentum=2e-3, axes=None):
    """Turn at up to 10 °/s, with rests between. The wheels take what momentum the body does not."""
    times_s = np.arange(0, 50 * slews, STEP_S / FINE)
    rates = np.zeros((len(times_s), 3))
    for slew in range(slews):
        axis = random.normal(size=3) if axes is None else axes[slew % len(axes)]
        start_s, length_s = 50 * slew + random.uniform(5, 10), random.uniform(14, 28)
        ramp = np.minimum(times_s - start_s, start_s + length_s - times_s) / random.uniform(4, 7)
        peak = np.radians(10) * random.choice([-1, 1]) * axis / np.linalg.norm(axis)
        rates += np.clip(ramp, 0, 1)[:, None] * peak
    attitudes = Rotation.from_rotvec((rates[1:] + rates[:-1]) * STEP_S / FINE / 2)
    attitudes, reach = Rotation.concatenate([Rotation.random(None, random), attitudes]), 1
    while reach < len(attitudes):
        attitudes = Rotation.concatenate(
            [attitudes[:reach], attitudes[:-reach] * attitudes[reach:]]
        )
        reach *= 2
    torque = random.normal(0, 2e-4 * momentum, 3)
    total = attitudes.inv().apply(random.normal(0, momentum, 3) + times_s[:, None] * torque)
    return Flight(
        times_s, attitudes, rates, (total - rates @ body.inertia) @ np.linalg.pinv(body.rotors)
    )


def record(folder, flight, random, *, start_s=1.7e9, gyro="instant", jumps=4, gaps=4):
    """Write every 2 s to three digits. A jump turns all later attitudes by over 100°."""
    rows = np.arange(FINE, len(flight.times_s), FINE)
    attitudes = flight.attitudes[rows] * Rotation.from_rotvec(
        random.normal(0, 2e-4, (len(rows), 3))
    )
    for first in random.integers(0, len(rows), jumps):
        axis = Rotation.random(None, random).apply([1, 0, 0])
        jump = Rotation.from_rotvec(axis * random.uniform(100, 180), degrees=True)
        attitudes[first:] = jump * attitudes[first:]
    kept = random.random(len(rows)) > 0.02
    for first in random.integers(0, len(rows), gaps):
        kept[first : first + random.integers(3, 40)] = False
    rates = flight.rates[rows]
    if gyro == "mean":
        middles = (flight.rates[1:] + flight.rates[:-1]) / 2
        rates = np.array([middles[row - FINE : row].mean(axis=0) for row in rows])
    speeds = flight.speeds[rows] + random.normal(0, 0.3, flight.speeds[rows].shape)
    tables = {
        "star": ("qx,qy,qz,qw", attitudes.as_quat()),
        "wheels": (",".join(f"speed_{n + 1}" for n in range(speeds.shape[1])), speeds),
        "gyro": (
            "wx,wy,wz",
            rates + random.normal(0, 3e-4, rates.shape) + random.normal(0, 1e-3, 3),
        ),
    }
    folder.mkdir(parents=True)
    for name, (heading, values) in tables.items():
        if name != "gyro" or gyro:
            table = np.column_stack([start_s + flight.times_s[rows], values])[kept]
            forms = ["%.1f", *["%.3g"] * values.shape[1]]
            np.savetxt(
                folder / f"{name}.csv", table, forms, ",", header=f"t,{heading}", comments=""
            )
    return folder


def scenario_file(path, estimator, axes, *, has_gyro=True, body=None):
    sensors = {"star": {"type": "star_tracker", "rate_hz": 0.5, "noise_deg": 0.05}}
    if has_gyro:
        sensors["gyro"] = {"type": "gyro", "rate_hz": 0.5, "angle_random_walk_rad_per_rt_s": 1e-3}
    inertia, rotors = body or (INERTIA, ROTOR * np.array(axes))
    sizes = np.linalg.norm(rotors, axis=1)
    wheels = {"axes": rotors.tolist(), "inertia_kg_m2": sizes.tolist(), "speed_noise_rad_s": 0.5}
    keys = {
        "spacecraft": {"inertia_kg_m2": inertia.tolist(), "wheels": wheels},
        "sensors": sensors,
        "estimator": {"type": estimator, "torque_noise_nm_per_rt_hz": 1e-5},
    }
    path.write_text(yaml.safe_dump(keys))
    return path


def rate_error(scenario, flight):
    """Return the RMS error, in °/s, of Euler's equation over 10 s from each true rate."""
    inertia, rotors = np.array(scenario.craft.inertia_kg_m2), np.array(scenario.rotors)
    steps, stored = 5 * FINE, CubicSpline(flight.times_s, flight.speeds @ rotors)
    rows = np.arange(0, len(flight.times_s) - steps, FINE)
    starts_s, inverse = flight.times_s[rows], np.linalg.inv(inertia)

    def slope(time_s, momenta):
        momenta = momenta.reshape(-1, 3)
        return -np.cross((momenta - stored(starts_s + time_s)) @ inverse, momenta).ravel()

    first = flight.rates[rows] @ inertia + stored(starts_s)
    last = solve_ivp(slope, (0, 10), first.ravel(), rtol=1e-6, atol=1e-9).y[:, -1].reshape(-1, 3)
    errors = (last - stored(starts_s + 10)) @ inverse - flight.rates[rows + steps]
    return np.degrees(np.sqrt(np.mean(np.sum(errors**2, axis=1))))
