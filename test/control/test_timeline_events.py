"""Entries that start and end on events, and the events that changes of guidance are."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adcs
from adcs_analysis._checks.horizon import hidden_targets
from adcs_analysis._checks.timeline import timeline_caveats
from adcs_analysis.recorded import read_recording
from adcs_control.guidance._schedule import planned_entries
from adcs_core import quat
from adcs_core._passes import eclipses, passes, sites_of
from adcs_core.errors import InputError
from adcs_core.units import FOREVER
from adcs_io.bag_export import BagExporter
from adcs_io.bag_reader import Bag
from adcs_runtime._loop import make_loop
from adcs_runtime._simulation import Simulation
from support.building import ephemeris_of, scenario_with
from support.geometry import angle, to_body
from support.guiding import Guided

EVENTS = Path(__file__).parents[1] / "cases/mission/events.yaml"
SITES = {
    "svalbard": {"latitude_deg": 78.2, "longitude_deg": 15.4, "min_elevation_deg": 5},
    "gabon": {"latitude_deg": 0, "longitude_deg": 12},
}
DOWNLINK = {"type": "ground", "site": "svalbard", "event": "pass_start"}
NIGHT = {"type": "nadir", "event": "eclipse_entry", "until": "eclipse_exit", "repeat": True}
DETUMBLING = {
    "controller.detumble": {},
    "spacecraft.magnetorquers.max_dipole_a_m2": 5,
    "sensors.mag": {"type": "magnetometer", "rate_hz": 8, "noise_nt": 50},
}


def guided_by(timeline, *changes):
    keys = {"type": "sun", "sites": SITES, "timeline": timeline}
    return Guided(keys, {"duration_s": 14000}, *changes)


def listed(guided, *detumbled_s):
    """Return each occurrence's name, start and end, in seconds."""
    entries = planned_entries(guided.scenario, list(map(guided.ns, detumbled_s)))
    return [(e.name, *(seconds(guided, t) for t in (e.start_ns, e.end_ns))) for e in entries]


def seconds(guided, time_ns):
    return None if time_ns == FOREVER else round((time_ns - guided.ns(0)) / 1e9, 1)


def spans_s(guided, site=None):
    world, span = guided.scenario.world, (guided.ns(0), guided.ns(15000))
    found = (
        passes(world, sites_of(guided.scenario)[site], *span) if site else eclipses(world, *span)
    )
    return (np.array(found) - guided.ns(0)) / 1e9


def test_an_entry_leads_each_pass_and_gives_way_at_its_end():
    guided = guided_by({"down": DOWNLINK | {"offset_s": -200, "until": "pass_end", "repeat": True}})
    expected = spans_s(guided, "svalbard") - [200, 0]
    assert len(expected) == 3
    assert expected[0, 0] == -200  # the run starts in a pass
    assert_allclose([row[1:] for row in listed(guided)], np.maximum(expected, 0), atol=0.06)
    time_s = expected[1, 1] + 400
    assert_allclose(
        to_body(guided(time_s).attitude, guided.place(time_s).sun), [0, 0, 1], atol=1e-9
    )
    assert not list(hidden_targets(guided.scenario, (0, 14000), (0, 14000)))


@pytest.mark.parametrize(
    ("keys", "site", "edge"),
    [
        ({"event": "eclipse_entry"}, None, (0, 0)),
        ({"event": "eclipse_exit", "after_s": 6000}, None, (1, 1)),
        ({"event": "pass_end", "site": "svalbard"}, "svalbard", (0, 1)),
        ({"event": "pass_start", "site": "svalbard"}, "svalbard", (1, 0)),
    ],
)
def test_an_entry_starts_once_on_the_first_event_that_counts(keys, site, edge):
    guided = guided_by({"go": {"type": "nadir", "offset_s": 30, **keys}})
    assert listed(guided) == [
        ("go", pytest.approx(spans_s(guided, site)[edge] + 30, abs=0.06), None)
    ]


