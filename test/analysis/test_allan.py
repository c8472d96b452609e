import json
import re

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from adcs_analysis.allan import curves
from adcs_analysis.allan.fit import fit_noise
from adcs_analysis.allan.study import study_gyro
from adcs_io import cdr, messages
from adcs_io.bag_writer import BagWriter
from adcs_io.inputs.gyro_record import GyroRecord
from support.browser import chromium, open_report
from support.runs import as_options, status_of
from support.sensing import GYRO, sense, with_sensor
from support.shared import shared_file

ARCSEC = np.radians(1 / 3600)
N, K = 1.1636e-4, 1.4605e-6  # the mid-grade gyro of Nawaz's table 6.1
NO_ORBIT = {"orbit": None, "controller.type": "none", "truth.initial.frame": "inertial"}
BROAD = ["file.rate_hz=285.7142857142857", "file.columns=imu_gyr", "file.unit=rad/s"]


def simulated(duration_s, **keys):
    keys = GYRO | {"angle_random_walk_rad_per_rt_s": N} | keys
    return sense(with_sensor(keys, {"duration_s": duration_s} | NO_ORBIT))[1][:, :3]


@pytest.fixture(scope="module")
def mid_grade():
    return simulated(25_000, rate_random_walk_rad_per_s_rt_s=K)


def saved(path, rates, header="t,wx,wy,wz"):
    rows = np.column_stack([1.7e9 + 0.2 * np.arange(len(rates)), rates])
    np.savetxt(path, rows, ["%.1f", *["%.6e"] * 3], ",", header=header, comments="")
    return path


def pasted(output):
    return yaml.safe_load(output[output.index("sensors:") : output.index("Saved")])["sensors"][
        "gyro"
    ]


def test_the_allan_variance_of_a_ramp_and_a_sine_are_the_closed_forms():
    times, sizes = 0.01 * np.arange(40_000), [1, 10, 30, 170]
    taus = 0.01 * np.array(sizes)
    assert_allclose(curves.allan_variance(3 * times + 7, sizes), 9 * taus**2 / 2, rtol=1e-6)
    expected = (np.sin(np.pi * taus / 2) ** 2 / (np.pi * taus / 2)) ** 2
    assert_allclose(curves.allan_variance(np.sin(np.pi * times), sizes), expected, rtol=5e-3)


def test_the_simulated_gyro_has_the_thesis_allan_deviation(mid_grade):
    for rates in mid_grade.T:
        deviations = np.sqrt(curves.allan_variance(rates, [5, 50, 500])) / ARCSEC
        assert (np.abs(deviations / [24.0, 7.61, 2.96] - 1) < [0.02, 0.05, 0.15]).all()


def test_its_spectrum_is_that_of_its_terms(mid_grade):
    hertz, density = curves.spectrum(mid_grade[:, 0], 0.2)
    ratios = density / (N**2 + (K / (2 * np.pi * hertz)) ** 2)
    assert_allclose(ratios[hertz > 0.2], 1, atol=0.15)
    assert ratios[hertz < 2e-3].mean() == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("keys", "term", "value"),
    [
        ({"errors": {"flicker_rad_s": 1e-4}}, 2, 1e-4),
        ({"errors": {"quantisation_rad": 4e-5}}, 0, 4e-5),
        ({"low_pass_hz": 1}, 1, N),
    ],
)
def test_each_simulated_term_is_found_again(keys, term, value):
    for rates in simulated(4000, **keys).T:
        fit = fit_noise(rates, 0.2)
        assert fit.values[term] == pytest.approx(value, rel=0.1)
        assert fit.values[1] == pytest.approx(N, rel=0.05)


def test_the_lines_to_paste_tell_the_filter_of_the_bias_instability():
    rates = simulated(4000, errors={"flicker_rad_s": 1e-4})
    study = study_gyro(GyroRecord("gyro", 0.2 * np.arange(len(rates)), rates, []))
    gyro = yaml.safe_load(study.scenario_lines)["sensors"]["gyro"]
    assert gyro["bias_instability_rad_s"] == pytest.approx(1e-4, rel=0.1)


def test_the_stated_uncertainty_is_the_scatter_of_the_fits():
    draws, scores = np.random.default_rng(0), []
    for _ in range(60):
        white, steps = draws.standard_normal((2, 20_000))
        fit = fit_noise(1e-4 * white + 1e-5 * np.cumsum(steps), 1.0)
        scores.append((fit.values[[1, 3]] - [1e-4, 1e-5]) / fit.sigmas[[1, 3]])
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 0.9, atol=0.4)


