"""The margins against python-control, on loops of the y axis that are built here by hand."""

import control
import numpy as np
import pytest

from adcs_analysis._design.margins import linear_model
from support.looping import (
    EKF,
    INERTIA,
    KD,
    KP,
    LIGHTER,
    MEKF,
    STEP_S,
    gains,
    holding,
    margins_of,
    mode,
)

s = control.tf("s")
RIGID = 1 / (INERTIA * s**2)
FREQUENCIES = np.geomspace(0.02, 0.9999 * np.pi / STEP_S, 3000)
Z = np.exp(1j * FREQUENCIES * STEP_S)


def flexible(frequency_hz, damping_ratio, participation=1.0):
    natural = 2 * np.pi * frequency_hz
    taken = participation**2 * s**2 / (s**2 + 2 * damping_ratio * natural * s + natural**2)
    return 1 / (s**2 * (INERTIA - taken))


def held(plant, delay_s=0.0):
    """Sample it behind a hold. A part of a step's delay splits the hold in two."""
    steps, part_s = divmod(round(delay_s, 9) + 1e-12, STEP_S)
    plant = control.ss(plant)
    whole, fresh = control.c2d(plant, STEP_S), control.c2d(plant, STEP_S - part_s).B
    new, old = (control.ss(whole.A, b, whole.C, 0, STEP_S)(Z) for b in (fresh, whole.B - fresh))
    return (new + old / Z) / Z**steps


def on_a_gyro(angle, integral_time_s=np.inf):
    """A gyro's sample is the turn in the last step, over the step."""
    return (
        KP / 2 * (1 + STEP_S / integral_time_s * Z / (Z - 1)) + KD * (1 - 1 / Z) / STEP_S
    ) * angle


def torque_filter(numerator, frequency_hz):
    natural = 2 * np.pi * frequency_hz
    shape = numerator(s / natural) / ((s / natural) ** 2 + 1.4 * s / natural + 1)
    return control.c2d(shape, STEP_S, "tustin", prewarp_frequency=natural)(Z)


def assert_margins(summary, response):
    ratios, phases, _, _, crossovers, _ = control.stability_margins(
        control.frd(response, FREQUENCIES), returnall=True
    )
    gains_db = 20 * np.log10(ratios)
    up, down = gains_db[gains_db > 0], -gains_db[gains_db < 0]
    assert summary["stable"]
    assert summary["gain_db"][1] == pytest.approx(up.min(), abs=0.02)
    assert summary["gain_down_db"][1] == (
        pytest.approx(down.min(), abs=0.02) if len(down) else None
    )
    assert summary["phase_deg"][1] == pytest.approx(abs(phases).min(), abs=0.1)
    assert summary["delay_s"][1] == pytest.approx(
        (np.radians(phases % 360) / crossovers).min(), rel=0.003
    )


