"""A plug-in that fails is named with its file and line, and nothing is lost."""

import json
from pathlib import Path

import numpy as np
import pytest

import adcs
from adcs.plugins import control_law
from support.building import scenario_with
from support.plugins import write_plugin
from support.runs import as_options, status_of

PART = """
@{decorator}
class Mine:
    def update(self, sample):
        pass

    def {method}(self, now):{on_def}
        if now.time_s < 2:
            return {good}
        return {bad}{on_return}
"""
KINDS = {
    "control law": ('control_law("mine")', "torque", "(1e-3, 0, 0)", ["controller.type=mine"]),
    "disturbance": (
        'disturbance("mine")',
        "torque",
        "(0, 0, 0)",
        ["truth.disturbances.d.type=mine"],
    ),
    "guidance": ('guidance("mine")', "attitude", "(0, 0, 0, 1)", ["guidance.type=mine"]),
    "sensor": ('sensor("mine", measures="sun")', "measure", "now.sun", ["sensors.sun.type=mine"]),
    "estimator": (
        'estimator("mine")',
        "estimate",
        "(0, 0, 0, 1), (0, 0, 0)",
        ["estimator.type=mine"],
    ),
}
NANS = {"guidance": "[np.nan] * 4", "estimator": "(0, 0, 0, 1), (0, np.nan, 0)"}


def fail(tmp_path, capsys, kind, bad, *, raises=False):
    """Return the message, having checked the place that it names, the actuators and the folder."""
    decorator, method, good, keys = KINDS[kind]
    marks = {"on_def": "  # here" * (not raises), "on_return": "  # here" * raises}
    source = PART.format(decorator=decorator, method=method, good=good, bad=bad, **marks)
    place = write_plugin(tmp_path / "mine.py", source)
    options = ["--plugin", "mine.py", *as_options(keys), "--out", "out", "--csv"]
    assert status_of("simulate", "demo", *options) == 1
    message = capsys.readouterr().err.splitlines()[-1]
    assert f"the {kind} mine" in message
    assert f"({place})" in message
    assert json.loads(Path("out/summary.json").read_text())["ended_early"] in message
    assert Path("out/report.html").is_file()
    torques = np.loadtxt("out/csv/wheels.csv", delimiter=",", skiprows=1)[:, 5:]
    assert len(torques) == 81
    assert torques[-2].any()
    assert kind == "disturbance" or not torques[-1].any()  # with which no later tick came
    return message


@pytest.mark.parametrize("kind", KINDS)
def test_an_exception(tmp_path, capsys, kind):
    message = fail(tmp_path, capsys, kind, "np.linalg.inv(np.zeros((2, 2)))", raises=True)
    assert "raised LinAlgError: Singular matrix" in message