def test_an_event_after_the_run_starts_an_entry_that_leads_it():
    start_s = spans_s(guided_by({}))[0, 0]
    guided = guided_by({"go": NIGHT | {"offset_s": -100}}, {"duration_s": start_s - 50})
    assert listed(guided)[0][1] == pytest.approx(start_s - 100, abs=0.06)


def test_entries_with_an_end_outrank_the_others_in_their_order():
    timeline = {
        "urgent": {"at_s": 150, "for_s": 20},
        "task": {"at_s": 100, "for_s": 100, "period_s": 400},
        "routine": {"at_s": 120},
        "twin": {"at_s": 20, "period_s": 680},
        "loser": {"at_s": 700},
    }
    timeline = {name: keys | {"type": "nadir"} for name, keys in timeline.items()}
    guided = guided_by(timeline, {"duration_s": 800})
    assert [row[:2] for row in listed(guided)] == [
        *[("twin", 20), ("task", 100), ("urgent", 150), ("task", 170), ("routine", 200)],
        *[("task", 500), ("routine", 600), ("twin", 700)],
    ]
    for _, start_s, _ in listed(guided):
        assert angle(guided(start_s - 1e-6).attitude, guided(start_s).attitude) < 1e-7
    assert (
        "never takes over"
        in {c.who: c.what for c in timeline_caveats(guided.scenario, 800)}["loser"]
    )


def test_the_end_of_detumbling_changes_only_what_follows_it():
    timeline = {
        "first": {"event": "detumble_end", "offset_s": 5, "type": "nadir"},
        "later": {"at_s": 900, "type": "inertial"},
    }
    guided = guided_by(timeline, DETUMBLING)
    assert listed(guided) == [("later", 900, None)]
    assert listed(guided, 100, 300) == [("first", 105, 900), ("later", 900, None)]
    before = guided(104)
    guided.guidance.end_detumbling(guided.ns(100))
    assert guided(104) == before
    assert_allclose(to_body(guided(800).attitude, guided.place(800).nadir), [0, 0, 1], atol=1e-9)
    assert angle(guided(900 - 1e-6).attitude, guided(900).attitude) < 1e-7


def test_a_slew_that_proves_impossible_in_the_run_is_left_out_and_reported():
    camera = {"cameras": {"camera": {"boresight": [0, 0, 1], "earth_exclusion_deg": 0}}}
    timeline = {"go": {"event": "detumble_end", "type": "nadir"}}
    guided = guided_by(timeline, DETUMBLING, {"guidance.slew_limits": camera})
    planned = guided(500)
    guided.guidance.end_detumbling(guided.ns(100))
    guided.guidance.announce(guided.ns(101))
    assert guided(500) == planned
    assert guided.news()[1].startswith("skipped go")
    (caveat,) = timeline_caveats(guided.scenario, 1000, [guided.ns(100)])
    assert "left out once" in caveat.what
    assert "inside its Earth exclusion cone" in caveat.what
    with pytest.raises(InputError, match=r"timeline\.sure: .* inside its Earth exclusion cone"):
        guided_by(
            timeline | {"sure": {"at_s": 900, "type": "nadir"}},
            DETUMBLING,
            {"guidance.slew_limits": camera},
        )


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (DOWNLINK | {"site": "gabon"}, "never starts: no pass_start"),
        ({"event": "detumble_end"}, "never starts: no detumble_end"),
        ({"at_s": 9, "until": "pass_start", "site": "gabon"}, "never ends"),
        (NIGHT | {"until": None, "for_s": 20}, "never reaches its target"),
    ],
)
def test_an_entry_that_does_not_do_what_it_says_draws_a_warning(entry, words):
    scenario = guided_by({"go": {"type": "nadir"} | entry}, DETUMBLING).scenario
    (caveat,) = timeline_caveats(scenario, 14000, [])
    assert (caveat.kind, caveat.who) == ("timeline", "go")
    assert words in caveat.what
    assert len(list(timeline_caveats(scenario, 14000))) == ("detumble" not in words)


