"""A sensor or an actuator as the flight code knows it, and the checks of its samples."""

import math
from dataclasses import field

from adcs_core import duty, mat, quat, vec
from adcs_core.compilable import compilable, component, inlined
from adcs_core.duty import DutyCycle
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor, Gps, Gyro, Magnetometer, SensorBase
from adcs_core.signals import Quantity, Sample, pack, reference_vector, unpack
from adcs_core.units import FOREVER, NANOTESLA, NEVER, USUAL_FIELD_T, to_ns
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Sensitivity
from adcs_estimation.measurements._albedo import Correction, make_albedo_correction
from adcs_estimation.measurements._sensor_errors import SensorError
from adcs_estimation.state import State, VectorObservation

_UNIT_TOLERANCE = 0.01
_DIRECTIONS = (Quantity.SUN, Quantity.NADIR, Quantity.FIELD, Quantity.BASELINE)
_NO_DUTY = DutyCycle()
_NEGLIGIBLE_NOISE = 2 * 0.01**2  # 1 % of the field on two axes lengthens it by a hundredth of a σ


@component
class Source:
    quantity: Quantity
    period_ns: int
    ephemeris: Ephemeris
    lag_ns: int = 0
    sees_direction: bool = False
    mounting: Quat = quat.IDENTITY
    noise: Mat = mat.ZERO  # body axes; a gyro's samples and noise stay in its own
    angle_variance: float = 0.0  # of a direction, on each axis and roughly
    trusts_samples: bool = False  # to state their own covariance
    largest: float = 1e15  # of any component
    offset: Vec = vec.ZERO  # a magnetometer's, like the next two
    correction: Mat = mat.IDENTITY
    duty_cycle: DutyCycle = _NO_DUTY
    baseline: Vec = vec.ZERO  # of two antennas, body axes
    alignment: int = 0  # the block that holds its mounting's error, if any does
    patience_ns: int = 0  # how long it may go unheard before it is called silent
    heard_ns: int = NEVER
    is_silent: bool = False
    may_repeat: bool = False  # its samples: wheel speeds and commands do
    stale_ns: int = FOREVER  # the age from which its last sample cannot drive the filter
    # Its errors that are states of the filter: fields that add to a sample, and turns of it.
    errors: list[SensorError] = field(default_factory=list)
    turns: list[SensorError] = field(default_factory=list)
    latency: int = 0  # the block of the turn that is a time offset, if any is
    # A term for each of those in that order, and with a time offset a last one for the rate.
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    corrections: list[Correction] = field(default_factory=list)  # that need the attitude
    is_in_use: bool = True

    def accepts(self, sample: Sample) -> bool:
        """Tell whether a sample is sound. NaN fails every comparison here."""
        x, y, z, w = sample.value
        squared = x * x + y * y + z * z + w * w
        if sample.time_ns <= 0 or not (squared < 1e30 and self._has_sound_noise(sample)):
            return False
        if self.quantity == Quantity.ATTITUDE:
            return abs(squared - 1.0) < 2 * _UNIT_TOLERANCE
        if self.sees_direction:
            measured_ns = sample.time_ns - self.lag_ns
            return squared > 1e-60 and not duty.disturbs(self.duty_cycle, measured_ns)
        return max(abs(x), abs(y), abs(z)) <= self.largest

    def _has_sound_noise(self, sample: Sample) -> bool:
        return not self.trusts_samples or _is_covariance(sample.covariance)

    def prepared(self, sample: Sample) -> Sample:
        """Take a sound sample through the latency and the mounting, and fill in its covariance."""
        time_ns, value, noise = sample.time_ns - self.lag_ns, sample.value, self.noise
        is_stated = self.trusts_samples and mat.trace(sample.covariance) > 0.0
        if self.quantity == Quantity.ATTITUDE:
            value = quat.multiply(quat.normalize(value), quat.conjugate(self.mounting))
        elif self.quantity == Quantity.FIELD:
            calibrated = mat.apply(self.correction, vec.subtract(unpack(value), self.offset))
            value = pack(quat.rotate(self.mounting, calibrated))
        elif self.quantity == Quantity.BASELINE:
            value = pack(vec.unit(unpack(value)))
        elif self.sees_direction:
            value = pack(vec.unit(quat.rotate(self.mounting, unpack(value))))
        else:
            return Sample(time_ns, value, sample.covariance if is_stated else noise)
        if is_stated:
            noise = mat.sandwich(quat.to_matrix(self.mounting), sample.covariance)
        return Sample(time_ns, value, noise)

    def corrected(self, state: State, sample: Sample) -> Sample:
        """Take the estimates of its errors out of a prepared sample."""
        for index, error in enumerate(self.errors):
            estimate = state.parameters[self.sensitivity.terms[index].column]
            sensed = vec.subtract(unpack(sample.value), mat.apply(error.effect(state), estimate))
            sample = Sample(sample.time_ns, pack(sensed), sample.covariance)
        for correction in self.corrections:
            attitude = self.aligned(state) if state.acquired else quat.NONE
            sample = correction.apply(sample, attitude, state.covariance.at(0, 0))
        return sample

    @inlined
    def aligned(self, state: State) -> Quat:
        """Return the attitude as it sees it, with the estimates of its mounting and its turns."""
        attitude = state.attitude
        for index, error in enumerate(self.turns):
            estimate = state.parameters[self.sensitivity.terms[len(self.errors) + index].column]
            attitude = quat.turned(attitude, mat.apply(error.effect(state), estimate))
        if self.alignment == 0:
            return attitude
        return quat.turned(attitude, state.parameters[self.alignment])

    def linearise(self, state: State, time_ns: int, direction: Vec) -> None:
        """Fill in `sensitivity`. A vector sensor sees this unit `direction`; for others it is zero.

        A turn moves the residual by I − e eᵀ, and a field by (e eᵀ − [e×]) / |B|.
        """
        terms, along = self.sensitivity.terms, mat.outer(direction, direction)
        for index, error in enumerate(self.errors):
            by_field = mat.multiply(mat.subtract(along, mat.skew(direction)), error.effect(state))
            terms[index].block = mat.scale(by_field, 1.0 / vec.norm(self.ephemeris.field(time_ns)))
        across = mat.subtract(mat.IDENTITY, along)
        for index, error in enumerate(self.turns):
            terms[len(self.errors) + index].block = mat.multiply(across, error.effect(state))
        if self.latency:
            terms[len(terms) - 1].block = mat.scale(across, -state.parameters[self.latency][0])

    def timing_noise(self, state: State) -> Mat:
        """Return the variance of the rate's error times the time offset's, which H leaves out."""
        variance = state.covariance.at(self.latency, self.latency)[0][0]
        return mat.scale(state.covariance.at(1, 1), variance)

    @inlined
    def sighting(self, sample: Sample, inflation: float) -> VectorObservation:
        """Set a prepared direction beside its reference."""
        time_ns, value, noise = sample.time_ns, unpack(sample.value), sample.covariance
        if self.quantity == Quantity.BASELINE:
            return VectorObservation(
                time_ns, self.baseline, value, mat.scale(noise, inflation), 0.0
            )
        reference = reference_vector(self.quantity, self.ephemeris, time_ns)
        if self.quantity == Quantity.FIELD:
            return self._field(sample, reference, vec.unit(value), inflation)
        return VectorObservation(time_ns, value, reference, mat.scale(noise, inflation), 0.0)

    @inlined
    def sighting_from(self, attitude: Quat, sample: Sample, inflation: float) -> VectorObservation:
        """Likewise. A field's weights then follow the estimate, so its noise cannot bias them."""
        if self.quantity != Quantity.FIELD:
            return self.sighting(sample, inflation)
        model = self.ephemeris.field(sample.time_ns)
        axis = vec.unit(quat.rotate_back(attitude, model))
        return self._field(sample, model, axis, inflation)

    def _field(self, sample: Sample, model: Vec, axis: Vec, inflation: float) -> VectorObservation:
        """Dividing by the model's strength, not the measured one, keeps the noise Gaussian.

        Noise across the field's `axis` lengthens it on average, which is allowed for.
        """
        scale, noise = 1.0 / vec.norm(model), mat.scale(sample.covariance, inflation)
        to_turn = mat.scale(mat.subtract(mat.outer(axis, axis), mat.skew(axis)), scale)
        noise = mat.sandwich(to_turn, noise) if vec.norm(axis) > 0.0 else mat.IDENTITY
        measured = vec.scale(unpack(sample.value), scale)
        across = mat.trace(self.noise) - vec.dot(axis, mat.apply(self.noise, axis))
        lengthening = max(0.0, across * scale * scale - _NEGLIGIBLE_NOISE)
        excess = vec.norm(measured) - math.sqrt(1.0 + lengthening)
        return VectorObservation(sample.time_ns, measured, vec.scale(model, scale), noise, excess)


