"""However a file counts its time, it gives the same instants, or a refusal with a cure."""

from datetime import datetime, timedelta

import erfa
import numpy as np
import pytest

from adcs_core.errors import InputError
from adcs_core.scenario.telemetry import FileFormat
from adcs_io._timing import Timing
from adcs_io.telemetry import Kind, Telemetry
from support.shared import ROOT
from support.telemetry import read_whole

CASES = ROOT / "test" / "cases" / "telemetry"
START, START_S, SECOND = datetime(2024, 3, 15, 12), 1_710_504_000, 10**9
START_NS, STEPS = START_S * SECOND, np.arange(8) * 0.5
GPS_S = (START - datetime(1980, 1, 6)).total_seconds() + 18
J2000_S = (START - datetime(2000, 1, 1, 12)).total_seconds()
MJD = erfa.cal2jd(2024, 3, 15)[1] + 0.5
RATES = [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("file", "settings", "step_s"),
    [
        ("gps_week/gyro.csv", {"time": ["gps_week", "tow"], "time_scale": "GPS"}, 1),
        ("gps_week/gyro.csv", {}, 1),
        ("arrival_first/imu.csv", {"columns": [5, 6, 7], "unit": "rad/s"}, 0.1),
        ("mjd/gyro.csv", {"time": "MJD", "time_unit": "day", "time_origin": "1858-11-17"}, 10),
        ("mjd/gyro.csv", {}, 10),
        ("day_of_year/gyro.csv", {}, 1),
        ("long_comment/gyro.txt", {"time": 1, "columns": [2, 3, 4], "unit": "deg/s"}, 1),
        ("spaced_dates/rates.txt", {}, 1),
    ],
)
def test_the_cases_of_rates(file, settings, step_s):
    times, values, dropped = read_whole(CASES / file, Kind.RATE, **settings)
    expected_s = step_s * np.arange(20)
    np.testing.assert_allclose((times - START_NS) / SECOND, expected_s, rtol=0, atol=1e-5)
    in_degrees = file.startswith(("long_comment", "spaced_dates"))
    np.testing.assert_allclose(values, [np.radians(RATES) if in_degrees else RATES] * 20)
    assert not dropped


def test_ros2_echo_keeps_its_nanoseconds():
    path = CASES / "ros2_echo/imu.csv"
    times, values, _ = read_whole(path, Kind.RATE, columns=[17, 18, 19], unit="rad/s")
    assert (times - START_NS).tolist() == [705_000_000 + n * 10**8 for n in range(20)]
    np.testing.assert_allclose(values[:, 0], np.arange(20) / 100)


def test_px4_counts_microseconds_from_boot():
    settings = {"quaternion_order": "wxyz", "rotation": "sensor_to_inertial"}
    times, _, _ = read_whole(CASES / "since_boot/attitude.csv", Kind.ATTITUDE, **settings)
    assert times.tolist() == [900 * SECOND + n * 4_000_000 for n in range(20)]


def dates(form, ahead_s=0):
    return lambda s: (START + timedelta(seconds=s + ahead_s)).strftime(form)


def counts(first, per_s=1):
    return lambda s: f"{first + s * per_s:.12f}".rstrip("0").removesuffix(".")


def split(per_s, first=START_S):
    return lambda s: f"{first + int(s)},{int(s % 1 * per_s)}"


def saved(folder, heading, cell, delimiter=","):
    """The heading may follow lines of its own; without one, the file has no header."""
    lines = [f"{heading},wx,wy,wz"] * bool(heading) + [f"{cell(s)},0.1,0.2,0.3" for s in STEPS]
    (path := folder / "a.csv").write_text("\n".join(lines).replace(",", delimiter) + "\n")
    return path


def assert_reads(path, timing=None, **settings):
    file = Telemetry(path, Kind.RATE, FileFormat(**settings), key="file", timing=timing)
    ((times, values),) = file.chunks()
    np.testing.assert_allclose((times - START_NS) / SECOND, STEPS, rtol=0, atol=5e-5)
    assert values.tolist() == [RATES] * len(STEPS)
    return file.timing