@pytest.mark.parametrize("kind", KINDS)
def test_nan(tmp_path, capsys, kind):
    assert "returned NaN" in fail(tmp_path, capsys, kind, NANS.get(kind, "[0, np.nan, 0]"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_wrong_shape(tmp_path, capsys, kind):
    assert "shape (3, 1), not " in fail(tmp_path, capsys, kind, "np.zeros((3, 1))")


@pytest.mark.parametrize(
    "bad",
    [
        "None",
        "0.0",
        "(1, 2)",
        "'123'",
        "['1', '2', '3']",
        "[1j, 0, 0]",
        "[1, [2, 3], 4]",
        "{1, 2, 3}",
    ],
)
def test_anything_else_is_no_torque(tmp_path, capsys, bad):
    assert "not 3 numbers" in fail(tmp_path, capsys, "control law", bad)


def test_a_failure_before_the_first_estimate_is_not_blamed_on_missing_truth(tmp_path, capsys):
    source = '@control_law("mine")\nclass Mine:\n    def torque(self, now): ...'
    write_plugin(law := tmp_path / "mine.py", source)
    options = ("--plugin", law, "--set", "controller.type=mine", "--out", tmp_path / "run")
    assert status_of("simulate", "demo", *options) == 1
    printed = " ".join(capsys.readouterr().out.split())
    assert "converged: not judged, because the run ends before its first estimate" in printed
    assert "Ended early: at 0 s" in printed


def test_an_exit(tmp_path, capsys):
    assert "SystemExit" in fail(
        tmp_path, capsys, "sensor", "__import__('sys').exit(3)", raises=True
    )


def test_a_quaternion_of_the_wrong_length(tmp_path, capsys):
    assert "not a unit quaternion" in fail(tmp_path, capsys, "guidance", "(0, 0, 0, 2)")


def test_a_failed_replay_keeps_what_it_had(tmp_path, capsys):
    assert status_of("simulate", "demo", "--duration", 4, "--bag", "--out", "first") == 0
    source = PART.format(
        decorator='estimator("mine")',
        method="estimate",
        good="(0, 0, 0, 1), (0, 0, 0)",
        bad="1 / 0",
        on_def="",
        on_return="  # here",
    )
    place = write_plugin(tmp_path / "mine.py", source)
    options = ["--plugin", "mine.py", "--estimator", "mine", "--out", "out", "--csv"]
    assert status_of("replay", "first", *options) == 1
    assert place in capsys.readouterr().err
    assert place in json.loads(Path("out/summary.json").read_text())["ended_early"]
    assert len(Path("out/csv/estimate.csv").read_text().splitlines()) == 1 + 80


def test_a_monte_carlo_goes_on_and_names_the_seed():
    @control_law("fussy")
    class Fussy:
        def torque(self, now):
            assert now.rate[0] < 0.0005 or now.time_s < 1
            return (0, 0, 0)

    changes = {"controller.type": "fussy", "duration_s": 2, "truth.dispersions.rate_rad_s": 0.01}
    with pytest.raises(
        adcs.EndedEarly, match=r"of the runs, first seed \d+: .*AssertionError"
    ) as caught:
        adcs.monte_carlo(scenario_with("demo", changes), 12)
    assert 0 < sum(bool(run["ended_early"]) for run in caught.value.result["each_run"]) < 12


def test_ctrl_c_in_a_plugin_is_no_failure_of_it():
    @control_law("slow")
    class Slow:
        def torque(self, now):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        adcs.simulate(scenario_with("demo", {"controller.type": "slow"}))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def broken(:  # here", "SyntaxError"),
        ("import not_installed_anywhere  # here", "No module named 'not_installed_anywhere'"),
        ("@control_law  # here\nclass Mine: pass", '@control_law("my_control_law")'),
        ('@control_law("mine")  # here\ndef mine(now): pass', "must be a class"),
        ('@control_law("mine")  # here\ndef mine(scenario): pass', "scenario: Scenario"),
        ('@control_law("mine")  # here\ndef mine(f: np.poly1d): pass', "f must be a number"),
        ('@control_law("pd")  # here\nclass Mine: pass', "already defined by adcs itself"),
        ('@sensor("mine", measures="moon")  # here\nclass Mine: pass', "'moon' is not known"),
        ('@control_law("mine")  # here\nclass Mine: pass', "needs a method torque(self, now)"),
        (
            '@control_law("mine")\nclass Mine:\n  def __init__(self):\n    {}["a"]  # here',
            "could not be built: KeyError",
        ),
        (
            '@control_law("mine")  # here\nclass Mine:\n'
            "  def __init__(self, n: np.random.Generator): pass",
            "which adcs does not pass to any control law",
        ),
        (
            '@control_law("mine")\nclass Mine:\n  def torque(self):  # here\n    pass',
            "takes 1 positional argument but 2 were given",
        ),
    ],
)
def test_a_mistake_in_the_file(tmp_path, capsys, source, words):
    place = write_plugin(tmp_path / "mine.py", source)
    assert status_of("simulate", "demo", "--plugin", "mine.py", "--set", "controller.type=mine")
    message = capsys.readouterr().err
    assert words in message
    assert place in message
    assert "Traceback" not in message