@compilable
def _is_covariance(matrix: Mat) -> bool:
    """Zeros stand for "unknown". Anything else must be positive definite and moderate."""
    size = vec.dot(matrix[0], matrix[0]) + vec.dot(matrix[1], matrix[1])
    size += vec.dot(matrix[2], matrix[2])
    return size == 0.0 or (size < 1e6 and mat.is_positive_definite(mat.symmetric(matrix)))


def silence_ns(sensor: SensorBase) -> int:
    """Return how long a sensor may go unheard before it is called silent."""
    return to_ns(max(2.0, 5 / sensor.rate_hz))


def gyro_stale_ns(gyro: Gyro) -> int:
    return to_ns(max(0.5, 3 / gyro.rate_hz) + max(0.0, gyro.lag_s))


def wheels_stale_ns(scenario: Scenario) -> int:
    wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
    return to_ns(max(2.0, 3 / scenario.tick_rate_hz) + wheels.lag_s) if wheels else FOREVER


def sensor_source(scenario: Scenario, sensor: SensorBase, ephemeris: Ephemeris) -> Source:
    period_s = 1 / sensor.rate_hz
    source = Source(
        quantity=sensor.quantity,
        period_ns=to_ns(period_s),
        ephemeris=ephemeris,
        lag_ns=to_ns(sensor.lag_s),
        sees_direction=sensor.quantity in _DIRECTIONS,
        mounting=sensor.mounting_xyzw,
        noise=mat.sandwich(quat.to_matrix(sensor.mounting_xyzw), sensor.noise),
        angle_variance=mat.trace(sensor.noise) / 3,
        trusts_samples=sensor.covariance == "message",
        patience_ns=silence_ns(sensor),
        may_repeat=sensor.may_repeat,
        is_in_use=sensor.in_use,
    )
    if isinstance(sensor, Gyro):
        source.noise = sensor.noise
        source.largest = source.largest if sensor.reads_angle else sensor.range_rad_s
        source.stale_ns = gyro_stale_ns(sensor)
    elif isinstance(sensor, Magnetometer):
        source.offset, source.correction = vec.scale(sensor.offset_nt, NANOTESLA), sensor.correction
        source.angle_variance /= USUAL_FIELD_T**2
        source.duty_cycle = scenario.duty_cycle
        source.patience_ns += 2 * source.duty_cycle.cycle_ns
    elif isinstance(sensor, CoarseSunSensor) and sensor.albedo:
        gate = scenario.estimator.gate_sigma**2
        source.corrections.append(make_albedo_correction(sensor, gate, ephemeris))
    elif isinstance(sensor, Gps) and sensor.quantity == Quantity.BASELINE:
        source.baseline = quat.rotate(sensor.mounting_xyzw, sensor.boresight)
    return source
