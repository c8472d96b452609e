"""What a report draws: a run's signals, decimated, and their envelope over many runs."""

import io
import zipfile
from pathlib import Path

import numpy as np

from adcs_analysis.metrics._close_ups import ERRORS, ErrorCloseUp
from adcs_analysis.metrics._setting import true_rotors
from adcs_analysis.metrics.decimation import Decimator, Extremes, as_channels, joined, named
from adcs_analysis.metrics.decimation import Signals as Signals
from adcs_analysis.metrics.spans import JudgedSpans, control_start_s, criteria
from adcs_core.blocks import blocks_of
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import Outcome
from adcs_core.tables import Records
from adcs_core.units import to_ns
from adcs_io._channels import CHANNELS
from adcs_io.batch import Batch, contiguous
from adcs_io.output import write_whole

FORMAT_VERSION = 1
OUTCOMES = (Outcome.USED, Outcome.REJECTED, Outcome.INVALID, Outcome.LATE, Outcome.UNUSED)
_BINS, _FEWER_BINS, _PARAMETER_BINS = 2400, 1600, 600
_BINS_OF_ALL_SENSORS = 12_800  # keeps the report's size bounded, however many there are
_SHORT = 0.15  # of the run: a longer window shows well enough in the envelope of all of it


class Envelope:
    """The least and greatest knowledge and pointing error at each time, over runs."""

    def __init__(self, start_ns: int, duration_s: float, spans: JudgedSpans | None = None) -> None:
        """The owner of `spans` must add each batch to them first."""
        self._start_ns = start_ns
        self._decimator = Decimator(6, _FEWER_BINS, even_over_s=duration_s)
        self._close_ups: list[ErrorCloseUp] = []
        if spans:
            (from_s, to_s), phases = spans.planned[None][0], criteria(spans.scenario)
            if to_s - from_s > _SHORT * duration_s and not phases[None].boresight:
                del phases[None]
            self._close_ups = [ErrorCloseUp(spans, *item) for item in phases.items()]

    def add(self, batch: Batch) -> None:
        frames = batch.frames
        errors = as_channels([contiguous(frames[name]) for name in ERRORS])
        self._decimator.add(frames["time_ns"] - self._start_ns, errors)
        for close_up in self._close_ups:
            close_up.add(batch)

    def pool(self, other: "Envelope") -> None:
        self._decimator.pool(other._decimator)
        for own, others in zip(self._close_ups, other._close_ups, strict=True):
            own.pool(others)

    def signals(self) -> Signals:
        signals = named(self._decimator.extremes(), dict.fromkeys(ERRORS, 3))
        for close_up in self._close_ups:
            signals |= close_up.signals()
        return {f"envelope/{name}": extremes for name, extremes in signals.items()}


class Traces:
    """Takes one run batch by batch, faster if it is known to have no gaps over some span."""

    def __init__(self, scenario: Scenario, start_ns: int, even_over_s: float = 0.0) -> None:
        self._start_ns = start_ns
        triples = (*ERRORS, "variance", "rate", "rate_error", "wheel_momentum")
        self._rotors = true_rotors(scenario.realized())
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
        errors = [frames[name] for name in ERRORS]
        rates = [frames["rate"], np.subtract(frames["rate"].T, frames["true_rate"].T, order="C").T]
        traced = [
            rows
            if (rows := batch.channel(item.name)).size
            else np.full((len(frames), self._widths[item.trace]), np.nan)
            for item in self._traced
        ]
        speeds = batch.wheel_speeds
        momentum = speeds @ self._rotors if speeds.size else np.full((len(frames), 3), np.nan)
        values = as_channels([*errors, variance, *rates, momentum, *traced])
        times_ns = frames["time_ns"] - self._start_ns
        split = np.searchsorted(times_ns, self._control_ns)
        self._drift.add(times_ns[:split], values[:, :split])
        self._control.add(times_ns[split:] - self._control_ns, values[:, split:])
        if batch.parameters.size:
            self._parameters.add(times_ns, as_channels([batch.parameters, batch.parameter_sigmas]))
        self._add_innovations(batch.verdicts)

    def _add_innovations(self, records: Records) -> None:
        times_ns = records["time_ns"] - self._start_ns
        sources = np.where(times_ns >= 0, records["source"], -1)  # a zero stamp has no place
        outcomes = records["outcome"].astype(np.int8)
        flags = outcomes == np.array(OUTCOMES, np.int8)[:, None]
        values = as_channels([records["residual"], records["nis"][:, None], flags.T])
        values[:3, ~values[:3].any(axis=0)] = np.nan  # it was compared with no prediction
        for index, decimator in enumerate(self._sensors.values()):
            own = np.flatnonzero(sources == index)
            decimator.add(times_ns[own], values.take(own, axis=1))

    def signals(self) -> Signals:
        control = self._control.extremes()
        control = control._replace(times_ns=control.times_ns + self._control_ns)
        signals = named(joined([self._drift.extremes(), control]), self._widths)
        for name, decimator in self._sensors.items():
            widths = {"residual": 3, "nis": 1, "outcome": len(OUTCOMES)}
            signals |= named(decimator.extremes(), widths, f"sensors/{name}/")
        names = [f"{block}/{part}" for part in ("value", "sigma") for block in self._blocks]
        return signals | named(self._parameters.extremes(), dict.fromkeys(names, 3), "parameters/")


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
