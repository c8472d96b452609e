"""Each kind of recording becomes a track of the same run, or is refused with the reason."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_core.units import NS_PER_S
from adcs_view import _excerpt
from adcs_view._moment import Moments
from adcs_view._recording import read_track
from support import geometry
from support.plugins import EXAMPLES
from support.runs import status_of
from support.viewing import copy_bag, simulated

SHORT = ("duration_s=6", "metrics.from_s=3")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("run"), *SHORT)


@pytest.fixture
def without_bag(run, tmp_path):
    return shutil.copytree(run, tmp_path / "run", ignore=shutil.ignore_patterns("bag"))


def rows_of(track):
    return track.between(*track.span_ns)


def test_the_drawn_attitudes_and_the_charted_errors_give_the_summarys_figures(run):
    track, summary = read_track(run), json.loads((run / "summary.json").read_text())
    rows = track.between(track.start_ns + 3 * NS_PER_S, track.span_ns[1])
    drawn = {"knowledge": ("truth", "estimate"), "pointing": ("target", "truth")}
    for (name, (start, end)), charted in zip(
        drawn.items(), np.hsplit(rows["errors"], 2), strict=True
    ):
        for errors in (geometry.turn(rows[start], rows[end]), charted):
            rms_deg = np.degrees(np.sqrt(np.mean(errors**2, axis=0)))
            assert rms_deg == pytest.approx(summary[name]["rms_deg"], rel=1e-5)
    sigma_deg = np.degrees(rows["sigma"].mean(axis=0))
    assert sigma_deg == pytest.approx(summary["knowledge"]["sigma_deg"], rel=0.02)
    peak = np.abs(rows_of(track)["wheel_speeds"]).max()
    assert peak == pytest.approx(summary["wheels"]["peak_speed_rad_s"], rel=1e-6)


def test_a_bare_bag_and_a_folder_without_one_show_the_same_run(run, without_bag):
    recorded, again = read_track(run / "bag"), read_track(without_bag)
    assert (recorded.source, again.source) == ("recording", "simulated again")
    for name in ("truth", "estimate", "target"):
        assert geometry.angle(rows_of(recorded)[name], rows_of(again)[name]).max() < 1e-9
    assert sorted(recorded.notes(2**62, 99)) == sorted(again.notes(2**62, 99)) != []


def test_a_run_that_does_not_repeat_is_not_passed_off_as_the_saved_one(without_bag):
    file = without_bag / "scenario.yaml"
    file.write_text(file.read_text().replace("seed: 1\n", "seed: 2\n"))
    track = read_track(without_bag)
    assert track.source == "not the saved run"
    assert "differ from the saved ones" in track.warnings[0][1]


def test_a_plugin_is_not_loaded_unasked(without_bag):
    assert (EXAMPLES / "sliding_mode.py").is_file()
    file = without_bag / "scenario.yaml"
    file.write_text("extends: demo\ncontroller: {type: sliding_mode, settings: {}}\n")
    with pytest.raises(InputError, match=r"cannot be simulated again.*--plugin"):
        read_track(without_bag)


def test_a_replay_shows_its_estimate_only_if_it_kept_a_bag(run, tmp_path):
    for name, options in (("kept", ["--bag"]), ("lost", [])):
        assert status_of("replay", run, "--out", tmp_path / name, *options) == 0
    replayed, flown = (rows_of(read_track(path))[-1] for path in (tmp_path / "kept", run))
    assert geometry.angle(replayed["estimate"], flown["estimate"]) < 1e-6
    with pytest.raises(InputError, match="repeat the run with --bag"):
        read_track(tmp_path / "lost")


def test_a_foreign_bag_needs_its_scenario_and_may_lack_truth(run, tmp_path):
    bag = copy_bag(run / "bag", tmp_path / "bag", lambda name, _: "truth" not in name)
    with pytest.raises(InputError, match="--scenario"):
        read_track(bag)
    track = read_track(bag, "demo")
    moment, whole = (Moments(t).at(t.span_ns[1]) for t in (track, read_track(run)))
    assert moment.truth is None
    assert geometry.angle(moment.body, whole.estimate) < 1e-9
    assert moment.errors[3:] == pytest.approx(whole.errors[3:], abs=1e-4)
    assert moment.position == pytest.approx(whole.position, abs=1)


def test_a_namespace_chooses_among_graphs(run, tmp_path):
    half_ns = load_scenario(run).epoch_ns + 3 * NS_PER_S

    def keep(name, time_ns):
        return time_ns <= half_ns or name.startswith("/b/")

    bag = copy_bag(run / "bag", tmp_path / "bag", keep, ("/a", "/b"))
    first, second = read_track(bag, "demo"), read_track(bag, "demo", "b")
    assert (first.span_ns[1], second.span_ns[1]) == (half_ns, half_ns + 3 * NS_PER_S)
    assert "--namespace" in first.warnings[0][1]
    with pytest.raises(InputError, match="has no graph in /c; it has /a, /b"):
        read_track(bag, "demo", "c")


def test_a_long_bag_is_thinned_to_ticks_that_are_as_they_were(run, monkeypatch):
    whole = read_track(run)
    monkeypatch.setattr(_excerpt, "MOST_TICKS", 20)
    thin = read_track(run)
    rows, all_rows = rows_of(thin), rows_of(whole)
    assert 20 <= len(rows) <= 24
    assert thin.span_ns == whole.span_ns
    same = all_rows[np.isin(all_rows["time_ns"], rows["time_ns"])]
    for name in ("truth", "estimate", "errors", "wheel_speeds", "sampled_ns"):
        np.testing.assert_array_equal(rows[name], same[name])
    assert thin.notes(2**62, 99) == whole.notes(2**62, 99)
    assert "one tick in 12" in thin.warnings[0][1]


def test_what_cannot_be_shown_is_named(run, without_bag, tmp_path):
    sensed = copy_bag(run / "bag", tmp_path / "sensed", lambda name, _: "sensors" in name)
    (without_bag / "summary.json").write_text('{"format_version": 1, "kind": "design"}')
    for arguments, words in (
        ([tmp_path / "absent"], "does not exist"),
        ([run / "summary.json"], "bag"),
        ([sensed, "demo"], "adcs replay can make one"),
        ([without_bag], "holds a design"),
        ([without_bag, "demo"], "only with its own scenario"),
    ):
        with pytest.raises(InputError, match=words):
            read_track(*arguments)


def test_a_slew_is_named_until_it_has_ended(tmp_path):
    changes = "changes=[{at_s: 1, set: {guidance.euler_deg: [2, 0, 0]}}]"
    options = ("--duration", 6, "--set", changes, "--bag", "--out", tmp_path)
    assert status_of("simulate", "demo", *options) == 0
    track = read_track(tmp_path)
    aims = [Moments(track).at(track.start_ns + s * 10**9).aim for s in (0, 2, 5)]
    assert aims[1] == f"{aims[2]} (slewing)"
    assert "slewing" not in aims[0]


@pytest.mark.parametrize("name", ["demo", "mine.yaml"])
def test_a_scenario_is_pointed_to_a_run(name):
    with pytest.raises(InputError, match=f"adcs run {name} --view"):
        read_track(Path(name))
