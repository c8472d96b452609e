"""Each warning's rule, on made-up runs whose every number is known."""

from dataclasses import replace

import numpy as np
import pytest

from adcs_analysis._checks.warning import share_text
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.recorded import read_recording
from adcs_analysis.report import tables
from adcs_core.events import Happening, Mode
from adcs_io import bag_export
from adcs_io.bag_reader import Bag
from support.batches import demo, equipped, events_at, made_up_run, pieces, save

SCENARIO = demo()  # 90 s at 40 Hz, judged from 70 s
WINDOW = slice(70 * 40, None)


def summary_of(run, scenario=SCENARIO, **options):
    card = Scorecard(scenario, scenario.epoch_ns, scenario.duration_s, **options)
    for batch in pieces(run, 7) if not len(run.events) else [run]:
        card.add(batch)
    return card.summary()


def warnings_of(run, scenario=SCENARIO, **options):
    found = summary_of(run, scenario, **options)["warnings"]
    return {(item["kind"], item["who"]): item["what"] for item in found}


def test_a_sound_run_draws_no_warning():
    assert warnings_of(made_up_run(SCENARIO)) == {}


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0 %"), (1e-5, "0.0010 %"), (0.8, "80 %"), (0.9999, "99.990 %"), (1, "100 %")],
)
def test_a_part_is_never_rounded_to_all_or_nothing(share, text):
    assert float(share_text(share)[:-2]) == float(text[:-2])


@pytest.mark.parametrize("invalid", [1, 24, 41])
def test_an_invalid_estimate_ranks_above_every_error(invalid):
    run = made_up_run(SCENARIO)
    run.frames["is_unfit"][3000 : 3000 + invalid] = 1
    summary, frames = summary_of(run), run.frames[WINDOW]
    assert summary["knowledge"]["available"] == pytest.approx(1 - invalid / 801)
    assert summary["knowledge"]["converged_s"] == (3000 + invalid) / 40
    assert summary["requirements"][0]["met"] is False
    assert "not valid for control" in summary["warnings"][0]["what"]
    sizes = np.where(frames["is_unfit"][:, None], np.inf, np.abs(frames["knowledge_error"]))
    exact = np.degrees(np.percentile(sizes, 95, axis=0, method="inverted_cdf"))
    if np.isinf(exact).any():
        assert tables.ecss(summary).rows[0][1:] == ("unbounded",) * 3
    else:
        np.testing.assert_allclose(summary["ecss"]["ake_deg"], exact, rtol=0.008)


def test_time_with_no_frame_at_all_has_no_estimate_unless_a_replay_coasts_over_it():
    run = made_up_run(SCENARIO)
    kept = np.r_[:3000, 3200 : len(run.frames)]
    run = replace(run, frames=run.frames[kept], wheel_speeds=run.wheel_speeds[kept])
    assert summary_of(run)["knowledge"]["available"] == pytest.approx(0.75, abs=0.002)
    assert summary_of(run, is_replay=True)["knowledge"]["available"] == 1
    hasty = demo("estimator.longest_gap_s=2")
    assert ("no_estimate", "estimator") in warnings_of(run, hasty, is_replay=True)


def test_a_bag_keeps_validity_and_the_ticks_that_the_estimator_never_answered(
    tmp_path, monkeypatch
):
    scenario, write = demo("duration_s=10"), bag_export._estimates
    run, answered = made_up_run(scenario), np.r_[:100, 200:300]
    run.frames["is_unfit"][50:60] = 1
    monkeypatch.setattr(bag_export, "_estimates", lambda frames: write(frames[answered]))
    monkeypatch.setattr("adcs_analysis.recorded._MESSAGES_A_BATCH", 97)
    frames = read_recording(Bag(save(tmp_path, scenario, run, bag=True).bag), scenario).frames
    assert np.array_equal(frames["time_ns"], run.frames["time_ns"])
    is_valid = ~np.isnan(frames["attitude"][:, 0]) & (frames["is_unfit"] == 0)
    assert np.array_equal(np.flatnonzero(is_valid), np.r_[:50, 60:100, 200:300])
    assert not np.isnan(frames["pointing_error"]).any()


