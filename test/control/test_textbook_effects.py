"""Delay, modes, jitter and friction in the closed loop, against what theory says of them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import adcs
from adcs_analysis._checks.plan import check_plan
from adcs_analysis._checks.stability import instability
from adcs_analysis.monte_carlo import judge
from adcs_core import quat
from support.building import coast, scenario_with, starting_at, truth_of
from support.controlling import steered
from support.vibrating import FREE

INERTIA, TICK_S = 4.0, 0.05
GYRO = {"type": "gyro", "rate_hz": 20, "angle_random_walk_rad_per_rt_s": 1e-7}
HOLDING = {
    "rate_hz": 1 / TICK_S,
    "duration_s": 60,
    "sensors": {"sun": None, "earth": None, "gyro": GYRO},
    "estimator.type": "mekf",
    "guidance.type": "inertial",
    "truth.gravity_gradient": False,
    "truth.torque_noise_nm_per_rt_hz": 0,
    "truth.initial": {"frame": "inertial", "euler_deg": [0, 0.01, 0]},
    "spacecraft.inertia_kg_m2": [INERTIA] * 3,
    "spacecraft.wheels.inertia_kg_m2": 1e-5,
    "controller": {"kp": 2 * INERTIA, "kd": 1.4 * INERTIA, "isolate_wheels": False},  # 1 rad/s
}


def growth(*changes):
    """Return how much larger the error is in the run's last quarter than in its second."""
    errors = np.abs(steered(scenario_with("demo", HOLDING, *changes)).errors_deg[1:, 1])
    _, second, _, last = np.split(errors, 4)
    return last.max() / second.max()


def is_called_unstable(*changes):
    caveats = check_plan(scenario_with("demo", HOLDING, *changes))
    return any("is unstable" in caveat.what for caveat in caveats)


@pytest.mark.parametrize("period_s", [TICK_S, 0.25])
def test_a_delay_turns_the_loop_unstable_at_its_delay_margin(period_s):
    """The loop is (1 + 1.4 s) / s², and a held command is half of its period late."""
    crossover = brentq(lambda w: abs(1 + 1.4j * w) / w**2 - 1, 0.1, 10)
    margin_s = np.arctan(1.4 * crossover) / crossover - period_s / 2

    def delayed(share):
        return {"spacecraft.command_delay_s": share * margin_s, "controller.rate_hz": 1 / period_s}

    assert growth(delayed(0.97)) < 0.8
    assert growth(delayed(1.03)) > 1.25


PANEL = {"frequency_hz": 1.0, "damping_ratio": 0.005, "rotation_participation": [0, 1, 0]}
FREE_HZ = 1.0 / np.sqrt(1 - 1 / INERTIA)
FLEXIBLE = {"spacecraft.modes.panel": PANEL, "controller": {"kp": 2.0, "kd": 2.8}}
LATE = {"spacecraft.command_delay_s": 0.3}  # over a quarter of the mode's period
NOTCH = {"controller.filters.panel": {"type": "notch", "frequency_hz": FREE_HZ, "axes": "y"}}


@pytest.mark.parametrize(
    ("changes", "is_unstable"),
    [
        ([FLEXIBLE], False),
        ([FLEXIBLE, {"spacecraft.modes": None}, LATE], False),
        ([FLEXIBLE, LATE], True),
        ([FLEXIBLE, LATE, NOTCH], False),
        ([FLEXIBLE, LATE, NOTCH, {"truth.modes.panel.frequency_hz": 0.95}], False),
        ([FLEXIBLE, LATE, NOTCH, {"controller.filters.panel.axes": "xz"}], True),
    ],
    ids=["prompt", "rigid", "delayed", "notched", "mistuned", "other_axes"],
)
def test_a_light_mode_in_a_delayed_loop_is_unstable_until_it_is_notched(changes, is_unstable):
    assert growth(*changes) > 2 if is_unstable else growth(*changes) < 0.7
    assert is_called_unstable(*changes) == is_unstable


def test_a_lightly_damped_mode_alone_draws_no_warning():
    assert check_plan(scenario_with("demo", HOLDING, FLEXIBLE)) == []


ONE_WHEEL = {"axes": [[0, 0, 1]], "inertia_kg_m2": 1e-5, "dynamic_imbalance_kg_m2": 1e-6}


