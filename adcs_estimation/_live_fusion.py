"""The fusion as a live node uses it: sources by name, and the ephemeris kept filled."""

import math
from collections.abc import Callable

import numpy as np

from adcs_core import mat, vec
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import EventLog
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS, Estimate, InnovationRecord, Outcome, Sample, pack
from adcs_core.tables import Records, empty_table
from adcs_core.units import FOREVER, NEVER
from adcs_estimation.build import make_fusion, source_names
from adcs_estimation.measurements._commands import command_sources

_RECORDS_AT_ONCE = 256  # copying them one by one costs more than fusing a sample


class LiveFusion:
    """`cover` fills the ephemeris between two times. The node's gate alone finds clock jumps."""

    def __init__(
        self,
        scenario: Scenario,
        ephemeris: Ephemeris,
        cover: Callable[[int, int], str],
        *,
        lockstep: bool,
    ) -> None:
        # In lockstep, a tick's samples may overtake the commands of the tick before.
        slack_ns = 2 * scenario.timeline.tick_ns if lockstep else 0
        self._fusion = make_fusion(scenario, ephemeris, batch=_RECORDS_AT_ONCE, slack_ns=slack_ns)
        self._fusion.jump_span_ns = FOREVER
        self._lockstep = lockstep
        self._cover, self._commands = cover, command_sources(scenario)
        self._records: list[Records] = []
        self.places = {name: place for place, name in enumerate(source_names(scenario))}
        self.sources = dict(zip(self.places, self._fusion.assimilator.sources, strict=True))
        self.commands = list(self._commands)  # the actuators whose commands it takes
        self.history_ns = self._fusion.history_ns
        self.events: EventLog = self._fusion.events
        self.changes = self._fusion.changes

    def take_wheels_as_simulated(self) -> None:
        self.sources[WHEELS].lag_ns = 0

    def wheel_sample(self, time_ns: int, speeds: list[float]) -> Sample:
        return Sample(time_ns, self._fusion.wheel_value(speeds))

    def add(self, name: str, sample: Sample, *, is_timely: bool = True) -> None:
        """A stamp that is not timely must not make a change fall due."""
        if not is_timely:
            outcome = Outcome.LATE if self.sources[name].accepts(sample) else Outcome.INVALID
            self._fusion.discard(self.places[name], sample.time_ns, outcome)
        else:
            self._fusion.add(self.places[name], sample)
        self._cover_history()
        if self._fusion.verdict_count >= _RECORDS_AT_ONCE:
            self._collect_records()

    def add_command(self, name: str, time_ns: int, values: list[float]) -> None:
        total = vec.ZERO
        for row, value in zip(self._commands[name].rows, values, strict=True):
            total = vec.add_scaled(total, row, value)
        self.add(name, Sample(time_ns, pack(total)))

    def step_with_wheels(self, stamp_ns: int) -> None:
        """Move on to the time of the wheels' reading, even if the reading is invalid."""
        self._fusion.step_to(stamp_ns - self.sources[WHEELS].lag_ns)
        if self._lockstep:
            self._fusion.present_ns = stamp_ns
        self._cover_history()

    def beyond_orbit(self, time_ns: int) -> str:
        """Say why a sample of this time could not be fused, if it could not."""
        problem = self._cover(time_ns - self._fusion.reach_ns(), time_ns)
        self._cover_history()
        return problem

    def estimate(self) -> Estimate:
        return self._fusion.estimate()

    def parameters(self) -> tuple[list[float], list[float]]:
        """Return the values and their σ."""
        state = self._fusion.state()
        blocks = range(self._fusion.first_parameter, len(state.parameters))
        variances = (mat.diagonal_of(state.parameter_covariance(block)) for block in blocks)
        sigmas = [math.sqrt(abs(variance)) for three in variances for variance in three]
        return [value for block in blocks for value in state.parameter(block)], sigmas

    def log(self) -> list[float]:
        return list(self._fusion.log.tolist())

    def take_records(self) -> Records:
        """Return the final `InnovationRecord`s since the last call."""
        self._collect_records()
        records, self._records = self._records, []
        return np.concatenate([empty_table(InnovationRecord, 0), *records])

    def flush(self) -> None:
        self._fusion.flush()

    def reset(self) -> None:
        self._fusion.reset()
        self._collect_records()

    def _cover_history(self) -> None:
        if (newest_ns := self._fusion.history.newest().time_ns) != NEVER:
            self._cover(newest_ns - self._fusion.reach_ns(), newest_ns)

    def _collect_records(self) -> None:
        if count := self._fusion.take_verdicts():
            self._records.append(self._fusion.verdicts[:count].copy())