def test_every_way_to_track_a_site_can_be_below_the_horizon():
    antenna = {"axis": [0, 0, 1], "target": "gabon"}
    pointing = {
        "type": "two_axis",
        "primary": antenna,
        "secondary": {"axis": [1, 0, 0], "target": "sun"},
    }
    timeline = {"endless": DOWNLINK, "timed": pointing | {"at_s": 1000, "for_s": 500}}
    scenario = guided_by(timeline, {"guidance": pointing}).scenario
    caveats = hidden_targets(scenario, (0, 14000), (0, 14000))
    assert {caveat.who for caveat in caveats} == {"guidance", "timed", "endless"}


def test_a_node_that_starts_late_tells_only_of_the_entry_in_force():
    guided = guided_by({"a": {"at_s": 1, "type": "nadir"}, "b": {"at_s": 900, "type": "sun"}})
    guided.guidance.announce(guided.ns(901))
    assert guided.news() == ["began b"]


def test_a_stream_of_external_targets_is_one_event():
    guided = Guided({})
    for time_s, target in [
        (1, quat.NONE),
        *((t, quat.IDENTITY) for t in (2, 3, 4, 60)),
        (70, quat.NONE),
    ]:
        guided.hear(time_s, target)
    assert guided.news() == [*["accepted an external target"] * 2, "released the external target"]


@pytest.mark.parametrize("changes", [{}, {"truth.world.orbit_error.along_track_m": 1}])
def test_the_compiled_loop_plans_again_as_the_interpreter_does(changes):
    """With an error of the orbit, the plan on the true one must follow too."""
    run, scenario = adcs.simulate(scenario_with(EVENTS, changes)), scenario_with(EVENTS)
    loop = make_loop(scenario, ephemeris_of(scenario), len(run.time_s))
    loop.fly(0, len(run.time_s))
    assert_allclose(
        run.pointing_error, loop.frames["pointing_error"], atol=1e-5 if changes else 1e-9
    )
    events = [item for item in run.summary["events"]["list"] if item["who"] == "guidance"]
    assert [item["what"] for item in events[:5]] == [
        "planned the entries that follow detumbling",
        "began charge",
        "ended the slew to charge",
        "began nod",
        "began charge",
    ]
    assert events[1]["time_s"] - events[0]["time_s"] == pytest.approx(1, abs=0.13)


def test_a_summary_warns_of_detumbling_only_if_it_never_ends():
    for duration_s, expected in ((9, {"charge"}), (21, set())):
        warnings = adcs.simulate(scenario_with(EVENTS, {"duration_s": duration_s})).summary[
            "warnings"
        ]
        assert {item["who"] for item in warnings if item["kind"] == "timeline"} == expected


def test_a_bag_gives_the_target_on_the_true_orbit_again(tmp_path):
    scenario = scenario_with(EVENTS, {"truth.world.orbit_error.along_track_m": 5000})
    (flown,) = Simulation(scenario).batches()
    with closing(BagExporter(tmp_path / "bag", scenario)) as exporter:
        exporter.add(flown)
    recorded = read_recording(Bag(tmp_path / "bag"), scenario)
    assert_allclose(recorded.frames["pointing_error"], flown.frames["pointing_error"], atol=1e-9)


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({}, "go.at_s: is required, or else event"),
        ({"at_s": 1, "event": "eclipse_exit"}, "event: conflicts with at_s"),
        ({"at_s": 1, "repeat": True}, "period_s repeats"),
        ({"event": "eclipse"}, "did you mean eclipse_e"),
        ({"event": "pass_start"}, "go.site: is required"),
        ({"event": "pass_start", "site": "svalbad"}, "not a site; did you mean svalbard"),
        ({"at_s": 1, "site": "gabon"}, "go.site: is for a ground entry"),
        ({"event": "detumble_end", "offset_s": -1}, "is not known in advance"),
        ({"event": "detumble_end"}, "controller.detumble: is required by"),
        ({"at_s": 1, "period_s": 1}, "go: starts 13,999 times"),
    ],
)
def test_a_bad_trigger_is_explained(entry, complaint):
    with pytest.raises(InputError, match=complaint):
        guided_by({"go": {"type": "nadir", **entry}})
