"""What the study of margins says, proposes and draws, and where it declines."""

import base64
import json
import subprocess
import sys

import numpy as np
import pytest

import adcs
from adcs_analysis._checks.stability import instability
from adcs_analysis._design.margins import linear_model, study_margins
from adcs_core.errors import InputError
from support.controlling import THRUSTERS
from support.looping import DELAY, EKF, MEKF, gains, holding, margins_of, mode
from support.shared import ROOT

SHIPPED = [
    pytest.param(path.stem, marks=() if path.stem in ("demo", "imager") else pytest.mark.validate)
    for path in sorted((ROOT / "config").glob("*.yaml"))
]


def words_of(margins):
    return " ".join(
        cell for table in margins.tables().values() for row in table.rows for cell in row
    )


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_scenario_is_stable_or_has_no_linear_loop(name):
    margins = study_margins(adcs.load_scenario(name))
    json.dumps([margins.summary, margins.figures(), margins.tables()], allow_nan=False)
    assert margins.summary["stable"] or margins.summary["unavailable"]


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("pearl", [], "no controller"),
        ("detumble", ["controller.type=bdot"], "only detumbles"),
        ("demo", ["controller.type=external"], "no linear model"),
        ("falconsat3", [], "Magnetorquers control"),
    ],
)
def test_a_loop_with_no_linear_model_gets_the_reason_and_no_figure(name, settings, reason):
    scenario = adcs.load_scenario(name, settings)
    margins = study_margins(scenario)
    assert (margins.summary["gain_db"], margins.summary["met"]) == ([None] * 3, None)
    assert reason in words_of(margins)
    assert not any(margins.figures().values())
    with pytest.raises(InputError, match=reason):
        linear_model(scenario)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ([{"estimator.type": "external"}], "assumed to be perfect"),
        ([MEKF, {"spacecraft": {"wheels": None, "thrusters": THRUSTERS}}], "Thrusters control"),
        ([MEKF, {"rate_hz": 400}], "modelled in steps of 0.01 s"),
        ([MEKF, {"controller.kp": [2, 0, 2]}], "does not hold its attitude"),
        ([EKF, mode(0.59, 0.009, (0, 1.6, 0))], "may oscillate each time that the filter adapts"),
    ],
    ids=["estimator", "thrusters", "step", "no_kp", "adapting"],
)
def test_an_approximation_is_stated(changes, note):
    assert note in " ".join(margins_of(*changes)["notes"])


def test_gains_that_pass_are_kept_and_the_fastest_lie_at_the_limit():
    summary = margins_of(MEKF, DELAY)
    assert (summary["met"], summary["proposed"], summary["notes"]) == (True, None, [])
    natural = summary["fastest"]["bandwidth_rad_s"]
    for share in (0.95, 1.12):
        faster = {"controller.bandwidth_rad_s": [share * each for each in natural]}
        assert margins_of(MEKF, DELAY, faster)["axis_met"] == [share < 1] * 3


def test_only_the_axis_of_an_unstable_mode_is_blamed_and_slowed():
    margins = study_margins(holding(MEKF, DELAY, mode(1, 0.005)))
    summary = margins.summary
    assert summary["axis_stable"] == [True, False, True]
    assert summary["gain_db"][1] < 0 < summary["gain_db"][0]
    x, y, z = summary["proposed"]["bandwidth_rad_s"]
    assert (x, z) == pytest.approx((0.5, 0.5), rel=0.01)
    assert y < 0.25
    assert "y: unstable" in words_of(margins)
    assert "A flexible mode is the cause" in words_of(margins)


def test_a_gain_that_is_too_low_for_the_integral_term_misses_the_margins():
    summary = margins_of(MEKF, {"controller.integral_time_s": 5}, gains(0.5))
    assert summary["gain_down_db"][1] < 6 < summary["gain_db"][1]
    assert (summary["stable"], summary["met"], summary["proposed"]["met"]) == (True, False, True)


def test_the_warning_counts_a_ringing_integral_term_that_no_gain_moves():
    """Its poles lie beside the law's zeros, where kd s² + kp s / 2 + kp / 2 T is zero."""
    ringing = {"controller": {"kp": 0.02, "kd": 20, "integral_time_s": 20}}
    (caveat,) = instability(holding(MEKF, ringing))
    assert "nearly unstable: a pole has a damping ratio of only 0.05" in caveat.what


def test_no_gains_are_proposed_for_a_wheel_that_is_mounted_backwards():
    wheels = {"spacecraft.wheels.axes": np.eye(3), "truth.wheels.axes": np.diag([-1, 1, 1])}
    summary = margins_of(MEKF, wheels)
    assert (summary["stable"], summary["gain_db"][0]) == (False, None)
    assert (summary["proposed"], summary["fastest"]) == (None, None)
    assert "Check the true axes of the wheels" in summary["notes"][0]


def test_the_margins_do_not_depend_on_the_seed():
    dispersed = {"truth.dispersions.inertia_percent": 10}
    assert margins_of(MEKF, dispersed, {"seed": 7}) == margins_of(MEKF)


def test_the_plots_mark_each_margin_on_its_curve():
    margins = study_margins(holding(MEKF, DELAY, {"controller.integral_time_s": 8}))
    summary, figures = margins.summary, margins.figures()

    def points(figure, mode):
        trace = next(t for t in figure["data"] if (t["name"], t["mode"]) == ("y", mode))
        return [np.frombuffer(base64.b64decode(trace[key]["bdata"]), "<f4") for key in "xy"]

    gains_db = [-summary["gain_db"][1], summary["gain_down_db"][1]]
    frequencies, marked_db = points(figures["Bode"], "markers")
    assert marked_db == pytest.approx(gains_db)
    assert np.interp(frequencies, *points(figures["Bode"], "lines")) == pytest.approx(
        gains_db, abs=0.05
    )
    phases_deg, marked_db = points(figures["Nichols"], "markers")
    assert phases_deg == pytest.approx([-180, -180, summary["phase_deg"][1] - 180])
    assert marked_db == pytest.approx([*gains_db, 0])


def test_neither_the_warning_nor_the_study_imports_python_control():
    script = (
        "import sys, adcs\n"
        "from adcs_analysis._checks.plan import check_plan\n"
        "from adcs_analysis._design.margins import study_margins\n"
        "scenario = adcs.load_scenario('single_star')\n"
        "check_plan(scenario), study_margins(scenario).figures()\n"
        "assert 'control' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