ISO = "%Y-%m-%d %H:%M:%S.%f"
DATES = [
    ("time", dates("%Y:%j:%H:%M:%S.%f")),
    ("time", dates("%Y-%j-%H:%M:%S.%f")),
    ("time", dates("%Y/%j %H:%M:%S.%f")),
    ("time", dates("%Y-%j/%H:%M:%S.%f")),
    ("time", dates("%Y %j %H:%M:%S.%f")),
    ("time", dates("%Y.%j.%H:%M:%S.%f")),
    ("time", dates("%j/%Y %H:%M:%S.%f")),
    ("time", dates("%d %b %Y %H:%M:%S.%f")),
    ("time", dates("%b %d %Y %I:%M:%S.%f %p", 0)),
    ("time", dates(f"{ISO} +02:00", 7200)),
    ("Time (UTCG)", dates("%d %b %Y %H:%M:%S.%f")),
    ("Time (TAIG)", dates("%d %b %Y %H:%M:%S.%f", 37)),
    ("Time (GPSG)", dates(ISO, 18)),
    ("time_tt", dates(ISO, 69.184)),
    ("TAI", dates(ISO, 37)),
    ("Time (UTC+1)", dates(ISO, 3600)),
    ("Time [GMT-03:30]", dates(ISO, -12_600)),
    ("time_CET", dates(ISO, 3600)),
    ("Time (EDT)", dates(ISO, -4 * 3600)),
    ("Time (Asia/Kolkata)", dates(ISO, 19_800)),
    ("Time (CET)", dates(f"{ISO}Z")),
    ("# Time system: GPS\ntime", dates(ISO, 18)),
    ("All times are in UTC+9\ntime", dates(ISO, 9 * 3600)),
    ("# the GPS was off\ntime", dates(ISO)),
    ("time", dates("%Y%m%dT%H%M%S.%fZ")),
    ("time", dates("%Y%m%dT%H%M%S.%f+0200", 7200)),
    ("Time (UTC\u221207:00)", dates(ISO, -7 * 3600)),
    ("Time (MSK)", dates(ISO, 3 * 3600)),
    ("# UTC offset: +02:00\ntime", dates(ISO, 7200)),
    ("# Time zone: -0500\ntime", dates(ISO, -5 * 3600)),
    ("# times are GPS time\ntime", dates(ISO, 18)),
    ("# time reference: GPS\ntime", dates(ISO, 18)),
    ("# time = TAI\ntime", dates(ISO, 37)),
    ("time,ms", lambda s: f"{dates('%Y-%m-%dT%H:%M:%S')(s)},{s % 1 * 1000}"),
    ("time,ms", lambda s: f"{dates('%Y-%m-%dT%H:%M:%SZ')(s)},{int(s % 1 * 1000)}"),
]


@pytest.mark.parametrize("delimiter", [",", "   ", "\xa0\xa0"])
@pytest.mark.parametrize(("heading", "cell"), DATES)
def test_dates_on_any_scale_and_in_any_zone(tmp_path, heading, cell, delimiter):
    assert_reads(saved(tmp_path, heading, cell, delimiter))


