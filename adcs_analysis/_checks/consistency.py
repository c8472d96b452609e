"""Whether errors and innovations are consistent with the filter's own σ."""

from collections.abc import Iterable, Iterator

from adcs_analysis._checks.warning import Caveat, share_text
from adcs_analysis.metrics._event_summary import Series
from adcs_analysis.metrics._sums import Sums
from adcs_core.events import DYNAMICS, Happening
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.signals import Quantity

# Limit on the RMS of an axis's error over its σ. A short window is in effect one sample, which
# passes 3σ by chance in one run of a hundred.
_ERROR_SIGMAS = 4.0
_NIS_FACTOR = 2.0  # limit on the mean NIS, over the expected one
_MOST_OUTLIERS = 0.02
_FEWEST_SAMPLES, _FEWEST_OUTLIERS = 30, 5  # fewer could pass those limits by chance
_TORQUE_NOISE_KEY = "estimator.torque_noise_nm_per_rt_hz"


class Consistency:
    def __init__(self, scenario: Scenario, sums: Sums, *, has_truth: bool) -> None:
        """A replay's reference is not truth, since it has errors of its own."""
        self._scenario, self._sums, self._has_truth = scenario, sums, has_truth

    def caveats(self, events: Iterable[Series]) -> Iterator[Caveat]:
        """After an adaptive filter raises its noise, its innovations fit. So events count too."""
        series = {(item.happening, item.subject): item for item in events}
        raised = [
            item for (kind, _), item in series.items() if kind == Happening.PROCESS_NOISE_RAISED
        ]
        findings = list(self._large_errors()) if self._has_truth else []
        findings += [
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
                cure += (
                    " A constant sensor error has the same effect: adcs calibrate finds mountings."
                )
            cure += "".join(_unmodelled(self._scenario))
            yield Caveat("inconsistent", "estimator", " ".join([*findings, cure]))
        for index, name in enumerate(self._scenario.sensors):
            findings = list(self._large_innovations(index, name))
            if findings and (item := series.get((Happening.SENSOR_ISOLATED, index))):
                findings.append(f"It was isolated {self._when(item)}, so it may have failed.")
            if item := series.get((Happening.SENSOR_DEWEIGHTED, index)):
                findings.append(
                    f"The filter lowered its weight {self._when(item)}, "
                    "as its noise was larger than stated."
                )
            if findings:
                cure = _sensor_cure(self._scenario, name)
                yield Caveat("inconsistent", name, " ".join([*findings, cure]))

    def _large_errors(self) -> Iterator[str]:
        ratios = self._sums.rms_sigmas()
        if ratios.max() > _ERROR_SIGMAS:
            yield (
                f"In the evaluation window, the error about {'xyz'[ratios.argmax()]} is "
                f"{ratios.max():,.1f} times the filter's own σ (RMS)."
            )
        elif (share := self._sums.outlier_share()) > _MOST_OUTLIERS:
            yield f"For {share_text(share)} of the run, the error exceeds the filter's own 6σ."

    def _large_innovations(self, index: int, name: str) -> Iterator[str]:
        own, expected = self._sums.innovations[index], _expected_nis(self._scenario, name)
        for where, (samples, nis, outliers) in {
            "Over the run": own.sum(axis=0),
            "In the evaluation window": own[1],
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
        if series.last_s < self._sums.window_s[0]:
            return f"{when} (before the evaluation window)"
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
    """Name the causes that more process noise cannot correct."""
    for name, sensor in scenario.sensors.items():
        if isinstance(sensor, CoarseSunSensor) and sensor.errors.albedo and not sensor.albedo:
            yield f" The Earth's albedo is not corrected for: set sensors.{name}.albedo."
    if scenario.truth.world.moves_orbit and not scenario.gnss:
        yield " The filter's σ leaves out the error of the orbit and the clock."
    has_modes = bool(scenario.estimator.states.oscillations)
    if scenario.spacecraft and scenario.craft.vibrates and not has_modes:
        yield " The filter's σ leaves out the body's vibration."


def _sensor_cure(scenario: Scenario, name: str) -> str:
    is_field = scenario.sensors[name].quantity == Quantity.FIELD
    calibration = "offset_nt and correction" if is_field else "mounting_xyzw and latency_s"
    cure = f"Check its {calibration}, or raise {_noise_key(scenario, name)}."
    if not scenario.estimator.traits.has_model:
        return f"{cure} {_model_cure(scenario)}"
    return f"{cure} If the sensor is healthy, raise {_process_noise_key(scenario)}."
