"""The passes over a batch that would cost a Monte Carlo the most as NumPy operations.

Each reads a wide table once, where NumPy would read it again for each column.
"""

import math
from typing import Annotated

from adcs_core import mat, vec
from adcs_core.compilable import compilable, component
from adcs_core.schedule import Timeline, samples_until
from adcs_core.signals import InnovationRecord, Outcome
from adcs_core.tables import Records
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_io.batch import Frame, Reading
from adcs_runtime._kernels import kernel

Reals = Annotated[Records, float]
Integers = Annotated[Records, int]

OUTLIER_NIS = 36.0  # 6σ, which a consistent filter never reaches
OUTCOME_KINDS = len(Outcome)
NO_ESTIMATE, UNFIT, VALID = 0, 1, 2
# The rows of the window's sums. Each has a sum for x, y and z, and then the number of its terms.
VARIANCE, RATE_SQUARES, NORMALISED_SQUARES = 0, 1, 2
# The run's counts of ticks. Only `INSIDE_3_SIGMA` counts each axis of a tick.
COMPARED, WITH_SIGMA, INSIDE_3_SIGMA, NORMALISED, OUTLIERS = 0, 1, 2, 3, 4
# The leading bits of a float order it on a near-logarithmic scale: 128 bins an octave, each under
# 0.8 % wide, from 2⁻⁴⁴ (6e-14) to 4.
BIN_SHIFT, FIRST_BIN, BINS = 52 - 7, (1023 - 44) << 7, 46 << 7
_WITHOUT_SIGN = (1 << 63) - 1
_UNKNOWN = (math.nan, math.nan, math.nan)


