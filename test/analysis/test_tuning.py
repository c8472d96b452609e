"""`adcs tune` finds the model that made the data, and never returns a worse one."""

import json
from dataclasses import replace

import numpy as np
import pytest

import adcs
from adcs_analysis._tuning import tuner
from adcs_analysis._tuning.data import gather
from adcs_analysis._tuning.model import first_model
from adcs_analysis._tuning.search import Search
from adcs_core.errors import InputError
from adcs_core.scenario.states import States
from adcs_io.inputs.gather import read_inputs
from adcs_io.inputs.stream import Stream
from support.browser import chromium, open_report
from support.ringing import RINGING, World, edited, exact, nees, record, saved, stated
from support.runs import status_of
from support.shared import ROOT

SLEWS = ROOT / "test" / "support" / "flexible_slews.yaml"
SEEDS = [1, pytest.param(20, marks=pytest.mark.validate)]


def true_figures(world):
    figures = {"rate walk": world.rate_walk, "gyro angle random walk": world.angle_random_walk}
    for name in ("star_a", "star_b"):
        figures |= dict(
            zip((f"{name} noise {x}" for x in "xyz"), getattr(world, name), strict=True)
        )
    hertz, damping, sigmas = world.mode
    if any(sigmas):
        figures |= {"mode_1 frequency": hertz, "mode_1 damping ratio": damping}
        figures |= dict(zip((f"mode_1 amplitude {x}" for x in "xyz"), sigmas, strict=True))
    return figures | ({"star_b latency": world.latency_s} if world.latency_s else {})


def scores(summary, truth):
    """Return each figure's error over its σ. One that is missing or has no σ counts as far off."""
    found = {item["name"]: item for item in summary["tuning"] if item["sigma"]}
    return [
        (found[name]["value"] - value) / found[name]["sigma"] if name in found else np.inf
        for name, value in truth.items()
    ]


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    """The folder of a tuning from figures that are wrong by a factor of 3. It holds the data."""
    data = record(RINGING, 1, tmp_path_factory.mktemp("ringing"))
    assert status_of("tune", saved(stated(RINGING, 3), data), data, "--out", data / "out") == 0
    return data / "out"


def test_it_finds_the_noise_a_mode_and_a_time_offset(tuned):
    summary = json.loads((tuned / "summary.json").read_text())
    assert np.abs(scores(summary, true_figures(RINGING))).max() < 3.5
    assert all(rms["after"] < rms["before"] for s in summary["withheld"] for rms in s["rms_rad"])


def test_the_file_that_it_writes_is_consistent_on_other_data(tuned, tmp_path):
    assert "extends: ../stated.yaml" in (tuned / "tuned.yaml").read_text()
    other = record(RINGING, 2, tmp_path)
    for smooth in (False, True):
        run = adcs.replay(tuned / "tuned.yaml", other, smooth=smooth)
        assert nees(run) == pytest.approx(3, abs=0.6)


def test_the_tuned_scenario_can_be_calibrated_even_with_no_gyro(tuned):
    def found(*changes):
        scenario = adcs.load_scenario(tuned / "tuned.yaml", changes)
        entries = adcs.calibrate(scenario, tuned.parent)[1]["calibration"]
        return {entry["name"].rpartition(" ")[0] for entry in entries}

    assert found() >= {"gyro scale", "star_a mounting"}
    assert found("sensors.gyro=null") == {"star_a mounting"}
    with pytest.raises(InputError, match="no constant to calibrate"):
        found("sensors.gyro=null", "sensors.star_b=null")


def test_its_report_draws_each_sensors_innovations(tuned):
    with chromium() as browser:
        page, faults = open_report(browser, tuned / "report.html")
        text = page.inner_text("body")
    assert not faults
    for sensor in ("star_a", "star_b", "gyro"):
        assert f"{sensor}: spectrum" in text
        assert f"{sensor}: autocorrelation" in text
    assert "Withheld samples" in text


