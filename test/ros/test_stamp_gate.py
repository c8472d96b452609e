import pytest

from adcs_core.scenario import load_scenario
from adcs_ros.stamps import Fit, StampGate

NOW, STEP, HOUR = 1_700_000_000 * 10**9, 125_000_000, 3600 * 10**9


@pytest.fixture
def gate():
    gate = StampGate(load_scenario("single_star"))
    assert gate.judge(NOW, NOW) == Fit.FITS
    return gate


@pytest.mark.parametrize(("offset", "stray"), [(HOUR, Fit.AHEAD), (-HOUR, Fit.BEHIND)])
def test_a_sensor_on_another_clock_never_takes_over(gate, offset, stray):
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
