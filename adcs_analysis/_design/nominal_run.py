"""One simulation of the mission with no dispersions, which all of the design's studies share."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs_analysis._design.editing import without_dispersions
from adcs_analysis.metrics.spans import JudgedSpans
from adcs_core.errors import Divergence
from adcs_core.events import Happening, Mode
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario._dispersions import Dispersions
from adcs_core.tables import Records
from adcs_core.units import S_PER_NS
from adcs_io._channels import DIPOLES, MOTOR_TORQUES, WHEEL_SPEEDS
from adcs_runtime._simulation import Simulation

_STEP_S, _FEWEST_ROWS, _MOST_ROWS = 1.0, 3, 200_000
_PEAKED = (MOTOR_TORQUES, DIPOLES, WHEEL_SPEEDS)


@dataclass(frozen=True)
class NominalRun:
    """There is a row for each second, or fewer rows if that would give more than 200,000."""

    scenario: Scenario
    frames: Records  # of `Frame`
    wheel_speeds: Floats  # rad/s, as read
    motor_torques: Floats  # N m: the greatest in size, from this row until the next
    dipoles: Floats  # A m², likewise
    events: Records  # of `Event`
    failure: str  # why it ended early, if it did
    peak_speeds: Floats  # rad/s: the greatest in size, as for the torques
    dispersions: Dispersions  # those that the scenario had

    @property
    def times_s(self) -> Floats:
        times_s: Floats = (self.frames["time_ns"] - self.scenario.epoch_ns) * S_PER_NS
        return times_s

    @property
    def too_short(self) -> str:
        """The reason, if it has too few rows to study."""
        if len(self.frames) >= _FEWEST_ROWS:
            return ""
        return self.failure or "the run is too short: raise duration_s"

    @property
    def targets(self) -> Floats:
        """The attitudes that guidance asks for. They are NaN where it lacks an orbit."""
        errors = self.frames["pointing_error"]
        turns = Rotation.from_rotvec(-np.nan_to_num(errors))
        targets = (Rotation.from_quat(self.frames["true_attitude"]) * turns).as_quat()
        return np.where(np.isnan(errors[:, :1]), np.nan, targets)

    @property
    def modes(self) -> NDArray[np.int64]:
        """The controller's `Mode` on each row."""
        changes = self.events[self.events["happening"] == Happening.MODE_ENTERED]
        latest = np.searchsorted(changes["time_ns"], self.frames["time_ns"], side="right")
        return np.append(Mode.IDLE, changes["subject"])[latest]

    @property
    def detumbled_ns(self) -> list[int]:
        ends = self.events["happening"] == Happening.DETUMBLING_ENDED
        return [int(time_ns) for time_ns in self.events["time_ns"][ends]]

    def judged_spans(self) -> JudgedSpans:
        """Phases that start on the end of detumbling have this run's times."""
        scenario = self.scenario
        spans = JudgedSpans(scenario, scenario.epoch_ns, scenario.timeline.duration_s)
        spans.add(self.events)
        return spans


def simulate_nominal(scenario: Scenario) -> NominalRun:
    dispersions, scenario = scenario.truth.dispersions, without_dispersions(scenario)
    stride = max(
        math.floor(_STEP_S * scenario.tick_rate_hz + 1e-9),
        math.ceil(scenario.timeline.last_tick / _MOST_ROWS),
    )
    parts, events, ticks, failure = [], [], 0, ""
    try:
        for batch in Simulation(scenario).batches():
            rows = np.arange(-ticks % stride, len(batch.frames), stride)
            ticks += len(batch.frames)
            peaks = (_peaks(batch.channel(channel.name), rows) for channel in _PEAKED)
            parts.append((batch.frames[rows], batch.channel(WHEEL_SPEEDS.name)[rows], *peaks))
            events.append(batch.events.copy())
    except Divergence as error:
        failure = str(error)
    frames, speeds, torques, dipoles, fastest = map(np.concatenate, zip(*parts, strict=True))
    log = np.concatenate(events)
    return NominalRun(
        scenario, frames, speeds, torques, dipoles, log, failure, fastest, dispersions
    )


def _peaks(commands: Floats, rows: NDArray[np.int64]) -> Floats:
    """The ticks of a batch that come before its first row count with that row."""
    if not len(rows):
        return commands[:0]
    return np.fmax.reduceat(np.abs(commands), np.append(0, rows[1:]))
