"""What a report shows of a mission: phases, eclipses, limits, momentum, torques and the track."""

import base64
import json
import re
import shutil

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.spatial.transform import Rotation

from adcs_analysis.metrics.traces import load_signals, save_signals
from adcs_analysis.report._ground_track import _path
from adcs_analysis.report.figures import Figures
from adcs_core.scenario import load_scenario
from adcs_io.run_folder import RunFolder
from support.batches import demo, made_up_run, save
from support.browser import chromium, open_report
from support.runs import as_options, status_of
from support.shared import ROOT

MARKUP = "<img src=x>"
PHASES = {
    "image": {"from_s": 12040, "to_s": 12160, "ape_deg": [0.05, 0.06, 0.07], "rpe_deg": 0.02},
    MARKUP: {"entry": "nadir", "boresight": [0, 0, 1], "ape_deg": 0.5},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("imager")
    overrides = ["duration_s=12200", f"requirements.phases={json.dumps(PHASES)}"]
    imager = ROOT / "test" / "cases" / "mission" / "imager.yaml"
    assert status_of("simulate", imager, *as_options(overrides), "--out", path, "--check") == 3
    return RunFolder(path)


def figures_of(folder):
    run = load_scenario(folder.scenario), folder.read_summary(), load_signals(folder.traces)
    return Figures(*run)


def points(figure, name):
    trace = next(trace for trace in figure["data"] if trace["name"] == name)
    return [np.frombuffer(base64.b64decode(trace[k]["bdata"]), trace[k]["dtype"]) for k in "xy"]


def levels(figure):
    shapes = figure["layout"]["shapes"]
    return sorted(shape["y0"] for shape in shapes if shape.get("xref") == "paper")


def test_a_short_phase_has_every_tick_and_its_limits(folder):
    own = figures_of(folder).close_up("image")
    times_s, errors_deg = points(own.pointing(), "error")
    assert np.unique(times_s[np.isfinite(times_s)]) == pytest.approx(12040 + np.arange(1201) / 10)
    peak_deg = folder.read_summary()["phases"]["image"]["pointing_peak_deg"][0]
    assert np.nanmax(np.abs(errors_deg)) == pytest.approx(peak_deg)
    assert levels(own.pointing()) == pytest.approx([-0.07, -0.06, -0.05, 0.05, 0.06, 0.07])
    relative_deg = points(own.stability(), "error")[1]
    assert relative_deg[:100] == pytest.approx(errors_deg[:100] - errors_deg[:100].mean(), abs=1e-7)


def test_the_actuators_limits_are_drawn(folder):
    figures = figures_of(folder)
    assert levels(figures.wheels()) == [-628, -500, -0.002, 0.002, 500, 628]
    assert levels(figures.rods()) == [-0.4, 0.4]


def test_eclipse_is_shaded_where_sunlight_exerts_no_torque(folder):
    signals = load_signals(folder.traces)
    times_ns, torques, _ = signals["disturbances/solar pressure"]
    is_shaded = np.searchsorted(signals["eclipse"].times_ns, times_ns) % 2 == 1
    assert 0.3 < is_shaded.mean() < 0.4
    assert np.count_nonzero(is_shaded == torques.any(axis=0)) <= 2  # in the penumbra
    shades = figures_of(folder).pointing()["layout"]["meta"]["shades"]
    assert [label for label, _ in shades] == ["eclipse", *PHASES]


def test_the_track_passes_over_its_site_and_reaches_its_inclination(folder):
    figure = figures_of(folder).ground_track()
    longitudes, latitudes = points(figure, "track")
    assert np.nanmax(latitudes) == pytest.approx(82.5, abs=0.3)
    assert np.nanmax(np.abs(np.diff(longitudes))) < 20
    middle = np.nanmean(np.array(points(figure, "image"))[:, [0, -2]], axis=1)
    assert np.ravel(points(figure, "sites")) == pytest.approx(middle, abs=0.3)


@pytest.mark.parametrize("way", [1, -1])
def test_the_track_goes_from_edge_to_edge_at_the_date_line(way):
    path = _path(np.array([[0, 10, 20], [170 * way, 190 * way, 210 * way], [0, 4, 8]]), (0, 15))
    expected = [170, 180, np.nan, -180, -170, -160, np.nan], [0, 2, np.nan, 2, 4, 6, np.nan]
    np.testing.assert_allclose(path[:, 1:] * (way, 1), np.transpose(expected))


def test_the_total_momentum_changes_by_the_disturbances_alone(tmp_path):
    assert status_of("simulate", "demo", "--csv", "--out", tmp_path) == 0
    signals = load_signals(tmp_path / "traces.npz")
    times_ns, torques, _ = signals["disturbances/gravity gradient"]
    attitudes = np.loadtxt(tmp_path / "csv/truth.csv", delimiter=",", skiprows=1)[::10, 1:5]
    impulse = trapezoid(Rotation.from_quat(attitudes).apply(torques.T), times_ns / 1e9, axis=0)
    total = signals["total_momentum"].high
    tolerance = 1e-5 * float(signals["wheel_momentum"].high.max())  # the integrator errs a little
    assert np.abs(impulse).max() > 5 * tolerance
    assert total[:, -1] - total[:, 0] == pytest.approx(impulse, abs=tolerance)


def test_the_occurrences_of_a_phase_lie_on_one_another(tmp_path):
    scenario = demo(
        "guidance.type=inertial",
        "guidance.timeline.look={type: inertial, at_s: 10, for_s: 20, period_s: 30}",
        "requirements.phases.look={ape_deg: 1}",
    )
    run = made_up_run(scenario)
    run.frames["pointing_error"][:, 0] = np.radians(np.arange(3601) / 40)
    figure = figures_of(save(tmp_path, scenario, run)).close_up("look").pointing()
    times_s, errors_deg = points(figure, "error")
    assert errors_deg[times_s == 5] == pytest.approx([75.5, 15.5])  # a slew takes 20 ticks


def test_the_page_has_it_all_and_no_plot_twice(folder):
    page = folder.report.read_text().partition("</main>")[0]
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings[:2] == ["Phase: image", "Phase: &lt;img src=x&gt;"]
    assert {"Momentum", "Disturbance torques", "Ground track"} <= set(headings)
    assert "Evaluation window" not in headings  # it is the image
    assert MARKUP not in page
    drawn = [json.loads(text) for text in re.findall('application/json">(.*?)</script>', page)]
    assert len({figure["data"][0]["y"]["bdata"] for figure in drawn}) == len(drawn) > 20


@pytest.mark.validate
def test_a_browser_draws_it_on_a_narrow_screen(folder):
    with chromium() as browser:
        page, faults = open_report(browser, folder.report, width=400)
        assert faults == []
        assert page.locator("img").count() == 0
        assert page.locator("nav a").all_inner_texts() == page.locator("h2").all_inner_texts()
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_it_is_drawn_again_from_the_folder_and_from_an_older_one(folder, tmp_path):
    copy = RunFolder(shutil.copytree(folder.path, tmp_path / "copy"))
    copy.report.unlink()
    assert status_of("report", copy.path) == 0
    assert copy.report.read_bytes() == folder.report.read_bytes()

    summary, signals = copy.read_summary(), load_signals(copy.traces)
    del summary["phases"], summary["detumbling"]
    copy.write_summary(summary)
    save_signals(copy.traces, {"pointing_error": signals["pointing_error"]})
    assert status_of("report", copy.path) == 0
    assert "<h2>Evaluation window</h2>" in copy.report.read_text()