COUNTS = [
    ("JD", counts(MJD + 2_400_000.5, 1 / 86_400)),
    ("Julian Date", counts(MJD + 2_400_000.5, 1 / 86_400)),
    ("time [MJD]", counts(MJD, 1 / 86_400)),
    ("mjd_tai", counts(MJD + 37 / 86_400, 1 / 86_400)),
    ("Sat.UTCModJulian", counts(MJD + 2_400_000.5 - 2_430_000, 1 / 86_400)),
    ("datenum", counts(START.toordinal() + 366.5, 1 / 86_400)),
    ("time [s since J2000 TT]", counts(J2000_S + 69.184)),
    ("time [ms since 2024-03-15T11:00:00Z]", counts(3.6e6, 1000)),
    ("minutes since 2024-03-15", counts(720, 1 / 60)),
    ("seconds since GPS epoch", counts(GPS_S)),
    ("# time is in seconds since 2024-03-15 12:00:00 UTC\ntime", counts(0)),
    ("# Epoch: 2024-03-15T12:00:00Z\nt", counts(0)),
    ("# Epoch: 2024-03-15T14:00:00+02:00\nt", counts(0)),
    ("# Epoch: 2024-03-15 12:00:18 GPS\nt", counts(0)),
    ("time,ms", split(1e3)),
    ("t,usec", split(1e6)),
    ("time,ms", lambda s: f"{START_S + s},{int(7 + s)}"),  # a duration
    ("time (OBT)", counts(START_S)),
    ("# uptime: seconds since boot\nt", counts(START_S)),
    ("# Epoch: J2000 TT\n# time since 2024-01-01: 74 days\nt", counts(START_S)),
    ("time,header.stamp", lambda s: f"{START_S + 9},{dates(ISO)(s)}"),
    ("sec,nanosec", split(1e9)),
    ("tv_sec,tv_usec", split(1e6)),
    ("time,header.stamp.sec,header.stamp.nanosec", lambda s: f"{START_S + 9},{split(1e9)(s)}"),
    ("%time,field.header.stamp", lambda s: f"{START_NS + int(s * 1e9)},0"),
    ("time_s,time_ns", lambda s: f"{START_S + int(s)},{int(s % 1 * 1e9)}"),
    ("GPS Week,GPS Seconds", lambda s: f"2305,{475_218 + s}"),
    ("week,tow_ms", lambda s: f"2305,{int((475_218 + s) * 1000)}"),
]


@pytest.mark.parametrize(("heading", "cell"), COUNTS)
def test_counts_that_the_file_explains(tmp_path, heading, cell):
    assert_reads(saved(tmp_path, heading, cell))


NUMBERED = {"columns": [3, 4, 5], "unit": "rad/s", "time": [1, 2]}
OPEN = [
    ("time [s since J2000]", counts(J2000_S), {}, {"time_scale": "UTC"}),
    ("time [s since J2000]", counts(J2000_S + 69.184), {}, {"time_scale": "TT"}),
    ("gps_time", counts(GPS_S), {}, {"time_origin": "1980-01-06"}),
    ("time [s since launch]", counts(J2000_S), {}, {"time_origin": "2000-01-01T12:00"}),
    ("time", counts(MJD, 1 / 86_400), {}, {"time_unit": "mjd"}),
    ("time", counts(MJD + 2_400_000.5, 1 / 86_400), {}, {"time_unit": "jd"}),
    ("julian_day", counts(75.5, 1 / 86_400), {}, {"time_origin": "2023-12-31"}),
    ("week,tow", lambda s: f"257,{475_218 + s}", {}, {"time_origin": "2019-04-07"}),
    ("week,tow", lambda s: f"2305,{int((475_218 + s) * 1000)}", {}, {"time_unit": "ms"}),
    (
        "week,tow",
        lambda s: f'2.305,"{int(475_218 + s)},{int(s % 1 * 10)}"',
        {},
        {"decimal_mark": "comma"},
    ),
    ("time", counts(12, 1 / 3600), {"time_origin": "2024-03-15"}, {"time_unit": "hour"}),
    ("", split(1e6), NUMBERED, {"time_unit": "us"}),
    ("", lambda s: f"2305,{475_218 + s}", NUMBERED, {"time_scale": "GPS"}),
    ("Time (TDB)", dates(ISO, 69.184), {}, {"time_scale": "TT"}),
    ("gps_time", dates(f"{ISO}Z"), {}, {"time_scale": "UTC"}),
    ("local time", dates(ISO, 3600), {}, {"time_zone": "Europe/Berlin"}),
    ("Time (ET)", dates(ISO, 69.184), {}, {"time_scale": "TT"}),
    ("Time (Galileo)", dates(ISO, 18), {}, {"time_scale": "GPS"}),
    ("Time (LCLG)", dates(ISO, 3600), {}, {"time_zone": "Europe/Berlin"}),
    ("Time (UTC+5.5)", dates(ISO, 19_800), {}, {"time_zone": "UTC+05:30"}),
    ("# Time zone: Beijing\ntime", dates(ISO, 8 * 3600), {}, {"time_zone": "Asia/Shanghai"}),
    ("Time (IST)", dates(ISO, 19_800), {}, {"time_zone": "UTC+05:30"}),
    ("Time (EST)", dates(ISO, -4 * 3600), {}, {"time_zone": "America/New_York"}),  # in summer time
]


