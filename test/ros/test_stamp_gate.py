import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs_core._clock_jumps import Fit, StampGate
from adcs_core.scenario import load_scenario

SECOND = 10**9
NOW, STEP, HOUR = 1_700_000_000 * SECOND, SECOND // 8, 3600 * SECOND
SCENARIO = load_scenario("single_star")  # 8 Hz, 2 s of history, gaps of up to 60 s
LAST_YEAR = -365 * 24 * HOUR  # as in a bag that is played without /clock


@pytest.fixture
def gate():
    gate = StampGate(SCENARIO)
    assert gate.judge(NOW, NOW) == Fit.FITS
    return gate


class Room:
    """Sources that speak in turn, each at its own offset from the node's clock."""

    def __init__(self, has_clock=True):
        self.gate, self.now, self.has_clock, self.resets = StampGate(SCENARIO), NOW, has_clock, 0

    def hear(self, seconds, **offsets):
        """Return each source's fits."""
        fits = {name: [] for name in offsets}
        for _ in range(round(seconds * SECOND / STEP)):
            self.now += STEP
            for name, offset in offsets.items():
                fit = self.gate.judge(self.now + offset, self.now * self.has_clock, name)
                self.resets += fit in (Fit.WENT_BACK, Fit.CHANGED_CLOCK)
                fits[name].append(fit)
        return fits

    def believed(self, **offsets):
        """Name those that fit once a second has passed. None may waver."""
        self.hear(1, **offsets)
        fits = {name: set(found) for name, found in self.hear(3, **offsets).items()}
        assert all(len(found) == 1 for found in fits.values())
        return {name for name in fits if fits[name] == {Fit.FITS}}


@pytest.mark.parametrize(("offset", "stray"), [(HOUR, Fit.AHEAD), (-HOUR, Fit.BEHIND)])
def test_strays_between_sound_stamps_never_take_over(gate, offset, stray):
    for now in range(NOW + STEP, NOW + 50 * STEP, STEP):
        assert [gate.judge(now + offset + n, now) for n in range(5)] == [stray] * 5
        assert gate.judge(now, now) == Fit.FITS


@pytest.mark.parametrize(
    ("offset", "stray", "jump"), [(HOUR, Fit.AHEAD, Fit.FITS), (-HOUR, Fit.BEHIND, Fit.WENT_BACK)]
)
def test_strays_that_go_on_alone_are_a_jump(gate, offset, stray, jump):
    fits = [gate.judge(NOW + offset + n * STEP, NOW + n * STEP) for n in range(4)]
    assert fits == [stray, stray, jump, Fit.FITS]


def test_a_stamp_after_a_silence_fits_at_once(gate):
    assert gate.judge(NOW + HOUR, NOW + HOUR) == Fit.FITS


WRONG = st.sampled_from([-HOUR, -37 * SECOND, -3 * SECOND, 3 * SECOND, 37 * SECOND, HOUR])


@given(st.lists(WRONG, min_size=1, max_size=4), st.data())
def test_the_source_on_the_nodes_clock_wins_whoever_came_first(wrong, data):
    offsets = {f"wrong_{number}": offset for number, offset in enumerate(wrong)} | {"sound": 0}
    room, order = Room(), data.draw(st.permutations(list(offsets)))
    for count in range(1, len(order)):
        room.hear(
            data.draw(st.sampled_from([0, 0.25, 5])), **{n: offsets[n] for n in order[:count]}
        )
    assert room.believed(**{name: offsets[name] for name in order}) == {"sound"}


@pytest.mark.parametrize("has_clock", [True, False])
@pytest.mark.parametrize("offset", [37 * SECOND, -37 * SECOND])
def test_off_the_nodes_clock_the_larger_side_wins_and_a_tie_changes_nothing(has_clock, offset):
    room, wrong = Room(has_clock), LAST_YEAR + offset
    assert room.believed(wrong=wrong, a=LAST_YEAR) == {"wrong"}
    assert room.believed(wrong=wrong, a=LAST_YEAR, b=LAST_YEAR) == {"a", "b"}
    assert room.resets == 1


def test_the_leader_outweighs_numbers():
    room = Room()
    room.gate.leader = "estimate"
    assert room.believed(a=-HOUR, b=-HOUR, estimate=LAST_YEAR) == {"estimate"}


@pytest.mark.parametrize("jump", [HOUR, -HOUR])
def test_all_may_jump_together_though_one_has_fallen_silent(jump):
    room = Room()
    room.hear(5, a=0, b=0, eclipsed=0)
    fits = room.hear(1, a=jump, b=jump)
    assert fits["a"][3:] == fits["b"][3:] == [Fit.FITS] * 5
    assert room.resets == (jump < 0)


@pytest.mark.parametrize(("jump", "stray"), [(HOUR, Fit.AHEAD), (-HOUR, Fit.BEHIND)])
def test_one_that_jumps_alone_is_left_out_until_it_returns(jump, stray):
    room = Room()
    room.hear(5, a=LAST_YEAR, b=LAST_YEAR)
    assert room.hear(5, a=LAST_YEAR + jump, b=LAST_YEAR) == {
        "a": [stray] * 40,
        "b": [Fit.FITS] * 40,
    }
    assert room.hear(1, a=LAST_YEAR, b=LAST_YEAR)["a"] == [Fit.FITS] * 8


@pytest.mark.parametrize(("offset", "stray"), [(37, Fit.AHEAD), (-37, Fit.BEHIND)])
def test_a_wrong_clock_sits_out_an_outage_but_not_for_ever(offset, stray):
    room, wrong = Room(), offset * SECOND
    room.hear(5, sound=0, wrong=wrong)
    assert set(room.hear(55, wrong=wrong)["wrong"]) == {stray}
    assert room.hear(1, sound=0, wrong=wrong)["sound"] == [Fit.FITS] * 8
    assert room.hear(61, wrong=wrong)["wrong"][-1] == Fit.FITS
    assert room.believed(wrong=wrong, sound=0) == {"sound"}


def test_a_frozen_stamp_does_not_hold_the_time_for_ever():
    room = Room(has_clock=False)
    for _ in range(61 * 8):
        room.gate.judge(NOW - HOUR, 0, "frozen")
        fits = room.hear(1 / 8, sound=0)
    assert fits == {"sound": [Fit.FITS]}


def test_a_clock_that_drifts_away_costs_one_reset():
    room = Room()
    for step in range(400):  # from 1.5 s ahead to 2.5 s, with jitter
        lead = 3 * SECOND // 2 + step * SECOND // 400 + (-1) ** (step // 5) * SECOND // 10
        fits = room.hear(1 / 8, fast=lead, sound=0)
    assert fits == {"fast": [Fit.AHEAD], "sound": [Fit.FITS]}
    assert room.resets == 1


def test_a_lone_clock_that_is_set_right_starts_afresh():
    room = Room()
    room.hear(5, driver=-18 * SECOND)
    assert room.hear(0.5, driver=0)["driver"] == [Fit.AHEAD] * 2 + [Fit.CHANGED_CLOCK, Fit.FITS]


def test_a_backlog_that_drains_one_topic_at_a_time_is_no_jump():
    room = Room()
    room.hear(5, a=0, b=0)
    backlog = range(room.now + STEP, room.now + 7 * SECOND, STEP)
    for name, fits in (("a", {Fit.FITS}), ("b", {Fit.BEHIND, Fit.FITS})):
        assert {room.gate.judge(time, backlog.stop, name) for time in backlog} == fits