@pytest.mark.validate
def test_each_figure_is_within_3_sigma_in_19_of_20_seeds(tmp_path):
    truth, errors = true_figures(RINGING), []
    for seed in range(1, 21):
        summary = adcs.tune(stated(RINGING, 3), record(RINGING, seed, tmp_path))[1]
        errors.append(scores(summary, truth))
    misses = (np.abs(errors) > 3).sum(axis=0)
    print("misses:", dict(zip(truth, misses.tolist(), strict=True)), "RMS:", np.std(errors))
    print("seeds with every figure inside:", (np.abs(errors) <= 3).all(axis=1).sum())
    assert misses.max() <= 1
    assert 0.7 < np.std(errors) < 1.3


@pytest.mark.parametrize("seeds", SEEDS)
def test_white_noise_gets_no_state(seeds, tmp_path):
    world = World()
    for seed in range(1, seeds + 1):
        scenario, summary = adcs.tune(stated(world, 3), record(world, seed, tmp_path))
        assert summary["passed"]
        assert scenario.estimator.states == States()
        assert not any(sensor.latency_s for sensor in scenario.sensors.values())
        assert not scenario.sensors["gyro"].readout_noise_rad
        assert np.abs(scores(summary, true_figures(world))).max() < 4


@pytest.mark.validate
def test_it_finds_a_correlated_error_and_a_mounting(tmp_path):
    world = World(correlated=((4.0, 4.0, 20.0), 2.0), misalignment_arcsec=(200.0, -90.0, 400.0))
    scenario, summary = adcs.tune(stated(world), record(world, 1, tmp_path))
    truth = {f"star_a correlated error 1 {k}": v for k, v in (("across", 4), ("time", 2))}
    truth |= {"star_b mounting x": 200, "star_b mounting y": -90, "star_b mounting z": 400}
    assert np.abs(scores(summary, true_figures(world) | truth)).max() < 3.5
    assert 0 < 3600 * scenario.estimator.states.alignments_deg["star_b"] < 5


def test_smooth_motion_is_not_taken_for_an_error_of_the_gyro(tmp_path):
    world = World(duration_s=120, rate_walk=0, swing_rad_s=0.01, gyro_latency_s=0.2)
    scenario, summary = adcs.tune(stated(world), record(world, 1, tmp_path))
    truth = {"gyro latency": 0.2, "star_a noise x": 2, "star_b noise z": 25}
    assert np.abs(scores(summary, truth)).max() < 3.5
    assert {key for key, state in scenario.estimator.states if state} == {"acceleration"}
    assert nees(adcs.replay(scenario, record(world, 2, tmp_path))) == pytest.approx(3, abs=0.8)


def test_a_filter_that_is_named_is_the_one_that_is_tuned(tmp_path):
    world = World(duration_s=60, rate_walk=1e-6)
    data, out = record(world, 1, tmp_path), tmp_path / "out"
    path = saved(stated(world, 3), data)
    assert status_of("tune", path, data, "--estimator", "mekf", "--out", out) == 0
    tuned = adcs.load_scenario(out / "tuned.yaml")
    assert tuned.estimator.type == "mekf"
    assert tuned.sensors["star_a"].noise_arcsec == pytest.approx(world.star_a, rel=0.2)


def test_a_gyro_in_the_wrong_unit_is_refused(tmp_path):
    world = World(duration_s=60)
    edited(record(world, 1, tmp_path) / "gyro.csv", lambda times_s, rates: np.degrees(rates))
    with pytest.raises(InputError, match=r"convention for gyro, in which .* deg/s"):
        adcs.tune(stated(world), tmp_path)


