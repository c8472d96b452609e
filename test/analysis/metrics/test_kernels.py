"""Scoring gives the same summary compiled and interpreted, also where much is not known."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import adcs_runtime._compiler.cache  # noqa: F401 (scoring is compiled only once this is loaded)
from adcs_analysis.metrics._outages import Outages
from adcs_analysis.metrics.scorecard import Scorecard
from support.batches import demo, made_up_run, pieces


def numbers_and_rest(summary):
    numbers = []
    rest = json.loads(json.dumps(summary), parse_float=lambda text: numbers.append(float(text)))
    return numbers, rest


def test_both_engines_give_the_same_summary(monkeypatch):
    scenario = demo("duration_s=20", "controller.start_s=2", "metrics.from_s=8")
    run = made_up_run(scenario)
    for name in ("attitude", "rate", "knowledge_error", "attitude_covariance"):
        run.frames[name][400:420] = np.nan
    run.frames["is_unfit"][450:470] = 1
    run.frames["attitude_covariance"][500:510] = 0
    run.frames["knowledge_error"][600:650] *= 1e9  # beyond the histogram's last bin
    run.verdicts["nis"][2000:2100] = np.tile([np.nan, 1e3], 50)
    run.verdicts["source"][::50] = len(scenario.sensors)  # the wheels
    run.readings["value"][:900] = 0
    found = []
    for engine in ("compiled", "interpreted"):
        monkeypatch.setenv("ADCS_ENGINE", engine)
        scorecard = Scorecard(scenario, scenario.epoch_ns, scenario.duration_s)
        for batch in pieces(run, 3):
            scorecard.add(batch)
        found.append(numbers_and_rest(scorecard.summary()))
    (numbers, rest), (expected, expected_rest) = found
    assert rest == expected_rest
    assert numbers == pytest.approx(expected, rel=1e-12, abs=0)
    assert {item["kind"] for item in rest["warnings"]} == {"no_estimate", "inconsistent"}


def test_samples_are_due_only_on_ticks_that_have_truth():
    scenario = demo("duration_s=10", "rate_hz=40", "sensors.star_a.rate_hz=7")
    run, outages = made_up_run(scenario), Outages(scenario, 10)
    run.frames["true_attitude"][[*range(30, 75), 201, 203, 400]] = np.nan
    one_solution = run.readings[run.readings["source"] == 0][:1]
    for batch in pieces(replace(run, readings=one_solution), 3):
        outages.add(batch)
    ticks = [math.ceil(sample * 40 / 7) for sample in range(71)]
    due = np.isfinite(run.frames["true_attitude"][ticks, 0]).sum()
    assert sum(outages.shares()["star_a"].values()) == pytest.approx(1 - 1 / due, rel=1e-12)
