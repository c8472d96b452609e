"""Read a telemetry file whole."""

import numpy as np

from adcs_core.scenario.telemetry import FileFormat
from adcs_io.telemetry import Telemetry


def read_whole(path, kind, width=None, **settings):
    """Return the times, the values and the dropped rows by cause."""
    telemetry = Telemetry(path, kind, FileFormat(**settings), key="format", width=width)
    times, values = map(np.concatenate, zip(*telemetry.chunks(), strict=True))
    assert (telemetry.rows, telemetry.first_ns, telemetry.last_ns) == (len(times), *times[[0, -1]])
    assert (np.diff(times) > 0).all()
    assert np.isfinite(values).all()
    return times, values, dict(telemetry.dropped)
