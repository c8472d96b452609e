"""Flight code's orbit from GNSS fixes, against SciPy's integration and Sentinel-2's own."""

import re
import zipfile

import numpy as np
import pytest

from adcs_core._navigation import Fix
from adcs_core._stamps import parse_date
from adcs_core.errors import InputError
from adcs_core.events import GnssTrouble, Happening
from adcs_core.scenario import Scenario
from adcs_core.tables import empty_table
from adcs_core.units import FOREVER
from support.orbits import (
    EPOCH,
    EPOCH_NS,
    START,
    STATED,
    earth_fixed,
    integrated,
    misses,
    on_board,
    stamps,
)
from support.shared import shared_file

TIMES_S = np.arange(3000.0)
TRUE = integrated(TIMES_S, np.add(START, [900, -1500, 400, 0.5, 0.2, -0.4]))
SENSORS = {"star": {"type": "star_tracker", "rate_hz": 1, "noise_arcsec": 1}}


def almanac_with(stated=STATED, **gnss):
    data = {"epoch": EPOCH, "orbit": stated | {"gnss": gnss}, "sensors": SENSORS}
    return Scenario.model_validate(data | {"estimator": {"type": "direct"}}).flight_almanac()


def as_fixes(times_s, states):
    fixes = empty_table(Fix, len(states))
    fixes["time_ns"] = stamps(times_s)
    fixes["position"], fixes["velocity"] = np.hsplit(states, 2)
    return fixes


def noisy(seed=1, *, has_velocity=True):
    noise = np.random.default_rng(seed).normal(size=TRUE.shape) * np.repeat([10, 0.1], 3)
    fixes = as_fixes(TIMES_S, earth_fixed(TIMES_S, TRUE) + noise)
    fixes["velocity"] = fixes["velocity"] if has_velocity else np.nan
    return fixes


def navigate(fixes, stated=STATED, **gnss):
    """Return the errors in position on each second, and the events."""
    almanac = almanac_with(stated, **gnss)
    almanac.navigator.hear(fixes)
    almanac.navigator.has_heard_all = True
    errors = np.linalg.norm((on_board(almanac, TIMES_S) - TRUE)[:, :3], axis=1)
    return errors, [event[1:] for event in almanac.navigator.take_events(FOREVER)]


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("has_velocity", [True, False])
def test_the_orbit_is_better_than_a_single_fix(seed, has_velocity):
    errors, events = navigate(noisy(seed, has_velocity=has_velocity))
    assert errors[:55].min() > 1500
    assert np.sqrt(np.mean(errors[400:] ** 2)) < 10 * 3**0.5
    assert errors[80:].max() < 100
    ((happening, distance),) = events
    assert happening == Happening.GNSS_ACQUIRED
    assert distance == pytest.approx(errors[35], abs=50)


def test_the_velocity_does_not_ring_when_a_fix_moves_the_orbit():
    almanac = almanac_with()
    almanac.navigator.hear(noisy())
    assert misses(on_board(almanac, TIMES_S[:100]), TRUE[:100])[1] < 1


def test_the_orbit_is_the_same_whenever_the_fixes_come():
    fixes, whole, live = noisy()[:200], almanac_with(), almanac_with()
    whole.navigator.hear(fixes)
    found = []
    for second in range(200):
        live.navigator.hear(fixes[max(0, second - 10) : max(0, second - 9)])  # 10 s late
        found.append(on_board(live, [second]))
    np.testing.assert_allclose(np.vstack(found), on_board(whole, TIMES_S[:200]), 0, 1e-6)


def test_without_a_stated_orbit_the_first_solution_is_traced_back():
    errors, events = navigate(noisy()[300:], stated={})
    assert errors.max() < 100
    assert events[-1] == (Happening.GNSS_ACQUIRED, -1)
    with pytest.raises(InputError, match="states no other orbit: too few position fixes"):
        navigate(noisy()[:15], stated={})


def test_without_a_stated_orbit_the_refusal_names_a_wrong_unit():
    fixes = noisy()[100:]
    fixes["position"] /= 1000
    with pytest.raises(InputError, match="check their unit"):
        navigate(fixes, stated={})


def test_a_sound_receiver_is_not_blamed_while_its_first_orbit_is_awaited():
    fixes, almanac = noisy(), almanac_with({})
    for second in range(40):
        almanac.navigator.hear(fixes[second : second + 1])
        with pytest.raises(InputError, match="too few position fixes have been received"):
            on_board(almanac, [second])
    assert misses(on_board(almanac, [40]), TRUE[[40]])[0] < 40


