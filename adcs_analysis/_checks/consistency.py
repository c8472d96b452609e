"""Whether errors and innovations bear out the filter's own σ."""

from collections.abc import Iterable, Iterator

import numpy as np

from adcs_analysis._checks.warning import Caveat, share_text
from adcs_analysis.metrics._event_summary import Series
from adcs_core.events import DYNAMICS, Happening
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.signals import Quantity
from adcs_core.tables import Records
from adcs_core.units import S_PER_NS

# Limit on the RMS of an axis's error over its σ. A short window is in effect one sample, which
# passes 3σ by chance in one run of a hundred.
_ERROR_SIGMAS = 4.0
_NIS_FACTOR = 2.0  # limit on the mean NIS, over the expected one
_OUTLIER_NIS = 36.0  # 6σ, which a consistent filter never sees. A greater NIS counts as this.
_MOST_OUTLIERS = 0.02
_FEWEST_SAMPLES, _FEWEST_OUTLIERS = 30, 5  # fewer could pass those limits by chance
_TORQUE_NOISE_KEY = "estimator.torque_noise_nm_per_rt_hz"


class Consistency:
    def __init__(self, scenario: Scenario, start_ns: int, window_s: tuple[float, float]) -> None:
        self._scenario, self._start_ns, self._window_s = scenario, start_ns, window_s
        self._squares, self._errors = np.zeros(3), 0  # of the window's errors over their σ
        self._ticks = np.zeros(2)  # of the run with an error, and those where it is an outlier
        # Samples, their NIS and outliers, by sensor, outside and inside the window.
        self._innovations = np.zeros((3, len(scenario.sensors), 2))

    def add_errors(self, errors: Floats, variances: Floats, window: slice) -> None:
        """Take errors against truth. Rows with NaN, or with no σ, are left out."""
        with np.errstate(all="ignore"):
            squares = np.divide(errors.T**2, variances.T, order="C")
        largest = squares.max(axis=0)
        known = np.isfinite(largest)
        self._ticks += (np.count_nonzero(known), np.count_nonzero(known & (largest > _OUTLIER_NIS)))
        self._squares += squares[:, window].sum(axis=1, where=known[window])
        self._errors += int(np.count_nonzero(known[window]))

    def add_verdicts(self, records: Records) -> None:
        sensors, nis = len(self._scenario.sensors), np.ascontiguousarray(records["nis"])
        times_s = (records["time_ns"] - self._start_ns) * S_PER_NS
        inside = (times_s >= self._window_s[0]) & (times_s <= self._window_s[1])
        compared = ~np.isnan(nis)
        cells, nis = (2 * records["source"] + inside)[compared], nis[compared]
        terms = (None, np.minimum(nis, _OUTLIER_NIS), nis > _OUTLIER_NIS)
        for sums, weights in zip(self._innovations, terms, strict=True):
            sums += np.bincount(cells, weights, 2 * sensors)[: 2 * sensors].reshape(sensors, 2)

    def caveats(self, events: Iterable[Series]) -> Iterator[Caveat]:
        """A filter that adapts has sound innovations afterwards, so its events count too."""
        series = {(item.happening, item.subject): item for item in events}
        raised = [
            item for (kind, _), item in series.items() if kind == Happening.PROCESS_NOISE_RAISED
        ]
        findings = [*self._large_errors()] + [
            f"The filter raised its process noise {self._when(item)}, as its model did not fit."
            for item in raised
        ]
        if findings:
            cure = _model_cure(self._scenario)
            if (Happening.RATE_SOURCE_CHANGED, DYNAMICS) in series:
                cure += f" For the time without a gyro, raise {_TORQUE_NOISE_KEY}."
            elif raised and self._scenario.estimator.uses_gyro:
                cure += " If the gyro's bias moves, raise its rate_random_walk_rad_per_s_rt_s."
            elif not raised:
                cure += " A sensor's steady error does the same: adcs calibrate finds mountings."
            cure += "".join(_unmodelled(self._scenario))
            yield Caveat("inconsistent", "estimator", " ".join([*findings, cure]))
        for index, name in enumerate(self._scenario.sensors):
            findings = list(self._large_innovations(index, name))
            if findings and (item := series.get((Happening.SENSOR_ISOLATED, index))):
                findings.append(f"It was isolated {self._when(item)}, so it may have failed.")
            if item := series.get((Happening.SENSOR_DEWEIGHTED, index)):
                findings.append(
                    f"The filter lowered its weight {self._when(item)}, "
                    "as it scattered more than stated."
                )
            if findings:
                cure = _sensor_cure(self._scenario, name)
                yield Caveat("inconsistent", name, " ".join([*findings, cure]))

    def _large_errors(self) -> Iterator[str]:
        ratios = np.sqrt(self._squares / max(1, self._errors))
        if ratios.max() > _ERROR_SIGMAS:
            yield (
                f"In the judged window, the error about {'xyz'[ratios.argmax()]} is "
                f"{ratios.max():,.1f} times the filter's own σ (RMS)."
            )
        elif (share := self._ticks[1] / max(1, self._ticks[0])) > _MOST_OUTLIERS:
            yield f"For {share_text(share)} of the run, the error exceeds the filter's own 6σ."

    def _large_innovations(self, index: int, name: str) -> Iterator[str]:
        own, expected = self._innovations[:, index], _expected_nis(self._scenario, name)
        for where, (samples, nis, outliers) in {
            "Over the run": own.sum(axis=1),
            "In the judged window": own[:, 1],
        }.items():
            if outliers >= _FEWEST_OUTLIERS and outliers > _MOST_OUTLIERS * samples:
                yield f"{where}, {share_text(outliers / samples)} of its innovations exceed 6σ."
                return
            if samples >= _FEWEST_SAMPLES and nis > _NIS_FACTOR * expected * samples:
                yield f"{where}, its mean NIS is {nis / samples:.1f}, where {expected} is expected."
                return

    def _when(self, series: Series) -> str:
        when = f"at {series.first_s:g} s"
        if series.times > 1:
            when = f"{series.times} times from {series.first_s:g} to {series.last_s:g} s"
        if series.last_s < self._window_s[0]:
            return f"{when} (before the judged window)"
        return when


