"""A base attitude that is changed live gives the plan that the saved scenario gives."""

import numpy as np
import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import Change
from support.guiding import Guided

SUN_AT_100 = {"at_s": 100, "set": {"guidance.type": "sun"}}
DETUMBLING = {
    "duration_s": 1000,
    "spacecraft.magnetorquers": {"max_dipole_a_m2": 5},
    "controller.detumble": {"above_deg_s": 5},
    "sensors.field": {"type": "magnetometer", "rate_hz": 1, "noise_nt": 100},
}
TIMELINE = {
    "first": {"type": "inertial", "event": "detumble_end"},
    "later": {"type": "nadir", "at_s": 500, "for_s": 200, "euler_deg": [20, 0, 0]},
}


def change_live(guided, change):
    guided.guidance.changes.follow(guided.scenario.with_change(Change(**change)))


def follow(guided, *, live=None):
    """Return the targets and the events. Detumbling ends at 30 s, and `live` comes at 99 s."""
    targets = []
    for time_s in range(1000):
        targets.append(guided(time_s).attitude)
        guided.guidance.announce(guided.ns(time_s))
        if time_s == 30:
            guided.guidance.end_detumbling(guided.ns(time_s))
        if time_s == 99 and live:
            change_live(guided, live)
    return targets, guided.news()


@pytest.mark.parametrize("limits", [{}, {"slew_limits": {}}], ids=str)
def test_in_the_midst_of_a_slew_that_followed_detumbling(limits):
    keys = {"timeline": TIMELINE, **limits}
    targets, news = follow(Guided(keys, DETUMBLING), live=SUN_AT_100)
    assert (targets, news) == follow(Guided(keys, DETUMBLING, {"changes": [SUN_AT_100]}))
    assert "ended the slew to first" not in news
    assert news.count("began later") == 1
    sun = Guided({"type": "sun"}, DETUMBLING)
    for time_s in (499, 999):  # it is the base attitude from then on
        assert abs(np.dot(targets[time_s], sun(time_s).attitude)) == pytest.approx(1, abs=1e-12)


def test_an_external_target_goes_on_and_is_released_to_the_new_attitude():
    guided, held = Guided({}, {"duration_s": 1000}), (0.0, 0.0, 0.0, 1.0)
    guided.hear(10, held)
    change_live(guided, SUN_AT_100)
    assert guided(400).attitude == held
    guided.hear(400, np.zeros(4))
    assert guided(900) == Guided({"type": "sun"}, {"duration_s": 1000})(900)


def test_a_slew_that_cannot_keep_to_the_limits_is_refused_and_the_plan_stays():
    camera = {"boresight": [0, 0, 1], "sun_exclusion_deg": 30}
    keys = {"slew_limits": {"cameras": {"imager": camera}}}
    guided = Guided(keys, {"duration_s": 1000, "environment.sun_direction": None})
    before = guided(900)
    with pytest.raises(
        InputError, match=r"guidance: the slew at 100.0 s is not possible: .*imager"
    ):
        change_live(guided, SUN_AT_100)
    assert guided(900) == before
    assert not guided.guidance.announce(guided.ns(900))
