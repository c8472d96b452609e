"""Flights whose verdicts alone would mislead, and sound ones that must draw no warning."""

import json
import re

import pytest

import adcs
from adcs_analysis._checks.plan import check_plan
from adcs_analysis.monte_carlo import judge
from adcs_io.run_folder import RunFolder
from support.pooling import over_seeds
from support.runs import as_options, status_of
from support.shared import ROOT

CASES = ROOT / "test" / "cases"
NO_ESTIMATE, UNSTABLE = CASES / "flight/no_estimate.yaml", CASES / "flight/unstable_gains.yaml"


def flown(name, *settings):
    scenario = adcs.load_scenario(name, settings, simulated=True)
    return json.loads(json.dumps(judge(scenario).scorecard.summary(), allow_nan=False))


def warnings_of(summary):
    return {(item["kind"], item["who"]): item["what"] for item in summary["warnings"]}


def proposal(what):
    return re.findall(r"controller\.\S+=\S+", what)


@over_seeds(1)
def test_time_without_an_estimate_misses_the_knowledge_requirement(seeds):
    for seed in seeds:
        summary = flown(NO_ESTIMATE, f"seed={seed}")
        (item,), available = summary["requirements"], summary["knowledge"]["available"]
        assert 0 < available <= 17 / 2401  # the ticks from 598 s on
        assert item["met"] is False
        assert f"{100 * available:.2f} %" in item["reason"]
        assert (summary["ecss"]["ake_deg"], summary["ecss"]["ake_is_unbounded"]) == (None, True)
        assert ("no_estimate", "estimator") in warnings_of(summary)
        assert summary["no_solution"] == {"star_a": {"outage": pytest.approx(598 / 600, abs=1e-3)}}


@over_seeds(1)
def test_unstable_gains_are_warned_of_with_gains_that_work(seeds):
    for seed in seeds:
        warnings = warnings_of(flown(UNSTABLE, f"seed={seed}"))
        assert "max_torque_nm" in warnings["saturation", "wheels"]
        mended = flown(UNSTABLE, f"seed={seed}", *proposal(warnings["unstable", "controller"]))
        assert [item["met"] for item in mended["requirements"]] == [True] * 3
        assert mended["warnings"] == []


@over_seeds(1)
def test_small_wheels_draw_a_saturation_warning(seeds):
    for seed in seeds:
        what = warnings_of(flown(CASES / "mission/small_wheels.yaml", f"seed={seed}"))
        share = re.search(
            r"max_speed_rad_s for ([\d.]+) % of the run", what["saturation", "wheels"]
        )
        assert float(share[1]) > 50


@over_seeds(1)
def test_a_site_below_the_horizon_draws_a_warning_and_a_detumble_does_not(seeds):
    for seed in seeds:
        summary = flown(CASES / "mission/below_horizon.yaml", f"seed={seed}")
        # In some seeds the gyro's unstated scale error does take the estimate beyond its 6σ.
        kinds = warnings_of(summary).keys() - {("inconsistent", "estimator")}
        assert kinds == {("below_horizon", "image")}
        assert summary["no_solution"]["st"]["earth"] > 0.3


def test_a_site_counts_as_hidden_where_it_is_judged():
    def hidden(*settings):
        return [item.what for item in check_plan(adcs.load_scenario("ground_pass", settings))]

    assert hidden() == []  # it aims at the station long before that rises
    (what,) = hidden("metrics.from_s=12280")
    # From 400 km the horizon is 19.8° of the orbit away, or 305 s, and the zenith is at 13280 s.
    assert float(re.search(r"for (\d+) %", what)[1]) == pytest.approx(100 * 695 / 1280, abs=1.5)
    assert hidden("metrics.from_s=12280", "controller.type=none") == []


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["truth.wheels.lag_s=0.3"],
        ["sensors.gyro.latency_s=0.3"],
        ["rate_hz=20"],
        ["controller.integral_time_s=2"],
        ["spacecraft.command_delay_s=0.13"],
        ["rate_hz=20", "controller.rate_hz=4"],
        ["spacecraft.wheels={command: speed, speed_lag_s: 0.4}"],
        ["controller.filters.smooth={type: low_pass, frequency_hz: 1}"],
    ],
    ids=lambda settings: "".join(settings) or "plain",
)
def test_the_simulation_turns_unstable_where_the_model_says(settings):
    def with_gains(factor):
        gains = {"kp": (0.02, 0.02, 0.004), "kd": (0.034, 0.034, 0.0068)}
        scaled = (f"controller.{key}={[factor * g for g in each]}" for key, each in gains.items())
        return [*settings, *scaled, "truth.initial.euler_deg=[0.05, 0.05, 0.05]", "duration_s=200"]

    def is_unstable(factor):
        caveats = check_plan(adcs.load_scenario(UNSTABLE, with_gains(factor)))
        return any("is unstable" in caveat.what for caveat in caveats)

    low, high = 1.0, 32.0
    for _ in range(6):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if is_unstable(middle) else (middle, high)
    inside, outside = (flown(UNSTABLE, *with_gains(factor)) for factor in (0.8 * low, 1.2 * high))
    assert max(inside["pointing"]["rms_deg"]) < 0.01
    assert max(outside["pointing"]["rms_deg"]) > 0.05
    assert "nearly unstable" in warnings_of(inside)["unstable", "controller"]


