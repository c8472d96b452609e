import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs_core import quat
from adcs_core.errors import InputError
from support.building import FULL_INERTIA, coast, scenario_with, starting_at, truth_of
from support.geometry import attitudes, to_inertial

FREE = {"truth.torque_noise_nm_per_rt_hz": 0, "truth.gravity_gradient": False, "controller": None}
ROTOR = 1e-3
RELATIVE = ROTOR * (1 - ROTOR / 4)  # the body recoils, so the relative speed changes faster


def one_wheel(speed=0, stated=None, **real):
    wheel = {"axes": [[0, 1, 0]], "inertia_kg_m2": ROTOR} | (stated or {})
    changes = {"spacecraft.wheels": wheel, "truth.initial.wheel_speeds_rad_s": speed}
    still = starting_at(quat.IDENTITY, [0, 0, 0])
    return truth_of(scenario_with("single_star", FREE, still, changes, {"truth.wheels": real}))


def speed_after(truth, span_s, torque=0.0):
    coast(truth, span_s, [torque])
    return truth.wheel_speeds[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_motor_keeps_to_its_limits(sign):
    truth = one_wheel(stated={"max_torque_nm": 0.01, "max_speed_rad_s": 50})
    assert speed_after(truth, 1, sign) == pytest.approx(sign * 0.01 / RELATIVE)
    assert speed_after(truth, 9, sign) == pytest.approx(sign * 50)
    assert speed_after(truth, 1, -sign * 0.002) == pytest.approx(sign * (50 - 0.002 / RELATIVE))


def test_the_speed_limit_holds_against_friction_and_does_not_brake():
    rough = {"coulomb_friction_nm": 1e-3, "viscous_friction_nm_s": 1e-4}
    assert speed_after(one_wheel(0, {"max_speed_rad_s": 50}, **rough), 9, 0.1) == pytest.approx(50)
    assert speed_after(one_wheel(80, {"max_speed_rad_s": 50}), 1, 0.1) == pytest.approx(80)


@pytest.mark.parametrize("viscous", [1e-4, 1e-2])
def test_friction_follows_the_closed_form_and_stops_the_wheel(viscous):
    truth = one_wheel(100, coulomb_friction_nm=1e-3, viscous_friction_nm_s=viscous)
    floor = 1e-3 / viscous
    expected = (100 + floor) * np.exp(-viscous * 0.5 / RELATIVE) - floor
    assert speed_after(truth, 0.5) == pytest.approx(expected, rel=1e-9)
    assert speed_after(truth, 30) == pytest.approx(0, abs=1e-12)
    assert speed_after(truth, 1, 0.9e-3) == pytest.approx(0, abs=1e-12)
    assert speed_after(truth, 1, -1.1e-3) < -0.009


@pytest.mark.parametrize("lag_s", [0.001, 0.5])
def test_the_torque_lags_its_command(lag_s):
    expected = 0.01 * (1 - lag_s * (1 - np.exp(-1 / lag_s))) / RELATIVE
    assert speed_after(one_wheel(lag_s=lag_s), 1, 0.01) == pytest.approx(expected, rel=1e-9)


def test_tachometer_noise_is_white_and_moves_nothing():
    truth = one_wheel(100, {"speed_noise_rad_s": 0.5})
    errors = np.array([speed_after(truth, 0.1) for _ in range(2000)]) - 100
    assert errors.std() == pytest.approx(0.5, rel=0.06)
    assert abs(errors.mean()) < 0.04
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.08
    assert truth.motion.rate == (0, 0, 0)


def test_a_dead_wheel_coasts_until_it_works_again():
    truth = one_wheel(100, coulomb_friction_nm=1e-3, faults={"wheel_1": {"start_s": 1, "end_s": 3}})
    speeds = [100, *(speed_after(truth, 1, 0.005) for _ in range(4))]
    assert_allclose(np.diff(speeds) * RELATIVE, [0.004, -0.001, -0.001, 0.004])


def test_a_seized_wheel_hands_its_momentum_to_the_body():
    truth = one_wheel(100, faults={"wheel_1": {"type": "seized", "start_s": 1}})
    assert speed_after(truth, 1) == pytest.approx(100)
    assert speed_after(truth, 1, 0.01) == pytest.approx(0, abs=1e-12)
    assert_allclose(truth.motion.rate, [0, 100 * ROTOR / 4, 0])


@pytest.mark.parametrize("count", [1, 4])
def test_momentum_is_conserved_through_every_flaw(count):
    draws = np.random.default_rng(count)
    axes, spins = draws.normal(size=(count, 3)), draws.uniform(1e-3, 5e-3, count)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    faults = {"wheel_1": {"type": "seized", "start_s": 10, "end_s": 15}, "wheel_4": {"start_s": 5}}
    changes = {
        "spacecraft.inertia_kg_m2": FULL_INERTIA,
        "spacecraft.wheels": {"axes": axes + 0.1, "max_torque_nm": 0.03, "max_speed_rad_s": 40},
        "truth.initial.wheel_speeds_rad_s": 35,
        "truth.wheels": {"axes": axes, "inertia_kg_m2": spins, "lag_s": 0.2},
        "truth.wheels.coulomb_friction_nm": 1e-3,
        "truth.wheels.viscous_friction_nm_s": 1e-4,
        "truth.wheels.faults": dict(list(faults.items())[:count]),
    }
    tumbling = starting_at(attitudes(1)[0], [0.2, -0.3, 0.1])
    truth = truth_of(scenario_with("single_star", FREE, tumbling, changes))

    def momentum():
        locked = np.dot(FULL_INERTIA, truth.motion.rate)
        return to_inertial(truth.motion.attitude, locked + (spins * truth.wheel_speeds) @ axes)

    start, speeds = momentum(), []
    for _ in range(300):
        coast(truth, 0.1, draws.normal(0.02, 0.03, count))
        speeds.append(truth.wheel_speeds[0])
        assert_allclose(momentum(), start, rtol=0, atol=1e-6 * np.linalg.norm(start))
    assert max(speeds) == pytest.approx(40, abs=0.01)
    assert np.abs(speeds[102:150]).max() < 0.01


def test_falconsat_3_keeps_its_momentum_through_a_spin_up():
    inertia, rotor = np.array([1.04, 1.09, 0.98]), 1.91e-5
    wheel = {"axes": [[0, 1, 0]], "inertia_kg_m2": rotor, "max_speed_rad_s": 523.6}
    craft = {"spacecraft": {"inertia_kg_m2": inertia, "wheels": wheel}}
    rate = [3.5e-4, 1.0972e-3, -3.5e-4]
    truth = truth_of(scenario_with("single_star", FREE, craft, starting_at(quat.IDENTITY, rate)))
    motion = coast(truth, 1000, [2e-5])
    held = inertia * motion.rate + [0, rotor * truth.wheel_speeds[0], 0]
    assert truth.wheel_speeds[0] == pytest.approx(523.6)
    assert_allclose(to_inertial(motion.attitude, held), inertia * rate, rtol=1e-6)


@pytest.mark.parametrize(
    ("real", "message"),
    [
        ({"axes": [[1, 0, 0], [0, 1, 0]]}, "truth.wheels.axes: holds 2 for 1 wheels"),
        ({"lag_s": [1, 2]}, "truth.wheels.lag_s: holds 2 values"),
        ({"inertia_kg_m2": 5}, "more inertia than the spacecraft"),
        ({"faults": {"wheel_0": {"start_s": 1}}}, "wheel_0: is not a wheel"),
        ({"faults": {"wheel_1": {"start_s": 2, "end_s": 1}}}, "end_s: must come after"),
    ],
)
def test_bad_input_is_named(real, message):
    with pytest.raises(InputError, match=message):
        one_wheel(**real)
