"""The terms that could be added to a model, each with a small value for testing it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from adcs_analysis._numbers import significant
from adcs_analysis._tuning.data import Data
from adcs_analysis._tuning.likelihood import Pass
from adcs_analysis._tuning.model import ACCELERATION, SPEED_NOISE, STATES, Model, Path
from adcs_analysis._tuning.spectra import strongest_line
from adcs_core.blocks import first_gyro
from adcs_core.scenario.sensors import Gyro, Magnetometer, SensorBase
from adcs_core.scenario.states import GyroStates
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, WHEELS
from adcs_core.units import ARCSEC, NANOTESLA, USUAL_FIELD_T

BODY = ""  # the owner of the terms that belong to no sensor
_MOST_MODES, _MOST_ERRORS = 3, 2  # the second for each sensor
_SMALL = 0.2  # of the white noise
_FEWEST_SAMPLES = 50  # of a sensor, for it to get a state
_COUPLING_NT = 30_000.0  # for the strongest dipole that was commanded


class Candidate(NamedTuple):
    name: str
    owner: str
    path: Path
    value: Any
    absent: Any = None  # the key's value in a model without it


def candidates(model: Model, result: Pass, data: Data) -> Iterator[Candidate]:
    """Yield the candidates that the model's type of filter supports."""
    known = model.scenario.estimator.traits.states
    for candidate in _candidates(model, result, data):
        if candidate.path[:2] != STATES or candidate.path[2] in known:
            yield candidate


def _candidates(model: Model, result: Pass, data: Data) -> Iterator[Candidate]:
    counts = {name: np.isfinite(result.nis[rows]).sum() for name, rows in result.rows.items()}
    sensors = [name for name, count in counts.items() if count >= _FEWEST_SAMPLES]
    yield from _modes(model, result, data, sensors)
    if model.is_gyro_driven:
        sensors.append(first_gyro(model.stated)[0])
    elif model.stated.spacecraft:
        yield from _dynamics(model, data)
    elif not model.at(*ACCELERATION):
        for time_s in _time_constants(data, model.fastest):
            sigma = _SMALL * model.value(model.process_noise) / time_s**0.5
            state = {"sigma_rad_s2": sigma, "correlation_time_s": time_s}
            yield Candidate("a smooth acceleration", BODY, ACCELERATION, state)
    for name in sensors:
        sensor, times_s = model.scenario.sensors[name], _time_constants(data, name)
        if isinstance(sensor, Gyro):
            yield from _gyro_terms(model, name, sensor, times_s[1:])
        elif isinstance(sensor, Magnetometer):
            yield from _magnetometer_terms(model, name, sensor, times_s)
        else:
            yield from _correlated_errors(model, name, sensor, times_s)
    # One sensor must define time. Of equal explanations, the first that is listed is taken.
    timed = model.at(*STATES, "time_offsets_s")
    free = [name for name in reversed(sensors) if name not in timed]
    for name in sorted(free, key=lambda name: name not in data.withheld) if len(free) > 1 else ():
        sigma_s = min(30.0, max(0.2, data.period_s(name)))
        yield Candidate(
            f"a time offset of {name}", name, (*STATES, "time_offsets_s", name), sigma_s
        )


def _time_constants(data: Data, sensor: str) -> list[float]:
    shortest_s = 4 * data.period_s(sensor)
    return [*np.geomspace(shortest_s, max(shortest_s, data.duration_s / 15), 3).tolist()]


def _modes(model: Model, result: Pass, data: Data, sensors: list[str]) -> Iterator[Candidate]:
    known = model.at(*STATES, "oscillations")
    if len(known) >= _MOST_MODES:
        return
    name = next(f"mode_{n}" for n in range(1, len(known) + 2) if f"mode_{n}" not in known)
    finest_arcsec = min(angle_sigma(model.scenario.sensors[own]) for own in sensors) / ARCSEC
    for sensor in sensors:
        if line := strongest_line(
            data.rows[sensor]["time"], result.normalised[result.rows[sensor]]
        ):
            hertz, width = line
            mode = {
                "frequency_hz": max(hertz, 2e-4),
                "damping_ratio": min(0.1, max(0.005, width / hertz)),
                "sigma_arcsec": [_SMALL * finest_arcsec] * 3,
            }
            label = f"an oscillation near {hertz:.2g} Hz"
            yield Candidate(label, BODY, (*STATES, "oscillations", name), mode)


