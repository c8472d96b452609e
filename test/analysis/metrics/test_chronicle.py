"""Events, parameters, rods and thrusters in the results, and the shapes that a replay comes in."""

from dataclasses import replace

import numpy as np
import pytest

from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.metrics.traces import load_signals
from adcs_analysis.report import tables
from adcs_analysis.report.parameters import with_sigma
from adcs_analysis.results import Results
from adcs_cli.main import main
from adcs_core.events import Happening
from adcs_io.run_folder import create_run_folder
from support.batches import equipped, events_at, made_up_run, pieces, save

SCENARIO = equipped("duration_s=30")


def scored(*batches):
    card = Scorecard(SCENARIO, SCENARIO.epoch_ns, SCENARIO.duration_s)
    for batch in batches:
        card.add(batch)
    return card


def test_a_restless_sensor_is_counted_in_full_and_hides_no_other_event():
    restless = [(n / 100, Happening.SENSOR_ISOLATED, 2) for n in range(3000)]
    events = events_at(SCENARIO, *restless, (15, Happening.WHEEL_ISOLATED, 1))
    summary = scored(*pieces(replace(made_up_run(SCENARIO), events=events), 7)).summary()
    record = summary["events"]
    assert record["counts"] == {"sensor_isolated": 3000, "wheel_isolated": 1}
    assert (len(record["list"]), record["omitted"]) == (21, 2980)
    wheel = {"time_s": 15, "kind": "wheel_isolated", "who": "wheel_2", "what": "isolated"}
    assert record["list"][10] == wheel
    assert record["list"][-1]["time_s"] == 29.99
    assert [(item["count"], item["last_s"]) for item in record["repeats"]] == [(3000, 29.99)]
    assert (
        tables.notable_events(summary).rows
        == tables.events(summary).rows
        == [
            ("0.000", list(SCENARIO.sensors)[2], "isolated, 3000 times until 29.990 s"),
            ("15.000", "wheel_2", "isolated"),
        ]
    )
    del record["repeats"]  # as an earlier release stored it
    rows = tables.notable_events(summary).rows
    assert (rows[10][1], rows[-1][-1]) == ("wheel_2", "and 2980 more")


def test_many_runs_count_events_by_kind():
    usual, lost = (0, Happening.ACQUIRED, 0), (9, Happening.SENSOR_SILENT, 0)
    run = made_up_run(SCENARIO)
    cards = [
        scored(replace(run, events=events_at(SCENARIO, usual, *[lost] * count)))
        for count in (0, 2, 3)
    ]
    each_run = [card.digest(seed) for seed, card in enumerate(cards)]
    for other in cards[1:]:
        cards[0].pool(other)
    summary = cards[0].summary() | {"each_run": each_run}
    assert summary["events"]["counts"] == {"acquired": 3, "sensor_silent": 5}
    assert tables.notable_events(summary).rows == [("sensor silent", "5", "2")]


def test_the_final_parameters_are_the_last_known():
    run = made_up_run(SCENARIO)
    run.parameters[-500:] = np.nan
    found = scored(*pieces(run, 4)).summary()["parameters"]
    assert list(found)[:2] == ["gyro_bias", "gyro_from_x"]
    assert found["star_b_alignment"] == {
        "unit": "rad",
        "value": run.parameters[-501, -3:].tolist(),
        "sigma": run.parameter_sigmas[-501, -3:].tolist(),
    }


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (3.999264, 0.000281, "3.99926 ± 0.00028"),
        (-1e-9, 0.5, "0.00 ± 0.50"),
        (1234.5, 321.0, "1234 ± 321"),
        (4.0, 0.0, "4 (fixed)"),
    ],
)
def test_a_value_has_the_digits_that_its_sigma_supports(value, sigma, text):
    assert with_sigma(value, sigma) == text


def test_the_terminal_gives_faults_parameters_and_added_tables(tmp_path, capsys):
    events = events_at(SCENARIO, (0, Happening.ACQUIRED, 0), (7, Happening.SENSOR_ISOLATED, 1))
    run = replace(made_up_run(SCENARIO), events=events)
    run.parameters[-1, :3], run.parameter_sigmas[-1, :3] = np.radians([[10], [0.5]]) / 3600
    table = {"title": "Inputs", "headings": ["File", "Rows", "Gap"], "rows": [["[b]a", 7, None]]}
    assert main(["report", str(save(tmp_path, SCENARIO, run, {"tables": [table]}).path)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for expected in ("7.000 star_b isolated", "Gyro bias, °/h 10.00 ± 0.50", "Inputs", "[b]a 7 –"):
        assert expected in text
    assert "acquired" not in text


@pytest.mark.parametrize("has_reference", [False, True])
@pytest.mark.parametrize("shifts_s", [(0, 0, 0), (0, 3e5, 9e6), (0, 500, -20), (0, -900, -1e7)])
def test_a_replay_with_gaps_or_a_clock_that_goes_back_is_drawn(tmp_path, has_reference, shifts_s):
    run, nothing = made_up_run(SCENARIO), np.zeros((0, 0))
    run = replace(
        run, wheel_speeds=nothing, motor_torques=nothing, dipoles=nothing, thrusts=nothing
    )
    for name in ("true_rate", "position", "velocity", "pointing_error"):
        run.frames[name] = np.nan
    unknown = slice(None, None, 3 if has_reference else 1)
    run.frames["true_attitude"][unknown] = run.frames["knowledge_error"][unknown] = np.nan
    batches = pieces(run, 3)
    for batch, shift_s in zip(batches, shifts_s, strict=True):
        for table in (batch.frames, batch.readings, batch.verdicts):
            table["time_ns"] += int(shift_s * 1e9)
    folder, start_ns = create_run_folder(tmp_path, SCENARIO), SCENARIO.epoch_ns
    span_s = (run.frames["time_ns"].max() - start_ns) * 1e-9
    scorecard = Scorecard(SCENARIO, start_ns, span_s)
    with Results(folder, SCENARIO, start_ns, span_s, csv=True, aem=True) as results:
        for batch in [*batches, pieces(run, 5000)[-1]]:  # the last holds nothing
            scorecard.add(batch)
            results.add(batch)
        results.finish(summary := scorecard.summary())
    assert (summary["knowledge"]["rms_deg"] is not None) == has_reference
    assert summary["knowledge"]["rate_rms_rad_s"] is None
    assert "<h2>Estimated parameters</h2>" in folder.report.read_text()
    assert "<h2>Wheels</h2>" not in folder.report.read_text()
    drawn = load_signals(folder.traces)["parameters/gyro_bias/value"]
    assert drawn.high.max() == np.float32(run.parameters[:, :3].max())
