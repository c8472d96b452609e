"""Set a magnetometer's samples beside the model's field, and notice that it is uncalibrated."""

from collections.abc import Container, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from adcs_core import duty
from adcs_core._navigated_almanac import navigator_of
from adcs_core.earth import DAY_NS
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Magnetometer, SensorBase
from adcs_core.signals import GNSS, reference_vector
from adcs_core.tables import Records
from adcs_core.units import NANOTESLA, to_ns
from adcs_io._fixes import as_fixes
from adcs_io.inputs.stream import Stream

_CHUNKS, _SAMPLES = 6, 300  # that a replay examines, from the start of the stream
_FEWEST = 10
_SIGMAS = 3.0  # of the noise and the offset state, which the median error must exceed
_NOTABLE, _GROSS = 0.05, 0.25  # shares of the field's strength


class Mismatch(NamedTuple):
    """The median error of the field's strength, and the median strength, in nT."""

    sensor: str
    error_nt: float
    strength_nt: float

    @property
    def is_gross(self) -> bool:
        return self.error_nt > _GROSS * self.strength_nt

    def __str__(self) -> str:
        return (
            f"The field's strength does not match the model: the median error is "
            f"{self.error_nt:,.0f} nT, in a field of {self.strength_nt:,.0f} nT. Run adcs "
            "calibrate on the same scenario and data to find its offset_nt and correction. If it "
            "is calibrated, check its unit, the orbit and the times."
        )


def magnetometers(scenario: Scenario, names: Container[str]) -> dict[str, Magnetometer]:
    sensors = scenario.sensors.items()
    return {name: s for name, s in sensors if isinstance(s, Magnetometer) and name in names}


def mismatches(scenario: Scenario, streams: Mapping[str, Stream]) -> Iterator[Mismatch]:
    """Yield the magnetometers whose error neither their noise nor an offset state explains."""
    for name, sensor in magnetometers(scenario, streams).items():
        if not (chunks := list(islice(streams[name].chunks(), _CHUNKS))):
            continue
        rows = sound_fields(scenario, sensor, np.concatenate(chunks), _SAMPLES)
        model = references(scenario, sensor, rows, streams, 0)
        strengths = np.linalg.norm(model, axis=1) / NANOTESLA
        centred = rows["values"][:, :3] / NANOTESLA - sensor.offset_nt
        sensed = centred @ np.transpose(sensor.correction)
        errors = np.abs(np.linalg.norm(sensed, axis=1) - strengths)[strengths > 0]
        if len(errors) < _FEWEST:
            continue
        state = scenario.estimator.states.magnetometer_offsets.get(name)
        gain = float(np.linalg.norm(sensor.correction, 2))
        allowed = _SIGMAS * np.hypot(max(sensor.noise_nt), gain * state.sigma_nt if state else 0)
        error, strength = float(np.median(errors)), float(np.median(strengths[strengths > 0]))
        if error > max(allowed, _NOTABLE * strength):
            yield Mismatch(name, error, strength)


def sound_fields(scenario: Scenario, sensor: Magnetometer, rows: Records, most: int) -> Records:
    """Return at most so many of the samples that flight code would accept."""
    squares = np.sum(rows["values"][:, :3] ** 2, axis=1)
    rows = rows[(squares > 0) & (squares < 1.0)]
    if (cycle := scenario.duty_cycle).cycle_ns:
        times = (rows["time"] - to_ns(sensor.lag_s)).tolist()
        rows = rows[np.array([not duty.disturbs(cycle, time) for time in times], bool)]
    # An even stride could beat with a spin.
    chosen = np.random.default_rng(0).permutation(len(rows))[:most]
    return np.asarray(rows[np.sort(chosen)])


def references(
    scenario: Scenario,
    sensor: SensorBase,
    rows: Records,
    streams: Mapping[str, Stream],
    segment: int,
) -> Floats:
    """Return the vector that flight code expects of each row, in GCRS; zero where unknown."""
    times_ns = rows["time"] - to_ns(sensor.lag_s)
    almanac, vectors = scenario.flight_almanac(), np.zeros((len(rows), 3))
    if (navigator := navigator_of(almanac)) and GNSS in streams and len(times_ns):
        for rows in streams[GNSS].chunks(segment):
            navigator.hear(as_fixes(rows), int(times_ns[0]) - DAY_NS, int(times_ns[-1]) + DAY_NS)
        navigator.has_heard_all = True
    for index, time_ns in enumerate(times_ns.tolist()):
        almanac.cover(time_ns, time_ns)
        vectors[index] = reference_vector(sensor.quantity, almanac.ephemeris, time_ns)
    return np.nan_to_num(vectors)
