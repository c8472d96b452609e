import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs_control.laws._linear import gains
from adcs_core import mat
from adcs_core.errors import InputError
from support.building import FULL_INERTIA, scenario_with
from support.controlling import steered

HOLDING = {
    "duration_s": 120,
    "controller.start_s": 0,
    "guidance.type": "inertial",
    "truth.gravity_gradient": False,
    "truth.initial": {"frame": "inertial", "euler_deg": [0, 0, 0], "rate_rad_s": [0, 0, 0]},
}
PUSHED = {"truth.extra_torque.constant_nm": [1e-3, 0, 0]}


def flown(*changes):
    return steered(scenario_with("single_star", HOLDING, *changes))


def lqr(inertia, **weights):
    settings = scenario_with("demo", {"controller": {"type": "lqr", "weights": weights}}).controller
    return map(np.array, gains(settings, inertia))


def test_lqr_matches_the_closed_form_for_principal_axes():
    inertia, torque = np.array([4.0, 0.02, 300.0]), np.array([0.01, 1e-4, 2.0])
    kp, kd = lqr(mat.diagonal(inertia), angle_deg=2, rate_deg_s=0.5, torque_nm=torque)
    stiffness = torque / np.radians(2)
    damping = np.sqrt((torque / np.radians(0.5)) ** 2 + 2 * inertia * stiffness)
    assert_allclose(kp, np.diag(2 * stiffness), atol=1e-9)
    assert_allclose(kd, np.diag(damping), atol=1e-9)


def test_lqr_weights_without_a_solution_are_refused():
    with pytest.raises(InputError, match=r"controller\.weights"):
        lqr(FULL_INERTIA, angle_deg=1e30, rate_deg_s=1e-30, torque_nm=1e-30)


def test_lqr_settles_a_body_with_products_of_inertia():
    start = {"truth.initial.euler_deg": [20, -20, 20], "spacecraft.inertia_kg_m2": FULL_INERTIA}
    assert np.abs(flown(start, {"controller.type": "lqr"}).errors_deg[-1]).max() < 1e-4


def test_the_integral_removes_the_offset_of_a_steady_torque():
    assert flown(PUSHED).errors_deg[-1, 0] == pytest.approx(np.degrees(2e-3 / 0.3), rel=0.01)
    assert abs(flown(PUSHED, {"controller.integral_time_s": 20}).errors_deg[-1, 0]) < 1e-3


def test_the_integral_does_not_wind_up_while_the_wheels_are_saturated():
    weak = {
        "spacecraft.wheels.max_torque_nm": 3e-4,
        "truth.initial.euler_deg": [4, 0, 0],
        "controller.kd": 6,
        "controller.kp": 0.6,
        "duration_s": 200,
    }
    plain, integral = flown(weak), flown(weak, {"controller.integral_time_s": 40})
    assert np.abs(plain.motors[: 8 * 8]).max(axis=1).min() == pytest.approx(3e-4)
    assert_allclose(integral.errors_deg[: 8 * 8], plain.errors_deg[: 8 * 8], atol=1e-6)
    assert integral.errors_deg[:, 0].min() > -0.7


def test_feed_forward_tracks_a_manoeuvre_that_feedback_alone_lags():
    turns = {"guidance.timeline.turns": {"at_s": 0, "type": "stop_and_go", "hold_s": 5}}
    assert np.abs(flown(turns).errors_deg).max() < 0.01
    assert np.abs(flown(turns, {"controller.feed_forward": False}).errors_deg).max() > 1


@pytest.mark.parametrize("step_deg", [1e-12, 1e-3, 0.05])
def test_a_slew_too_small_to_fill_a_tick_does_not_kick_the_body(step_deg):
    nudge = {"at_s": 1, "type": "inertial", "euler_deg": [step_deg, 0, 0]}
    flight = flown({"guidance.timeline.nudge": nudge, "duration_s": 10})
    assert np.abs(flight.errors_deg).max() < step_deg / 2 + 1e-5


def test_a_large_error_is_closed_at_the_rate_limit():
    flight = flown({"truth.initial.euler_deg": [100, 20, 0], "controller.max_rate_deg_s": 1.5})
    assert np.degrees(np.linalg.norm(flight.rates, axis=1).max()) == pytest.approx(1.5, rel=0.01)
    assert np.abs(flight.errors_deg[-1]).max() < 0.1