def test_jitter_peaks_as_a_wheel_sweeps_through_a_mode():
    share, ratio, clamped_hz = 1 / INERTIA, 0.02, 20.0
    mode = PANEL | {"frequency_hz": clamped_hz, "damping_ratio": ratio}
    changes = {"spacecraft.wheels": ONE_WHEEL, "spacecraft.modes.panel": mode}
    changes |= {"truth.initial.wheel_speeds_rad_s": 100, "spacecraft.inertia_kg_m2": [INERTIA] * 3}
    truth = truth_of(scenario_with("demo", FREE, starting_at(quat.IDENTITY, [0, 0, 0]), changes))
    speeds, sizes = [], []
    for _ in range(900):  # ticks of 0.1 s, in each of which the wheel turns twice or so
        coast(truth, 0.1, [1e-5])
        speeds.append(truth.wheel_speeds[0])
        sizes.append(abs(truth.integrators[0].deflection[1]))

    def amplitude(speed):
        """The hub's angle for a torque U Ω², through 1 / (J s²) and the mode's feedback."""
        rate = 2 * np.pi * clamped_hz
        resonance = speed**2 / (rate**2 - speed**2 + 2j * ratio * rate * speed)
        return abs(1e-6 / INERTIA / (1 + share * resonance))

    free = 2 * np.pi * clamped_hz / np.sqrt(1 - share)
    assert speeds[np.argmax(sizes)] == pytest.approx(free, rel=0.015)
    assert max(sizes) == pytest.approx(amplitude(np.array(speeds)).max(), rel=0.05)
    assert max(sizes[-100:]) == pytest.approx(amplitude(speeds[-100]), rel=0.05)
    assert max(sizes) > 3 * max(sizes[-100:])


@pytest.mark.parametrize("window_s", [5, 0.1, 0.01])
@pytest.mark.parametrize("turns_a_tick", [3, 3.37])
def test_stability_counts_the_motion_between_ticks(turns_a_tick, window_s):
    """At three turns a tick, the ticks themselves see a body at rest."""
    speed, size = 2 * np.pi * 10 * turns_a_tick, 1e-6 / INERTIA
    scenario = scenario_with(
        "demo",
        HOLDING,
        {"controller": None, "rate_hz": 10, "sensors.gyro.rate_hz": 10, "duration_s": 200},
        {"spacecraft.wheels": ONE_WHEEL | {"inertia_kg_m2": 1e-9}, "metrics.from_s": 0},
        {"metrics": {"probability_percent": 50, "stability_window_s": window_s}},
        {"truth.wheels.imbalance_directions": [[1, 0, 0]]},
        {"truth.initial": {"wheel_speeds_rad_s": speed, "rate_rad_s": [0, -size * speed, 0]}},
    )
    ecss = judge(scenario).scorecard.summary()["ecss"]
    median_of_a_sine = size * np.sin(np.pi / 4)
    assert np.radians(ecss["rpe_deg"][:2]) == pytest.approx([median_of_a_sine] * 2, rel=0.05)
    assert ecss["rpe_window_s"] == max(window_s, 0.1)


IMAGER = Path(__file__).parents[1] / "cases" / "mission" / "imager.yaml"


def test_a_null_space_bias_holds_its_speeds_and_points_better_for_it():
    bias = np.array([200, -200, 200, -200])
    plain, biased = (
        adcs.simulate(adcs.load_scenario(IMAGER, ["duration_s=12200", *changes]))
        for changes in ([], [f"controller.wheel_bias_rad_s={bias.tolist()}"])
    )
    imaging = slice(120_400, 121_600)
    assert np.abs(plain.wheel_speeds[imaging]).min() < 1
    assert np.abs(biased.wheel_speeds[imaging]).min() > 100
    assert biased.wheel_speeds[imaging] @ bias / 800 == pytest.approx(200, abs=1)
    for run_figure in ("rms_deg", "peak_deg"):
        assert max(biased.summary["pointing"][run_figure]) < 0.5 * max(
            plain.summary["pointing"][run_figure]
        )


def foreseen(scenario, *changes):
    return " ".join(
        item.what for item in instability(adcs.load_scenario(scenario, changes).realized())
    )


def test_a_delays_own_fast_poles_draw_no_warning_and_hide_no_cure():
    assert foreseen("demo", "spacecraft.command_delay_s=0.6") == ""
    assert foreseen(IMAGER, "rate_hz=400") == ""
    late = "spacecraft.command_delay_s=1.4"
    cure = foreseen(IMAGER, late).partition("These settings are stable: ")[2].split()
    assert cure
    assert foreseen(IMAGER, late, *cure) == ""


def test_the_warning_names_what_is_unstable():
    assert "sampled at 0.1 Hz" in foreseen("demo", "controller.rate_hz=0.1")
    assert "A flexible mode is the cause" in foreseen("imager", "controller.filters=null")
    quick = "spacecraft.wheels={command: speed, speed_lag_s: 0.005}"
    assert "own speed loop" in foreseen(IMAGER, quick, "truth.wheels.lag_s=0.1")