@pytest.mark.validate
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_vibrating_body_is_tracked_consistently_through_slews(seed, tmp_path):
    for name, own in (("first", seed), ("other", seed + 100)):
        assert status_of("simulate", SLEWS, "--seed", own, "--csv", "--out", tmp_path / name) == 0
    scenario = adcs.tune(SLEWS, tmp_path / "first")[0]
    before, after = (adcs.replay(each, tmp_path / "other") for each in (SLEWS, scenario))
    print("NEES:", nees(before), nees(after), after.summary["knowledge"]["within_3_sigma"])
    assert nees(before) > 5
    assert nees(after) == pytest.approx(3, abs=0.6)
    assert after.summary["knowledge"]["within_3_sigma"] > 0.99


def test_outliers_and_gaps_leave_the_figures_alone(tmp_path):
    world, draws = World(duration_s=200), np.random.default_rng(1)
    data = record(world, 1, tmp_path)

    def spoilt(times_s, values):
        values += 0.003 * (draws.random((len(values), 1)) < 0.02) * draws.normal(size=values.shape)
        values[(times_s > 90) & (times_s < 110)] = np.nan
        return values

    edited(data / "star_a.csv", spoilt)
    scenario, summary = adcs.tune(stated(world, 3), data)
    assert scenario.estimator.states == States()
    assert np.abs(scores(summary, true_figures(world))).max() < 4


def test_wheel_speeds_are_left_out_if_the_scenario_has_no_wheels(tmp_path):
    world = World(duration_s=40)
    scenario = stated(world)
    inputs = read_inputs(scenario, record(world, 1, tmp_path), {})
    wheels = inputs.streams["wheels"] = Stream("/adcs/wheels/state", 0)  # as a bag gives it
    wheels.append(inputs.streams["gyro"].first_ns + np.arange(10) * 10**9, np.zeros((10, 0)))
    inputs.settle(scenario)
    model = first_model(scenario, gather(scenario, inputs), "rate_ekf")
    assert "tachometer noise" not in [parameter.name for parameter in model.parameters]


def test_it_never_reads_the_reference(tmp_path):
    world = World(duration_s=40)
    data = record(world, 1, tmp_path)
    (data / "reference.csv").write_bytes(b"\0 no table")
    with pytest.raises(InputError, match=r"reference\.csv"):
        adcs.replay(stated(world), data)
    assert "reference" not in adcs.tune(stated(world), data)[1]["inputs"]


@pytest.mark.parametrize(
    ("star_b", "status", "message"), [(4, 0, "is left unchanged"), (2, 1, "nothing was changed")]
)
def test_a_fit_that_predicts_worse_is_not_returned(
    star_b, status, message, tmp_path, monkeypatch, capsys
):
    class Misled(Search):
        def finish(self):
            super().finish()
            deaf = {("sensors", "star_a", "noise_arcsec"): [300.0] * 3}
            deaf |= {("sensors", "gyro", "angle_random_walk_rad_per_rt_s"): 1e-3}
            self.fits = [replace(fit, model=fit.model.with_values(deaf)) for fit in self.fits]

    monkeypatch.setattr(tuner, "Search", Misled)
    world = World(duration_s=100)
    data, given = record(world, 1, tmp_path), exact(world._replace(star_b=(star_b, star_b, 25)))
    assert status_of("tune", saved(given, data), data, "--out", data / "out") == status
    assert message in "".join(capsys.readouterr())
    kept = adcs.load_scenario(data / "out" / "tuned.yaml")
    assert (kept.sensors, kept.estimator) == (given.sensors, given.estimator)


@pytest.mark.parametrize(
    ("duration_s", "options", "message"),
    [(10, [], "too little data"), (40, ["--estimator", "direct"], "has no noise model")],
)
def test_what_cannot_be_tuned_is_refused(duration_s, options, message, tmp_path, capsys):
    data = record(World(duration_s=duration_s), 1, tmp_path)
    path = saved(stated(World()), data)
    assert status_of("tune", path, data, *options, "--out", data / "out") == 2
    assert message in capsys.readouterr().err
    assert not (data / "out").exists()