@pytest.mark.parametrize(("heading", "cell", "settings", "cure"), OPEN)
def test_an_open_question_is_refused_and_the_named_cure_works(
    tmp_path, heading, cell, settings, cure
):
    path = saved(tmp_path, heading, cell)
    with pytest.raises(InputError, match=f"state .*{next(iter(cure))}"):
        assert_reads(path, **settings)
    assert_reads(path, **settings, **cure)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("time [s since J2000]", counts(J2000_S)),
        ("time [s since J2000]", counts(J2000_S + 69.184)),
        ("gps_time", counts(GPS_S)),
        ("week,tow", lambda s: f"257,{475_218 + s}"),
    ],
)
def test_the_epoch_settles_what_the_heading_leaves_open(tmp_path, heading, cell):
    assert_reads(saved(tmp_path, heading, cell), Timing(epoch_ns=START_NS))


@pytest.mark.parametrize(
    ("first", "cure"),
    [
        (J2000_S, {"time_origin": "2000-01-01 12:00:00"}),
        (GPS_S, {"time_origin": "1980-01-06 00:00:00", "time_scale": "GPS"}),
    ],
)
def test_the_epoch_shows_that_a_count_is_not_unix_time(tmp_path, first, cure):
    path = saved(tmp_path, "t", counts(first))
    with pytest.raises(InputError, match=f"from {cure['time_origin']}; state file.time_origin"):
        assert_reads(path, Timing(epoch_ns=START_NS))
    assert_reads(path, Timing(epoch_ns=START_NS), **cure)


@pytest.mark.parametrize(("heading", "first"), [("timestamp", 9e8), ("t", 0)])
def test_the_rate_shows_a_wrong_unit(tmp_path, heading, first):
    path = saved(tmp_path, heading, counts(first, 1e6))
    with pytest.raises(InputError, match=r"rate_hz is 2; state file\.time_unit: us would fit"):
        assert_reads(path, Timing(rate_hz=2))
    origin = START - timedelta(microseconds=first)
    assert_reads(path, Timing(rate_hz=2), time_unit="us", time_origin=origin)


def test_the_rate_gives_a_missing_unit(tmp_path):
    path = saved(tmp_path, "time", counts(0, 1000))
    assert_reads(path, Timing(rate_hz=2), time_origin=START)
    with pytest.raises(InputError, match=r"file\.time_unit"):
        assert_reads(path, Timing(rate_hz=5), time_origin=START)


def test_sparse_samples_are_believed_near_the_epoch(tmp_path):
    path = saved(tmp_path, "t", counts(START_S))
    assert_reads(path, Timing(rate_hz=2000, epoch_ns=START_NS))


def test_the_arrival_time_is_taken_on_request():
    file = FileFormat(columns=[5, 6, 7], unit="rad/s")
    timing = Timing(uses_arrival=True)
    read = Telemetry(CASES / "arrival_first/imu.csv", Kind.RATE, file, key="", timing=timing)
    assert read.first_ns == START_NS + 37_000_000


