"""Bad input gets one message and exit status 2, and starts nothing."""

import subprocess

import pytest

from adcs_cli.main import main
from adcs_core.scenario import shipped_scenarios


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """Return the one line with which `adcs run` refuses these arguments."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a process was started"))

    def refusal(*arguments):
        before = sorted(tmp_path.rglob("*"))
        assert main(["run", *arguments]) == 2
        assert sorted(tmp_path.rglob("*")) == before
        printed = capsys.readouterr()
        assert printed.out == ""
        (line,) = printed.err.splitlines()
        return line

    return refusal


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("controller: {feed_foward: true}", ["controller.feed_foward", "feed_forward"]),
        ("spacecraft: {inertia_kg_m2: [1, 1, 5]}", ["spacecraft.inertia_kg_m2"]),
        ("spacecraft: {wheels: {axes: [[1, 0, 0], [0, 1, 0], [-1, 0, 0]]}}", ["wheels.axes"]),
        ("sensors: {star_a: {rate_hz: 0}}", ["sensors.star_a.rate_hz"]),
        ("controller: {kp: .nan}", ["controller.kp"]),
    ],
)
def test_a_bad_scenario(refusal, tmp_path, fault, words):
    (tmp_path / "mission.yaml").write_text(f"extends: demo\n{fault}\n")
    line = refusal("mission.yaml")
    assert [word for word in ["mission.yaml", *words] if word not in line] == []


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["demmo"], "demo?"),
        (["demo", "--estimator", "obsever"], "observer"),
        (["demo", "--duration", "-1"], "duration_s"),
        (["demo", "--namespace", "1st"], "namespace"),
        (["demo", "--external", "star_aa=/tracker"], "star_a?"),
        (["demo", "--external", "star_a"], "NAME=TOPIC"),
        (["demo", "--external", "star_a=my topic"], "ROS topic name"),
        (["demo", "--timeout", "nan"], "timeout"),
        (["demo", "--clock", "my clock"], "clock 'my clock'"),
        (["demo", "--nodes", "truth,estimater"], "estimator?"),
        (["demo", "--nodes", "truth", "--external", "sun=/sun"], "--set epoch=20"),
        (["demo", "--set", "rate_hz=2000"], "10096 messages a second, and the limit is 10000"),
        (["demo", "--out", "/dev/null/run"], "cannot hold a run"),
    ],
)
def test_a_bad_option(refusal, arguments, word):
    assert word in refusal(*arguments)


def test_an_earlier_run_is_not_overwritten(refusal, tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    assert "--overwrite" in refusal("demo", "--out", str(tmp_path))
    assert (tmp_path / "summary.json").read_text() == "{}"


def test_the_real_process_exits_with_2(run, folder):
    assert run("demo", "--set", "sead=3").finish(2).count("\n") == 1
    assert not folder.path.exists()


def test_list_names_every_shipped_scenario(capsys):
    assert main(["list"]) == 0
    first_words = {line.split(" ")[0] for line in capsys.readouterr().out.splitlines()}
    assert first_words >= {"demo", "single_star", *shipped_scenarios()}
