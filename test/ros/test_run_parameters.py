"""ROS parameters for a whole run end in its saved scenario."""

from argparse import ArgumentParser

import pytest

from adcs_cli.commands import run
from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_ros._parameter_files import EVERY_NODE, Assignment
from adcs_ros._progress import ProgressLog


@pytest.fixture
def plan(tmp_path, folder):
    def plan(text, *arguments, shared=()):
        (path := tmp_path / "params.yaml").write_text(text)
        run.configure(parser := ArgumentParser())
        words = ["demo", "--out", str(folder.path), "--params-file", str(path), *arguments]
        defaults = vars(parser.parse_args(["demo"]))
        return run.plan_with_parameters(run.plan, parser.parse_args(words), defaults, shared)

    return plan


def section(nodes, parameters):
    return f"{nodes}: {{ros__parameters: {{{parameters}}}}}\n"


@pytest.mark.parametrize(
    ("text", "kp"),
    [
        (section("/**", "controller: {kp: [0.9, 0.9, 0.9]}"), 0.9),
        (section("/**", "controller.kp: 9e-1"), 0.9),
        (section("/**", "set: [controller.kp=0.9]"), 0.9),
        (
            section("/**", "controller.bandwidth_rad_s: 1, spacecraft.inertia_g_m2: [50, 50, 50]"),
            0.1,
        ),
        (section("/adcs/controller", "controller.kp: 1"), 1),
        (section("/*/controller", "controller.kp: 1"), 1),
        ("adcs:\n  " + section("controller", "controller.kp: 1"), 1),
        (section("/adcs/controller", "controller.kp: 1") + section("/**", "controller.kp: 2"), 1),
        (section("/other/**", "controller.kp: 1"), 0.3),
        ("/**:\n  ros__parameters:\n", 0.3),
        ("", 0.3),
    ],
)
def test_a_value_is_saved_and_given_to_no_node_apart(plan, folder, text, kp):
    processes = plan(text).processes
    assert load_scenario(folder.path).controller.kp == (kp, kp, kp)
    assert not any({"set", "controller.kp"} & set(item.parameters) for item in processes)


def test_a_key_of_the_top_level_may_have_another_unit(plan, folder):
    plan(section("/**", "duration_min: 2"))
    assert load_scenario(folder.path).duration_s == 120


def test_options_beat_the_file_which_beats_shared_parameters(plan, folder):
    shared = [Assignment("", EVERY_NODE, key, 5, True) for key in ("seed", "controller.kd")]
    text = section("/**", "seed: 6, duration: 7, controller.kp: 8, timeout_s: 9, csv: true")
    *_, recorder = plan(text, "--duration=3", "--set=controller.kp=4", shared=shared).processes

    saved = load_scenario(folder.path)
    assert (saved.seed, saved.duration_s) == (6, 3)
    assert (saved.controller.kp[0], saved.controller.kd[0]) == (4, 5)
    assert (recorder.parameters["timeout_s"], recorder.parameters["csv"]) == (9, True)


def test_a_parameter_may_name_the_scenario_and_so_its_sensors_nodes(plan, folder, capsys):
    text = section("/**", "scenario: star_sun") + section("/adcs/sun", "sensors.sun.rate_hz: 8")
    plan(text)
    saved = load_scenario(folder.path)
    assert (saved.name, saved.sensors["sun"].rate_hz) == ("star_sun", 8)
    assert "Warning:" not in capsys.readouterr().err


def test_qos_overrides_go_to_their_own_node(plan):
    name = "qos_overrides./adcs/truth/state.publisher.depth"
    processes = plan(section("/adcs/truth", f"{name}: 7")).processes
    assert [item.label for item in processes if item.parameters.get(name) == 7] == ["truth"]


@pytest.mark.parametrize(
    ("text", "shared", "words"),
    [
        (section("controller", "controller.kp: 1"), [], "controller is ignored"),
        (section("/adcs/estimator", "seed: 4"), [], "seed applies to all nodes"),
        ("", [Assignment("", EVERY_NODE, "robot_name", "r", True)], "robot_name: is not known"),
    ],
)
def test_what_may_surprise_is_warned_of(plan, capsys, text, shared, words):
    plan(text, shared=shared)
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("controller: {kp: 1}", "controller.kp: is not a ROS parameter"),
        ("[1, 2]", "is not a ROS parameter"),
        ("a: [", "is not YAML"),
        ("&a {a: *a}", "is not YAML"),
        (section("/**", "controler.kp: 1"), "did you mean controller"),
        (section("/**", "controller.kp: -1"), "controller.kp"),
        (section("/**", "lockstep: false"), "lockstep: is set by the launcher"),
        (section("/**", "csv: 3"), "csv: must be true or false"),
        (section("/**", "seed: 1") + section("/adcs/sun", "seed: 2"), "1 for truth but 2 for sun"),
    ],
)
def test_a_bad_file_is_refused_before_there_is_a_folder(plan, folder, text, words):
    with pytest.raises(InputError, match=words):
        plan(text)
    assert not folder.path.exists()


@pytest.mark.validate
def test_a_recorder_names_a_peers_key_that_its_scenario_lacks(node, tmp_path):
    (tmp_path / "own.yaml").write_text(section("/adcs/controller", "controller.kp: 0.9"))
    arguments = "-p scenario:=single_star -p duration:=1 -p lockstep:=true"
    output = node("composed", arguments, "--params-file", "own.yaml").finish()
    assert "its scenario lacks controller.kp=0.9, which controller was given" in output


def test_progress_comes_by_tenths_but_neither_floods_nor_falls_silent():
    def lines(speed, total_s):
        log, times = ProgressLog(), [beat / 4 for beat in range(1, 81)]
        return [line for time in times if (line := log.line(time, time * speed, total_s))]

    assert lines(1, 20) == [f"progress: {s} of 20 s ({5 * s}%)" for s in range(2, 21, 2)]
    assert len(lines(1000, 20)) == 20
    assert lines(1, None) == ["progress: 10 s", "progress: 20 s"]
