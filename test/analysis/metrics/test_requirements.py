"""Limits by phase, the time to detumble and the share of passing runs, against NumPy and SciPy."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis._checks.plan import check_plan
from adcs_analysis.metrics._passing import lower_bound, runs_needed
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.metrics.spans import JudgedSpans
from adcs_analysis.report import tables
from adcs_core.errors import InputError
from adcs_core.events import Happening, Mode
from adcs_core.scenario import load_scenario
from support.batches import demo, events_at, made_up_run, pieces
from support.runs import as_options, status_of
from support.shared import ROOT

MISSION = ROOT / "test" / "cases" / "mission"
# A turn of 3° at 1°/s peak takes 3π/2 s.
TIMELINE = (
    "guidance.type=inertial",
    "guidance.timeline.look={type: inertial, euler_deg: [3, 0, 0], "
    "at_s: 10, for_s: 20, period_s: 30}",
)
SLEW_S = 1.5 * np.pi


def requiring(requirements, *overrides):
    return demo("requirements=null", f"requirements={requirements}", *overrides)


def scored(scenario, run=None, batches=7, **options):
    card = Scorecard(scenario, scenario.epoch_ns, scenario.duration_s, **options)
    for batch in pieces(run or made_up_run(scenario), batches):
        card.add(batch)
    return card


def items_of(card):
    summary = json.loads(json.dumps(card.summary(), allow_nan=False))
    return {item["name"]: item for item in summary["requirements"]}


def verdicts(card):
    return {name: tables.verdict(item) for name, item in items_of(card).items()}


def assert_quantile(found_deg, errors, percent):
    """The histogram errs only upward, so that it never passes what the samples would not."""
    exact = np.percentile(np.degrees(np.abs(errors)), percent, axis=0, method="inverted_cdf")
    assert np.all((exact * (1 - 1e-12) <= found_deg) & (found_deg <= exact * 1.008))


def deviations(errors, length):
    """Windows follow end to end, and what is left is judged in a window that ends with it."""
    whole = len(errors) // length * length
    windows = errors[:whole].reshape(-1, length, 3)
    rest = errors[whole:] - errors[-length:].mean(axis=0)
    return np.concatenate([(windows - windows.mean(axis=1, keepdims=True)).reshape(-1, 3), rest])


@pytest.mark.parametrize("batches", [1, 200])
def test_a_repeated_phase_pooled_over_runs_matches_numpy(batches):
    phase = "{entry: look, settling_s: 2, probability_percent: 99.73, stability_window_s: 4}"
    scenario = requiring(f"{{phases: {{image: {phase}}}}}", *TIMELINE)
    spans = [(start + SLEW_S + 2, start + 20) for start in (10, 40, 70)]
    np.testing.assert_allclose(
        JudgedSpans(scenario, scenario.epoch_ns, 90).within_run["image"], spans
    )
    runs = [made_up_run(scenario, seed) for seed in range(2)]
    card, other = (scored(scenario, run, batches) for run in runs)
    card.pool(other)

    times_s, found = np.arange(3601) / 40, card.summary()["phases"]["image"]
    parts = [run.frames[(a <= times_s) & (times_s <= b)] for run in runs for a, b in spans]
    for key, name in (("ake_deg", "knowledge_error"), ("ape_deg", "pointing_error")):
        assert_quantile(found[key], np.concatenate(parts)[name], 99.73)
    relative = [deviations(part["pointing_error"], 160) for part in parts]
    assert_quantile(found["rpe_deg"], np.concatenate(relative), 99.73)


def test_a_boresight_is_the_angle_of_that_axis_even_when_it_is_large():
    scenario = requiring("{boresight: [1, 2, 2], ape_deg: 100, ake_deg: 1}", "metrics.from_s=0")
    run, axis = made_up_run(scenario), np.array([1, 2, 2]) / 3
    turns = Rotation.random(len(run.frames), random_state=1)
    run.frames["pointing_error"] = turns.as_rotvec()
    run.frames["knowledge_error"] = 0.5 * axis  # about the boresight, which does not move it
    items = items_of(scored(scenario, run))
    assert_quantile(items["ape_deg"]["value"], np.arccos(turns.apply(axis) @ axis), 95)
    assert (items["ape_deg"]["met"], items["ake_deg"]["met"]) == (False, True)
    assert items["ake_deg"]["value"] < 1e-9


def test_three_limits_are_judged_axis_by_axis():
    card = scored(requiring("{ake_arcsec: [1, 0.7, 2], ape_deg: 1}"))  # 1.96σ: 0.4, 0.8 and 1.2
    expected = {"ake_deg.x": "met", "ake_deg.y": "MISSED", "ake_deg.z": "met", "ape_deg": "met"}
    assert verdicts(card) == expected
    assert card.digest(0)["missed"] == ["ake_deg.y"]


def test_a_step_in_the_last_seconds_of_a_phase_misses_its_rpe():
    scenario = requiring("{phases: {p: {from_s: 70, to_s: 89, rpe_deg: 0.01}}}")
    run = made_up_run(scenario)
    assert verdicts(scored(scenario, run)) == {"phases.p.rpe_deg": "met"}
    run.frames["pointing_error"][85 * 40 :] += 0.01
    assert verdicts(scored(scenario, run)) == {"phases.p.rpe_deg": "MISSED"}


@pytest.mark.parametrize(
    ("phase", "reason"),
    [
        ("from_s: 100, ape_deg: 50", "ends at 90 s, before the phase starts at 100 s"),
        ("from_s: 80, to_s: 95, ape_deg: 50", "ends at 90 s, before the phase ends at 95 s"),
        ("from_s: 80.001, to_s: 80.002, ake_deg: 50", "no sample falls in the phase"),
        ("from_s: 80, to_s: 85, rpe_deg: 50", "holds no whole RPE window of 10 s"),
        ("entry: look, settling_s: 16, pointing_deg: 50", "settling_s leave no time"),
    ],
)
def test_what_a_run_cannot_show_is_unverified(phase, reason):
    (item,) = items_of(scored(requiring(f"{{phases: {{p: {{{phase}}}}}}}", *TIMELINE))).values()
    assert (item["met"], item["unverified"]) == (None, True)
    assert reason in item["reason"]


@pytest.mark.parametrize("lack", ["unfit", "no frames"])
@pytest.mark.parametrize(("percent", "verdict"), [(85, "met"), (95, "MISSED")])
def test_time_without_an_estimate_counts_against_ake_and_draws_a_warning(lack, percent, verdict):
    phase = f"{{from_s: 20, to_s: 60, ake_deg: 1, probability_percent: {percent}}}"
    scenario = requiring(f"{{phases: {{p: {phase}}}}}", "estimator.longest_gap_s=1")
    run, lost = made_up_run(scenario), slice(30 * 40, 34 * 40)
    run.frames["is_unfit"][lost] = 1
    if lack == "no frames":
        run = replace(run, frames=np.delete(run.frames, lost))
    card = scored(scenario, run, 1, is_replay=True)
    assert verdicts(card) == {"phases.p.ake_deg": verdict}
    assert card.summary()["phases"]["p"]["available"] == pytest.approx(0.9, abs=0.001)
    assert [(w["kind"], w["who"]) for w in card.summary()["warnings"]] == [
        ("no_estimate", "phase p")
    ]


def test_a_replay_judges_ake_only_as_far_as_its_reference_allows():
    scenario = requiring("{ake_deg: 1, ape_deg: 1}")
    run = made_up_run(scenario)
    run.frames["pointing_error"] = np.nan
    for unknown, verdict in ((20, "met"), (200, "UNVERIFIED"), (3601, "not judged")):
        run.frames["knowledge_error"][-unknown:] = np.nan
        found = verdicts(scored(scenario, run, is_replay=True))
        assert found == {"ape_deg": "not judged", "ake_deg": verdict}


@pytest.mark.parametrize("batches", [1, 50])
@pytest.mark.parametrize(("steers_s", "expected_s"), [(25, 10), (65, 50), (None, None)])
def test_detumbling_ends_when_the_true_rate_stays_low_while_that_mode_lasts(
    steers_s, expected_s, batches
):
    scenario = requiring("{detumbled_s: 20, detumbled_rate_deg_s: 2}")
    run, times_s = made_up_run(scenario), np.arange(3601) / 40
    is_fast = np.searchsorted([2, 4, 10, 40, 50, 80], times_s, side="right") % 2 == 0
    run.frames["true_rate"] = np.radians(np.outer(np.where(is_fast, 1.2, 1.1), (1, 1, 1)))
    modes = [(0, Mode.DETUMBLE), *([(steers_s, Mode.POINTING)] if steers_s else [])]
    events = events_at(scenario, *((time, Happening.MODE_ENTERED, mode) for time, mode in modes))
    card = Scorecard(scenario, scenario.epoch_ns, 90)
    for batch in pieces(run, batches):
        due = np.isin(events["time_ns"], batch.frames["time_ns"])
        card.add(replace(batch, events=events[due]))
    item = items_of(card)["detumbled_s"]
    assert (item["value"], item["met"]) == (expected_s, expected_s == 10)


@pytest.mark.parametrize(("passed", "runs"), [(0, 5), (1, 2), (59, 59), (97, 100), (9990, 10000)])
@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_the_bound_is_clopper_pearsons(passed, runs, confidence):
    interval = stats.binomtest(passed, runs, alternative="greater").proportion_ci(confidence)
    assert lower_bound(passed, runs, confidence) == pytest.approx(interval.low, abs=1e-9)
    failures = runs - passed
    needed = runs_needed(0.95, confidence, failures)
    chances = stats.binom.cdf(failures, [needed, needed - 1], 0.05)
    assert chances[0] <= 1 - confidence < chances[1]


@pytest.mark.parametrize(
    ("good", "bad", "share", "pooled"),
    [
        (1, 0, "not judged", "met"),
        (8, 0, "UNVERIFIED", "met"),
        (9, 0, "met", "met"),
        (8, 1, "UNVERIFIED", "UNVERIFIED"),
        (13, 1, "met", "met"),
        (4, 2, "MISSED", "MISSED"),
    ],
)
def test_the_share_of_passing_runs_decides_with_its_bound(good, bad, share, pooled):
    scenario = requiring("{wheel_speed_rad_s: 50, passing_runs_percent: 70}", "duration_s=1")
    calm, fast = made_up_run(scenario), made_up_run(scenario)
    fast.wheel_speeds[3] = 60
    card, *others = (scored(scenario, run, 1) for run in [calm] * good + [fast] * bad)
    for other in others:
        card.pool(other)
    assert verdicts(card) == {"wheel_speed_rad_s": pooled, "passing_runs_percent": share}
    if share == "UNVERIFIED":
        assert f"it needs {14 if bad else 9}," in items_of(card)["passing_runs_percent"]["reason"]


@pytest.mark.parametrize(
    ("requirements", "message"),
    [
        ("{phases: {lok: {ape_deg: 1}}}", "phases.lok: needs from_s.* did you mean look"),
        ("{phases: {p: {to_s: 5}}}", "to_s: needs an earlier from_s"),
        ("{phases: {p: {from_s: 1, entry: look}}}", "entry: conflicts with from_s"),
        (
            "{phases: {p: {from_s: 1, to_s: 5, settling_s: 4}}}",
            "settling_s: must be shorter than the phase",
        ),
        ("{boresight: [0, 0, 1], ape_deg: [1, 2, 3]}", "ape_deg: must be one value"),
        ("{passing_runs_percent: 100}", "passing_runs_percent: .*100"),
    ],
)
def test_limits_that_cannot_be_judged_are_refused(requirements, message):
    with pytest.raises(InputError, match=message):
        requiring(requirements, *TIMELINE)


def test_a_site_below_the_horizon_in_a_phase_is_warned_of():
    early = ["guidance.timeline.image.at_s=11500", "requirements.phases.image={}"]
    for overrides, kinds in ((early[:1], []), (early, ["below_horizon"])):
        scenario = load_scenario(MISSION / "imager.yaml", overrides)
        assert [caveat.kind for caveat in check_plan(scenario)] == kinds


def test_the_imager_misses_its_pass_at_3_sigma_although_it_meets_the_rms():
    overrides = [
        "duration_s=12200",
        "requirements.detumbled_s=5700",
        "requirements.phases.image={from_s: 12040, to_s: 12160, ape_deg: 0.05}",
    ]
    run = adcs.simulate(load_scenario(MISSION / "imager.yaml", overrides))
    missed = [name for name, item in run.requirements.items() if not item["met"]]
    assert missed == ["phases.image.ape_deg"]
    errors = run.pointing_error[(run.time_s > 12039.99) & (run.time_s < 12160.01)]
    assert_quantile(run.summary["phases"]["image"]["ape_deg"], errors, 99.73)
    (steers_s,) = (time for time, _, what in run.events if what == "entered acquisition mode")
    assert steers_s - 60 < run.requirements["detumbled_s"]["value"] < steers_s


def test_a_phase_follows_the_end_of_detumbling_in_its_own_run():
    overrides = [
        "duration_s=2600",
        "guidance.timeline=null",
        "guidance.timeline.first={event: detumble_end, offset_s: 100, for_s: 400, type: nadir}",
        "requirements.phases.first={ape_deg: 5}",
    ]
    run = adcs.simulate(load_scenario(MISSION / "imager.yaml", overrides))
    times_s = {what: time for time, who, what in run.events if who == "guidance"}
    expected = times_s["ended the slew to first"], times_s["began the base attitude"]
    (span,) = run.summary["phases"]["first"]["spans_s"]
    assert span == pytest.approx(expected, abs=0.11)
    assert run.requirements["phases.first.ape_deg"]["met"]


def test_the_commands_judge_a_phase_and_check_fails_on_one_that_is_not_reached(tmp_path, capsys):
    phase = "requirements.phases.late={from_s: 5, to_s: 8, ake_deg: 0.001}"
    options = ["--check", *as_options(["requirements=null", phase, "duration_s=8"])]
    assert status_of("simulate", "demo", *options, "--bag", "--out", tmp_path / "run") == 0
    assert status_of("report", tmp_path / "run/bag", "--check", "--out", tmp_path / "bag") == 0
    assert status_of("replay", tmp_path / "run", "--check", "--out", tmp_path / "replay") == 0
    summaries = [json.loads(path.read_text()) for path in tmp_path.glob("*/summary.json")]
    values = [summary["requirements"][0]["value"] for summary in summaries]
    assert values == pytest.approx(values[:1] * 3, rel=1e-6)

    short = [*options, "--duration", "6"]
    assert status_of("simulate", "demo", *short, "--out", tmp_path / "short") == 3
    assert "1 of 1 requirements unverified" in (tmp_path / "short/report.html").read_text()
    capsys.readouterr()
    compared = ["--estimator", "ekf", "--runs", "2", "--csv", "--out", tmp_path / "compare"]
    assert status_of("compare", "demo", *short, *compared) == 3
    assert "late: AKE at 95 %, worst axis: unverified, because" in capsys.readouterr().out
    assert "phases.late.ake_deg" in (tmp_path / "compare/compare.csv").read_text()


def test_dispersions_are_ranked_for_a_phase():
    overrides = [
        "truth.dispersions.attitude_deg=[1, 0, 0]",
        "duration_s=1",
        "requirements.phases.start={from_s: 0, ape_deg: [10, 50, 50]}",
    ]
    summary = adcs.monte_carlo(demo(*overrides), runs=16, threads=1)
    cause = summary["sensitivity"]["figures"]["phases.start.ape_deg.x"]["ranking"][0]
    assert (cause["dispersion"], cause["index"], cause["is_cause"]) == ("attitude_deg", [0], True)
    assert "start: APE x" in tables.worst_seeds(summary).headings


@pytest.mark.parametrize(
    "settings",
    [
        ["requirements.phases.a={from_s: 1, probability_percent: 0.9973}"],
        ["requirements.ape_deg=1", "metrics.probability_percent=0.9973"],
        ["requirements.passing_runs_percent=0.9973"],
    ],
)
def test_a_fraction_is_not_taken_for_a_percentage(settings):
    with pytest.raises(adcs.InputError, match=r"is in percent; did you mean 99\.73\?"):
        adcs.load_scenario("demo", settings)
