import numpy as np
import pytest
from scipy.io import savemat

from adcs_core.errors import InputError
from adcs_io.telemetry import Kind
from support.shared import ROOT
from support.telemetry import read_whole, save_matlab_7_3

START_S = 1_710_504_000
SAVERS = {
    "5": savemat,
    "7": lambda path, variables: savemat(path, variables, do_compression=True),
    "7.3": save_matlab_7_3,
}


def test_the_case():
    pytest.importorskip("h5py")
    path = ROOT / "test/cases/telemetry/matlab/gyro.mat"
    times, values, _ = read_whole(path, Kind.RATE, time="t", columns="w", unit="rad/s")
    assert times.tolist() == [(START_S + n) * 10**9 for n in range(20)]
    assert values.tolist() == [[0.1, 0.2, 0.3]] * 20


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("count", [3, 9])
def test_variables_in_any_arrangement(tmp_path, version, count):
    t, w = START_S + np.arange(count)[:, None] / 4, np.arange(3.0 * count).reshape(count, 3)
    forms = [
        ({"t": t, "w": w}, {"time": "t", "columns": "w"}),
        ({"t": t.T, "w": w}, {"time": "t", "columns": "w"}),
        ({"log": {"t": t, "w": w}}, {"time": "log.t", "columns": "log.w"}),
        ({"t": t.T, "x": w.T[:1], "y": w.T[1:2], "z": w.T[2:]}, {"time": "t", "columns": [*"xyz"]}),
        ({"data": np.c_[t, w]}, {"time": 1, "columns": [2, 3, 4]}),
        ({"a": np.c_[w, t], "b": w}, {"time": 4, "columns": [1, 2, 3], "sheet": "a"}),
        ({"w": w}, {"columns": "w", "rate_hz": 4, "time_origin": "2024-03-15T12:00"}),
    ]
    if count > 3:  # a square matrix has a sample in each row
        forms.append(({"t": t.T, "w": w.T}, {"time": "t", "columns": "w"}))
        forms.append(({"data": np.c_[t, w].T}, {"time": 1, "columns": [2, 3, 4]}))
    for variables, settings in forms:
        SAVERS[version](tmp_path / "a.mat", variables)
        times, values, _ = read_whole(tmp_path / "a.mat", Kind.RATE, unit="rad/s", **settings)
        assert times.tolist() == [START_S * 10**9 + n * 250_000_000 for n in range(count)]
        assert values.tolist() == w.tolist(), settings


def test_datenum_and_the_list_of_variables(tmp_path):
    savemat(tmp_path / "a.mat", {"t": [739_326.5, 739_326.75], "w": np.ones((2, 3)), "by": "me"})
    with pytest.raises(InputError, match=r"datasets t, w; name the values in format\.columns"):
        read_whole(tmp_path / "a.mat", Kind.DIRECTION)
    settings = {"time": "t", "columns": "w", "time_unit": "datenum"}
    times, _, _ = read_whole(tmp_path / "a.mat", Kind.DIRECTION, **settings)
    assert (times // 10**9).tolist() == [START_S, START_S + 6 * 3600]
