import ccsds_ndm
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs_core.errors import InputError
from adcs_io.aem import AemWriter
from adcs_io.telemetry import Kind
from support.geometry import angle
from support.shared import ROOT
from support.telemetry import read_whole

TIMES = 1_710_504_000_000_000_001 + np.arange(20) * 125_000_000
QUATERNIONS = Rotation.random(20, random_state=3).as_quat()
FIRST_VERSION = """CCSDS_AEM_VERS = 1.0
CREATION_DATE = 2024-03-16T00:00:00
ORIGINATOR = TEST
META_START
COMMENT One sample
OBJECT_NAME = SAT
OBJECT_ID = 2024-001A
REF_FRAME_A = EME2000
REF_FRAME_B = SC_BODY_1
ATTITUDE_DIR = A2B
TIME_SYSTEM = UTC
START_TIME = 2024-075T12:00:00
STOP_TIME = 2024-075T12:00:00
ATTITUDE_TYPE = QUATERNION
QUATERNION_TYPE = LAST
META_STOP
DATA_START
2024-075T12:00:00 0.1 0.5 0.7 -0.5
DATA_STOP
"""


def written(path, times=TIMES, quaternions=QUATERNIONS, name="Sat"):
    writer = AemWriter(path, name)
    writer.add(times[:7], quaternions[:7])
    writer.add(times[7:], quaternions[7:])
    writer.close()
    return path


def parsed(path):
    message = ccsds_ndm.from_file(str(path))
    message.validate()
    return message.segments


def read_changed(folder, old="", new=""):
    assert old in FIRST_VERSION
    (folder / "a.aem").write_text(FIRST_VERSION.replace(old, new))
    return read_whole(folder / "a.aem", Kind.ATTITUDE)


def test_an_independent_parser_reads_what_is_written(tmp_path):
    (segment,) = parsed(written(tmp_path / "a.aem", name="Süd = [1]\n"))
    states, metadata = segment.data.attitude_states, segment.metadata
    assert (metadata.ref_frame_a, metadata.ref_frame_b) == ("GCRF", "SC_BODY_1")
    assert (metadata.start_time, metadata.stop_time) == (states[0].epoch, states[-1].epoch)
    assert [np.datetime64(state.epoch, "ns").astype(int) for state in states] == TIMES.tolist()
    np.testing.assert_allclose([state.values for state in states], QUATERNIONS, atol=1e-15)


def test_what_is_written_reads_back(tmp_path):
    times, values, dropped = read_whole(written(tmp_path / "a.aem"), Kind.ATTITUDE)
    assert (times.tolist(), dropped) == (TIMES.tolist(), {})
    np.testing.assert_allclose(values, QUATERNIONS, atol=1e-15)


def test_no_segment_spans_a_gap_or_an_unknown_attitude(tmp_path):
    times, quaternions = TIMES.copy(), QUATERNIONS.copy()
    times[12:] += 60 * 10**9
    quaternions[[0, 5]] = np.nan
    path = written(tmp_path / "a.aem", times, quaternions)
    assert [len(segment.data.attitude_states) for segment in parsed(path)] == [4, 6, 8]
    assert read_whole(path, Kind.ATTITUDE)[0].tolist() == np.delete(times, [0, 5]).tolist()


def test_no_attitude_makes_no_file(tmp_path):
    assert not written(tmp_path / "a.aem", quaternions=QUATERNIONS * np.nan).exists()


