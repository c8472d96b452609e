"""`adcs design`, as its users call it."""

import json
import shlex

import control
import numpy as np
import pytest

import adcs
from adcs_core.scenario import shipped_scenarios
from adcs_io.run_folder import RunFolder
from support.browser import chromium, open_report
from support.runs import status_of
from support.shared import ROOT

IMAGER = ROOT / "test" / "cases" / "mission" / "imager.yaml"
MARKUP = '</script><img src=x onerror="document.title=1">'


@pytest.fixture(scope="module")
def imager(tmp_path_factory):
    folder = RunFolder(tmp_path_factory.mktemp("design"))
    phase = {"from_s": 12040, "to_s": 12160, "ape_deg": 0.05}
    words = ["--set", f"requirements.phases={json.dumps({MARKUP: phase})}", "--runs", 4]
    sweep = ["--sweep", "controller.bandwidth_rad_s=1,8"]
    return folder, status_of("design", IMAGER, *words, *sweep, "--check", "--out", folder.path)


def test_the_imager_misses_for_friction_and_the_sweep_finds_gains_that_do_not(imager):
    folder, status = imager
    summary = folder.read_summary()
    assert status == 3
    assert [item["phase"] for item in summary["requirements"] if not item["met"]] == [MARKUP]
    assert summary["margins"]["met"]
    assert summary["sizing"]["met"]
    found = summary["budget"]["phases"][MARKUP]["sources_rms_deg"]
    assert max(found, key=lambda source: max(found[source])) == "friction"
    better, too_fast = summary["sweep"]["cases"]
    assert all(item["met"] for item in better["requirements"])
    assert np.less(
        better["budget"]["pointing_rms_deg"], summary["budget"]["pointing_rms_deg"]
    ).all()
    assert (better["margins"]["met"], too_fast["margins"]["met"]) == (True, False)


def test_python_gets_the_same_margins_from_the_linear_model(imager):
    model, margins = adcs.linear_model(IMAGER), imager[0].read_summary()["margins"]
    assert isinstance(model, control.StateSpace)
    response = control.frd(model[0, 0], np.geomspace(0.3, 30, 400))
    gain, phase = control.stability_margins(response)[:2]
    assert 20 * np.log10(gain) == pytest.approx(margins["gain_db"][0], abs=0.1)
    assert phase == pytest.approx(margins["phase_deg"][0], abs=0.5)


def test_the_page_is_drawn_with_no_fault_and_text_stays_text(imager):
    with chromium() as browser:
        page, faults = open_report(browser, imager[0].report)
        assert faults == []
        assert len(page.locator("h2").all()) == 5
        assert page.locator(".js-plotly-plot").count() == page.locator(".plot").count() >= 8
        assert page.locator("img").count() == 0
        clipped = "cards => cards.filter(card => card.scrollWidth > card.clientWidth).length"
        assert page.locator(".flow .scroll").evaluate_all(clipped) == 0


def test_the_bias_that_is_proposed_against_friction_cures_it(imager):
    (finding,) = imager[0].read_summary()["budget"]["findings"]
    _, cure = shlex.split(finding[finding.index("--set") :])
    scenario = adcs.load_scenario(IMAGER, [cure, "requirements.ape_deg=0.05"])
    assert all(item["met"] for item in adcs.design(scenario, runs=4)["requirements"])


def test_a_phase_that_is_never_reached_fails_the_check(capsys):
    phase = "requirements.phases.late={from_s: 100, ape_deg: 1}"
    assert status_of("design", "demo", "--runs", 1, "--check") == 0
    assert status_of("design", "demo", "--runs", 1, "--check", "--set", phase) == 3
    assert "unverified, because the nominal run does not reach" in capsys.readouterr().out


def test_a_row_of_a_sweep_fails_for_wheels_that_are_too_small(capsys):
    sweep = "spacecraft.wheels.max_speed_rpm=6000,100"
    assert status_of("design", "demo", "--runs", 1, "--sweep", sweep) == 0
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if line}
    assert (rows["6000"][-1], rows["100"][-1]) == ("met", "MISSED")
    assert "sizing" in " ".join(rows["100"])


def test_its_folder_is_not_taken_for_a_run(imager, capsys):
    assert status_of("report", imager[0].path) == 2
    assert "adcs design" in capsys.readouterr().err


def test_an_unstable_loop_gets_gains_that_can_be_pasted(capsys, tmp_path):
    unstable = ["demo", "--set", "controller.kd=1000", "--check"]
    assert status_of("design", *unstable) == 3
    output = capsys.readouterr().out
    assert "There is no pointing budget" in output
    words = output.split("These gains meet the margins: ")[1].splitlines()[0]
    assert status_of("design", *unstable, *shlex.split(words), "--runs", 1, "--out", "cured") != 2
    assert RunFolder(tmp_path / "cured").read_summary()["margins"]["met"]


@pytest.mark.validate
@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_can_be_designed(name, tmp_path):
    assert status_of("design", name, "--runs", 2, "--out", tmp_path / "out") == 0
    summary = RunFolder(tmp_path / "out").read_summary()
    for part, key in (("margins", "phase_deg"), ("budget", "pointing_rms_deg")):
        assert "unavailable" in summary[part] or all(value > 0 for value in summary[part][key])
