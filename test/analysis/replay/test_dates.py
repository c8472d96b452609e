"""A replay's times, held against the scenario's epoch, orbit and rates."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs_io.aem import AemWriter
from adcs_io.inputs.gather import read_inputs
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.replaying import START_NS, save_bag
from support.runs import status_of
from support.shared import ROOT

CASES = ROOT / "test" / "cases" / "telemetry"
NOON_S, SECOND = 1_710_504_000, 10**9


def case(name, *settings, file=None):
    scenario = adcs.load_scenario(CASES / name / "scenario.yaml", settings)
    names = [*scenario.sensors, "reference"]
    return scenario, dict.fromkeys(names, str(file or CASES / name / "data.csv"))


def replay(name, *settings):
    scenario, files = case(name, *settings)
    return adcs.replay(scenario, inputs=files)


def inputs_from(folder, first_s, *settings):
    """Read the control case, with its times counted from `first_s`."""
    header, *rows = (CASES / "unix/data.csv").read_text().splitlines()
    rows = [f"{first_s + n},{row.partition(',')[2]}\n" for n, row in enumerate(rows)]
    (folder / "data.csv").write_text(f"{header}\n{''.join(rows)}")
    scenario, files = case("unix", *settings, file=folder / "data.csv")
    return read_inputs(scenario, None, files)


def starts_s(inputs):
    return {stream.first_ns / SECOND for stream in inputs.streams.values()}


@pytest.fixture(scope="module")
def control():
    return replay("unix")


def test_the_control(control):
    assert control.time_ns.tolist() == [(NOON_S + n) * SECOND for n in range(61)]
    errors_deg = np.degrees(np.linalg.norm(control.knowledge_error, axis=1))
    assert np.median(errors_deg) == pytest.approx(0.32, abs=0.05)
    assert control.summary["notes"] == []


@pytest.mark.parametrize("name", ["since_j2000", "from_zero", "tai_heading"])
def test_other_clocks_give_the_control(control, name):
    run = replay(name)
    np.testing.assert_array_equal(run.time_ns, control.time_ns)
    np.testing.assert_array_equal(run.attitude, control.attitude)
    np.testing.assert_array_equal(run.true_rate, control.true_rate)


def test_a_leap_second_in_gps_time_is_bridged():
    run = replay("leap_second")
    assert np.diff(run.time_ns).tolist() == [SECOND // 5] * 100
    assert run.time_ns[0] == np.datetime64("2016-12-31T23:59:50", "ns").astype(int)
    assert np.degrees(np.linalg.norm(run.knowledge_error, axis=1)).max() < 0.005
    (note,) = run.summary["notes"]
    assert "leap second at the end of 2016-12-31" in note


def test_an_input_in_utc_keeps_step_across_the_bridge(tmp_path):
    stamps = ("2016-12-31T23:59:59", "2017-01-01T00:00:00")
    (tmp_path / "a.csv").write_text("t,qx,qy,qz,qw\n" + "".join(f"{t},0,0,0,1\n" for t in stamps))
    scenario, files = case("leap_second", "reference.file.time_scale=UTC")
    streams = read_inputs(scenario, None, files | {"reference": str(tmp_path / "a.csv")}).streams
    (rows,) = streams["reference"].chunks()
    assert (rows["time"] - streams["star"].first_ns).tolist() == [9 * SECOND, 11 * SECOND]


@pytest.mark.parametrize(
    ("first_s", "setting", "message", "origin"),
    [
        (5000, "seed=1", "start at 5000 s and give no date", "2024-03-15T10:36:40"),
        (0, "epoch=null", "in epoch, or in", "2024-03-15T12:00:00"),
        (763_776_000, "seed=1", "fit the scenario's epoch", "2000-01-01T12:00:00"),
        (763_776_000, "epoch=null", "as Unix time it starts on 1994", "2000-01-01T12:00:00"),
        (NOON_S - 1_262_304_000, "seed=1", "as Unix time it starts on 1984", "2010-01-01"),
    ],
)
def test_a_doubtful_date_is_refused_and_one_origin_serves_the_file(
    tmp_path, first_s, setting, message, origin
):
    with pytest.raises(adcs.InputError, match=rf"{message}.*sensors\.gyro\.file\.time_origin"):
        inputs_from(tmp_path, first_s, setting)
    assert starts_s(inputs_from(tmp_path, first_s, f"sensors.gyro.file.time_origin={origin}")) == {
        NOON_S
    }


def test_an_orbit_from_another_year_is_refused_and_from_another_month_noted(tmp_path):
    scenario, files = case("tai_heading", "epoch=2021-03-15T12:00:00Z")
    with pytest.raises(adcs.InputError, match=r"1096 days from epoch.*in epoch"):
        read_inputs(scenario, None, files)
    (note,) = inputs_from(tmp_path, NOON_S, "epoch=2024-01-15T12:00:00Z").notes
    assert "60 days from epoch, so the orbit may be far off" in note


def test_the_sun_needs_a_date_but_no_fresh_orbit(tmp_path):
    star = "sensors.mag={type: star_tracker, rate_hz: 1, noise_arcsec: 5, noise_nt: null}"
    assert inputs_from(tmp_path, NOON_S, "epoch=null", star).notes == []


@pytest.mark.parametrize(
    ("first_ns", "expected"), [(0, "2005-05-05 12:00:00"), (SECOND * 900, "1970-01-01 00:15:00")]
)
def test_any_date_will_do_for_a_tracker_and_a_gyro(scenario, data, tmp_path, first_ns, expected):
    dated = adcs.replay(scenario, data.save(tmp_path))
    run = adcs.replay(
        scenario, data._replace(times_ns=data.times_ns - START_NS + first_ns).save(tmp_path)
    )
    np.testing.assert_array_equal(run.attitude, dated.attitude)
    assert run.summary["input_times"]["star"]["first_utc"] == expected
    assert "give no date" in run.summary["notes"][0]


def test_a_bag_on_a_simulators_clock_keeps_step_with_a_file_from_zero(scenario, data, tmp_path):
    data = data._replace(times_ns=data.times_ns - START_NS + SECOND // 10)
    bag, star = save_bag(tmp_path / "bag", data.messages()), data.save(tmp_path) / "star.csv"
    dated = adcs.load_scenario(scenario, ["epoch=2024-03-15T12:00:00Z"])
    assert starts_s(read_inputs(dated, bag, {})) == {0.1}
    assert starts_s(read_inputs(dated, bag, {"star": str(star)})) == {NOON_S + 0.1}


def test_a_rate_far_from_the_sensors_is_noted(scenario, data, tmp_path):
    slow = adcs.load_scenario(scenario, ["sensors.star.rate_hz=0.5"])
    notes = read_inputs(slow, data.save(tmp_path), {}).notes
    assert notes == ["star: has 10 samples a second, but its rate_hz is 0.5."]


def test_the_command_prints_dates_and_rates_and_writes_aem_1(scenario, data, tmp_path, capsys):
    folder = RunFolder(tmp_path / "out")
    options = ["--aem-version", "1.0", "--out", folder.path]
    assert status_of("replay", scenario, data.save(tmp_path), *options) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "gyro 2023-11-14 22:13:20 2023-11-14 22:13:39.900 10 t: s since 1970-01-01" in printed
    assert folder.aem.read_text().startswith("CCSDS_AEM_VERS = 1.0\n")


def test_a_reference_is_not_interpolated_from_one_segment_to_the_next(scenario, data, tmp_path):
    seen = data.truth[::2].copy()
    seen[50:] = (Rotation.from_quat(seen[50:]) * Rotation.from_rotvec([0, 0, 1])).as_quat()
    writer = AemWriter(tmp_path / "a.aem", "Sat")
    writer.add(data.times_ns[:100:2], seen[:50])
    writer.add(data.times_ns[99:100], np.full((1, 4), np.nan))
    writer.add(data.times_ns[100::2], seen[50:])
    writer.close()
    run = adcs.replay(scenario, data.save(tmp_path), inputs={"reference": tmp_path / "a.aem"})
    assert np.flatnonzero(np.isnan(run.true_attitude[:, 0])).tolist() == [99, 199]
    assert angle(run.true_attitude[:99], data.truth[:99]).max() < 5e-5
