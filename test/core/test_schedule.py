import math
from fractions import Fraction

import pytest

from adcs_core import schedule
from support.building import scenario_with


@pytest.mark.parametrize(
    ("star_hz", "sun_hz", "tick_hz"),
    [(8, 40, 40), (8, 10, 40), (4, 6, 12), (0.2, 0.5, 1), (7, 100, 100), (0.001, 40, 40)],
)
def test_ticks_are_the_least_common_multiple_unless_that_is_too_fast(star_hz, sun_hz, tick_hz):
    rates = {"sensors.star_a.rate_hz": star_hz, "sensors.sun.rate_hz": sun_hz}
    scenario = scenario_with("star_sun", rates, {"sensors.star_b": None})
    assert scenario.tick_rate_hz == pytest.approx(tick_hz)


@pytest.mark.parametrize("share", ["1", "1/5", "1/3", "7/100", "3/10", "1/4000"])
@pytest.mark.parametrize("first", [0, 999_996_000])
def test_a_sample_waits_for_the_first_tick_at_its_time(share, first):
    share, ticks = Fraction(share), range(first, first + 4001)
    samples = range(math.floor(first * share), math.ceil(ticks.stop * share))
    expected = [tick for n in samples if (tick := math.ceil(n / share)) in ticks]
    assert [tick for tick in ticks if schedule.is_due(tick, float(share))] == expected


@pytest.mark.parametrize(("duration_s", "last_tick"), [(1, 40), (0.075, 3), (1.01, 41), (1e-6, 1)])
def test_the_timeline_covers_the_duration(duration_s, last_tick):
    timeline = scenario_with("star_sun", {"duration_s": duration_s}).timeline
    end_ns = schedule.time_of(timeline, timeline.last_tick)
    assert end_ns == 1_115_294_400 * 10**9 + last_tick * 25_000_000
    for jitter_ns in (-12_000_000, 0, 12_000_000):
        assert schedule.tick_at(timeline, end_ns + jitter_ns) == last_tick