def _expected_nis(scenario: Scenario, name: str) -> int:
    """A direction has two degrees of freedom, unless the filter merges it into an attitude."""
    is_merged = scenario.estimator.traits.merges_directions
    return 3 if is_merged else scenario.sensors[name].degrees_of_freedom


def _noise_key(scenario: Scenario, name: str) -> str:
    return f"sensors.{name}.{scenario.sensors[name].noise_key}"


def _process_noise_key(scenario: Scenario) -> str:
    gyros = [name for name, sensor in scenario.sensors.items() if sensor.quantity == Quantity.RATE]
    if scenario.estimator.uses_gyro:
        return _noise_key(scenario, gyros[0])
    return _TORQUE_NOISE_KEY if scenario.spacecraft else "estimator.rate_walk_rad_per_s_rt_s"


def _model_cure(scenario: Scenario) -> str:
    settings = scenario.estimator
    if not settings.traits.is_stepwise:
        return f"Check the covariance that the estimator {settings.type} returns."
    if not settings.traits.has_model:
        return (
            f"The {settings.type} estimator has no model of the motion: "
            "choose another estimator.type."
        )
    cure = f"Raise {_process_noise_key(scenario)}"
    if settings.uses_gyro and not settings.states.gyro:
        return f"{cure}, or estimate the gyro's gains with estimator.states.gyro."
    if "torque" in settings.traits.states and scenario.spacecraft and not settings.states.torque:
        return f"{cure}, or estimate a steady torque with estimator.states.torque."
    return f"{cure}."


def _unmodelled(scenario: Scenario) -> Iterator[str]:
    """Name the causes that no process noise mends."""
    for name, sensor in scenario.sensors.items():
        if isinstance(sensor, CoarseSunSensor) and sensor.errors.albedo and not sensor.albedo:
            yield f" The Earth's light is not corrected for: set sensors.{name}.albedo."
    if scenario.truth.world.moves_orbit and not scenario.gnss:
        yield " Its σ leaves out the error of the orbit and the clock."
    has_modes = bool(scenario.estimator.states.oscillations)
    if scenario.spacecraft and scenario.craft.vibrates and not has_modes:
        yield " Its σ leaves out the body's vibration."


def _sensor_cure(scenario: Scenario, name: str) -> str:
    is_field = scenario.sensors[name].quantity == Quantity.FIELD
    calibration = "offset_nt and correction" if is_field else "mounting_xyzw and latency_s"
    cure = f"Check its {calibration}, or raise {_noise_key(scenario, name)}."
    if not scenario.estimator.traits.has_model:
        return f"{cure} {_model_cure(scenario)}"
    return f"{cure} If the sensor is sound, raise {_process_noise_key(scenario)}."
