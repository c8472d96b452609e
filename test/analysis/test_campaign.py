"""Faults and unstated model errors at random. docs/faults.md states the three rules."""

import pytest

from support.campaign import COARSE, MISSIONS, Trial, breaches, draw
from support.repeats import repeat

RUNS, PARTS = 1000, 20
# Whose models other tests compile anyway.
QUICK = ("single_star", "double_star", "star_sun_earth", "detumble", "falconsat3")

pytestmark = pytest.mark.filterwarnings("ignore::adcs.ScenarioWarning")


def broken(seeds, missions):
    trials = [draw(seed, missions) for seed in seeds]
    return [(trial, found) for trial in trials if (found := breaches(trial))]


@pytest.mark.parametrize("seeds", [range(10), repeat(range(10, 24))], ids=str)
def test_a_short_campaign_breaks_no_rule(seeds):
    assert broken(seeds, QUICK) == []


@pytest.mark.validate
@pytest.mark.parametrize("part", range(PARTS))
def test_the_whole_campaign_breaks_no_rule(part):
    assert broken(range(part, RUNS, PARTS), tuple(MISSIONS)) == []


@pytest.mark.validate
def test_a_campaign_on_slow_and_coarse_sensors_breaks_no_rule():
    assert broken(range(200), (COARSE,)) == []


def test_a_controller_that_ignores_a_dead_wheel_breaks_a_rule():
    seized = {"truth.wheels.faults.wheel_1": {"type": "seized", "start_s": 20}}
    trial = Trial("falconsat3", "ekf", {"seed": 1} | seized)
    assert breaches(trial) == []
    trial.changes["controller.isolate_wheels"] = False
    assert [words.split()[:3] for words in breaches(trial)] == [["it", "ended", "at"]]