def test_a_setting_that_overrules_the_heading_is_noted(tmp_path):
    (note,) = assert_reads(saved(tmp_path, "Time (TAI)", dates(ISO)), time_scale="UTC").notes
    assert "mentions TAI" in note


@pytest.mark.parametrize(
    "heading",
    [
        "Time (Beijing)",
        "# the clock follows GPS\ntime",
        "# Time system: onboard\ntime",
        "# Epoch: 2024-03-15 12:00:00 TAI\ntime",
    ],
)
def test_words_that_may_name_a_scale_or_a_zone_are_quoted_until_a_setting_settles_it(
    tmp_path, heading
):
    path = saved(tmp_path, heading, dates(ISO))
    (note,) = assert_reads(path).notes
    assert note.split("'")[1] in heading
    assert not assert_reads(path, time_zone="UTC").notes


@pytest.mark.parametrize("heading", ["Time (UTC)", "Time (ISO)", "# the GPS was off\ntime"])
def test_other_words_draw_no_note(tmp_path, heading):
    assert not assert_reads(saved(tmp_path, heading, dates(ISO))).notes


def test_the_rate_shows_that_t_counts_days(tmp_path):
    path = saved(tmp_path, "t", counts(START.toordinal() + 366.5, 1 / 86_400))
    with pytest.raises(InputError, match="time_unit: datenum"):
        assert_reads(path, Timing(rate_hz=2))
    assert_reads(path, Timing(rate_hz=2), time_unit="datenum")


def test_a_counter_beside_whole_seconds_is_no_fraction(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "".join(f"{START_S + n},{n + 7},safe,1,2,3\n" for n in range(5))
    )
    times, _, _ = read_whole(path, Kind.DIRECTION, columns=[4, 5, 6])
    assert times.tolist() == [START_NS + n * SECOND for n in range(5)]


def test_local_times_follow_a_change_of_the_clocks(tmp_path):
    hours = ["2024-10-27 01:30", "2024-10-27 02:30", "2024-10-27 03:30"]
    (path := tmp_path / "a.csv").write_text("time,x,y,z\n" + "".join(f"{h},1,2,3\n" for h in hours))
    times, _, dropped = read_whole(path, Kind.DIRECTION, time_zone="Europe/Berlin")
    expected = np.array(["2024-10-26T23:30", "2024-10-27T02:30"], "datetime64[ns]")
    assert (times.tolist(), dropped) == (expected.astype(int).tolist(), {"no time": 1})


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("header", ["", "t,wx,wy,wz\n", "# t,wx,wy,wz\n"])
@pytest.mark.parametrize(
    "comment",
    [
        "# rates, from, the, bench, with, the, lid, off",
        "# GPS, was, switched, off",
        "# wx,wy,wz",
        "% the,time,and,wx,wy,wz",
        "// run,3,of,12",
    ],
)
def test_comments_never_decide_the_layout(tmp_path, comment, header, delimiter):
    rows = [f"{START_S + s},0.1,0.2,0.3{' # 5 V' if s == 1 else ''}\n" for s in STEPS]
    text = "".join([f"{comment}\n", header, f"{comment}\n", *rows[:3], f"{comment}\n", *rows[3:]])
    (path := tmp_path / "a.txt").write_text(text.replace(",", delimiter))
    assert_reads(path, **({} if header else {"columns": [2, 3, 4], "unit": "rad/s"}))


@pytest.mark.parametrize(
    "header",
    [
        "Time (UTCG)   Gyro X [rad/s]   Gyro Y [rad/s]   Gyro Z [rad/s]",
        "# columns: t wx wy wz",
        "Rates from the bench with the lid off\nt wx wy wz",
    ],
)
def test_headings_over_columns_parted_by_spaces(tmp_path, header):
    path = saved(tmp_path, "", dates("%d %b %Y %H:%M:%S.%f"), "  ")
    path.write_text(f"{header}\n{path.read_text()}")
    assert_reads(path)
