"""However a series is saved, it reads as the clean file does."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from adcs_core.errors import InputError
from adcs_io.telemetry import Kind
from support.telemetry import read_whole

START, START_S, COUNT = datetime(2024, 3, 15, 12), 1_710_504_000, 12
TIMES = START_S * 10**9 + np.arange(COUNT) * 250_000_000
DATES = [START + timedelta(seconds=n / 4) for n in range(COUNT)]
DEGREES = np.random.default_rng(1).normal(0, 5, (COUNT, 3)).round(2)
HEADER = ["time", "gyro_x [deg/s]", "gyro_y [deg/s]", "gyro_z [deg/s]"]
BARE = ["time", "gyro_x", "gyro_y", "gyro_z"]
SECONDS = [f"{START_S + n / 4}" for n in range(COUNT)]


def table(header=HEADER, times=SECONDS, cell=str):
    return [header, *([t, *map(cell, row)] for t, row in zip(times, DEGREES.tolist(), strict=True))]


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def dated(form):
    return table(times=[date.strftime(form) for date in DATES])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def saved(folder, content):
    path = folder / "series.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_clean(path, dropped=None, rows=slice(None), **settings):
    times, values, counts = read_whole(path, Kind.RATE, **settings)
    assert times.tolist() == TIMES[rows].tolist()
    np.testing.assert_allclose(values, np.radians(DEGREES[rows]), rtol=1e-14)
    assert counts == (dropped or {})


ROWS = table()
CLEAN, SIGNED = text(ROWS), text(table(BARE, cell="{} °/s".format))
TABLES = {
    "plain": ROWS,
    "title": [["Pass 12"], ["Exported", "2024-03-16"], [], *ROWS],
    "comments": [["# rates, raw"], *ROWS[:4], ["# 1", "2", "3", "4"], [], *ROWS[4:]],
    "upper case": table([name.upper() for name in HEADER]),
    "column order": [[z, x, t, y] for t, x, y, z in ROWS],
    "other columns": [["mode", *HEADER, "volts"], *(["safe", *row, 7.5] for row in ROWS[1:])],
    "unit suffixes": table(["time", "gyro_x_deg_s", "gyro_y_dps", "Gyro Z (°/s)"]),
    "row of units": [BARE, ["s", "deg/s", "deg/s", "deg/s"], *ROWS[1:]],
    "units in cells": table(BARE, cell="{} °/s".format),
    "our names in SI": table(["t", "wx", "wy", "wz"], cell=lambda x: float(np.radians(x))),
    "our names in degrees": table(["t", "wx (deg/s)", "wy (deg/s)", "wz (deg/s)"]),
    "ISO": dated("%Y-%m-%dT%H:%M:%S.%fZ"),
    "ISO with an offset": dated("%Y-%m-%d 14:%M:%S.%f+02:00"),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "date and time": [
        ["date", *HEADER],
        *(["2024-03-15", *row] for row in dated("%H:%M:%S.%f")[1:]),
    ],
    "ms": table(times=(TIMES // 10**6).tolist()),
    "us": table(times=(TIMES // 10**3).tolist()),
    "ns": table(times=list(map(str, TIMES))),
    "reversed": [HEADER, *ROWS[:0:-1]],
    "shuffled": [HEADER, *ROWS[2::2], *ROWS[1::2]],
}
TEXTS = {
    **{name: SIGNED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": text(ROWS, "\t"),
    "spaces": text(ROWS, "   "),
    "semicolons": text(ROWS, ";"),
    "decimal commas": text(ROWS, ";").replace(".", ","),
    "decimal commas and units": SIGNED.replace(",", ";").replace(".", ","),
    "quoted decimal commas": text([f'"{c}"'.replace(".", ",") for c in row] for row in ROWS),
    "minus signs": CLEAN.replace("-", "−"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "line breaks in headings": text(table(["time", *(f'"gyro_{a}\n[deg/s]"' for a in "xyz")])),
    "line breaks in cells": text([t, '"a\nb"', *values] for t, *values in ROWS),
    "inch marks": text([[*HEADER, "note"], *([*row, 'a 5"'] for row in ROWS[1:])]),
    "padded with NUL": text([["note", *HEADER], *(["ok\0\0", *row] for row in ROWS[1:])]),
}


@pytest.mark.parametrize("name", TABLES)
def test_layouts_read_alike_as_csv_and_xlsx(tmp_path, name):
    assert_clean(saved(tmp_path, text(TABLES[name])))
    assert_clean(workbook(tmp_path / "series.xlsx", data=TABLES[name]))


@pytest.mark.parametrize("name", TEXTS)
def test_text_forms_read_alike(tmp_path, name):
    assert_clean(saved(tmp_path, TEXTS[name]))


def test_a_workbook_of_true_dates_and_numbers(tmp_path):
    rows = table(times=DATES, cell=float)
    assert_clean(workbook(tmp_path / "a.xlsx", notes=[["Pass 12"]], data=rows))


def test_two_fitting_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", first=ROWS[:5], second=ROWS)
    with pytest.raises(InputError, match=r"'first', 'second'.*format\.sheet"):
        read_whole(path, Kind.RATE)
    assert_clean(path, sheet="Second")
    assert_clean(path, sheet=3)


def test_bad_rows_are_counted_by_cause(tmp_path):
    rows = table()
    rows[1][1], rows[3][2], rows[5][3], rows[7][0] = "x", "", "#DIV/0!", "soon"
    rows.insert(9, rows[9])
    dropped = {"blank": 2, "unreadable": 1, "no time": 1, "repeated stamp": 1}
    kept = [1, 3, 5, 7, 8, 9, 10, 11]
    assert_clean(saved(tmp_path, text(rows)), dropped, kept)
    assert_clean(workbook(tmp_path / "a.xlsx", data=rows), dropped, kept)


@pytest.mark.parametrize("damage", ['"', "1.5,"], ids=["stray quote", "extra cell"])
def test_a_broken_row_costs_only_itself(tmp_path, damage):
    rows = table()
    rows[4][1] = damage + rows[4][1]
    times, _, dropped = read_whole(saved(tmp_path, text(rows)), Kind.RATE)
    assert times.tolist() == np.delete(TIMES, 3).tolist()
    assert sum(dropped.values()) == 1


AMBIGUOUS = {
    "unit": (table(BARE), {"unit": "°/s"}),
    "columns": (table(["time", "a [dps]", "b [dps]", "c [dps]"]), {"columns": ["a", "B", 4]}),
    "time": (
        [["timestamp", *HEADER], *([START_S, *row] for row in ROWS[1:])],
        {"time": "time"},
    ),
    "time_unit": (
        table(times=range(0, 250 * COUNT, 250)),
        {"time_unit": "ms", "time_origin": START},
    ),
    "time_scale": (
        table(["gps_time", *HEADER[1:]], [float(t) + 18 for t in SECONDS]),
        {"time_scale": "GPS"},
    ),
}


@pytest.mark.parametrize("key", AMBIGUOUS)
def test_ambiguity_is_refused_and_the_named_cure_works(tmp_path, key):
    rows, settings = AMBIGUOUS[key]
    path = saved(tmp_path, text(rows))
    with pytest.raises(InputError, match=rf"series\.csv: .*format\.{key}\b"):
        read_whole(path, Kind.RATE)
    assert_clean(path, **settings)


def test_spreadsheet_serial_dates(tmp_path):
    path = saved(tmp_path, "time,x,y,z\n45366.5,1,0,0\n")
    assert (
        read_whole(path, Kind.DIRECTION, time_unit="day", time_origin="1899-12-30")[0] == TIMES[0]
    )


def test_day_or_month_first_is_not_guessed(tmp_path):
    path = saved(tmp_path, "time,x,y,z\n01/02/1971 00:00,1,0,0\n")
    with pytest.raises(InputError, match=r"format\.date_order"):
        read_whole(path, Kind.DIRECTION)
    for order, days in (("day_first", 365 + 31), ("month_first", 365 + 1)):
        assert read_whole(path, Kind.DIRECTION, date_order=order)[0] == days * 86_400 * 10**9


def test_decimals_or_thousands_are_not_guessed(tmp_path):
    path = saved(tmp_path, f"t;x;y;z\n{START_S};1,234;2;3\n")
    with pytest.raises(InputError, match=r"format\.decimal_mark"):
        read_whole(path, Kind.DIRECTION)
    for mark, value in (("comma", 1.234), ("point", 1234)):
        assert read_whole(path, Kind.DIRECTION, decimal_mark=mark)[1][0, 0] == value


@pytest.mark.parametrize(
    ("header", "settings", "expected"),
    [
        ("qx,qy,qz,qw", {}, [1, 2, 3, 4]),
        ("QW,QX,QY,QZ", {}, [2, 3, 4, 1]),
        ("qx,qy,qz,qw", {"rotation": "inertial_to_sensor"}, [-1, -2, -3, 4]),
        (
            "q0,q1,q2,q3",
            {"quaternion_order": "wxyz", "rotation": "sensor_to_inertial"},
            [2, 3, 4, 1],
        ),
        (
            "q3,q2,q1,q0",
            {"quaternion_order": "xyzw", "rotation": "sensor_to_inertial"},
            [4, 3, 2, 1],
        ),
    ],
)
def test_quaternion_conventions(tmp_path, header, settings, expected):
    path = saved(tmp_path, f"t,{header}\n{START_S},1,2,3,4\n")
    assert read_whole(path, Kind.ATTITUDE, **settings)[1].tolist() == [expected]


@pytest.mark.parametrize(
    ("content", "kind", "settings", "message"),
    [
        ("t,q0,q1,q2,q3\n1,1,0,0,0\n", Kind.ATTITUDE, {}, r"quaternion_order.*format\.rotation"),
        ("t,qx,qy,qz,qw\n1,1,0,0,0\n", Kind.ATTITUDE, {"quaternion_order": "wxyz"}, "scalar"),
        ("t,x,y,z\n1,21000,300,40\n", Kind.MAGNETIC_FIELD, {}, r"format\.unit"),
        ("Rates in deg/s\nt,wx,wy,wz\n1,2,3,4\n", Kind.RATE, {}, r"format\.unit"),
        ("time,x,y,z\n45366.5,1,0,0\n", Kind.DIRECTION, {}, "day and 1899-12-30"),
        ("t,x,y,z\n1,x,2,3\n", Kind.DIRECTION, {}, r"no usable rows \(1 blank\)"),
        (CLEAN, Kind.RATE, {"unit": "rad/s"}, r"is in deg/s, but format\.unit is rad/s"),
        (CLEAN, Kind.RATE, {"columns": ["gyro_x", "gyro_y", "giro_z"]}, "no column 'giro_z'"),
        (CLEAN, Kind.RATE, {"rate_hz": 4}, r"remove format\.rate_hz"),
        ("", Kind.RATE, {}, "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\0", Kind.RATE, {}, "neither text nor"),
        (b"PK\x03\x04 and no more", Kind.RATE, {}, "not an xlsx workbook"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, kind, settings, message):
    with pytest.raises(InputError, match=message):
        read_whole(saved(tmp_path, content), kind, **settings)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv"):
        read_whole(tmp_path / "absent.csv", Kind.RATE)


def test_times_keep_every_nanosecond(tmp_path):
    path = saved(tmp_path, f"t,x,y,z\n{START_S}.000000001,1,0,0\n1.710504000000000002e9,1,0,0\n")
    assert (read_whole(path, Kind.DIRECTION)[0] - TIMES[0]).tolist() == [1, 2]


def test_wheel_speeds_and_fields_become_si(tmp_path):
    path = saved(tmp_path, "t,rw2 [rpm],rw1 [rpm],bx_nT,by_uT,bz_mG\n1,60,30,1000,1,10\n")
    np.testing.assert_allclose(read_whole(path, Kind.WHEEL_SPEEDS, 2)[1], [[np.pi, 2 * np.pi]])
    np.testing.assert_allclose(read_whole(path, Kind.MAGNETIC_FIELD)[1], [[1e-6] * 3])


def test_placeholders_are_dropped_only_on_request(tmp_path):
    path = saved(tmp_path, "t,qx,qy,qz,qw\n1,0,0,0,1\n2,1,0,0,0\n3,1,0,0,0\n4,0,1,0,0\n")
    assert len(read_whole(path, Kind.ATTITUDE)[0]) == 4
    times, _, dropped = read_whole(path, Kind.ATTITUDE, drop=["identity", "unchanged"])
    assert (times // 10**9).tolist() == [2, 4]
    assert dropped == {"identity": 1, "unchanged": 1}


@pytest.mark.parametrize("order", [1, -1], ids=["forward", "reversed"])
def test_repeats_are_found_across_blocks(tmp_path, order):
    lines = [f"{START_S + (n + 1) // 2},{(n + 1) // 2},0,1\n" for n in range(30_001)]
    path = saved(tmp_path, "t,x,y,z\n" + "".join(lines[::order]))
    _, values, dropped = read_whole(path, Kind.DIRECTION)
    assert values[:, 0].tolist() == list(range(15_001))
    assert dropped == {"repeated stamp": 15_000}


def test_hdf5_by_dataset_or_by_rate(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["stamps"], file["imu/gyro"], file["q"] = TIMES, DEGREES, np.ones((COUNT, 4))
        file["imu/gyro"].attrs["units"] = "deg/s"
    assert_clean(path, time="stamps", columns="/imu/gyro")
    assert_clean(path, rate_hz=4, time_origin=START, columns="imu/gyro")
    for kind, settings, message in (
        (Kind.RATE, {}, r"imu/gyro, q, stamps.*format\.rate_hz"),
        (Kind.RATE, {"rate_hz": 4, "columns": "imu/giro"}, "did you mean imu/gyro"),
        (Kind.RATE, {"rate_hz": 4, "columns": "q"}, r"3 values a row, but /q is \(12, 4\)"),
        (Kind.ATTITUDE, {"rate_hz": 4, "columns": "q"}, "quaternion_order"),
    ):
        with pytest.raises(InputError, match=message):
            read_whole(path, kind, **settings)
