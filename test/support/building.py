"""Build scenarios and their parts, and step them without ROS."""

import json
from typing import NamedTuple

import numpy as np

from adcs_control.build import make_controller
from adcs_core import schedule, signals, vec
from adcs_core.scenario import load_scenario
from adcs_core.signals import Motion, Outcome, Sample
from adcs_core.units import to_ns
from adcs_estimation.build import make_fusion
from adcs_sim.dynamics._truth import make_truth
from adcs_sim.sensors import make_sensor

FULL_INERTIA = [[4.0, 0.3, -0.2], [0.3, 3.5, 0.4], [-0.2, 0.4, 3.0]]


def scenario_with(name, *changes):
    """Load a scenario. Each change maps dotted keys to values, as `--set` does."""
    overrides = [
        f"{key}={json.dumps(value, default=np.ndarray.tolist)}"
        for change in changes
        for key, value in change.items()
    ]
    return load_scenario(name, overrides, simulated=True)


def starting_at(attitude, rate):
    return {"truth.initial": {"frame": "inertial", "quaternion_xyzw": attitude, "rate_rad_s": rate}}


def ephemeris_of(scenario):
    almanac = scenario.almanac()
    almanac.cover(scenario.epoch_ns, scenario.epoch_ns + to_ns(scenario.duration_s + 1))
    return almanac.ephemeris


def truth_of(scenario):
    return make_truth(scenario, ephemeris_of(scenario), scenario.epoch_ns)


def coast(truth, span_s, torques=None):
    """Advance truth with the motor torques held, and return its motion."""
    held = [0.0] * len(truth.wheel_speeds) if torques is None else list(torques)
    truth.advance(truth.motion.time_ns + to_ns(span_s), signals.Command(held, []))
    return truth.motion


def readings(scenario, name, attitude, times_s):
    """Return what a sensor reports of a body that stands still, a row for each time."""
    sensor = make_sensor(scenario, name, ephemeris_of(scenario))
    motions = [Motion(scenario.epoch_ns + to_ns(t), tuple(attitude), vec.ZERO) for t in times_s]
    return np.array([sensor.measure(motion) for motion in motions])


class Tick(NamedTuple):
    motion: Motion
    samples: list  # pairs of a source's index and its sample; the wheels come last
    wheel_speeds: list


def ticks_of(scenario, command=lambda tick: None):
    """Simulate a run. `command` may answer each tick with motor torques."""
    ephemeris, timeline = ephemeris_of(scenario), scenario.timeline
    truth = make_truth(scenario, ephemeris, scenario.epoch_ns)
    sensors = [make_sensor(scenario, name, ephemeris) for name in scenario.sensors]
    ticks = []
    for number in range(timeline.last_tick + 1):
        motion = truth.motion
        samples = []
        for index, sensor in enumerate(sensors):
            if schedule.is_due(number, sensor.samples_per_tick):
                samples.append((index, Sample(motion.time_ns, sensor.measure(motion))))
            else:
                sensor.follow(motion)
        stored = signals.wheel_momentum(scenario.rotors, truth.wheel_speeds)
        samples.append((len(sensors), Sample(motion.time_ns, signals.pack(stored))))
        ticks.append(Tick(motion, samples, list(truth.wheel_speeds)))
        coast(truth, timeline.tick_ns * 1e-9, command(ticks[-1]))
    return ticks


def samples_of(ticks):
    return [pair for tick in ticks for pair in tick.samples]


class Estimating:
    """A scenario's estimator, as a caller uses it."""

    def __init__(self, scenario):
        self.fusion = make_fusion(scenario, ephemeris_of(scenario), batch=5000)

    def feed(self, samples):
        """Add samples, and return the estimate after them."""
        for index, sample in samples:
            self.fusion.add(index, sample)
        return self.fusion.estimate()

    def finish(self):
        """Return the verdicts on all samples, as a record array."""
        self.fusion.flush()
        return self.fusion.verdicts[: self.fusion.take_verdicts()].copy()


def tally(verdicts, source=0):
    outcomes = verdicts["outcome"][verdicts["source"] == source]
    return {Outcome(code).name.lower(): int(sum(outcomes == code)) for code in set(outcomes)}


def closed_loop(scenario):
    """Fly a scenario, and return each tick's true motion with its target attitude."""
    estimating, flown = Estimating(scenario), []
    controller = make_controller(scenario, ephemeris_of(scenario))

    def command(tick):
        controller.command(tick.motion.time_ns, estimating.feed(tick.samples), tick.wheel_speeds)
        flown.append((tick.motion, controller.target.attitude))
        return controller.output.motor_torques

    ticks_of(scenario, command)
    return flown
