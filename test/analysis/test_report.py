"""The page, as a browser with no network draws it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.metrics.traces import Envelope
from adcs_core.events import Happening
from support.batches import demo, equipped, events_at, made_up_run, save
from support.browser import chromium, open_report

MARKUP = '</script><img src=x onerror="document.title=1">{{ 7 * 7 }}'
SECTIONS = [
    "Knowledge error",
    "Pointing error",
    "Evaluation window",
    "Body rate",
    "Wheels",
    "Momentum",
    "Disturbance torques",
    "Ground track",
    "Innovations",
    "Sensor availability",
    "ECSS metrics",
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def drawn_peak_deg(page, name):
    """Return the highest point of a trace on the first plot's x axis."""
    return page.evaluate(
        """name => {
          const plot = document.querySelector('.plot');
          const trace = plot._fullData.find(trace => trace.name == name);
          const unit = plot.layout.yaxis.title.text == 'arcsec' ? 3600 : 1;
          return Math.max(...trace.y.filter(Number.isFinite)) / unit;
        }""",
        name,
    )


def test_a_run_is_drawn_with_its_one_sample_peak_and_its_text_as_text(browser, tmp_path):
    scenario = demo(
        "duration_s=300", *(f"{k}={json.dumps(MARKUP)}" for k in ("name", "description"))
    )
    run = made_up_run(scenario)
    run.frames["knowledge_error"][7777, 0] = np.radians(0.02)
    folder = save(tmp_path, scenario, run, {"notes": [MARKUP]})
    page, faults = open_report(browser, folder.report, width=400)
    assert faults == []
    assert page.locator("h2").all_inner_texts() == SECTIONS
    assert page.locator("header .verdict").inner_text() == "1 of 4 requirements missed"
    assert page.locator(".js-plotly-plot").count() == page.locator(".plot").count() == 15
    assert drawn_peak_deg(page, "error") == pytest.approx(0.02)
    assert page.title() == page.locator("h1").inner_text() == f"{MARKUP} with ekf"
    assert page.locator(".note").inner_text() == MARKUP
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_monte_carlo_shows_the_envelope_and_the_worst_seed(browser, tmp_path):
    scenario = demo()
    runs = {seed: made_up_run(scenario, seed) for seed in (1, 2, 3)}
    runs[3].frames["knowledge_error"][3000, 0] = np.radians(0.03)
    envelope, each_run = Envelope(scenario.epoch_ns, 90), []
    for seed, run in runs.items():
        card, own = Scorecard(scenario, scenario.epoch_ns, 90), Envelope(scenario.epoch_ns, 90)
        card.add(run)
        own.add(run)
        envelope.pool(own)
        each_run.append(card.digest(seed))
    folder = save(tmp_path, scenario, runs[1], {"each_run": each_run}, envelope)
    page, faults = open_report(browser, folder.report)
    assert faults == []
    assert drawn_peak_deg(page, "all runs") == pytest.approx(0.03)
    assert drawn_peak_deg(page, "seed 1") < 0.001
    worst = page.locator("section tbody tr").first.locator("td").all_inner_texts()
    assert (worst[0], worst[-1]) == ("3", "MISSED")


def test_events_parameters_actuators_and_added_tables_are_drawn(browser, tmp_path):
    scenario = equipped("duration_s=20")
    events = events_at(
        scenario, (3, Happening.SENSOR_ISOLATED, 1), (8, Happening.WHEEL_ISOLATED, 0)
    )
    run = replace(made_up_run(scenario), events=events)
    run.parameters[:, :3], run.parameter_sigmas[:, :3] = np.radians([[[10]], [[2]]]) / 3600
    table = {"title": MARKUP, "headings": [MARKUP], "rows": [[MARKUP]]}
    page, faults = open_report(browser, save(tmp_path, scenario, run, {"tables": [table]}).report)

    def section(heading):
        return page.locator("section", has=page.locator("h2", has_text=heading))

    def drawn(heading, name, axis):
        script = """(plot, [name, axis]) =>
          [...plot._fullData.find(trace => trace.name == name)[axis]].filter(Number.isFinite)"""
        return section(heading).locator(".plot").first.evaluate(script, [name, axis])

    assert faults == []
    assert drawn("Events", "isolated or lost", "x") == [3, 8]
    assert section("Events").locator("td").all_inner_texts()[:3] == ["3.000", "star_b", "isolated"]
    assert section("Estimated parameters").locator(".js-plotly-plot").count() == 2 * 6
    assert set(np.round(drawn("Estimated parameters", "±3σ", "y"), 4)) == {4, 16}  # °/h
    assert max(drawn("Magnetorquers", "z", "y")) == pytest.approx(run.dipoles[:, 2].max())
    assert section("Thrusters").locator(".legendtext").all_text_contents() == ["yaw", "=<b>a,b"]
    innovations = section("Innovations").locator(".annotation-text").all_text_contents()
    assert "mag" in innovations
    assert "gyro" not in innovations
    assert page.locator("section").first.locator("h2, th, td").all_inner_texts() == [MARKUP] * 3


def test_no_labels_overlap(browser, tmp_path):
    scenario = equipped("duration_s=20", "requirements.knowledge_deg=0.001")
    run = made_up_run(scenario)
    run.frames["knowledge_error"][:] = np.radians(1e-4)
    page, _ = open_report(browser, save(tmp_path, scenario, run).report)
    overlaps = page.evaluate(
        """() => [...document.querySelectorAll('.plot')].flatMap(plot => {
          const texts = [...plot.querySelectorAll('.ytick text, .annotation-text, .legend')];
          const meet = (a, b) => a.left < b.right && b.left < a.right
            && a.top + 3 < b.bottom && b.top + 3 < a.bottom;
          return texts.flatMap((a, i) => texts.slice(0, i)
            .filter(b => meet(a.getBoundingClientRect(), b.getBoundingClientRect()))
            .map(b => [a.textContent, b.textContent]));
        })"""
    )
    assert overlaps == []


def test_without_truth_the_page_claims_no_error(tmp_path):
    scenario = demo("duration_s=5")
    run = made_up_run(scenario)
    for name in ("true_attitude", "true_rate", "knowledge_error", "pointing_error"):
        run.frames[name] = np.nan
    page = save(tmp_path, scenario, run).report.read_text()
    assert "No requirement evaluated" in page
    assert "<h2>Knowledge</h2>" in page
    assert "<h2>Pointing error</h2>" not in page


@pytest.mark.parametrize(("duration_s", "more_sensors"), [(5800, 0), (200, 28)])
def test_the_page_stays_under_10_mb(tmp_path, duration_s, more_sensors):
    sensor = "{type: star_tracker, rate_hz: 40, noise_arcsec: [1, 1, 1]}"
    sensors = [f"sensors.more_{number}={sensor}" for number in range(more_sensors)]
    scenario = demo(f"duration_s={duration_s}", "controller.start_s=100", *sensors)
    assert save(tmp_path, scenario, made_up_run(scenario)).report.stat().st_size < 10e6