def test_the_lines_to_paste_are_a_scenarios_gyro_and_the_page_draws(mid_grade, tmp_path, capsys):
    file = saved(tmp_path / "<b>gyro.csv", mid_grade)
    assert status_of("allan", file, "--out", tmp_path) == 0
    output = capsys.readouterr()
    assert output.err == ""
    gyro = with_sensor(pasted(output.out)).sensors["unit"]
    assert gyro.rate_hz == 5
    assert gyro.angle_random_walk_rad_per_rt_s == pytest.approx(N, rel=0.05)
    assert gyro.rate_random_walk_rad_per_s_rt_s == pytest.approx(K, rel=0.3)
    assert status_of("allan", file, "--out", tmp_path) == 2
    with chromium() as browser:
        page, faults = open_report(browser, tmp_path / "allan.html")
        assert faults == []
        assert page.locator(".js-plotly-plot").count() == 3
        assert page.inner_text("h1") == "Gyro noise: <b>gyro.csv"


def test_a_bag_is_read_without_its_bad_samples(mid_grade, tmp_path, capsys):
    bag, message = BagWriter(tmp_path / "bag"), cdr.blank("sensor_msgs/msg/Imu")
    bag.add_topic("/imu", "sensor_msgs/msg/Imu")
    for index, rate in enumerate(mid_grade[:3000].tolist()):
        messages.write_time(message.header.stamp, stamp := 10**18 + index * 200_000_000)
        turning = message.angular_velocity
        turning.x, turning.y, turning.z = [np.nan] * 3 if 100 <= index < 110 else rate
        bag.write("/imu", stamp, cdr.encode(message))
    bag.close()
    assert status_of("allan", tmp_path / "bag", "--out", tmp_path) == 0
    output = capsys.readouterr()
    assert pasted(output.out)["angle_random_walk_rad_per_rt_s"] == pytest.approx(N, rel=0.05)
    assert "invalid or repeated: 10" in output.err
    assert "Gaps removed: 1" in output.err


def test_broad_has_its_published_noise_at_rest_and_moves_later(tmp_path, capsys):
    file = shared_file("data/broad/02_undisturbed_slow_rotation_B.hdf5")
    command = ["allan", file, *as_options(BROAD), "--out", tmp_path, "--overwrite"]
    assert status_of(*command) == 0
    assert "For its longest rest, use --from 0 --to 39." in capsys.readouterr().err
    assert status_of(*command, "--to", 39) == 0
    output = capsys.readouterr()
    assert "moves" not in output.err
    gyro = with_sensor(pasted(output.out)).sensors["unit"]
    row = next(line for line in output.out.splitlines() if line.startswith("Angle random walk"))
    walks = np.array(re.findall(r"(\S+) ±", row), float)
    assert np.sqrt(np.mean(walks**2) * gyro.rate_hz) == pytest.approx(0.0017, rel=0.05)
    assert_allclose(gyro.offset_rad_s, [0.0035, 0.0021, -0.0039], atol=1e-4)


def test_the_terms_and_the_curve_are_saved_and_not_overwritten_unasked(mid_grade, tmp_path):
    command = ("allan", saved(tmp_path / "gyro.csv", mid_grade[:9000]), "--out", tmp_path, "--csv")
    assert (status_of(*command), status_of(*command)) == (0, 2)
    terms = json.loads((tmp_path / "allan.json").read_text())["terms"]
    assert_allclose(terms["N"]["value"], N, rtol=0.05)
    assert terms["R"]["value"] == [None] * 3
    tau_s, *deviations = np.loadtxt(tmp_path / "allan_deviation.csv", delimiter=",", skiprows=1)[0]
    assert_allclose(deviations, N / np.sqrt(tau_s), rtol=0.05)


@pytest.mark.parametrize(("name", "moves"), [("magsweep", True), ("neuro_labra", False)])
def test_a_real_bag_is_told_to_move_or_rest(name, moves, tmp_path, capsys):
    bag = shared_file(f"data/rosbag2_imu/{name}")
    assert status_of("allan", bag, "--out", tmp_path) == 2
    assert "--topic: /imu/data" in capsys.readouterr().err
    assert status_of("allan", bag, "--topic", "/imu/data_raw", "--out", tmp_path) == 0
    assert ("The gyro moves" in capsys.readouterr().err) == moves


@pytest.mark.parametrize(
    ("scale", "options", "message"),
    [
        (1, ["--to", 10], "the span holds 51 samples"),
        (1, ["--from", "nan"], "the span holds 0 samples"),
        (1, ["--set", "file.units=deg/s"], "did you mean unit?"),
        (1, ["--set", "file.time_unit=h"], "file.time_unit: must be"),
        (1, ["--topic", "/imu"], "is not a bag"),
        ([1, 0, 1], [], "y never changes"),
        (1e200, [], "rad/s is too fast"),
    ],
)
def test_bad_input_is_refused_with_its_cause(scale, options, message, mid_grade, tmp_path, capsys):
    file = saved(tmp_path / "gyro.csv", mid_grade[:300] * scale)
    assert status_of("allan", file, "--out", tmp_path, *options) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "series", [np.arange(512), np.arange(512) % 2, np.arange(512) == 300, np.arange(512) > 300]
)
def test_records_that_are_not_noise_do_not_break_the_fit(series, tmp_path):
    file = saved(tmp_path / "gyro.csv", np.outer(series, [1e-3, 1.0, 0.5]))
    assert status_of("allan", file, "--out", tmp_path) == 0
