"""Draw faults and unstated model errors for the shipped scenarios, and judge each run."""

from functools import cache
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

import adcs
from adcs.run import as_run
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.monte_carlo import Pool, ScoredRun
from adcs_core.scenario.estimation import EstimatorType
from adcs_core.scenario.suitability import states_beyond
from adcs_core.signals import Quantity
from adcs_io.batch import copied
from adcs_runtime._simulation import Simulation
from support.building import scenario_with
from support.pooling import total_deg

# The thesis's wheels have no limits, so give them some that its slew comes near.
MICROSAT = {
    "duration_s": 500,
    "controller.start_s": 20,
    "metrics": {"from_s": 150, "to_s": None},
    "spacecraft.wheels.max_speed_rad_s": 100,
    "spacecraft.wheels.max_torque_nm": 0.02,
}
COARSE = str(Path(__file__).parents[1] / "cases" / "flight" / "coarse_sensors.yaml")
MISSIONS = {
    **dict.fromkeys(
        ["single_star", "double_star", "double_star_115", "star_sun", "star_sun_earth"], MICROSAT
    ),
    "star_sun_earth_realistic": MICROSAT,
    "dispersed": MICROSAT,
    "detumble": {"duration_s": 12000},
    "falconsat3": {},
    "ground_pass": {},
    "gyro_calibration": {"duration_s": 6000},
    "gyroless_calibration": {"spacecraft.wheels.max_speed_rad_s": 1500},
}


class Trial(NamedTuple):
    mission: str
    estimator: str
    changes: dict

    @property
    def starts_s(self):
        """When each fault begins."""
        spans = [
            value for key, value in self.changes.items() if "faults" in key or "outages" in key
        ]
        firsts = [span[0] if isinstance(span, list) else span for span in spans]
        return [first[0] if isinstance(first, list) else first["start_s"] for first in firsts]


class Outcome(NamedTuple):
    time_s: np.ndarray
    rates_deg_s: np.ndarray
    wheel_share: float  # the fastest wheel, as a share of its limit
    stored_n_m_s: np.ndarray  # by each wheel
    knowledge_deg: float  # the worst of a valid estimate in the judged window, like the next
    pointing_deg: float
    is_beyond_sigma: bool  # a valid estimate was off by over 6 of its own σ
    told: set  # missed requirements, warnings and events


def scenario_of(mission, estimator, changes=None):
    states = adcs.load_scenario(mission).estimator.states
    dropped = {f"estimator.states.{name}": None for name in states_beyond(estimator, states)}
    return scenario_with(
        mission, MISSIONS.get(mission, {}), {"estimator.type": estimator}, dropped, changes or {}
    )


@cache
def estimators_for(mission):
    def fits(estimator):
        try:
            return bool(scenario_of(mission, estimator))
        except adcs.InputError:
            return False

    return list(filter(fits, get_args(EstimatorType)))


def _size(rng, least, most):
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def _vector(rng, least, most):
    direction = rng.normal(size=3)
    return direction / np.linalg.norm(direction) * _size(rng, least, most)


def _span(rng, scenario):
    """Start within the first 60 % of the run, often early, where the slews are. Half never end."""
    start_s = 0.6 * scenario.duration_s * rng.uniform() ** 2
    length_s = scenario.duration_s * _size(rng, 0.01, 0.25)
    return {"start_s": start_s, "end_s": start_s + length_s if rng.uniform() < 0.5 else None}


def _sensor_fault(rng, scenario):
    name = str(rng.choice(list(scenario.sensors)))
    sensor = scenario.sensors[name]
    fault = {"type": str(rng.choice(["dropout", "nan", "stuck", "jump", "spikes"]))}
    if fault["type"] in ("jump", "spikes"):
        sizes = {"offset_deg": (0.003, 30), "offset_rad_s": (1e-4, 0.05), "offset_nt": (100, 2e4)}
        fault[sensor.OFFSET_KEY] = _vector(rng, *sizes[sensor.OFFSET_KEY])
    return {f"sensors.{name}.errors.faults": [fault | _span(rng, scenario)]}


