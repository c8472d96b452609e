"""Seeded fuzzing: mixed forms lose nothing, and damage gives sound rows or a refusal."""

import random

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from adcs_core.errors import InputError
from adcs_io.aem import AemWriter
from adcs_io.telemetry import Kind
from support.shared import ROOT
from support.telemetry import read_whole, save_matlab_7_3

TIMES = 1_710_504_000 * 10**9 + np.arange(15) * 125_000_000
VALUES = np.random.default_rng(2).normal(size=(15, 4))
STAMPS = (
    lambda ns: f"{ns // 10**9}.{ns % 10**9:09d}",
    lambda ns: str(ns // 10**6),
    str,
    lambda ns: str(np.datetime64(ns, "ns")),
    lambda ns: str(np.datetime64(ns // 10**6, "ms")).replace("T", " "),
    lambda ns: f"2024:075:12:00:{ns % (60 * 10**9) / 1e9:06.3f}",
    lambda ns: f"15 Mar 2024 12:00:{ns % (60 * 10**9) / 1e9:06.3f}",
)
SPLINTERS = [*(bytes([b]) for b in b'\0\n\r",;.-#[( e9'), b"1e999", b"9" * 30, b"\xff\xfe", b"nan"]


def any_form(rng):
    """Return a file of the attitudes, and the rows that it holds a value for."""
    delimiter, stamp = rng.choice(",;\t|"), rng.choice(STAMPS)
    mark = "." if delimiter == "," else rng.choice(".,")
    number = rng.choice([repr, "{:.16e}".format, " {:+.17f} ".format])
    rows = [
        [stamp(time), *(number(value).replace(".", mark) for value in values)]
        for time, values in zip(TIMES.tolist(), VALUES.tolist(), strict=True)
    ]
    spoilt = rng.sample(range(len(rows)), rng.randrange(4))
    for row in spoilt:
        rows[row][rng.randrange(5)] = rng.choice(["", "x", "NaN", "#N/A"])
    rows += rng.sample(rows, rng.randrange(3))
    rng.choice([list, list.reverse, rng.shuffle])(rows)
    header = list(map(rng.choice([str, str.upper, str.title]), ["time", "qx", "qy", "qz", "qw"]))
    order, quote = rng.sample(range(5), 5), rng.choice(["{}", '"{}"'])
    lines = [delimiter.join(quote.format(row[n]) for n in order) for row in [header, *rows]]
    lines[:0] = rng.choice([[], ["Pass 7, orbit 1234", ""], ["# saved 2024-03-16"]])
    content = rng.choice(["\n", "\r\n"]).join(lines)
    kept = [row for row in range(len(TIMES)) if row not in spoilt]
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])), kept, len(rows)


def test_any_mix_of_forms_reads_as_the_clean_file(tmp_path):
    path = tmp_path / "a.csv"
    for seed in range(150):
        content, kept, total = any_form(random.Random(seed))
        path.write_bytes(content)
        times, values, dropped = read_whole(path, Kind.ATTITUDE)
        assert times.tolist() == TIMES[kept].tolist(), seed
        np.testing.assert_allclose(values, VALUES[kept], rtol=0, atol=1e-16, err_msg=f"{seed}")
        assert len(times) + sum(dropped.values()) == total, seed


@pytest.mark.parametrize(("form", "trials"), [("csv", 300), ("aem", 150), ("xlsx", 40)])
def test_damage_gives_sound_rows_or_a_refusal(tmp_path, form, trials):
    source, path = tmp_path / "source", tmp_path / "damaged"
    if form == "aem":
        writer = AemWriter(source, "Sat")
        writer.add(TIMES, VALUES)
        writer.close()
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["t", "qx", "qy", "qz", "qw"], *np.c_[TIMES / 1e9, VALUES].tolist()]:
            book.active.append(row)
        book.save(source)
    refused = 0
    for seed in range(trials):
        rng = random.Random(seed)
        content = bytearray(any_form(rng)[0] if form == "csv" else source.read_bytes())
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 2, 40])] = rng.choice(SPLINTERS)
        path.write_bytes(content)
        try:
            read_whole(path, Kind.ATTITUDE)  # asserts that times rise and values are finite
        except InputError as error:
            refused += 1
            message = str(error)
        else:
            continue
        assert str(path) in message, seed
    assert refused
    assert refused < trials or form == "xlsx"  # a zip archive seldom survives


def damaged_often(content, path, trials, kind, **settings):
    """A binary file keeps its length, since one that shifts is refused at its first bytes."""
    refusals = []
    for seed in range(trials):
        rng, spoilt = random.Random(seed), bytearray(content)
        for _ in range(rng.randint(1, 4)):
            at, splinter = rng.randrange(len(spoilt)), rng.choice(SPLINTERS)
            size = len(splinter) if b"\0" in content else rng.choice([0, 1, 2, 40])
            spoilt[at : at + size] = splinter
        path.write_bytes(spoilt)
        try:
            read_whole(path, kind, **settings)
        except InputError as error:
            refusals.append(str(error))
    assert all(str(path) in message for message in refusals)
    assert 0 < len(refusals) < trials


EULER_AEM = {b"= QUATERNION": b"= EULER_ANGLE\nEULER_ROT_SEQ = 321"}


@pytest.mark.parametrize("trials", [40, pytest.param(1000, marks=pytest.mark.validate)])
@pytest.mark.parametrize(
    ("file", "changes", "settings"),
    [
        ("stk/att.a", {}, {}),
        (
            "stk/att.a",
            {
                b"AttitudeTimeQuaternions": b"Sequence 321 \nAttitudeTimeYPRAngles",
                b" 0.00000000 0.0": b" 0.0",
            },
            {},
        ),
        ("aem_padding/att.aem", EULER_AEM, {}),
        ("gps_week/gyro.csv", {}, {}),
        ("mjd/gyro.csv", {}, {}),
        ("ros2_echo/imu.csv", {b",0.0" * 9 + b",": b","}, {"columns": [8, 9, 10], "unit": "rad/s"}),
        ("spaced_dates/rates.txt", {b"UTCG": b"Europe/Berlin"}, {}),
    ],
)
def test_damage_to_other_text_forms(tmp_path, file, changes, settings, trials):
    content = (ROOT / "test/cases/telemetry" / file).read_bytes()
    kind = Kind.ATTITUDE if "att." in file else Kind.RATE
    if kind == Kind.RATE:  # with few rows, the damage often decides how they are read
        content = b"".join(content.splitlines(keepends=True)[:3])
    for old, new in changes.items():
        content = content.replace(old, new)
    damaged_often(content, tmp_path / "damaged", trials, kind, **settings)


@pytest.mark.parametrize("trials", [60, pytest.param(2000, marks=pytest.mark.validate)])
@pytest.mark.parametrize("save", [savemat, save_matlab_7_3])
def test_damage_to_matlab_files(tmp_path, save, trials):
    save(path := tmp_path / "a.mat", {"log": {"t": TIMES / 1e9, "v": VALUES[:, :3]}})
    damaged_often(path.read_bytes(), path, trials, Kind.DIRECTION, time="log.t", columns="log.v")
