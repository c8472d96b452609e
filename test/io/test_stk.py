import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs_core.errors import InputError
from adcs_core.scenario.telemetry import FileFormat
from adcs_io.telemetry import Kind, Telemetry
from support.geometry import angle
from support.shared import ROOT
from support.telemetry import read_whole

CASE = ROOT / "test/cases/telemetry/stk/att.a"
START_NS, SECOND = 1_710_504_000 * 10**9, 10**9
ATTITUDES = Rotation.random(5, random_state=4)


def read_changed(folder, old, new, **settings):
    assert old in CASE.read_text()
    (folder / "a.a").write_text(CASE.read_text().replace(old, new))
    return read_whole(folder / "a.a", Kind.ATTITUDE, **settings)


def read_written(folder, keywords, rows, stamps=range(5)):
    head = CASE.read_text().partition("AttitudeTimeQuaternions")[0]
    lines = [
        f"{t} {' '.join(map(repr, row))}\n" for t, row in zip(stamps, rows.tolist(), strict=True)
    ]
    (folder / "a.a").write_text(f"{head}# a remark\n{keywords}\n\n{''.join(lines)}END Attitude")
    return read_whole(folder / "a.a", Kind.ATTITUDE)


def test_the_case_turns_about_z():
    times, values, dropped = read_whole(CASE, Kind.ATTITUDE)
    assert (times.tolist(), dropped) == ([START_NS + n * SECOND for n in range(20)], {})
    expected = Rotation.from_rotvec(np.outer(np.arange(20), [0, 0, 0.02]))
    np.testing.assert_allclose(values, expected.as_quat(), atol=1e-8)


@pytest.mark.parametrize(
    ("keywords", "rows"),
    [
        ("AttitudeTimeQuatScalarFirst", np.roll(ATTITUDES.as_quat(), 1, axis=1)),
        ("AttitudeTimeQuatAngVels", np.c_[ATTITUDES.as_quat(), np.ones((5, 3))]),
        ("AttitudeTimeDCM", ATTITUDES.inv().as_matrix().reshape(5, 9)),
        ("Sequence 313\nAttitudeTimeEulerAngles", ATTITUDES.as_euler("ZXZ", degrees=True)),
        ("Sequence 321\nAttitudeTimeEulerAngles", ATTITUDES.as_euler("ZYX", degrees=True)),
        (
            "Sequence 231\nAttitudeTimeYPRAngles",
            ATTITUDES.as_euler("yzx", degrees=True)[:, [1, 0, 2]],
        ),
    ],
)
def test_each_form_agrees_with_scipy(tmp_path, keywords, rows):
    assert angle(read_written(tmp_path, keywords, rows)[1], ATTITUDES.as_quat()).max() < 1e-12


@pytest.mark.parametrize(
    ("form", "stamp", "step_s"),
    [
        ("EpMin", "{}", 60),
        ("UTCG", "15 Mar 2024 12:0{}:00.000", 60),
        ("ISO-YMD", "2024-03-15T12:00:0{}", 1),
        ("TAIG", "15 Mar 2024 12:0{}:37.000", 60),
    ],
)
def test_time_formats(tmp_path, form, stamp, step_s):
    keywords = f"TimeFormat {form}\nAttitudeTimeQuaternions"
    times, _, _ = read_written(tmp_path, keywords, ATTITUDES.as_quat(), map(stamp.format, range(5)))
    assert times.tolist() == [START_NS + n * step_s * SECOND for n in range(5)]


def test_epoch_seconds_run_through_a_leap_second(tmp_path):
    times, _, dropped = read_changed(tmp_path, "15 Mar 2024 12:00:00", "31 Dec 2016 23:59:50")
    assert (times[-1], dropped) == (
        np.datetime64("2017-01-01T00:00:08", "ns").astype(int),
        {"no time": 1},
    )


def test_time_origin_stands_in_for_a_missing_epoch(tmp_path):
    assert (
        read_changed(tmp_path, "ScenarioEpoch", "#", time_origin="2024-03-15T12:00")[0][0]
        == START_NS
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("J2000", "Fixed", "'Fixed', which is not the inertial"),
        ("J2000", "TrueOfDate", "not the inertial"),
        ("Earth\nCoordinateAxes J2000", "Mars\nCoordinateAxes Inertial", "not the inertial"),
        ("CoordinateAxes J2000", "", "add CoordinateAxes J2000"),
        ("TimeQuaternions", "TimeECFVector", "export it with AttitudeTimeQuaternions"),
        ("TimeQuaternions", "TimeEulerAngles", "Sequence"),
        ("AttitudeTimeQuaternions", "EphemerisTimePos", "without attitude data"),
        ("CentralBody Earth", "TimeFormat JDate", "EpSec or UTCG"),
        ("15 Mar", "35 Mar", "ScenarioEpoch"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_changed(tmp_path, old, new)


@pytest.mark.parametrize(
    "setting",
    [{"rotation": "inertial_to_sensor"}, {"time_scale": "GPS"}, {"time_origin": "2020-01-01"}],
)
def test_a_setting_that_the_file_overrules_is_named(setting):
    (note,) = Telemetry(CASE, Kind.ATTITUDE, FileFormat(**setting), key="file").timing.notes
    assert next(iter(setting)) in note


def test_a_row_with_a_value_too_few_or_too_many_is_counted(tmp_path):
    for new in ("\n3.0 ", "\n3.0 0 0 "):
        assert read_changed(tmp_path, "\n3.0 0.00000000 ", new)[2] == {"no time": 1}