def test_it_coasts_through_an_outage_and_says_so():
    errors, events = navigate(np.delete(noisy(), np.s_[1000:2000]))
    assert errors[400:].max() < 150
    assert events[1] == (Happening.GNSS_LOST, GnssTrouble.SILENT)
    assert [event[0] for event in events[2:]] == [Happening.GNSS_ACQUIRED]


@pytest.mark.parametrize("has_velocity", [True, False])
def test_wild_and_stuck_fixes_do_not_move_the_orbit(has_velocity):
    fixes = noisy(has_velocity=has_velocity)
    fixes["position"][::70] += 5000
    fixes["position"][5::30] = [[np.inf, 0, 0], [1e300, 1, 1], [np.nan, 1, 1], [1, 1, 1]] * 25
    for name in ("position", "velocity"):
        fixes[name][1500:1800] = fixes[name][1499]
    errors, events = navigate(fixes)
    assert errors[400:].max() < 100
    assert (Happening.GNSS_LOST, GnssTrouble.INCONSISTENT) in events


def test_a_manoeuvre_is_followed_once_three_more_fixes_confirm_it():
    burnt = integrated(TIMES_S[:2000], TRUE[1000] + [0, 0, 0, 3, 0, 0])
    states, almanac = np.vstack([TRUE[:1000], burnt]), almanac_with(frame="gcrs")
    almanac.navigator.hear(as_fixes(TIMES_S, states))
    assert misses(on_board(almanac, TIMES_S[1080:]), states[1080:])[0] < 1


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize(
    ("scale", "frame", "word"), [(1, "gcrs", "frame"), (1e-3, "earth", "unit")]
)
def test_a_wrong_frame_or_unit_is_named_and_never_used(scale, frame, word, has_velocity):
    fixes = noisy(has_velocity=has_velocity)
    fixes["position"] *= scale
    errors, events = navigate(fixes, frame=frame)
    ((happening, trouble),) = events
    assert happening == Happening.GNSS_LOST
    assert word in GnssTrouble(trouble).explanation
    assert errors.max() < 10_000


def test_an_orbit_far_from_the_stated_one_takes_five_minutes_to_confirm():
    errors, events = navigate(noisy(), stated={"altitude_km": 700})
    assert errors[:330].min() > 1e6
    assert errors[340:].max() < 40
    assert events[0] == (Happening.GNSS_LOST, GnssTrouble.FAR)


def test_a_stated_latency_is_allowed_for():
    fixes = noisy()
    fixes["time_ns"] += 700_000_000
    assert navigate(fixes, latency_s=0.7)[0][400:].max() < 40


def test_a_receiver_that_gives_one_position_a_minute_serves():
    errors, events = navigate(noisy(has_velocity=False)[::60], rate_hz=1 / 60)
    assert errors[300:].max() < 100
    assert len(events) == 1


@pytest.mark.parametrize("has_velocity", [True, False])
def test_sentinel_2s_fixes_give_the_orbit_that_it_flew_by(has_velocity):
    name = "S2A_MSIL1C_20201031T004711_N0209_R102_T53JQJ_20201031T022859.zip"
    with zipfile.ZipFile(shared_file(f"data/sentinel2/{name}")) as archive:
        text = archive.read(next(n for n in archive.namelist() if n.endswith(".xml"))).decode()

    def read(element):
        field = r".*?<{}[^>]*>(.*?)<".format
        pattern = f"<{element}>" + "".join(map(field, ("POSITION_V", "VELOCITY_V", "GPS_TIME")))
        rows = re.findall(pattern, text, re.S)
        times_s = [(parse_date(row[2]) - EPOCH_NS) / 1e9 - 18 for row in rows]
        return times_s, np.array([f"{row[0]} {row[1]}".split() for row in rows], float)

    (fix_s, fixed), (flown_s, flown) = read("GPS_Point"), read("AOCS_Ephemeris")
    fixes, almanac = as_fixes(fix_s, fixed / 1000), almanac_with({}, noise_m=3, noise_m_s=0.03)
    fixes["velocity"] = fixes["velocity"] if has_velocity else np.nan
    almanac.navigator.hear(fixes)
    almanac.navigator.has_heard_all = True
    assert len(flown_s) > 600
    # UT1 was 0.17 s behind UTC, which turns the orbit by up to 90 m.
    assert (misses(on_board(almanac, flown_s[100:]), flown[100:]) < [120, 0.3]).all()
    assert len(almanac.navigator.take_events(FOREVER)) == 1