@pytest.mark.parametrize(
    "settings",
    [
        ["controller={type: lqr, weights: {torque_nm: 1}}"],
        ["controller={kp: 0.004, kd: 0.007, integral_time_s: 0.2}"],
        ["controller={kp: 0.004, kd: 0}"],
        ["truth.wheels.lag_s=1", "sensors.gyro.latency_s=0.3"],
    ],
    ids=["lqr", "integral", "undamped", "slow"],
)
def test_the_proposal_mends_each_kind_of_unstable_loop(settings):
    summary = flown(UNSTABLE, *settings)
    assert max(summary["pointing"]["rms_deg"]) > 0.05
    mended = flown(UNSTABLE, *settings, *proposal(warnings_of(summary)["unstable", "controller"]))
    assert max(mended["pointing"]["rms_deg"]) < 0.02
    assert mended["warnings"] == []


def test_no_gains_are_proposed_for_a_wheel_that_is_mounted_backwards():
    backwards = "truth.wheels.axes=[[-1, 0, 0], [0, 1, 0], [0, 0, 1]]"
    (caveat,) = check_plan(adcs.load_scenario(UNSTABLE, [backwards]))
    assert "check the wheels' axes" in caveat.what


def test_every_way_to_fly_warns_before_the_run(tmp_path, capsys, monkeypatch):
    class Started(Exception):
        pass

    def start(*_, **__):
        raise Started

    for name in ("adcs_analysis.monte_carlo.Simulation", "adcs_ros.supervisor.Supervisor.run"):
        monkeypatch.setattr(name, start)
    for command in (["simulate"], ["simulate", "--runs", 2], ["run"]):
        with pytest.raises(Started):
            status_of(*command, UNSTABLE, "--out", tmp_path, "--overwrite")
        assert "controller.kd=" in capsys.readouterr().err
    for fly in (adcs.simulate, lambda scenario: adcs.monte_carlo(scenario, 2)):
        with pytest.warns(adcs.ScenarioWarning, match="unstable"), pytest.raises(Started):
            fly(UNSTABLE)


def test_a_run_that_meets_all_but_draws_a_warning_is_not_plain_green(tmp_path, capsys):
    settings = as_options(["sensors.star_a.errors.misalignment_arcsec=[1, 0, 0]", "duration_s=400"])
    settings += as_options(["controller.start_s=0", "requirements.converged_s=null"])
    folder = RunFolder(tmp_path / "run")
    assert status_of("simulate", "single_star", *settings, "--check", "--out", folder.path) == 0
    assert "Warning (inconsistent), estimator" in capsys.readouterr().out
    page = folder.report.read_text()
    assert '<span class="verdict warning">3 of 3 requirements met, 1 warning</span>' in page
    assert "Warning (inconsistent), estimator" in page

    assert status_of("compare", "single_star", *settings, "--estimator", "ekf") == 0
    assert "met, 1 warning" in capsys.readouterr().out

    summary = folder.read_summary()
    del summary["warnings"], summary["no_solution"], summary["events"]["repeats"]
    folder.write_summary(summary)  # as an earlier release stored it
    assert status_of("report", folder.path) == 0
    assert '<span class="verdict met">3 of 3 requirements met</span>' in folder.report.read_text()


def test_monte_carlo_counts_the_runs_that_drew_each_warning():
    scenario = adcs.load_scenario(
        "dispersed", ["truth.dispersions.mounting_arcsec=0.25"]
    )  # borderline
    summary = adcs.monte_carlo(scenario, 8, threads=1)
    warned = [run["seed"] for run in summary["each_run"] if run["warnings"] == ["inconsistent"]]
    (item,) = (item for item in summary["warnings"] if item["who"] == "estimator")
    assert 0 < item["runs"] == len(warned) < 8
    assert item["seed"] == warned[0]


def test_a_replay_warns_from_its_innovations_alone(tmp_path):
    assert status_of("simulate", "demo", "--duration", 10, "--csv", "--out", tmp_path) == 0
    assert adcs.replay("demo", tmp_path / "csv").warnings == []
    askew = adcs.load_scenario("demo", ["reference.mounting_xyzw=[0.001, 0, 0, 1]"])
    assert adcs.replay(askew, tmp_path / "csv").warnings == []
    boastful = adcs.load_scenario("demo", ["sensors.star_b.noise_arcsec=0.5"])
    run = adcs.replay(boastful, tmp_path / "csv")
    assert "sensors.star_b.noise_arcsec" in warnings_of(run.summary)["inconsistent", "star_b"]
    reasons = {item["name"]: item.get("reason") for item in run.summary["requirements"]}
    assert reasons["pointing_deg"] == "a replay has no target"


@pytest.mark.validate
@pytest.mark.parametrize(
    "name",
    [
        *("demo", "single_star", "double_star", "double_star_115", "star_sun", "star_sun_earth"),
        *("star_sun_earth_realistic", "star_loss", "falconsat3", "falconsat3_paper", "pearl"),
        "ground_pass",
    ],
)
def test_a_sound_scenario_draws_no_warning(name):
    assert adcs.monte_carlo(name, 20)["warnings"] == []
