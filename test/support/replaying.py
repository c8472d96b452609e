"""A small recording with a known answer, to be saved as files or bags and spoilt."""

import json
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_core.scenario import load_scenario
from adcs_core.signals import Sample
from adcs_io import cdr, messages
from adcs_io.bag_writer import BagWriter
from support.shared import ROOT

START_NS, STEP_NS = 1_700_000_000 * 10**9, 10**8
TRACKER_RAD, WALK, BIAS_WALK = np.radians(20 / 3600), 1e-5, 1e-7
BIAS = np.array([1e-3, -2e-3, 5e-4])
QUATERNION, IMU = "geometry_msgs/msg/QuaternionStamped", "sensor_msgs/msg/Imu"
SCENARIO = {
    "sensors": {
        "star": {"type": "star_tracker", "rate_hz": 10, "noise_arcsec": 20, "topic": "/star"},
        "gyro": {
            "type": "gyro",
            "rate_hz": 10,
            "angle_random_walk_rad_per_rt_s": WALK,
            "rate_random_walk_rad_per_s_rt_s": BIAS_WALK,
            "topic": "/imu",
        },
    },
    "estimator": {"type": "mekf"},
}


def example(name, *overrides):
    return load_scenario(ROOT / "examples" / f"{name}.yaml", overrides)


def save_scenario(folder):
    path = folder / "tumble.yaml"
    path.write_text(json.dumps(SCENARIO))
    return path


class Tumble(NamedTuple):
    times_ns: np.ndarray
    truth: np.ndarray
    star: np.ndarray
    gyro: np.ndarray

    def messages(self):
        """Return topic, stamp and value for each, in the order of recording."""
        return [
            [topic, int(time_ns), values[row].tolist()]
            for row, time_ns in enumerate(self.times_ns)
            for topic, values in (("/star", self.star), ("/imu", self.gyro))
        ]

    def save(self, folder):
        for name, columns in (("star", "qx,qy,qz,qw"), ("gyro", "wx,wy,wz")):
            rows = zip(self.times_ns.tolist(), getattr(self, name).tolist(), strict=True)
            lines = [f"{t // 10**9}.{t % 10**9:09d},{str(row)[1:-1]}\n" for t, row in rows]
            (folder / f"{name}.csv").write_text(f"t,{columns}\n{''.join(lines)}")
        return folder


def tumble(count=200):
    draws, step_s = np.random.default_rng(1), STEP_NS * 1e-9
    phases = np.arange(count)[:, None] * step_s * (0.11, 0.07, 0.05) + (0, 1, 2)
    rates = 0.05 * np.sin(phases) + (0.02, -0.03, 0.04)
    attitudes = [Rotation.from_rotvec([0.5, -0.9, 1.3])]
    for rate in rates[1:]:
        attitudes.append(attitudes[-1] * Rotation.from_rotvec(rate * step_s))
    truth = Rotation.concatenate(attitudes)
    star = truth * Rotation.from_rotvec(draws.normal(0, TRACKER_RAD, (count, 3)))
    gyro = rates + BIAS + draws.normal(0, WALK / step_s**0.5, (count, 3))
    return Tumble(START_NS + np.arange(count) * STEP_NS, truth.as_quat(), star.as_quat(), gyro)


def save_bag(folder, entries):
    """A value that is bytes is written as it stands. Log times tick on whatever the stamps do."""
    bag, types = BagWriter(folder), {"/star": QUATERNION, "/imu": IMU}
    blanks = {topic: cdr.blank(kind) for topic, kind in types.items()}
    for topic, kind in types.items():
        bag.add_topic(topic, kind)
    for number, (topic, stamp_ns, value) in enumerate(entries):
        if not isinstance(value, bytes):
            messages.write_sample(blanks[topic], "body", Sample(stamp_ns, (*value, 0.0)[:4]))
            value = cdr.encode(blanks[topic])
        bag.write(topic, START_NS + number // 2 * STEP_NS, value)
    bag.close()
    return folder
