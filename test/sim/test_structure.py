"""Flexible modes, slosh and wheel jitter in truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import adcs
from adcs_core import quat
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.scenario._modes import free_mass
from adcs_sim.dynamics._modal import free_modes
from adcs_sim.dynamics._truth import true_inertia
from support.building import FULL_INERTIA, coast, scenario_with, starting_at, truth_of
from support.geometry import angle
from support.vibrating import FREE, integrated, reference


def mode(frequency_hz, damping_ratio, rotation, translation=(0, 0, 0)):
    return {
        "frequency_hz": frequency_hz,
        "damping_ratio": damping_ratio,
        "rotation_participation": rotation,
        "translation_participation": translation,
    }


def flexible(modes, *changes):
    body = {"inertia_kg_m2": FULL_INERTIA, "mass_kg": 60, "modes": modes}
    return scenario_with("demo", FREE, {"spacecraft": body}, *changes)


def flown(truth, times_s, torques=None):
    motions = [coast(truth, span_s, torques) for span_s in np.diff(times_s, prepend=0)]
    return Rotation.from_quat([m.attitude for m in motions]), np.array([m.rate for m in motions])


def as_participations(given):
    keys = ("frequencies_hz", "damping_ratios", "rotation_participation")
    columns = [given[f"clamped_{key}"] for key in (*keys, "translation_participation")]
    return list(map(mode, *columns))


def as_parts(given):
    centre = np.array(given["total_center_of_mass_m"])
    for n in range(2):
        if "panel_masses_kg" in given:
            hinge = given["hinge_points_m"][n] - centre
            panel = {
                "mass_kg": given["panel_masses_kg"][n],
                "inertia_kg_m2": given["panel_inertias_kg_m2"][n][1],
                "hinge_m": hinge,
                "hinge_axis": given["hinge_axes"][n],
                "center_m": hinge + given["hinge_to_center_m"][n] * np.array(given["span_axes"][n]),
                "stiffness_nm_per_rad": given["stiffness_N_m_rad"][n],
                "damping_nm_s_per_rad": given["damping_N_m_s_rad"][n],
            }
            yield {"panel": panel}
        else:
            slosh = {
                "mass_kg": given["particle_masses_kg"][n],
                "position_m": given["rest_points_m"][n] - centre,
                "direction": given["slide_axes"][n],
                "stiffness_n_per_m": given["stiffness_N_m"][n],
                "damping_n_s_per_m": given["damping_N_s_m"][n],
            }
            yield {"slosh": slosh}


@pytest.mark.parametrize("form", [as_participations, as_parts])
@pytest.mark.parametrize("name", ["truth_panels_small", "truth_slosh_small"])
def test_modes_match_basilisk(name, form):
    given, rows = reference(name)
    deflected = np.linalg.solve(np.transpose(given["clamped_shapes"]), rows[0, 8:10])
    scenario = flexible(
        dict(zip("ab", form(given), strict=True)),
        starting_at(given["initial_quaternion_xyzw"], [0, 0, 0]),
        {
            "spacecraft.inertia_kg_m2": given["total_inertia_kg_m2"],
            "spacecraft.mass_kg": given["total_mass_kg"],
            "spacecraft.wheels": None,
            "truth.initial.modes": dict(zip("ab", deflected, strict=True)),
        },
    )
    attitudes, _ = flown(truth_of(scenario), rows[1:, 0])
    assert (attitudes.inv() * Rotation.from_quat(rows[1:, 1:5])).magnitude().max() < 1e-6


@pytest.mark.parametrize("tick_s", [0.008, 0.1])
def test_jitter_matches_basilisk_however_slow_the_tick(tick_s):
    given, rows = reference("truth_jitter")
    wheels = {
        "axes": given["wheel_axes"],
        "inertia_kg_m2": given["wheel_inertias_kg_m2"],
        "positions_m": given["wheel_positions_m"],
        "static_imbalance_kg_m": given["static_imbalances_kg_m"],
        "dynamic_imbalance_kg_m2": given["dynamic_imbalances_kg_m2"],
    }
    scenario = scenario_with(
        "demo",
        FREE,
        starting_at(given["initial_quaternion_xyzw"], given["initial_body_rate_rad_s"]),
        {
            "spacecraft": {"inertia_kg_m2": given["inertia_kg_m2"], "wheels": wheels},
            "truth.initial.wheel_speeds_rad_s": given["initial_wheel_speeds_rad_s"],
            "truth.wheels.imbalance_directions": given["imbalance_directions"],
        },
    )
    times_s = tick_s * np.arange(1, round(2.4 / tick_s) + 1)
    _, rates = flown(truth_of(scenario), times_s, given["motor_torques_N_m"])
    trend = np.polynomial.polynomial.polyfit(rows[:, 0], rows[:, 5:8], 1)
    ripple = np.std(rows[:, 5:8] - trend[0] - np.outer(rows[:, 0], trend[1]), axis=0)
    common = np.isin(times_s.round(6), rows[:, 0].round(6))
    errors = rates[common] - rows[np.isin(rows[:, 0].round(6), times_s.round(6)), 5:8]
    assert len(errors) >= 12
    assert np.all(abs(errors) < 0.01 * ripple)


TUMBLING = starting_at(quat.IDENTITY, [0.05, -0.08, 0.06]) | {
    "truth.initial.wheel_speeds_rad_s": [200, -30, -150, 90],
    "truth.initial.modes": {"a": 1e-3, "b": -1e-3},
}


@pytest.mark.parametrize("damping", [0, 0.02, 0.95])
def test_a_tumbling_body_with_driven_wheels_follows_the_modal_equations(damping):
    """The greatest damping leaves a free mode overdamped. Two of the modes are twins."""
    modes = {
        "a": mode(0.6, damping, [0, 1.2, 0.3], [0, 0, -1.5]),
        "b": mode(0.9, damping, [0.8, 0, 0.2], [0, 1, 1]),
        "c": mode(0.9, damping, [0.8, 0, 0.2], [0, -1, -1]),
        "d": mode(12, damping, [0.1, 0.3, -0.5]),
    }
    scenario, times_s = flexible(modes, TUMBLING), np.arange(1, 61) / 10
    torques = np.array([0.01, -0.02, 0.005, 0.0])
    attitudes, rates = flown(truth_of(scenario), times_s, torques)
    true_attitudes, true_rates = integrated(scenario, torques, times_s)
    assert (attitudes.inv() * true_attitudes).magnitude().max() < 1e-7
    assert_allclose(rates, true_rates, rtol=0, atol=3e-7)


def test_a_free_mode_may_be_damped_exactly_critically():
    """0.8² + 0.6² = 1."""
    body = {"spacecraft": {"inertia_kg_m2": [1 + 4e-3 / 3] * 3}, "truth.initial.modes.a": 1e-3}
    scenario = flexible({"a": mode(1, 0.8, [0, 0.6, 0])}, body, starting_at(quat.IDENTITY, [0] * 3))
    times_s, torques = np.arange(1, 11) / 10, np.array([0.01, -0.02, 0.005, 0.0])
    rates = flown(truth_of(scenario), times_s, torques)[1]
    assert_allclose(rates, integrated(scenario, torques, times_s)[1], rtol=0, atol=1e-7)


def imbalanced(axes):
    directions = np.cross(axes, [0.3, 1, 0.2])
    return {
        "spacecraft.wheels.positions_m": [
            [0.15, 0.2, 0],
            [0.1, -0.2, 0],
            [-0.2, 0, 0.1],
            [0, 0, 0.2],
        ],
        "spacecraft.wheels.static_imbalance_kg_m": 5e-6,
        "spacecraft.wheels.dynamic_imbalance_kg_m2": 1e-6,
        "truth.wheels.imbalance_directions": directions,
    }


def test_imbalance_drives_the_modes_by_its_force_and_its_torque():
    """The first wheel sweeps through the first mode. The others turn far above and below them."""
    modes = {
        "a": mode(15, 0.01, [0.2, 1.0, 0.3], [1, 0, -3]),
        "b": mode(1, 0.01, [0.8, 0, 0.2], [0, 1, 1]),
        "c": mode(90, 0.02, [0.1, 0.3, -0.9], [2, 2, 0]),
    }
    start = starting_at(quat.IDENTITY, [0, 0, 0]) | {
        "truth.initial.wheel_speeds_rad_s": [101, -300, 200, 60]
    }
    scenario = flexible(modes, start, imbalanced(flexible({}).craft.wheels.axes))
    torques, times_s = np.array([-0.006, 0, 0, -0.002]), np.arange(1, 21) / 10
    _, rates = flown(truth_of(scenario), times_s, torques)
    _, true_rates = integrated(scenario, torques, times_s)
    ripple = np.diff(true_rates, axis=0).std(axis=0) / 2**0.5
    assert np.all(abs(rates - true_rates) < 0.01 * ripple)


def modal_state(truth, scenario):
    """Return η and its rate, from the complex modes of a body with no imbalance."""
    modes = scenario.truth.clamped_modes(scenario.craft)
    free = free_modes(modes, free_mass(modes, truth.body.turning, scenario.craft.mass_kg))
    states = np.array([pole.state for pole in truth.integrators[0].poles])
    return (free.shapes @ states).real, (free.shapes @ (free.poles * states)).real


@pytest.mark.parametrize("count", [2, 200])
def test_undamped_modes_conserve_momentum_and_energy(count):
    random = np.random.default_rng(count)
    frequencies = np.geomspace(0.5, 2 if count == 2 else 2000, count)
    turning, moving = random.normal(size=(2, count, 3)) * 0.7 / count**0.5
    names = ["a", "b", *(f"m{n}" for n in range(2, count))]
    modes = map(mode, frequencies, [0] * count, turning, moving)
    deflected = {"truth.initial.modes": {"a": 0.02, "b": -0.02}}
    scenario = flexible(dict(zip(names, modes, strict=True)), TUMBLING, deflected)
    truth = truth_of(scenario)

    def conserved():
        _, attitude, rate = truth.motion
        eta, eta_rate = modal_state(truth, scenario)
        body = np.array(truth.body.turning) @ rate
        momentum = body + truth.effectors[0].momentum() + eta_rate @ turning
        vibration = eta_rate @ eta_rate + np.sum((2 * np.pi * frequencies * eta) ** 2)
        vibration -= np.sum((eta_rate @ moving) ** 2) / 60
        energy = (body @ rate + vibration) / 2 + eta_rate @ turning @ rate
        return Rotation.from_quat(attitude).apply(momentum), energy, vibration / 2

    momentum, energy, vibration = conserved()
    for _ in range(600 if count == 2 else 30):
        coast(truth, 0.1)
    assert_allclose(conserved()[0], momentum, rtol=0, atol=1e-11)
    assert conserved()[1] == pytest.approx(energy, abs=1e-6 * vibration)


def test_a_harmonic_shakes_the_body_at_its_order_with_its_torque():
    wheels = {"axes": [[0, 0, 1]], "harmonics": [{"order": 2.7, "dynamic_kg_m2": 1e-7}]}
    spinning = {"spacecraft.wheels": wheels, "truth.initial.wheel_speeds_rad_s": 100}
    at_rest = starting_at(quat.IDENTITY, [0, 0, 0])
    truth = truth_of(scenario_with("demo", FREE, at_rest, spinning))
    times_s = np.arange(1, 201) / 1000
    torques = np.diff(flown(truth, times_s)[1], axis=0)[:, :2] * 1000 * truth.body.turning[0][0]
    phasors = torques @ [1, 1j]
    assert_allclose(abs(phasors), 1e-7 * 100**2, rtol=0.005)
    assert_allclose(np.diff(np.unwrap(np.angle(phasors))) * 1000, 270, rtol=0.001)


def test_the_real_frequency_may_differ_from_the_stated_one():
    start = starting_at(quat.IDENTITY, [0, 0, 0]) | {"truth.initial.modes": {"a": 0.01}}
    real = flexible({"a": mode(2, 0.02, [0, 1, 0])}, start)
    changed = {"truth.modes.a": {"frequency_hz": 2, "damping_ratio": 0.02}}
    stated = flexible({"a": mode(1, 0.01, [0, 1, 0])}, start, changed)
    first, second = (coast(truth_of(scenario), 1.0) for scenario in (real, stated))
    assert angle(first.attitude, quat.IDENTITY) > 1e-4
    assert first == second


PANEL = {"mass_kg": 3, "inertia_kg_m2": 0.3, "center_m": [0.6, 0, 0], "hinge_m": [0.3, 0, 0]}
PANEL |= {"hinge_axis": [0, 1, 0]}


@pytest.mark.parametrize(
    ("modes", "changes", "words"),
    [
        ({"a": mode(1, 0, [0, 2, 0])}, {}, r"spacecraft.modes: hold 1\d\d% of .* inertia, .* in a"),
        (dict.fromkeys("abc", mode(1, 0, [1.2, 0, 0])), {}, "of the spacecraft's inertia"),
        ({"a": mode(1, 0, [0, 0, 0], [8, 0, 0])}, {}, "107% of the spacecraft's mass,"),
        ({"a": mode(1, 0, [0, 1.5, 0], [6, 0, 0])}, {}, "mass and inertia together"),
        ({"a": mode(1, 0, [0, 1, 0])}, {"truth.inertia_kg_m2": [1, 1, 1]}, "truth.inertia_kg_m2"),
        ({"a": mode(1, 0, [0, 1, 0], [1, 0, 0])}, {"spacecraft.mass_kg": None}, "by the mode a"),
        ({"a": {"frequency_hz": 1, "damping_ratio": 0}}, {}, "needs rotation_participation or"),
        ({"a": {"panel": PANEL, "damping_ratio": 0}}, {}, "a.frequency_hz: is required"),
        (
            {"a": {"panel": PANEL | {"stiffness_nm_per_rad": 9}, "frequency_hz": 1}},
            {},
            "conflicts with a stiffness",
        ),
        ({"wing": mode(1, 0, [0, 1, 0])}, {"truth.initial.modes.wign": 1}, "did you mean wing"),
        ({f"m{n}": mode(1, 0, [0, 0, 0]) for n in range(201)}, {}, "200"),
        ({}, {"spacecraft.wheels.static_imbalance_kg_m": 1e-6}, "positions_m: is required"),
        ({}, {"spacecraft.wheels.positions_m": [[0, 0, 0]]}, "holds 1 for 4 wheels"),
        ({}, {"truth.wheels.dynamic_imbalance_kg_m2": 1e-6}, "is required by truth.wheels"),
        (
            {},
            {"spacecraft.wheels.axes": np.eye(3), "truth.wheels.imbalance_directions": np.eye(3)},
            "lies along the wheel's axis",
        ),
    ],
)
def test_an_impossible_structure_is_refused(modes, changes, words):
    with pytest.raises(InputError, match=words):
        flexible(modes, changes)


def test_a_dispersed_inertia_that_cannot_hold_the_modes_is_drawn_again():
    spread = {"truth.dispersions.inertia_percent": 20}
    scenario = flexible({"a": mode(1, 0, [0, 1.8, 0])}, spread)
    runs = [scenario.model_copy(update={"seed": seed}) for seed in range(50)]
    moments = [true_inertia(run)[1][1] for run in runs]
    assert 1.8**2 < min(moments) < 1.05 * 1.8**2
    assert len(set(moments)) == 50


@pytest.mark.parametrize("latency_s", [0.03, 0.25])
def test_a_late_sensor_sees_no_more_ripple_than_there_is(latency_s):
    wheel = {"axes": [[0, 0, 1]], "inertia_kg_m2": 5e-5, "dynamic_imbalance_kg_m2": 1e-6}
    start = {"frame": "inertial", "wheel_speeds_rad_s": 600, "rate_rad_s": [0, -0.006, 0]}
    tracker = {"type": "star_tracker", "rate_hz": 5, "noise_arcsec": 1e-3, "latency_s": latency_s}
    data = {
        "duration_s": 20,
        "spacecraft": {"inertia_kg_m2": [0.1, 0.1, 0.06], "wheels": wheel},
        "truth": {"initial": start, "wheels": {"imbalance_directions": [[1, 0, 0]]}},
        "sensors": {"star": tracker},
        "estimator": {"type": "direct"},
    }
    run = adcs.simulate(Scenario.model_validate(data))
    seen, true = (q[5:, :2].std(axis=0) for q in (run.sensors["star"][1], run.true_attitude))
    assert true.min() > 1e-6
    assert seen == pytest.approx(true, rel=0.1)
