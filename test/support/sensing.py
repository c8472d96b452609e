"""Show one simulated sensor a motion that is known in closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_core import schedule
from adcs_core.signals import Motion
from adcs_sim.sensors import make_sensor
from support.building import ephemeris_of, scenario_with
from support.geometry import attitudes

GYRO = {"type": "gyro", "rate_hz": 5, "angle_random_walk_rad_per_rt_s": 1e-20}


def with_sensor(keys, changes=None):
    """Return a scenario in which the sensor `unit` sets the tick, unless `rate_hz` does."""
    base = {"sensors.unit": keys, "sensors.star_a.rate_hz": keys["rate_hz"]}
    return scenario_with("single_star", base, changes or {})


def turning(axis, angle, rate, start=(0, 0, 0, 1)):
    """Turn about a fixed body axis. `angle` and its derivative `rate` are functions of time."""

    def path(times_s):
        turns = Rotation.from_rotvec(np.outer(angle(times_s), axis))
        return (Rotation.from_quat(start) * turns).as_quat(), np.outer(rate(times_s), axis)

    return path


def spinning(rate, start=(0, 0, 0, 1)):
    return turning(rate, lambda t: t, np.ones_like, start)


def anyhow(times_s):
    """Take a random attitude at each tick."""
    return np.array(attitudes(len(times_s))), np.zeros((len(times_s), 3))


AT_REST = spinning((0, 0, 0))


def sense(scenario, path=AT_REST, after_each=lambda sensor: None):
    """Return the times and values of the samples of `unit`."""
    sensor, timeline = make_sensor(scenario, "unit", ephemeris_of(scenario)), scenario.timeline
    times_s = np.arange(timeline.last_tick + 1) * timeline.tick_ns / 1e9
    due, values = [], []
    for tick, (attitude, rate) in enumerate(zip(*(x.tolist() for x in path(times_s)), strict=True)):
        motion = Motion(schedule.time_of(timeline, tick), tuple(attitude), tuple(rate))
        if schedule.is_due(tick, sensor.samples_per_tick):
            due.append(tick)
            values.append(sensor.measure(motion))
            after_each(sensor)
        else:
            sensor.follow(motion)
    return times_s[due], np.array(values)
