"""Find a first attitude: from a tracker, from directions, or from the scenario's guess."""

from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.orbit import from_orbit_frame
from adcs_core.quat import Quat
from adcs_core.signals import Outcome
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.fdir._isolation import admits
from adcs_estimation.filters._interfaces import Estimator
from adcs_estimation.fusion._history import Instant
from adcs_estimation.initialization._wahba import Wahba
from adcs_estimation.measurements._source import Source
from adcs_estimation.state import NO_OBSERVATION, State, VectorObservation


class Guess(NamedTuple):
    variance: float  # zero where there is no guess
    attitude: Quat
    rate: Vec


@component
class Acquirer:
    estimator: Estimator
    sources: list[Source]
    ephemeris: Ephemeris
    wahba: Wahba
    uses_directions: bool
    rate_variance: float
    estimates_rate: bool  # as block 1
    patience_s: float  # how long a disagreement lasts before the attitude is declared lost
    guess: Guess
    guess_is_in_orbit_frame: bool
    has_only_guess: bool  # the sensors cannot fix an attitude, so the guess is reused after a loss

    def from_guess(self, state: State) -> None:
        if self.guess.variance == 0.0 or (state.acquisitions > 0 and not self.has_only_guess):
            return
        variance, attitude, rate = self.guess
        if self.guess_is_in_orbit_frame:
            place = self.ephemeris.at(state.time_ns)
            attitude, rate = from_orbit_frame(place.position, place.velocity, attitude, rate)
        self._start(state, attitude, mat.isotropic(variance), 0)
        state.rate = rate

    def from_fix(self, instant: Instant, index: int) -> None:
        state, slot = instant.state, instant.slots[index]
        if not admits(state, index, slot):
            return
        state.standings[index].agree(state.time_ns)
        slot.conclude(Outcome.USED)
        attitude, alignment = slot.sample.value, self.sources[index].alignment
        if alignment:
            attitude = quat.turned(attitude, vec.scale(state.parameters[alignment], -1.0))
        errors = self._error_variance(state, self.sources[index], state.time_ns, vec.ZERO)
        self._start(state, attitude, mat.add(slot.sample.covariance, errors), alignment)

    def from_directions(self, instant: Instant) -> None:
        """Sensors need not be synchronised: a direction is used until its next sample is due."""
        state, fresh = instant.state, False
        for index, source in enumerate(self.sources):
            slot = instant.slots[index]
            has_sample = source.sees_direction and slot.outcome != Outcome.ABSENT
            if has_sample and admits(state, index, slot):
                factor = state.standings[index].noise_factor
                sample = source.corrected(state, slot.sample)
                state.sightings[index], fresh = source.sighting(sample, factor), True
            elif has_sample or state.time_ns - state.sightings[index].time_ns > source.period_ns:
                state.sightings[index] = NO_OBSERVATION
            self.wahba.sightings[index] = self._aged(state, index)
        found, attitude, covariance = self.wahba.solve()
        if found and fresh:
            self._start(state, attitude, covariance, 0)
            for index, slot in enumerate(instant.slots):
                if state.sightings[index].time_ns == state.time_ns:
                    slot.conclude(Outcome.USED)
                if state.sightings[index].time_ns != NEVER:
                    state.standings[index].agree(state.sightings[index].time_ns)

    def _aged(self, state: State, index: int) -> VectorObservation:
        time_ns, measured, reference, noise, excess = state.sightings[index]
        if time_ns != NEVER:
            age_s = (state.time_ns - time_ns) * S_PER_NS
            noise = mat.add(noise, mat.isotropic(self.rate_variance * age_s * age_s))
            source = self.sources[index]
            if source.alignment:
                noise = mat.add(noise, state.covariance.at(source.alignment, source.alignment))
            noise = mat.add(noise, self._error_variance(state, source, time_ns, vec.unit(measured)))
        return VectorObservation(time_ns, measured, reference, noise, excess)

    def _error_variance(self, state: State, source: Source, time_ns: int, direction: Vec) -> Mat:
        """Return what a sensor's estimated errors add to its noise. The rate is not yet known."""
        source.linearise(state, time_ns, direction)
        total = mat.ZERO
        for term in source.sensitivity.terms:
            variance = state.covariance.at(term.column, term.column)
            total = mat.add(total, mat.sandwich(term.block, variance))
        if source.latency:
            squared = state.covariance.at(source.latency, source.latency)[0][0]
            squared += state.parameters[source.latency][0] ** 2
            total = mat.add(total, mat.isotropic(squared * self.rate_variance))
        return total

    def _start(self, state: State, attitude: Quat, noise: Mat, alignment: int) -> None:
        jump, rate = quat.turn_between(state.attitude, attitude), state.rate
        state.acquired, state.acquired_ns = True, state.time_ns
        state.adaptation.start_batch(state.time_ns)
        state.acquisitions += 1
        if state.acquisitions == 1:
            state.started_ns = state.time_ns
        state.attitude = quat.nearest_sign(attitude, state.attitude)  # keeps the output continuous
        state.covariance.restart(0, mat.ZERO)
        if alignment:  # the attitude error is the negative of the mounting error
            state.covariance.copy(alignment, 0, -1.0)
        state.covariance.widen(0, noise)
        self.estimator.start(state)
        if self.estimates_rate and state.lost_ns == state.time_ns:
            # The filter ran until now, so the attitude jump bounds the error of its rate.
            variance = (9.0 * vec.dot(jump, jump) + mat.trace(noise)) / self.patience_s**2
            if variance < self.rate_variance:
                state.rate = rate
                state.covariance.restart(1, mat.isotropic(variance))
