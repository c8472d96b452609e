"""What a report draws: a run's signals, decimated, and their envelope over many runs."""

import io
import zipfile
from pathlib import Path

import numpy as np

from adcs_analysis.metrics.decimation import Channels, Decimator, Extremes, joined
from adcs_analysis.metrics.spans import control_start_s
from adcs_core.blocks import blocks_of
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Outcome
from adcs_core.tables import Records
from adcs_core.units import to_ns
from adcs_io._channels import CHANNELS
from adcs_io.batch import Batch
from adcs_io.output import write_whole

Signals = dict[str, Extremes]  # by name, in SI units; docs/results.md lists them

FORMAT_VERSION = 1
OUTCOMES = (Outcome.USED, Outcome.REJECTED, Outcome.INVALID, Outcome.LATE, Outcome.UNUSED)
_BINS, _FEWER_BINS, _PARAMETER_BINS = 2400, 1600, 600
_BINS_OF_ALL_SENSORS = 12_800  # keeps the report's size bounded, however many there are
_ERRORS = ("knowledge_error", "pointing_error")


class Envelope:
    """The least and greatest knowledge and pointing error at each time, over runs."""

    def __init__(self, start_ns: int, duration_s: float) -> None:
        self._start_ns = start_ns
        self._decimator = Decimator(6, _FEWER_BINS, even_over_s=duration_s)

    def add(self, batch: Batch) -> None:
        frames = batch.frames
        errors = _channels([frames[name] for name in _ERRORS])
        self._decimator.add(frames["time_ns"] - self._start_ns, errors)

    def pool(self, other: "Envelope") -> None:
        self._decimator.pool(other._decimator)

    def signals(self) -> Signals:
        return _split(self._decimator.extremes(), dict.fromkeys(_ERRORS, 3), "envelope/")


class Traces:
    """Takes one run batch by batch, faster if it is known to have no gaps over some span."""

    def __init__(self, scenario: Scenario, start_ns: int, even_over_s: float = 0.0) -> None:
        self._start_ns = start_ns
        triples = (*_ERRORS, "variance", "rate", "rate_error")
        self._traced = [channel for channel in CHANNELS if channel.trace]
        widths = {channel.trace: len(channel.names(scenario)) for channel in self._traced}
        self._widths = dict.fromkeys(triples, 3) | widths
        self._blocks = [block.name for block in blocks_of(scenario)]
        self._parameters = Decimator(6 * len(self._blocks), _PARAMETER_BINS, even_over_s)
        # Bins are finest at a decimator's start, so the slew that control begins with gets its own.
        control_s = control_start_s(scenario)
        self._control_ns, channels = to_ns(control_s), sum(self._widths.values())
        self._drift = Decimator(channels, _FEWER_BINS, min(control_s, even_over_s))
        self._control = Decimator(channels, _BINS, max(0.0, even_over_s - control_s))
        bins = min(_FEWER_BINS, _BINS_OF_ALL_SENSORS // len(scenario.sensors))
        self._sensors = {
            name: Decimator(4 + len(OUTCOMES), bins, even_over_s) for name in scenario.sensors
        }

    def add(self, batch: Batch) -> None:
        frames = batch.frames
        variance = np.diagonal(frames["attitude_covariance"], axis1=1, axis2=2)
        errors = [frames[name] for name in _ERRORS]
        rates = [frames["rate"], np.subtract(frames["rate"].T, frames["true_rate"].T, order="C").T]
        traced = [
            rows
            if (rows := batch.channel(item.name)).size
            else np.full((len(frames), self._widths[item.trace]), np.nan)
            for item in self._traced
        ]
        values = _channels([*errors, variance, *rates, *traced])
        times_ns = frames["time_ns"] - self._start_ns
        split = np.searchsorted(times_ns, self._control_ns)
        self._drift.add(times_ns[:split], values[:, :split])
        self._control.add(times_ns[split:] - self._control_ns, values[:, split:])
        if batch.parameters.size:
            self._parameters.add(times_ns, _channels([batch.parameters, batch.parameter_sigmas]))
        self._add_innovations(batch.verdicts)

    def _add_innovations(self, records: Records) -> None:
        times_ns = records["time_ns"] - self._start_ns
        sources = np.where(times_ns >= 0, records["source"], -1)  # a zero stamp has no place
        outcomes = records["outcome"].astype(np.int8)
        flags = outcomes == np.array(OUTCOMES, np.int8)[:, None]
        values = _channels([records["residual"], records["nis"][:, None], flags.T])
        values[:3, ~values[:3].any(axis=0)] = np.nan  # it was compared with no prediction
        for index, decimator in enumerate(self._sensors.values()):
            own = np.flatnonzero(sources == index)
            decimator.add(times_ns[own], values.take(own, axis=1))

    def signals(self) -> Signals:
        control = self._control.extremes()
        control = control._replace(times_ns=control.times_ns + self._control_ns)
        signals = _split(joined([self._drift.extremes(), control]), self._widths)
        for name, decimator in self._sensors.items():
            widths = {"residual": 3, "nis": 1, "outcome": len(OUTCOMES)}
            signals |= _split(decimator.extremes(), widths, f"sensors/{name}/")
        names = [f"{block}/{part}" for part in ("value", "sigma") for block in self._blocks]
        return signals | _split(self._parameters.extremes(), dict.fromkeys(names, 3), "parameters/")


def save_signals(path: Path, signals: Signals) -> None:
    arrays = {
        f"{name}/{field}": array
        for name, extremes in signals.items()
        for field, array in extremes._asdict().items()
    }
    archive = io.BytesIO()
    np.savez(archive, format_version=FORMAT_VERSION, **arrays)
    write_whole(path, archive.getvalue())


def load_signals(path: Path) -> Signals:
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            version = int(arrays["format_version"])
            names = [key.removesuffix("/low") for key in arrays if key.endswith("/low")]
            signals = {n: Extremes(*(arrays[f"{n}/{f}"] for f in Extremes._fields)) for n in names}
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path}: is damaged; repeat the run from its scenario.yaml") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has format {version}, which needs a newer adcs")
    return signals


def _channels(columns: list[Floats]) -> Channels:
    """Give each column a contiguous row, along which NumPy reduces many times faster."""
    values = np.empty((sum(part.shape[1] for part in columns), len(columns[0])), np.float32)
    with np.errstate(over="ignore"):  # a wild sample becomes infinite, and is not drawn
        return np.concatenate([part.T for part in columns], out=values)


def _split(extremes: Extremes, widths: dict[str, int], prefix: str = "") -> Signals:
    """Name runs of channels, and leave out the bins and signals of which nothing is known."""
    times_ns, low, high = extremes
    signals, first = {}, 0
    for name, width in widths.items():
        rows, first = slice(first, first + width), first + width
        known = ~np.isnan(low[rows]).all(axis=0)
        if known.any():
            signals[prefix + name] = Extremes(times_ns[known], low[rows, known], high[rows, known])
    return signals
