"""Made-up runs, whose every number a test knows, and a disk that fills up."""

import resource
from contextlib import contextmanager

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.results import Results
from adcs_core.blocks import blocks_of
from adcs_core.events import Event
from adcs_core.scenario import load_scenario
from adcs_core.signals import InnovationRecord, Outcome
from adcs_core.tables import empty_table
from adcs_io.batch import Batch, Frame, Reading
from adcs_io.run_folder import create_run_folder

TICK_NS = 25_000_000
SIGMA = np.array([1e-6, 2e-6, 3e-6])


def demo(*overrides):
    return load_scenario("demo", overrides, simulated=True)


def equipped(*overrides):
    """The demo with every kind of sensor and actuator, and 18 estimated parameters."""
    thruster = "{position_m: [0, 1, 0], direction: [1, 0, 0], thrust_n: 1, impulse_bit_n_s: 0.01}"
    return demo(
        "sensors.gyro={type: gyro, rate_hz: 40, angle_random_walk_rad_per_rt_s: 1e-6}",
        "sensors.mag={type: magnetometer, rate_hz: 40, noise_nt: 100}",
        "sensors.gps={type: gps, rate_hz: 40, antennas_m: [[0, 0, 0], [1, 0, 0]]}",
        "spacecraft.magnetorquers={max_dipole_a_m2: 1}",
        f"spacecraft.thrusters={{yaw: {thruster}, '=<b>a,b': {thruster}}}",
        "controller.external_torque=magnetorquers",
        "estimator={type: mekf, states: {gyro: {}, alignments_deg: {star_b: 0.1}}}",
        *overrides,
    )


def events_at(scenario, *events):
    """Each is a time in seconds, a happening and a subject."""
    table = empty_table(Event, len(events))
    for row, (time_s, *rest) in enumerate(events):
        table[row] = (scenario.epoch_ns + round(time_s * 1e9), *rest)
    return table


def made_up_run(scenario, seed=0):
    """Return a run at 40 Hz: white knowledge error, and pointing that decays into its noise."""
    rng, ticks = np.random.default_rng(seed), round(scenario.duration_s * 40) + 1
    times_s = np.arange(ticks)[:, None] / 40
    frames = empty_table(Frame, ticks)
    frames["time_ns"] = scenario.epoch_ns + TICK_NS * np.arange(ticks)
    frames["knowledge_error"] = SIGMA * rng.normal(size=(ticks, 3))
    frames["pointing_error"] = 0.2 * np.exp(-times_s / 8) + 1e-5 * rng.normal(size=(ticks, 3))
    truth = Rotation.from_rotvec(times_s * [0.01, 0.02, -0.01])
    frames["true_attitude"] = truth.as_quat()
    frames["attitude"] = (truth * Rotation.from_rotvec(frames["knowledge_error"])).as_quat()
    frames["true_rate"] = (0.01, 0.02, -0.01)
    frames["rate"] = frames["true_rate"] + 1e-7 * rng.normal(size=(ticks, 3))
    frames["position"], frames["velocity"] = (7e6, 0, 0), (0, 7.5e3, 0)
    frames["attitude_covariance"] = np.diag(SIGMA**2)

    count = ticks * len(scenario.sensors)
    readings, verdicts = empty_table(Reading, count), empty_table(InnovationRecord, count)
    for table in (readings, verdicts):
        table["time_ns"] = np.repeat(frames["time_ns"], len(scenario.sensors))
        table["source"] = np.tile(np.arange(len(scenario.sensors)), ticks)
    values = rng.normal(size=(count, 4))
    for index, sensor in enumerate(scenario.sensors.values()):
        values[index :: len(scenario.sensors), 3] *= sensor.type == "star_tracker"
    readings["value"] = values / np.linalg.norm(values, axis=1, keepdims=True)
    kinds = [Outcome.USED, Outcome.REJECTED, Outcome.INVALID, Outcome.LATE]
    verdicts["outcome"] = rng.choice(kinds, count, p=[0.994, 0.003, 0.002, 0.001])
    verdicts["residual"] = 1e-5 * rng.normal(size=(count, 3))
    verdicts["nis"] = rng.chisquare(3, count)
    speeds, torques = rng.normal(size=(2, ticks, len(scenario.rotors)))
    starts = np.ravel([block.start for block in blocks_of(scenario)])
    sigmas = np.full(len(starts), 1e-3) / (1 + times_s)
    return Batch(
        *(frames, speeds, torques, readings, verdicts),
        dipoles=rng.normal(size=(ticks, 3 * scenario.has_rods)),
        thrusts=rng.random((ticks, len(scenario.levers))),
        parameters=starts + sigmas * rng.normal(size=sigmas.shape),
        parameter_sigmas=sigmas,
    )


def pieces(run, count):
    columns = (np.array_split(column, count) for column in vars(run).values())
    return [Batch(*parts) for parts in zip(*columns, strict=True)]


def save(path, scenario, run, extra=None, envelope=None, **exports):
    """Fill a run's folder, and return it."""
    folder = create_run_folder(path, scenario)
    scorecard = Scorecard(scenario, scenario.epoch_ns, scenario.duration_s)
    scorecard.add(run)
    with Results(folder, scenario, scenario.epoch_ns, scenario.duration_s, **exports) as results:
        results.add(run)
        results.finish(scorecard.summary() | (extra or {}), envelope)
    return folder


@contextmanager
def files_limited_to(size):
    """Have the kernel refuse writes beyond this size, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