def _wheel_fault(rng, scenario):
    wheel, span = f"wheel_{rng.integers(len(scenario.rotors)) + 1}", _span(rng, scenario)
    kind = str(rng.choice(["dead", "seized", "dropout", "stuck", "outage"]))
    if kind == "outage":
        end_s = span["end_s"] or scenario.duration_s + 1
        return {"truth.wheels.tachometer_outages_s": [[span["start_s"], end_s]]}
    key = "faults" if kind in ("dead", "seized") else "tachometer_faults"
    return {f"truth.wheels.{key}.{wheel}": {"type": kind} | span}


def _model_error(rng, scenario):
    name = str(rng.choice(list(scenario.sensors)))
    sensor, inertia = scenario.sensors[name], np.array(scenario.craft.inertia_kg_m2)
    stretch = np.diag(np.sqrt(1 + _vector(rng, 0.01, 0.1)))
    own = {
        Quantity.RATE: {"scale_factor_ppm": _vector(rng, 300, 2e4)},
        Quantity.FIELD: {"bias_nt": _vector(rng, 100, 1500)},
    }.get(sensor.quantity, {"misalignment_arcsec": _vector(rng, 2, 2000)})
    errors = [
        {"truth.extra_torque.constant_nm": _vector(rng, 1e-8, 1e-6) * inertia[0, 0]},
        {"truth.inertia_kg_m2": stretch @ inertia @ stretch},
        {f"sensors.{name}.errors.latency_s": _size(rng, 1e-3, 0.1)},
        {f"sensors.{name}.errors.{key}": value for key, value in own.items()},
    ]
    return errors[rng.integers(len(errors))]


def draw(seed, missions=tuple(MISSIONS)):
    """Return one fault or two, and for every other seed a wrong model as well."""
    rng = np.random.default_rng(seed)
    mission = str(rng.choice(missions))
    estimator = str(rng.choice(estimators_for(mission)))
    scenario, changes = scenario_of(mission, estimator), {"seed": seed}
    for _ in range(rng.integers(1, 3)):
        changes |= (_sensor_fault if rng.uniform() < 0.7 else _wheel_fault)(rng, scenario)
    return Trial(mission, estimator, changes | (_model_error(rng, scenario) if seed % 2 else {}))


def _flown(scenario):
    """Fly with wheels that do not limit their own speed, so that the flight code must."""
    craft = scenario.craft
    wheels = craft.wheels.model_copy(update={"max_speed_rad_s": None})
    world = scenario.model_copy(update={"spacecraft": craft.model_copy(update={"wheels": wheels})})
    batches = [copied(batch) for batch in Simulation(scenario, world).batches()]
    scorecard, pool = Scorecard(scenario, scenario.epoch_ns, scenario.timeline.duration_s), Pool()
    for batch in batches:
        scorecard.add(batch)
    pool.add(ScoredRun(scenario.seed, scorecard, None, ""))
    return as_run(scenario, batches, pool.summary())


def _true_speeds(scenario, run):
    """Where a tachometer is silent or stuck, integrate the motor's torque and the friction."""
    speeds, real = run.wheel_speeds.copy(), scenario.truth.wheels
    is_unread = np.isnan(speeds)
    for name, fault in real.tachometer_faults.items():
        is_faulty = (run.time_s >= fault.start_s) & (run.time_s < (fault.end_s or np.inf))
        is_unread[is_faulty, int(name[-1]) - 1] = True
    gain = 1 / (scenario.tick_rate_hz * scenario.craft.wheels.inertia_kg_m2[0])
    dry, viscous = real.coulomb_friction_nm[0], real.viscous_friction_nm_s[0]
    for row, wheel in np.argwhere(is_unread[1:]).tolist():
        speed = speeds[row, wheel]
        torque = run.motor_torques[row, wheel] - np.sign(speed) * dry - viscous * speed
        speeds[row + 1, wheel] = speed + gain * torque
    return speeds


