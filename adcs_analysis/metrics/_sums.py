"""The sums and counts over a run's estimates and innovations."""

import numpy as np

from adcs_analysis._numbers import finite
from adcs_analysis.metrics import _kernels
from adcs_analysis.metrics._indices import Samples
from adcs_analysis.metrics.spans import ROUNDING_S, Span
from adcs_core.orbit import Floats
from adcs_io._channels import JITTER
from adcs_io.batch import Batch


class Sums:
    """Takes a run batch by batch. Times count from `start_ns`."""

    def __init__(self, sensors: int, start_ns: int, window_s: Span) -> None:
        self._start_ns, self.window_s = start_ns, window_s
        # `_kernels` describes these tables.
        self._squares, self._counts = np.zeros((3, 4)), np.zeros(5, np.int64)
        self._used = np.zeros((sensors, 2))
        self.outcomes = np.zeros((sensors, _kernels.OUTCOME_KINDS), np.int64)
        self.innovations = np.zeros((sensors, 2, 3))
        self.has_estimate = False

    def add(self, batch: Batch) -> Samples:
        """Return the columns of the batch that the error indices need."""
        (from_s, to_s), count = self.window_s, len(batch.frames)
        tables = self.outcomes, self._used, self.innovations
        _kernels.sum_innovations(
            batch.verdicts, self._start_ns, self.window_s, *(table.ravel() for table in tables)
        )
        times_s, statuses = np.empty(count), np.empty(count, np.int64)
        knowledge, pointing = np.empty((2, count, 3))
        _kernels.sum_errors(
            *(batch.frames, self._start_ns, (from_s - ROUNDING_S, to_s + ROUNDING_S)),
            *(self._squares.ravel(), self._counts),
            *(times_s, knowledge.ravel(), pointing.ravel(), statuses),
        )
        solved, valid = statuses != _kernels.NO_ESTIMATE, statuses == _kernels.VALID
        self.has_estimate = self.has_estimate or bool(solved.any())
        return Samples(times_s, knowledge, pointing, batch.channel(JITTER.name), solved, valid)

    def pool(self, other: "Sums") -> None:
        for name in ("_squares", "_counts", "_used", "outcomes", "innovations"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.has_estimate |= other.has_estimate

    @property
    def has_truth(self) -> bool:
        """Whether any estimate was compared with truth, or with a replay's reference."""
        return bool(self._counts[_kernels.COMPARED])

    def sigma(self) -> Floats | None:
        """Return the filter's own σ on each axis, as an RMS over the window."""
        return self._root_mean(_kernels.VARIANCE)

    def rate_rms(self) -> Floats | None:
        return self._root_mean(_kernels.RATE_SQUARES)

    def rms_sigmas(self) -> Floats:
        """Return the RMS over the window of each axis's error divided by its σ."""
        ratios = self._root_mean(_kernels.NORMALISED_SQUARES)
        return np.zeros(3) if ratios is None else ratios

    def within_3_sigma(self) -> float | None:
        inside, ticks = self._counts[[_kernels.INSIDE_3_SIGMA, _kernels.WITH_SIGMA]]
        return float(inside / (3 * ticks)) if ticks else None

    def outlier_share(self) -> float:
        """Return the share of the run in which an error exceeds 6σ."""
        outliers, ticks = self._counts[[_kernels.OUTLIERS, _kernels.NORMALISED]]
        return float(outliers / max(1, ticks))

    def mean_nis(self, sensor: int) -> float | None:
        nis, samples = self._used[sensor]
        return finite(nis / samples) if samples else None

    def _root_mean(self, row: int) -> Floats | None:
        sums = self._squares[row]
        return np.sqrt(sums[:3] / sums[3]) if sums[3] else None