@component
class Passes:
    def sum_errors(
        self,
        frames: list[Frame],
        start_ns: int,
        window_s: tuple[float, float],
        sums: Reals,
        counts: Integers,
        times_s: Reals,
        knowledge: Reals,
        pointing: Reals,
        statuses: Integers,
    ) -> None:
        """Add to the window's sums and the run's counts, and fill in the other arrays."""
        compared = with_sigma = inside = normalised = outliers = 0
        for row in range(len(frames)):
            frame = frames[row]
            time_s = (frame.time_ns - start_ns) * S_PER_NS
            is_in_window = window_s[0] <= time_s < window_s[1]
            status = UNFIT if frame.is_unfit else VALID
            status = NO_ESTIMATE if math.isnan(frame.attitude[0]) else status
            error, variance = frame.knowledge_error, mat.diagonal_of(frame.attitude_covariance)
            (x, y, z), (vx, vy, vz) = vec.times(error, error), variance
            compared += not math.isnan(x)
            with_sigma += not (math.isnan(x) or math.isnan(vx))
            inside += int(x <= 9 * vx) + int(y <= 9 * vy) + int(z <= 9 * vz)
            if status == VALID and vx != 0.0 and vy != 0.0 and vz != 0.0:
                x, y, z = x / vx, y / vy, z / vz
                if math.isfinite(x + y + z):
                    normalised += 1
                    outliers += x > OUTLIER_NIS or y > OUTLIER_NIS or z > OUTLIER_NIS
                    if is_in_window:
                        _add_term(sums, NORMALISED_SQUARES, (x, y, z))
            if is_in_window:
                rate_error = vec.subtract(frame.rate, frame.true_rate)
                _add_term(sums, RATE_SQUARES, vec.times(rate_error, rate_error))
                _add_term(sums, VARIANCE, variance if status == VALID else _UNKNOWN)
            _put(pointing, row, frame.pointing_error)
            _put(knowledge, row, error if status == VALID else _UNKNOWN)
            times_s[row], statuses[row] = time_s, status
        counts[COMPARED] += compared
        counts[WITH_SIGMA] += with_sigma
        counts[INSIDE_3_SIGMA] += inside
        counts[NORMALISED] += normalised
        counts[OUTLIERS] += outliers

    def sum_innovations(
        self,
        records: list[InnovationRecord],
        start_ns: int,
        window_s: tuple[float, float],
        outcomes: Integers,
        used: Reals,
        compared: Reals,
    ) -> None:
        """Add to three tables, which have a row for each sensor.

        `outcomes` counts each `Outcome`. `used` holds the NIS and the number of the used samples.
        `compared` holds the number, capped NIS and outliers: outside the window, and then inside.
        """
        for row in range(len(records)):
            time_ns, source, outcome, _, nis = records[row]
            if not 0 <= 2 * source < len(used):  # the wheels, or a command
                continue
            outcomes[OUTCOME_KINDS * source + outcome] += 1
            if math.isnan(nis):
                continue
            if outcome == Outcome.USED:
                used[2 * source] += nis
                used[2 * source + 1] += 1.0
            is_in_window = window_s[0] <= (time_ns - start_ns) * S_PER_NS <= window_s[1]
            cell = 6 * source + 3 * int(is_in_window)
            compared[cell] += 1.0
            compared[cell + 1] += OUTLIER_NIS if nis > OUTLIER_NIS else nis
            if nis > OUTLIER_NIS:
                compared[cell + 2] += 1.0

    def sum_sizes(
        self, errors: list[float], bits: list[int], squares: Reals, peaks: Reals, bins: Integers
    ) -> int:
        """Add and count the rows that do not start with NaN. `bits` views them as integers."""
        axes, count = len(peaks), 0
        for axis in range(axes):
            total, peak, count = 0.0, float(peaks[axis]), 0
            for row in range(len(errors) // axes):
                if not math.isnan(errors[row * axes]):
                    size = abs(errors[row * axes + axis])
                    total, count = total + size * size, count + 1
                    peak = size if size > peak else peak
                    place = ((bits[row * axes + axis] & _WITHOUT_SIGN) >> BIN_SHIFT) - FIRST_BIN
                    place = 0 if place < 0 else place if place < BINS else BINS - 1
                    bins[axis * BINS + place] += 1
            squares[axis] += total
            peaks[axis] = total if math.isnan(total) else peak
        return count

    def subtract_means(self, starts: list[int], errors: Reals) -> None:
        """Subtract each axis's mean from the rows between one start and the next."""
        for window in range(len(starts) - 1):
            first, end = starts[window], starts[window + 1]
            total = vec.ZERO
            for row in range(first, end):
                total = vec.add(total, _get(errors, row))
            mean = (total[0] / (end - first), total[1] / (end - first), total[2] / (end - first))
            for row in range(first, end):
                _put(errors, row, vec.subtract(_get(errors, row), mean))

    def count_solutions(self, samples: list[Reading], is_rate: list[int], solved: Integers) -> None:
        """Count each sensor's samples that hold a solution. Only a rate may be zero."""
        for row in range(len(samples)):
            _, source, (x, y, z, w) = samples[row]
            if 0 <= source < len(solved):
                size = x * x + y * y + z * z + w * w
                solved[source] += size > 0.0 or (size == 0.0 and is_rate[source] != 0)

    def count_due(
        self,
        frames: list[Frame],
        timeline: Timeline,
        last_tick: int,
        samples_per_tick: list[float],
        due: Integers,
        ticks: Integers,
    ) -> int:
        """Count each sensor's scheduled samples, fill in each frame's tick, and return the last.

        A frame without truth gets `NEVER`. So does a second frame on a tick, from a driver's stamp.
        """
        first_tick = last_tick + 1  # of an unbroken sequence that is not yet counted
        for row in range(len(frames)):
            frame = frames[row]
            tick = round((frame.time_ns - timeline.start_ns) / timeline.tick_ns)
            if tick == last_tick or math.isnan(frame.true_attitude[0]):
                ticks[row] = NEVER
                continue
            if tick != last_tick + 1:
                self._add_due(first_tick, last_tick, samples_per_tick, due)
                first_tick = tick
            ticks[row] = last_tick = tick
        self._add_due(first_tick, last_tick, samples_per_tick, due)
        return last_tick

    def _add_due(self, first: int, last: int, samples_per_tick: list[float], due: Integers) -> None:
        for sensor in range(len(due)):
            pace = min(samples_per_tick[sensor], 1.0)
            due[sensor] += samples_until(last, pace) - samples_until(first - 1, pace)


@compilable
def _add_term(sums: Reals, row: int, term: Vec) -> None:
    if not math.isnan(term[0]):
        sums[4 * row] += term[0]
        sums[4 * row + 1] += term[1]
        sums[4 * row + 2] += term[2]
        sums[4 * row + 3] += 1.0


@compilable
def _get(rows: Reals, row: int) -> Vec:
    return (rows[3 * row], rows[3 * row + 1], rows[3 * row + 2])


@compilable
def _put(rows: Reals, row: int, vector: Vec) -> None:
    rows[3 * row], rows[3 * row + 1], rows[3 * row + 2] = vector


sum_errors, sum_innovations = kernel(Passes, "sum_errors"), kernel(Passes, "sum_innovations")
sum_sizes, subtract_means = kernel(Passes, "sum_sizes"), kernel(Passes, "subtract_means")
count_solutions, count_due = kernel(Passes, "count_solutions"), kernel(Passes, "count_due")