@pytest.mark.parametrize(
    ("rows", "factor", "figure"),
    [(WINDOW, 2, None), (WINDOW, 5, "times the filter's own σ"), (slice(200), 100, "of the run")],
)
def test_errors_well_beyond_sigma_are_inconsistent(rows, factor, figure):
    run = made_up_run(SCENARIO)
    run.frames["knowledge_error"][rows, 1] *= factor
    what = warnings_of(run).get(("inconsistent", "estimator"))
    assert figure in what if figure else what is None
    assert warnings_of(run, is_replay=True) == {}


@pytest.mark.parametrize(
    ("every", "factor", "figure"), [(1, 1.5, None), (1, 2.5, "mean NIS"), (25, 1e3, "exceed 6σ")]
)
def test_innovations_well_beyond_sigma_are_inconsistent(every, factor, figure):
    run = made_up_run(SCENARIO)
    run.verdicts["nis"][:: every * len(SCENARIO.sensors)] *= factor
    what = warnings_of(run).get(("inconsistent", "star_a"))
    assert figure in what if figure else what is None


@pytest.mark.parametrize(("time_s", "is_before"), [(5, True), (80, False)])
@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        (SCENARIO, "estimator.torque_noise_nm_per_rt_hz"),
        (equipped(), "sensors.gyro.angle_random_walk_rad_per_rt_s"),
    ],
)
def test_a_filter_that_had_to_adapt_is_inconsistent(scenario, key, time_s, is_before):
    adaptations = (Happening.PROCESS_NOISE_RAISED, 0), (Happening.SENSOR_DEWEIGHTED, 1)
    events = events_at(scenario, *((at_s, *each) for at_s in (2, time_s) for each in adaptations))
    found = warnings_of(replace(made_up_run(scenario), events=events), scenario)
    model, sensor = found["inconsistent", "estimator"], found["inconsistent", "star_b"]
    assert key in model
    assert "sensors.star_b.noise_arcsec" in sensor
    assert ("before the eval" in model) == ("before the eval" in sensor) == is_before


def test_rods_and_thrusters_may_saturate_while_they_detumble():
    scenario = equipped("controller.detumble={}")

    def saturated(steering_from_s):
        modes = ((0, Mode.DETUMBLE), (steering_from_s, Mode.ACQUISITION))
        events = events_at(scenario, *((t, Happening.MODE_ENTERED, mode) for t, mode in modes))
        run = replace(made_up_run(scenario), events=events)
        run.dipoles[:] = run.thrusts[:] = 0
        run.dipoles[: 60 * 40, 1], run.thrusts[: 60 * 40, 0] = -1, 0.8  # two pulses of 0.4 N
        return {who: what for (kind, who), what in warnings_of(run, scenario).items()}

    assert saturated(60) == {}
    assert "33 % of the run and 0 % of the evaluation window" in saturated(30)["magnetorquers"]
    assert "thrusters.yaw.thrust_n for 33 %" in saturated(30)["thrusters"]


def test_a_wheel_at_its_limit_counts_in_the_window_sooner_than_outside():
    scenario = demo("spacecraft.wheels.max_speed_rad_s=[100, 100, 50, 100]")
    run = made_up_run(scenario)
    run.wheel_speeds[:80, 2] = -50
    assert warnings_of(run, scenario) == {}
    run.wheel_speeds[-80:, 2] = -50
    assert "mostly wheel_3" in warnings_of(run, scenario)["saturation", "wheels"]


@pytest.mark.parametrize(
    ("settings", "unknown", "name", "reason"),
    [
        ([], "knowledge_error", "knowledge_deg", "there is no truth"),
        (["controller.start_s=100"], None, "pointing_deg", "before control starts, at 100 s"),
    ],
)
def test_a_requirement_that_is_not_judged_says_why(settings, unknown, name, reason):
    scenario = demo(*settings)
    run = made_up_run(scenario)
    if unknown:
        run.frames[unknown] = np.nan
    summary = summary_of(run, scenario)
    (item,) = (item for item in summary["requirements"] if item["name"] == name)
    assert item["met"] is None
    assert reason in item["reason"]
    assert reason in tables.reasons(summary)[0]
