"""Read a telemetry file whole."""

import numpy as np
import pytest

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


def save_matlab_7_3(path, variables):
    """MATLAB puts its own header before the HDF5 file, and stores each matrix by columns."""

    def store(group, values):
        for name, value in values.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            else:
                group[name] = np.atleast_2d(value).T
                group[name].attrs["MATLAB_class"] = np.bytes_("double")

    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
