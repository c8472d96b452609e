"""Invent short scenarios at the edges of what the schema allows."""

import random
from typing import get_args

from adcs_core.scenario.estimation import EstimatorType
from support.controlling import THRUSTERS
from support.geometry import attitudes

AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [1, -1, 0]]
ORBITS = [
    None,
    {"altitude_km": 300, "inclination_deg": 180},
    {"altitude_km": 550, "inclination_deg": 97, "j2": True},
    {"altitude_km": 20_000, "eccentricity": 0.74, "latitude_argument_deg": 170},
    {"altitude_km": 35_786},
]
# The second lies on the border between two blocks of the ephemeris.
EPOCHS = ["2005-05-05T12:00:00Z", "2005-05-05T12:05:30Z", "2031-01-01T00:00:00.371Z"]
SENSORS = {
    "star_tracker": {"noise_arcsec": [2, 2, 20]},
    "sun_sensor": {"noise_deg": 0.1, "limits": {"field_of_view_deg": 200}},
    "earth_sensor": {"noise_deg": 0.3},
    "coarse_sun_sensor": {"noise_percent": 2},
    "magnetometer": {"noise_nt": 100},
    "gyro": {"angle_random_walk_rad_per_rt_s": 1e-5, "bias_sigma_rad_s": 1e-4},
    "gps": {},
}
ENTRIES = [
    {"type": "sun"},
    {"type": "inertial", "euler_deg": [180, 0, 0]},
    {"type": "ground", "zenith_at_s": 0},
    {"type": "stop_and_go", "turn_s": 20, "hold_s": 0},
    {"type": "sines", "amplitude_deg_s": 1, "frequency_hz": [0, 0.1, 0.2], "duration_s": 3},
]
TICKS = 120


def invent(seed):
    """Return the keys of a scenario. Its parts are drawn apart, so many do not fit together."""
    draws = random.Random(seed)
    rate_hz = draws.choice([0.1, 1, 3, 10, 40, 1000])
    span_s, orbit = TICKS / rate_hz, draws.choice(ORBITS)
    craft = _spacecraft(draws, rate_hz)
    kinds = draws.choices(["star_tracker", *SENSORS], k=draws.randint(1, 5))
    sensors = {f"s{n}": _sensor(draws, kind, rate_hz) for n, kind in enumerate(kinds)}
    sensors["s0"]["rate_hz"] = rate_hz
    pose = {"frame": "orbit" if orbit else "inertial", "euler_deg": [5, -5, 5]}
    entry = draws.choice(ENTRIES) | {"at_s": draws.choice([0, span_s / 2])}
    fixed = {"field": "uniform", "uniform_nt": [2e4, 0, 1e4], "sun_direction": [0, 1, 1]}
    return {
        "seed": seed,
        "duration_s": span_s,
        "epoch": draws.choice(EPOCHS),
        "orbit": orbit,
        "environment": draws.choice([fixed, {"field": "dipole"}]) if orbit else fixed,
        "spacecraft": craft,
        "truth": _truth(draws, pose, craft, span_s),
        "sensors": sensors,
        "estimator": _estimator(draws, pose),
        "guidance": {"type": "nadir" if orbit else "inertial"}
        | _some(draws, timeline={"a": entry}),
        "controller": _controller(draws, rate_hz),
    }


def _some(draws, share=0.3, **keys):
    return {key: value for key, value in keys.items() if draws.random() < share}


def _spacecraft(draws, rate_hz):
    wheels = {"axes": AXES[: draws.randint(0, 5)], "inertia_kg_m2": 1e-3}
    wheels |= _some(draws, max_torque_nm=1e-3, max_speed_rad_s=5, speed_noise_rad_s=0.01)
    rods = {"max_dipole_a_m2": draws.choice([2, [1, 0, 1]])} | _some(draws, cycle_s=10 / rate_hz)
    pulse = {"impulse_bit_n_s": 1e-3 / rate_hz}
    thrusters = {name: keys | pulse for name, keys in THRUSTERS.items()}
    return (
        {"inertia_kg_m2": draws.choice([[4, 4, 3], [0.05, 0.04, 0.01], [900, 700, 400]])}
        | _some(draws, 0.8, wheels=wheels)
        | _some(draws, magnetorquers=rods, thrusters=thrusters, residual_dipole_a_m2=[0.01, 0, 0])
    )


def _sensor(draws, kind, rate_hz):
    tick_s = 1 / rate_hz
    latency_s = min(30, tick_s * draws.choice([0.3, 2, 7.7]))
    fault = {"type": draws.choice(["dropout", "stuck", "nan", "jump", "spikes"])}
    fault |= {"start_s": tick_s * draws.choice([0, 20]), "end_s": tick_s * 70}
    if fault["type"] in ("jump", "spikes"):
        offsets = {"gyro": "offset_rad_s", "magnetometer": "offset_nt"}
        fault[offsets.get(kind, "offset_deg")] = [0.3, 0, 0.1]
    keys = {"type": kind, "rate_hz": rate_hz * draws.choice([1, 1, 1 / 2, 0.37, 0.1, 1e-2, 2e-5])}
    keys |= SENSORS[kind] | _some(draws, mounting_xyzw=attitudes(1, draws.randrange(99))[0])
    keys["errors"] = _some(draws, faults=[fault])
    if draws.random() < 0.3:
        keys["latency_s"] = latency_s
        keys["errors"] |= _some(draws, latency_s=-latency_s)
    if kind == "gps":
        keys["antennas_m"] = AXES[: draws.randint(2, 3)]
    if kind == "gyro":
        keys |= _some(draws, axes=AXES, low_pass_hz=rate_hz / 4)
        keys["errors"] |= _some(draws, flicker_rad_s=1e-6, quantisation_rad=1e-6)
    return keys


def _truth(draws, pose, craft, span_s):
    rate = draws.choice([0, 1e-3, 2 / max(10, span_s)])
    truth = {"initial": pose | {"rate_rad_s": [rate, -rate, rate]}}
    truth["surface"] = {"size_m": 0.5, "center_of_pressure_m": [0, 0.01, 0]}
    if craft.get("wheels", {}).get("axes"):
        fault = {"type": draws.choice(["dead", "seized"]), "start_s": span_s / 3}
        truth["wheels"] = _some(draws, coulomb_friction_nm=1e-5, faults={"wheel_1": fault})
    return truth | _some(draws, 0.1, drag=True, solar_pressure=True)


def _estimator(draws, pose):
    kind = draws.choice(get_args(EstimatorType))
    states = {}
    if kind == "ekf":
        inertia = {"moments_sigma_kg_m2": 1e-3, "products_sigma_kg_m2": 1e-3}
        states = _some(draws, 0.2, dipole={}, torque={}, inertia=inertia, wheels={})
    if kind in ("mekf", "usque"):
        states = _some(draws, gyro={})
    if kind in ("ekf", "mekf", "usque"):
        states |= _some(draws, alignments_deg={"s0": 1})
    return {"type": kind, "states": states} | _some(
        draws, initial=pose, inertia_sigma_percent=5, reacquire_after_s=0, freeze_after_s=0
    )


def _controller(draws, rate_hz):
    pace = min(0.1, rate_hz / 100)  # rad/s, slow enough for the lightest body
    gains = {"kp": 0.01 * pace**2, "kd": 0.01 * pace, "weights": {"angle_deg": 1 / pace**2}}
    keys = {"type": draws.choice(["pd", "pd", "lqr", "bdot", "none", "none"]), **gains}
    return keys | _some(draws, 0.15, integral_time_s=500, detumble={}, null_torque_percent=10)