def _dynamics(model: Model, data: Data) -> Iterator[Candidate]:
    if not model.at(*STATES, "torque"):  # it stands for all that the dynamics miss for a while
        walk = _SMALL * model.value(model.process_noise) / (data.duration_s / 30)
        state = {"sigma_nm": walk * data.duration_s**0.5, "walk_nm_per_rt_s": walk}
        yield Candidate("a drifting torque", BODY, (*STATES, "torque"), state)
    if {WHEELS, MAGNETORQUERS, THRUSTERS} & data.rows.keys():
        yield from _manoeuvres(model)
    if WHEELS in data.rows:
        yield from _tachometers(model, data)


def _manoeuvres(model: Model) -> Iterator[Candidate]:
    if not model.at("estimator", "inertia_sigma_percent"):
        yield Candidate(
            "an error of inertia", BODY, ("estimator", "inertia_sigma_percent"), 0.1, 0.0
        )
    for name, mode in model.at(*STATES, "oscillations").items():
        if "forcing" not in mode:
            path = (*STATES, "oscillations", name, "forcing")
            yield Candidate(
                f"the forcing of {name} by slews", BODY, path, np.zeros((3, 3)).tolist()
            )


def _tachometers(model: Model, data: Data) -> Iterator[Candidate]:
    if model.at(*SPEED_NOISE):
        if not model.at(*STATES, "wheel_speeds"):
            yield Candidate(
                "states for the tachometers' noise", BODY, (*STATES, "wheel_speeds"), True
            )
    elif jitter := float(np.nanmedian(np.abs(np.diff(data.rows[WHEELS]["values"], 2, axis=0)))):
        yield Candidate("noise of the tachometers", BODY, SPEED_NOISE, _SMALL * jitter, 0.0)


def _gyro_terms(model: Model, name: str, gyro: Gyro, times_s: list[float]) -> Iterator[Candidate]:
    walk, own = gyro.angle_random_walk_rad_per_rt_s, ("sensors", name)
    if not (gyro.readout_noise_rad or model.is_gyro_driven):
        size = _SMALL * angle_sigma(gyro)
        yield Candidate(f"readout noise of {name}", name, (*own, "readout_noise_rad"), size, 0.0)
    if not gyro.rate_random_walk_rad_per_s_rt_s:
        path, size = (*own, "rate_random_walk_rad_per_s_rt_s"), walk / times_s[-1]
        yield Candidate(f"a rate random walk of {name}", name, path, size, 0.0)
    if name == first_gyro(model.stated)[0] and not model.at(*STATES, "gyro"):
        gains = GyroStates().model_dump()
        yield Candidate(f"errors in the gains and axes of {name}", name, (*STATES, "gyro"), gains)
    for time_s in () if model.at(*STATES, "bias_instabilities", name) else times_s:
        bias = {"sigma_rad_s": walk / time_s**0.5, "correlation_time_s": time_s}
        yield Candidate(
            f"bias instability of {name}", name, (*STATES, "bias_instabilities", name), bias
        )


def _magnetometer_terms(
    model: Model, name: str, sensor: Magnetometer, times_s: list[float]
) -> Iterator[Candidate]:
    path = (*STATES, "magnetometer_offsets", name)
    for time_s in () if model.at(*path) else times_s:
        offset = {"sigma_nt": _SMALL * min(sensor.sigma) / NANOTESLA, "correlation_time_s": time_s}
        yield Candidate(f"a drifting offset of {name}", name, path, offset)
    path, commands = (*STATES, "magnetorquer_couplings", name), model.data.rows.get(MAGNETORQUERS)
    strongest = 0.0 if commands is None else np.abs(np.nan_to_num(commands["values"])).max()
    if strongest and not model.at(*path):
        coupling = {"sigma_nt_per_a_m2": significant(_COUPLING_NT / strongest, 2)}
        yield Candidate(f"the magnetorquers' field at {name}", name, path, coupling)


def _correlated_errors(
    model: Model, name: str, sensor: SensorBase, times_s: list[float]
) -> Iterator[Candidate]:
    known = len(model.at(*STATES, "correlated_errors", name) or ())
    x, y, z = (_SMALL * sigma / ARCSEC for sigma in sensor.sigma)
    for time_s in times_s if known < _MOST_ERRORS else ():
        error = {"sigma_arcsec": [(x + y) / 2, (x + y) / 2, z], "correlation_time_s": time_s}
        path = (*STATES, "correlated_errors", name, known)
        yield Candidate(f"a correlated error of {name}", name, path, error)


def angle_sigma(sensor: SensorBase) -> float:
    """Return the noise of one sample as an angle, on its best axis."""
    if isinstance(sensor, Gyro):
        return sensor.sigma[0] / sensor.rate_hz
    return min(sensor.sigma) / (USUAL_FIELD_T if isinstance(sensor, Magnetometer) else 1.0)