@pytest.mark.parametrize(
    ("old", "new", "expected", "ahead_s"),
    [
        ("", "", [0.1, 0.5, 0.7, -0.5], 0),
        ("LAST", "FIRST", [0.5, 0.7, -0.5, 0.1], 0),
        ("A2B", "B2A", [-0.1, -0.5, -0.7, -0.5], 0),
        (
            "EME2000\nREF_FRAME_B = SC_BODY_1",
            "SC_BODY_1\nREF_FRAME_B = ICRF",
            [-0.1, -0.5, -0.7, -0.5],
            0,
        ),
        ("= UTC", "= GPS", [0.1, 0.5, 0.7, -0.5], 18),
        ("\n", "\r\n", [0.1, 0.5, 0.7, -0.5], 0),
    ],
)
def test_the_metadata_is_obeyed(tmp_path, old, new, expected, ahead_s):
    times, values, _ = read_changed(tmp_path, old, new)
    assert (times.tolist(), values.tolist()) == ([(1_710_504_000 - ahead_s) * 10**9], [expected])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EME2000", "LVLH", "relative to 'LVLH'.*GCRF"),
        ("= UTC", "= SCLK", "TIME_SYSTEM = 'SCLK'"),
        ("= QUATERNION", "= EULER_ANGLE", "export it with QUATERNION"),
        ("QUATERNION_TYPE = LAST\n", "", "without QUATERNION_TYPE"),
        ("CCSDS_AEM_VERS = 1.0", '<aem id="CCSDS_AEM_VERS">', "XML"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_changed(tmp_path, old, new)


def test_a_line_cut_short_is_counted(tmp_path):
    path = written(tmp_path / "a.aem")
    path.write_bytes(path.read_bytes()[:-20])
    times, _, dropped = read_whole(path, Kind.ATTITUDE)
    assert (times.tolist(), dropped) == (TIMES[:-1].tolist(), {"no time": 1})


def test_rows_outside_the_useable_span_are_left_out():
    path = ROOT / "test/cases/telemetry/aem_padding/att.aem"
    times, values, dropped = read_whole(path, Kind.ATTITUDE)
    assert (times // 10**9 - 1_710_504_000).tolist() == list(range(9))
    expected = Rotation.from_rotvec(np.outer([0] * 6 + [0.2, 0.4, 0.6], [0, 0, 1]))
    np.testing.assert_allclose(values, expected.as_quat(), atol=1e-8)
    assert dropped == {"not useable": 6, "repeated stamp": 1}


def test_overlapping_segments_are_not_interleaved(tmp_path):
    first = written(tmp_path / "a.aem").read_text()
    second = written(tmp_path / "b.aem", TIMES + 1_060_000_000, -QUATERNIONS).read_text()
    (tmp_path / "a.aem").write_text(first + second[second.index("META_START") :])
    _, values, dropped = read_whole(tmp_path / "a.aem", Kind.ATTITUDE)
    np.testing.assert_allclose(values, np.r_[QUATERNIONS, -QUATERNIONS[11:]], atol=1e-15)
    assert dropped == {"overlap": 11}


@pytest.mark.parametrize("name", ["SC_BODY_A", "ACTUATOR_1", "DSS_2", "MODULE_1", "Sat Body"])
def test_any_name_serves_for_the_spacecraft(tmp_path, name):
    assert read_changed(tmp_path, "SC_BODY_1", name)[1].tolist() == [[0.1, 0.5, 0.7, -0.5]]


@pytest.mark.parametrize("name", ["ITRF-93", "ITRF2000", "LVLH", "RTN", "TOD", "ICRF"])
def test_a_frame_off_the_spacecraft_does_not(tmp_path, name):
    with pytest.raises(InputError, match="neither is a spacecraft frame"):
        read_changed(tmp_path, "SC_BODY_1", name)


@pytest.mark.parametrize("direction", ["A2B", "B2A"])
@pytest.mark.parametrize(("sequence", "axes"), [("312", "ZXY"), ("ZXZ", "ZXZ"), ("123", "XYZ")])
def test_euler_angles_agree_with_scipy(tmp_path, sequence, axes, direction):
    text = FIRST_VERSION.replace("0.1 0.5 0.7 -0.5", "10 40 -75 1 2 3").replace("A2B", direction)
    text = text.replace("QUATERNION_TYPE = LAST", f"EULER_ROT_SEQ = {sequence}")
    (tmp_path / "a.aem").write_text(text.replace("QUATERNION", "EULER_ANGLE/RATE"))
    expected = Rotation.from_euler(axes, [[10, 40, -75]], degrees=True)
    expected = expected if direction == "A2B" else expected.inv()
    assert angle(read_whole(tmp_path / "a.aem", Kind.ATTITUDE)[1], expected.as_quat()) < 1e-12


def test_the_first_version_is_written_as_gmat_wants_it(tmp_path):
    writer = AemWriter(tmp_path / "a.aem", "Sat", "1.0")
    writer.add(TIMES, QUATERNIONS)
    writer.close()
    lines = (tmp_path / "a.aem").read_text().splitlines()
    keys = dict(line.split(" = ") for line in lines if " = " in line)
    wanted = {"CCSDS_AEM_VERS": "1.0", "REF_FRAME_A": "EME2000", "REF_FRAME_B": "SC_BODY_1"}
    wanted |= {"ATTITUDE_DIR": "A2B", "QUATERNION_TYPE": "LAST", "INTERPOLATION_METHOD": "LINEAR"}
    assert keys.items() >= wanted.items()
    times, values, _ = read_whole(tmp_path / "a.aem", Kind.ATTITUDE)
    assert times.tolist() == TIMES.tolist()
    np.testing.assert_allclose(values, QUATERNIONS, atol=1e-15)
