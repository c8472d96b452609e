"""A plain attitude loop at 10 Hz, for the tests of its margins."""

from adcs_analysis._design.margins import study_margins
from support.building import scenario_with

STEP_S, INERTIA, KP, KD = 0.1, 4.0, 2.0, 2.8  # the last three are those of the y axis
_HOLDING = {
    "duration_s": 600,
    "rate_hz": 1 / STEP_S,
    "sensors.star_a": {"rate_hz": 5, "noise_arcsec": 5},
    "guidance.type": "inertial",
    "truth.gravity_gradient": False,
    "estimator.gravity_gradient": False,
    "truth.initial": {"frame": "inertial", "euler_deg": [0.1] * 3, "rate_rad_s": [0, 0, 0]},
    "spacecraft.wheels.inertia_kg_m2": 1e-5,
    "controller": {"start_s": 0, "isolate_wheels": False},
}
_GYRO = {"type": "gyro", "rate_hz": 1 / STEP_S, "angle_random_walk_rad_per_rt_s": 5e-6}
MEKF = {"sensors.gyro": _GYRO, "estimator.type": "mekf"}
RATE_EKF = {"sensors.gyro": _GYRO, "estimator.type": "rate_ekf"}
EKF = {"estimator.type": "ekf"}
DELAY = {"spacecraft.command_delay_s": 0.25}
LIGHTER = {"truth.inertia_kg_m2": [3.2, 3.2, 2.4]}


def mode(frequency_hz=1.0, damping_ratio=0.02, participation=(0, 1, 0)):
    keys = {"frequency_hz": frequency_hz, "damping_ratio": damping_ratio}
    return {"spacecraft.modes.panel": keys | {"rotation_participation": participation}}


def gains(factor):
    """At a factor of one, each axis has 0.5 rad/s and a damping ratio of 0.7."""
    shares = [factor, factor, 0.75 * factor]
    return {"controller": {"kp": [KP * s for s in shares], "kd": [KD * s for s in shares]}}


def holding(*changes):
    return scenario_with("single_star", _HOLDING, gains(1), *changes)


def margins_of(*changes):
    return study_margins(holding(*changes)).summary