LAG = {"truth.wheels.lag_s": 0.15}
NOTCH = {"controller.filters.panel": {"type": "notch", "frequency_hz": 1.15}}
BY_HAND = {
    "plain": ([], lambda: on_a_gyro(held(RIGID))),
    "delay": ([{"spacecraft.command_delay_s": 0.3}], lambda: on_a_gyro(held(RIGID) / Z**3)),
    "part_of_a_step": ([{"truth.command_delay_s": 0.13}], lambda: on_a_gyro(held(RIGID, 0.13))),
    "lag_and_integral": (
        [LAG, {"controller.integral_time_s": 8}],
        lambda: on_a_gyro(held(RIGID / (0.15 * s + 1)), 8),
    ),
    "low_pass": (
        [{"controller.filters.smooth": {"type": "low_pass", "frequency_hz": 0.8}}],
        lambda: on_a_gyro(held(RIGID)) * torque_filter(lambda _: 1, 0.8),
    ),
    "mode": ([mode(1, 0.005)], lambda: on_a_gyro(held(flexible(1, 0.005)))),
    "notched_mode": (
        [mode(1, 0.005), NOTCH, LAG, {"spacecraft.command_delay_s": 0.2}],
        lambda: (
            on_a_gyro(held(flexible(1, 0.005) / (0.15 * s + 1), 0.2))
            * torque_filter(lambda x: x**2 + 1, 1.15)
        ),
    ),
    "speed_loop": (  # each setpoint is a step of momentum, which the wheel follows with a lag
        [{"spacecraft.wheels": {"command": "speed", "speed_lag_s": 0.3}}],
        lambda: on_a_gyro(held(1 / (INERTIA * s * (0.3 * s + 1))) * STEP_S * Z / (Z - 1)),
    ),
    "gyro_gain": (
        [{"sensors.gyro.correction": [1, 1.2, 1], "sensors.star_a.noise_arcsec": 3600}],
        lambda: 1.2 * on_a_gyro(held(RIGID)),
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_loop_on_a_gyro_has_the_margins_of_python_control(name):
    changes, response = BY_HAND[name]
    assert_margins(margins_of(MEKF, *changes), response())


def test_a_mode_sets_the_delay_margin_where_it_does_not_set_the_phase_margin():
    summary = margins_of(MEKF, mode(1, 0.005))
    assert summary["delay_at_rad_s"][1] == pytest.approx(2 * np.pi / 0.75**0.5, rel=0.05)
    assert summary["delay_s"][1] < summary["delay_s"][0] / 5


def test_the_nyquist_frequency_is_a_phase_crossover():
    """With the present rate, the loop's pole reaches −1 where kd T / J is 2."""
    summary = margins_of(EKF)
    assert summary["gain_db"][1] == pytest.approx(
        20 * np.log10(2 * INERTIA / KD / STEP_S), abs=0.01
    )
    assert summary["gain_at_rad_s"][1] == pytest.approx(np.pi / STEP_S)
    assert summary["adapted"] is None


def test_a_gyroless_filter_with_a_wrong_inertia_is_the_observer_of_python_control():
    torque_noise, fix_variance = 1e-4, np.radians(5 / 3600) ** 2
    model = control.c2d(control.ss([[0, 1], [0, 0]], [[0], [1 / INERTIA]], [[1, 0]], 0), STEP_S)
    shape = np.array([[STEP_S**3 / 3, STEP_S**2 / 2], [STEP_S**2 / 2, STEP_S]])
    noise = shape * (torque_noise / INERTIA) ** 2 / fix_variance
    gain = np.linalg.solve(model.A, control.dlqe(model.A, np.eye(2), model.C, noise, 1)[0])
    kept = np.eye(2) - gain @ model.C
    observer = control.ss(  # from the torque and a fix to the torque command
        model.A @ kept,
        np.hstack([model.B, model.A @ gain]),
        [[KP / 2, KD]] @ kept,
        np.hstack([[[0]], [[KP / 2, KD]] @ gain]),
        STEP_S,
    )
    by_torque, by_fix = observer(Z)[0]
    summary = margins_of(
        EKF,
        LIGHTER,
        {"estimator.torque_noise_nm_per_rt_hz": torque_noise, "sensors.star_a.rate_hz": 10},
        {"spacecraft.command_delay_s": 0.2},
    )
    assert_margins(summary["as_tuned"], (by_torque + by_fix * held(1 / (3.2 * s**2))) / Z**2)


def test_a_difference_of_fixes_is_a_gyro_with_the_trackers_latency():
    direct = {"estimator.type": "direct", "sensors.star_a": {"rate_hz": 10, "latency_s": 0.2}}
    angle = held(RIGID) / Z**2
    extrapolation = KP / 2 * 0.2 * (1 - 1 / Z) / STEP_S * angle
    assert_margins(margins_of(direct), on_a_gyro(angle) + extrapolation)


def test_an_unstable_loop_has_the_negative_margin_that_mends_it():
    stable, unstable = margins_of(MEKF), margins_of(MEKF, gains(100))
    assert (unstable["stable"], unstable["met"]) == (False, False)
    assert unstable["gain_db"] == pytest.approx(np.subtract(stable["gain_db"], 40), abs=0.02)
    assert unstable["delay_s"] == [None] * 3


def test_python_control_finds_the_same_margins_in_the_exported_loop():
    changes = (MEKF, *BY_HAND["notched_mode"][0])
    loop, summary = linear_model(holding(*changes)), margins_of(*changes)
    assert (loop.dt, loop.input_labels) == (STEP_S, ["torque_x", "torque_y", "torque_z"])
    assert loop(Z)[1, 1] == pytest.approx(BY_HAND["notched_mode"][1](), rel=1e-3, abs=1e-6)
    for axis in range(3):
        ratio, phase_deg, *_ = control.stability_margins(loop[axis, axis], method="frd")
        assert 20 * np.log10(ratio) == pytest.approx(summary["gain_db"][axis], abs=0.05)
        assert phase_deg == pytest.approx(summary["phase_deg"][axis], abs=0.1)


def test_coupled_axes_lose_stability_at_their_margins_alone_and_together():
    changes = (MEKF, mode(1, 0.02, (0.7, 0.8, 0.3)), {"spacecraft.command_delay_s": 0.25})
    loop, summary = linear_model(holding(*changes)), margins_of(*changes)
    assert summary["together"]["gain_db"] < min(summary["gain_db"]) - 1
    margins_db = [*summary["gain_db"], summary["together"]["gain_db"]]
    for axes, margin_db in zip([*np.eye(3), np.ones(3)], margins_db, strict=True):
        for beyond_db in (-0.05, 0.05):
            closed = control.feedback(loop, np.diag(10 ** (axes * (margin_db + beyond_db) / 20)))
            assert (abs(closed.poles()).max() > 1) == (beyond_db > 0)


def test_a_mode_above_the_nyquist_frequency_limits_the_delay_by_its_own_frequency():
    """It rings at 10.7 Hz, and shows at 0.7 Hz. The delay may not reach half of its period."""
    summary = margins_of(
        MEKF,
        mode(9.27, 1e-5),
        {"sensors.gyro.rate_hz": 100, "rate_hz": 100, "controller.rate_hz": 10},
    )
    assert summary["delay_at_rad_s"][1] == pytest.approx(2 * np.pi * 0.7, rel=0.02)
    assert summary["delay_s"][1] < 0.5 / 10.7
    assert summary["delay_s"][0] > 1
