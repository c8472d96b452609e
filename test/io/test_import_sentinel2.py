"""The example importer for Sentinel-2, on made-up products and on two real ones.

The real ones are outside the repository. Contains Copernicus Sentinel data 2020.
"""

import runpy
import zipfile
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from support.shared import ROOT, shared_file

IMPORTER = runpy.run_path(str(ROOT / "examples" / "import_sentinel2.py"))
GYROS, MOUNTINGS = IMPORTER["GYROS"], IMPORTER["MOUNTINGS"]
TRACKERS = {"STR1": MOUNTINGS["star_a"], "STR2": MOUNTINGS["star_b"]}
THIRD = Rotation.from_rotvec([0.4, -1.1, 2.0])
RATE = np.array([2e-4, -1e-3, 1e-4])
START = datetime(2021, 3, 4, 5, 6, 7, tzinfo=timezone.utc)
FILES = ["gyro.csv", "mission_attitude.csv", "star_a.csv", "star_b.csv"]
ARC_A = "data/sentinel2/S2A_MSIL1C_20201031T004711_N0209_R102_T53JQJ_20201031T022859.zip"
ARC_B = "data/sentinel2/S2A_OPER_MTD_L1B_DS_DPRM_20140630T140000_S20200816T120220.xml"


def product(trackers=TRACKERS, gyros=GYROS, seconds=range(21), start=START, bad=(), rate=RATE):
    """Return the XML of 20 s at a steady rate. `bad` lists (unit, time) to flag as invalid."""

    def sample(tag, t, **fields):
        fields["GPS_TIME"] = f"{start + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%f}".rstrip("0")
        body = "".join(f"<{key}>{text.rstrip('.')}</{key}>" for key, text in fields.items())
        return f"<{tag}>{body}</{tag}>"

    def attitudes(unit, tag, mounting, flag, words):
        text = ""
        for t in np.arange(201) / 10:
            q = Rotation.from_rotvec([1, 2, 0.5]) * Rotation.from_rotvec(RATE * t) * mounting
            values = " ".join(map(str, q.as_quat()))
            text += sample(tag, t, QUATERNION_VALUES=values, **{flag: words[(unit, t) in bad]})
        return text

    stars = imus = ""
    for unit in ("STR1", "STR2", "STR3"):
        flag = "ATTITUDE_QUALITY", ["VALIDATT", "COARSEATT"]
        data = attitudes(unit, "Attitude_Data", trackers[unit], *flag) if unit in trackers else ""
        stars += f'<STR strId="{unit}"><Attitude_Data_List>{data}</Attitude_Data_List></STR>'
    for unit, (axis, scale) in GYROS.items():
        imus += f'<IMU imuId="{unit}">'
        for t in seconds if unit in gyros else ():
            # Each counter wraps at 5.5 s, some upwards and some downwards.
            count = round(rate @ axis * (t - 5.5) / scale) % 2**32 - 2**31
            count, valid = (0, "false") if (unit, t) in bad else (count, "true")
            imus += sample("Value", t, RAW_ANGLE=str(count), VALIDITY=valid)
        imus += "</IMU>"
    flag = "QUATERNION_VALIDITY", ["true", "false"]
    corrected = attitudes("mission", "Values", Rotation.from_rotvec([0, 0.01, 0]), *flag)
    return (
        '<n1:DataStrip xmlns:n1="urn:example"><SPACECRAFT_NAME>Sentinel-2A</SPACECRAFT_NAME>'
        f"<Corrected_Attitudes>{corrected}</Corrected_Attitudes><Raw_Attitudes>"
        f"<STR_List>{stars}</STR_List><IMU_List>{imus}</IMU_List></Raw_Attitudes></n1:DataStrip>"
    )


def read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


@pytest.fixture
def run(tmp_path, capsys):
    """Import XML text or a path, and return the tables, the output and the warnings."""

    def run(source):
        if isinstance(source, str):
            (tmp_path / "given.xml").write_text(source, encoding="utf-8")
            source = tmp_path / "given.xml"
        IMPORTER["main"]([str(source), str(tmp_path / "out")])
        return {p.name: read(p) for p in (tmp_path / "out").iterdir()}, *capsys.readouterr()

    return run


def assert_rates(tables, seconds):
    assert list(tables["gyro.csv"][:, 0] - START.timestamp() + 18) == list(seconds)
    assert np.abs(tables["gyro.csv"][:, 1:] - RATE).max() < 2e-8


def test_its_mountings_are_the_scenarios():
    scenario = yaml.safe_load((ROOT / "examples" / "sentinel2.yaml").read_text(encoding="utf-8"))
    for name, mounting in MOUNTINGS.items():
        assert mounting.as_quat() == pytest.approx(scenario["sensors"][name]["mounting_xyzw"])


@pytest.mark.parametrize("form", ["xml", "namespace", "zip", "safe"])
def test_a_known_rate_comes_through_the_counters_wrap(form, run, tmp_path):
    source, member = product(), "S2A.SAFE/DATASTRIP/DS_1/MTD_DS.xml"
    if form == "namespace":
        source = source.replace("xmlns:n1", 'xmlns="urn:other" xmlns:n1')
    elif form == "zip":
        with zipfile.ZipFile(source := tmp_path / "S2A.zip", "w") as archive:
            archive.writestr(member, product())
    elif form == "safe":
        (tmp_path / member).parent.mkdir(parents=True)
        (tmp_path / member).write_text(source, encoding="utf-8")
        source = tmp_path / "S2A.SAFE"
    tables, out, warnings = run(source)
    assert sorted(tables) == FILES
    assert_rates(tables, range(1, 21))
    assert "Contains Copernicus Sentinel data 2021" in out
    assert not warnings