def outcome_of(scenario):
    run = _flown(scenario)
    summary, speeds = run.summary, np.abs(_true_speeds(scenario, run))
    judged = run.time_s >= scenario.metrics.from_s
    sigmas = np.sqrt(np.trace(run.attitude_covariance, axis1=1, axis2=2))
    told = {item["name"] for item in summary["requirements"] if item["met"] is False}
    told |= {(warning["kind"], warning["who"]) for warning in summary["warnings"]}
    told |= {(who, what) for _, who, what in run.events}
    told |= {
        (who, what, "last") for who, what in {who: what for _, who, what in run.events}.items()
    }
    return Outcome(
        time_s=run.time_s,
        rates_deg_s=total_deg(run.true_rate),
        wheel_share=np.max(speeds / scenario.craft.wheels.max_speed_rad_s),
        stored_n_m_s=speeds * scenario.craft.wheels.inertia_kg_m2,
        knowledge_deg=total_deg(run.knowledge_error[judged & run.is_valid]).max(initial=0),
        pointing_deg=np.nanmax(total_deg(run.pointing_error[judged])),
        is_beyond_sigma=(np.linalg.norm(run.knowledge_error, axis=1) > 6 * sigmas)[
            run.is_valid
        ].any(),
        told=told,
    )


def allowed_rate_deg_s(trial, outcome, sound):
    """Return the fastest that the body may turn at the end of a trial.

    That is the rate of a commanded slew, or the rate that it had when a fault came. A wheel that
    fails, or that can no longer be driven, adds its own momentum, which no law can prevent.
    """
    scenario = scenario_of(*trial)
    if ("controller", "entered acquisition mode") not in outcome.told:
        return outcome.rates_deg_s[0]  # the fault cut its first detumbling short
    rows = np.searchsorted(outcome.time_s, trial.starts_s)
    slews = sound.rates_deg_s[0 if scenario.controller.detumbling is None else -1 :]
    slew_deg_s = scenario.guidance.slew_rate_deg_s
    allowed = max(slew_deg_s, *outcome.rates_deg_s[rows], slews.max())
    if ("controller", "entered safe mode") in outcome.told and scenario.guidance.timeline:
        allowed = max(allowed, slews.max() + slew_deg_s)  # the slew back adds to a timeline's turn
    if any(key.startswith("truth.wheels") for key in trial.changes):
        least_moment = np.linalg.eigvalsh(scenario.craft.inertia_kg_m2)[0]
        allowed += np.degrees(
            np.linalg.norm(outcome.stored_n_m_s[rows], axis=1).max() / least_moment
        )
    return allowed


def breaches(trial):
    """Return what a trial did that it must not. `sound` is the mission as it is shipped."""
    outcome = outcome_of(scenario_of(*trial))
    shipped = adcs.load_scenario(trial.mission).estimator.type
    sound = outcome_of(scenario_of(trial.mission, shipped, {"seed": trial.changes["seed"]}))
    last_deg_s = outcome.rates_deg_s[-len(outcome.time_s) // 20 :].mean()
    is_far_off = outcome.knowledge_deg > max(0.01, 10 * sound.knowledge_deg)
    is_far_off |= outcome.pointing_deg > max(0.1, 10 * sound.pointing_deg)
    is_far_off &= outcome.is_beyond_sigma or outcome.pointing_deg > 2 * outcome.knowledge_deg
    found = {
        f"a wheel reached {outcome.wheel_share:.1%} of its limit": not outcome.wheel_share <= 1.02,
        f"it ended at {last_deg_s:.2f} °/s": last_deg_s > allowed_rate_deg_s(trial, outcome, sound),
        "nothing told of a large error": is_far_off and outcome.told <= sound.told,
    }
    return [words for words, happened in found.items() if happened]
