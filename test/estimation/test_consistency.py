"""Every estimator's errors and innovations are as large as it says, whatever feeds it."""

import numpy as np
import pytest

import adcs
from adcs_core.signals import Quantity
from support.building import scenario_with
from support.controlling import THRUSTERS
from support.geometry import attitudes
from support.pooling import nees, over_seeds

GYROLESS, AIDED = ["ekf", "modified_ekf", "observer", "additive_ekf"], ["mekf", "usque"]
TILTED = attitudes(2, seed=3)
TRACKER = {
    "type": "star_tracker",
    "rate_hz": 4,
    "noise_arcsec": [10, 10, 60],
    "mounting_xyzw": TILTED[0],
}
SUN = {"type": "sun_sensor", "rate_hz": 4, "noise_deg": 0.1}
FIELD = {
    "type": "magnetometer",
    "rate_hz": 4,
    "noise_nt": [50, 100, 200],
    "mounting_xyzw": TILTED[1],
}
GPS = {"type": "gps", "rate_hz": 4, "antennas_m": [[0, 0, 0], [1, 0, 0], [0, 0.7, 0]]}
GYRO = {
    "type": "gyro",
    "rate_hz": 4,
    "angle_random_walk_rad_per_rt_s": 5e-5,
    "rate_random_walk_rad_per_s_rt_s": 1e-5,
    "bias_sigma_rad_s": 1e-3,
}
SLEWING = {  # in sunlight, and shaken enough that each run holds many independent errors
    "duration_s": 200,
    "environment.field": "dipole",
    "sensors": {"star_a": None, "gyro": GYRO},
    "truth.torque_noise_nm_per_rt_hz": 1e-4,
    "estimator": {"torque_noise_nm_per_rt_hz": 1e-4, "initial_rate_sigma_rad_s": 0.01},
    "controller": {"start_s": 40, "kp": 0.03, "kd": 0.3},
    "metrics.from_s": 20,
}
TRACKED = {"sensors.star": TRACKER}
NO_WHEELS = {"spacecraft.wheels": None}
JETS = {name: jet | {"thrust_n": 0.2, "impulse_bit_n_s": 1e-3} for name, jet in THRUSTERS.items()}
FOR_ALL = {
    "magnetometer": {"sensors": {"field": FIELD, "sun": SUN}},
    "uneven Sun sensor": {
        "sensors": {"field": FIELD, "sun": SUN | {"noise_deg": [0.3, 0.03, 0.03]}}
    },
    "coarse Sun sensor": {
        "sensors.field": FIELD,
        "sensors.sun": {"type": "coarse_sun_sensor", "rate_hz": 4, "noise_percent": 1},
    },
    "two antennas": {"sensors": {"gps": GPS | {"antennas_m": [[0, 0, 0], [0, 0, 1]]}, "sun": SUN}},
    "three antennas": {"sensors.gps": GPS},
    "latency": {"sensors": {"star": TRACKER | {"latency_s": 0.6}, "sun": SUN}},
}
FOR_GYROLESS = {
    "tachometer noise": TRACKED | {"spacecraft.wheels.speed_noise_rad_s": 0.5},
    "rods": TRACKED | NO_WHEELS | {"spacecraft.magnetorquers": {"max_dipole_a_m2": 100}},
    "thrusters": TRACKED | NO_WHEELS | {"spacecraft.thrusters": JETS},
}
FOR_AIDED = {
    "slow gyro": TRACKED | {"sensors.gyro.rate_hz": 1},
    "gyro outage": TRACKED | {"sensors.gyro.errors.outages_s": [[42, 52]]},
    "mounted gyro": TRACKED | {"sensors.gyro.mounting_xyzw": TILTED[1]},
    "late gyro": TRACKED | {"sensors.gyro.latency_s": 0.25},
}
CASES = [
    pytest.param(kind, changes, id=f"{kind}, {name}")
    for kinds, cases in ((GYROLESS + AIDED, FOR_ALL), (GYROLESS, FOR_GYROLESS), (AIDED, FOR_AIDED))
    for name, changes in cases.items()
    for kind in kinds
]


def freedoms_of(scenario):
    """A unit vector has two. `modified_ekf` merges directions into attitudes, and needs two."""
    sensors = {name: sensor.quantity for name, sensor in scenario.sensors.items() if name != "gyro"}
    if scenario.estimator.type == "modified_ekf":
        return dict.fromkeys(["star"] if "star" in sensors else sensors, 3)
    return {
        name: 2 if seen in (Quantity.SUN, Quantity.BASELINE) else 3
        for name, seen in sensors.items()
    }


@over_seeds(2)
@pytest.mark.parametrize(("kind", "changes"), CASES)
def test_errors_and_innovations_match_the_covariance(seeds, kind, changes):
    scenario = scenario_with("single_star", SLEWING, changes, {"estimator.type": kind})
    runs = [adcs.simulate(scenario.model_copy(update={"seed": seed})) for seed in seeds]
    steady = runs[0].time_s >= 20
    errors = np.array([run.knowledge_error[steady] for run in runs])
    covariances = np.array([run.attitude_covariance[steady] for run in runs])
    inside = np.abs(errors) < 3 * np.sqrt(np.diagonal(covariances, axis1=2, axis2=3))
    assert np.abs(runs[0].true_rate).max() > 3e-3  # the actuators are at work
    assert nees(errors, covariances) == pytest.approx(3, abs=0.3 + 1.5 / len(seeds) ** 0.5)
    assert inside.mean() > (0.99 if len(seeds) >= 20 else 0.98)
    for name, freedoms in freedoms_of(scenario).items():
        counts = [run.summary["sensors"][name] for run in runs]
        assert np.mean([each["mean_nis"] for each in counts]) == pytest.approx(freedoms, rel=0.15)
        assert sum(each["rejected"] for each in counts) < 1e-3 * counts[0]["used"] * len(runs)