def test_samples_are_sorted_repeats_dropped_and_no_rate_spans_a_gap(run):
    tables, _, warnings = run(product(seconds=[15, 16, 14, 14, *range(9)]))
    assert_rates(tables, [*range(1, 9), 15, 16])
    assert "IMU1: left out 1 of 13" in warnings
    assert "disagree" not in warnings


def test_flagged_samples_are_left_out(run):
    bad = [("IMU1", 3), ("IMU2", 10), ("IMU3", 10), ("STR1", 2), ("mission", 4)]
    tables, _, _ = run(product(bad=bad))
    assert_rates(tables, [*range(1, 10), *range(12, 21)])
    assert [len(tables[name]) for name in FILES[1:]] == [200, 200, 201]


def test_three_gyros_are_enough(run):
    assert_rates(run(product(gyros=["IMU1", "IMU3", "IMU4"]))[0], range(1, 21))


def test_two_gyros_are_not(run):
    tables, _, warnings = run(product(gyros=["IMU1", "IMU4"]))
    assert sorted(tables) == FILES[1:]
    assert "--set sensors.gyro=null" in warnings


def test_a_third_tracker_gets_its_mounting_from_a_known_one(run):
    # The made-up mission's attitude is 0.01 rad off, so it cannot be the source.
    tables, out, warnings = run(product({"STR2": TRACKERS["STR2"], "STR3": THIRD}))
    assert sorted(tables) == ["gyro.csv", "mission_attitude.csv", "star_b.csv", "star_c.csv"]
    lines = yaml.safe_load("\n".join(line for line in out.splitlines() if line.startswith("  ")))
    assert (Rotation.from_quat(lines["star_c"]["mounting_xyzw"]) * THIRD.inv()).magnitude() < 1e-6
    assert "--set sensors.star_a=null" in warnings


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rate": RATE * 1.02}, "gyro rates disagree"),
        ({"trackers": {"STR3": THIRD}}, "no mounting can be found"),
        (
            {
                "trackers": TRACKERS
                | {"STR2": TRACKERS["STR2"] * Rotation.from_rotvec([1e-3, 0, 0])}
            },
            "star_b is 206 arcsec from its mounting",
        ),
    ],
)
def test_alignments_that_do_not_fit_draw_a_warning(changes, words, run):
    assert words in run(product(**changes))[2]


def test_another_spacecraft_draws_a_warning(run):
    assert "this is Sentinel-2C" in run(product().replace("Sentinel-2A", "Sentinel-2C"))[2]


@pytest.mark.parametrize(
    ("date", "offset", "spans"),
    [("2016-06-01T00:00:00", 17, False), ("2017-01-01T00:00:02", 17, True)],
)
def test_gps_time_goes_to_utc_by_the_date(date, offset, spans, run):
    start = datetime.fromisoformat(date + "+00:00")
    tables, _, warnings = run(product(start=start))
    assert list(tables["gyro.csv"][:, 0] - start.timestamp() + offset) == list(range(1, 21))
    assert ("leap second" in warnings) == spans


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("absent.xml", None, "No such file"),
        ("a.xml", "t,x\n1,2\n", "not XML"),
        ("a.xml", "<DataStrip><Corrected_Attitudes/></DataStrip>", "no raw attitudes"),
        ("a.zip", "t,x\n1,2\n", "not a zip file"),
        (".", None, "holds no MTD_DS.xml"),
    ],
)
def test_bad_input_gets_one_line(name, text, words, run, tmp_path, capsys):
    if text:
        (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(SystemExit, match=words) as stop:
        run(tmp_path / name)
    assert str(tmp_path / name) in stop.value.code
    assert "\n" not in stop.value.code
    assert capsys.readouterr() == ("", "")
    assert not (tmp_path / "out").exists()


def test_several_datastrips_are_named(run, tmp_path):
    for strip in ("DS_1", "DS_2"):
        (tmp_path / strip).mkdir()
        (tmp_path / strip / "MTD_DS.xml").touch()
    with pytest.raises(SystemExit, match=r"several datastrips.*DS_1.*DS_2"):
        run(tmp_path)


@pytest.mark.parametrize("name", ["mission_attitude.csv", "star_c.csv"])
def test_nothing_is_written_beside_an_earlier_import(name, run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_bytes(b"mine")
    with pytest.raises(SystemExit, match=f"{name} already exists"):
        run(product())
    assert {p.name: p.read_bytes() for p in (tmp_path / "out").iterdir()} == {name: b"mine"}


def test_arc_a_gives_the_files_that_the_figures_came_from(run, tmp_path):
    expected = shared_file("data/sentinel2/csv")
    tables, _, warnings = run(shared_file(ARC_A))
    assert (sorted(tables), warnings) == (FILES, "")
    for name in FILES[1:]:
        assert (tmp_path / "out" / name).read_text() == (expected / name).read_text()
    assert (tmp_path / "out" / "gyro.csv").read_text().startswith("t,wx,wy,wz\n")
    np.testing.assert_allclose(tables["gyro.csv"], read(expected / "gyro.csv"), rtol=0, atol=2e-14)


def test_arc_b_turns_once_an_orbit(run):
    tables, _, warnings = run(shared_file(ARC_B))
    assert ([len(tables[name]) for name in FILES], warnings) == ([96, 950, 970, 970], "")
    first = datetime(2020, 8, 16, 12, 1, 51, 900000, tzinfo=timezone.utc)
    assert tables["mission_attitude.csv"][0, 0] == first.timestamp()
    rate = np.linalg.norm(tables["gyro.csv"][:, 1:].mean(axis=0))
    assert 2 * np.pi / rate / 60 == pytest.approx(100.6, rel=0.01)
