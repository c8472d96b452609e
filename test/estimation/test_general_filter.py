"""Blocks with their own Φ and Q, and samples that touch more than the attitude."""

import numpy as np
import pytest

import adcs
from adcs_core import mat
from adcs_core.scenario import dump_scenario
from adcs_estimation.filters._covariance import Covariance, Term, zero_transition
from support.building import scenario_with
from support.runs import status_of

SIZE, OFFSET_NT = 5, [900, -600, 300]


def blocks(matrix):
    rows, columns = (count // 3 for count in matrix.shape)
    return [
        mat.of(block)
        for block in matrix.reshape(rows, 3, columns, 3).swapaxes(1, 2).reshape(-1, 3, 3)
    ]


def dense(items, columns=SIZE):
    return np.array(items).reshape(-1, columns, 3, 3).swapaxes(1, 2).reshape(-1, 3 * columns)


def random_step(rng):
    """Blocks 2 and 4 move together, as an oscillator's do, and block 3 stays."""
    phi, step = np.eye(3 * SIZE), zero_transition(SIZE)
    phi[:6] = rng.normal(size=(6, 3 * SIZE))
    step.upper, step.lower = blocks(phi[:3]), blocks(phi[3:6])
    for row, column in [(2, 2), (2, 4), (4, 2), (4, 4)]:
        block = phi[3 * row : 3 * row + 3, 3 * column : 3 * column + 3] = rng.normal(size=(3, 3))
        step.terms.append(Term(row, column, mat.of(block)))
    return phi, step


def random_covariance(rng):
    root = rng.normal(size=(3 * SIZE, 3 * SIZE))
    return root @ root.T, Covariance(SIZE, blocks(root @ root.T))


def test_propagation_and_the_product_of_steps_are_those_of_dense_matrices():
    rng = np.random.default_rng(1)
    (expected, covariance), whole, product = (
        random_covariance(rng),
        np.eye(3 * SIZE),
        zero_transition(SIZE),
    )
    product.rest = [mat.ZERO] * (SIZE - 2) * SIZE
    product.restart()
    for phi, step in (random_step(rng) for _ in range(3)):
        covariance.propagate(step)
        covariance.propagate_terms(step.terms)
        product.extend(step)
        expected, whole = phi @ expected @ phi.T, phi @ whole
    np.testing.assert_allclose(dense(covariance.blocks), expected, 1e-9)
    np.testing.assert_allclose(dense([*product.upper, *product.lower, *product.rest]), whole, 1e-9)


def test_projection_is_that_of_a_dense_h():
    rng = np.random.default_rng(2)
    (p, covariance), h, cross = (
        random_covariance(rng),
        rng.normal(size=(3, 3 * SIZE)),
        [mat.ZERO] * SIZE,
    )
    h[:, 9:12] = h[:, :3]  # block 3 is a mounting
    own = blocks(h)
    covariance.project(own[0], 3, cross)
    hph = covariance.project_terms([Term(0, n, own[n]) for n in (1, 2, 4)], own[0], 3, cross)
    np.testing.assert_allclose(dense(cross, 1), p @ h.T, 1e-10)
    np.testing.assert_allclose(hph, h @ p @ h.T, 1e-10)


def with_offset(kind, state, *changes):
    sensors = {
        "sensors.gyro": {"type": "gyro", "rate_hz": 8, "angle_random_walk_rad_per_rt_s": 1e-6},
        "sensors.field": {
            "type": "magnetometer",
            "rate_hz": 2,
            "noise_nt": 50,
            "mounting_xyzw": [0.5, 0.5, 0.5, 0.5],
            "errors": {"bias_nt": OFFSET_NT},
        },
    }
    states = {"estimator": {"type": kind, "states": {"magnetometer_offsets": {"field": state}}}}
    return scenario_with("demo", sensors, states, *changes)


@pytest.mark.parametrize("kind", ["ekf", "mekf", "usque"])
def test_a_magnetometers_offset_is_found_as_a_mean_would_find_it(kind):
    run = adcs.simulate(with_offset(kind, {}))
    values, sigmas = run.parameters["field_offset"]
    assert sigmas[-1] == pytest.approx(np.full(3, 50e-9 / np.sqrt(181)), rel=0.02)
    assert (np.abs(values[-1] - np.multiply(OFFSET_NT, 1e-9)) < 4 * sigmas[-1]).all()
    assert run.summary["sensors"]["field"]["mean_nis"] == pytest.approx(3, abs=0.6)


def test_it_stands_between_a_gyros_bias_and_gains():
    gains = {"estimator.states.gyro": {}, "sensors.gyro.errors.scale_factor_ppm": 3000}
    found = adcs.simulate(with_offset("mekf", {}, gains)).parameters
    assert found["field_offset"][0][-1] == pytest.approx(np.multiply(OFFSET_NT, 1e-9), abs=15e-9)
    values, sigmas = found["gyro_from_x"]
    assert abs(values[-1, 0] - 1 / 1.003) < 4 * sigmas[-1, 0] < 0.02


def test_with_only_the_sun_beside_it_the_filter_is_consistent_from_the_start():
    coarse = {f"sensors.{name}": None for name in ("star_a", "star_b", "earth")}
    run = adcs.simulate(with_offset("mekf", {}, coarse))
    assert run.summary["knowledge"]["within_3_sigma"] > 0.97
    assert run.summary["sensors"]["field"]["rejected"] == 0


@pytest.mark.parametrize("kind", ["ekf", "usque"])
def test_a_gauss_markov_state_follows_the_scalar_filter_and_smoother(kind, tmp_path):
    """With the attitude known, each axis is x' = a x + w, seen with white noise."""
    state = {"sigma_nt": 1000, "correlation_time_s": 500}
    scenario = with_offset(kind, state, {"sensors.field.errors.outages_s": [[40, 200]]})
    run = adcs.simulate(scenario)
    a, r = np.exp(-0.5 / 500), 50.0**2
    q, filtered = (1 - a * a) * 1000**2, 1000.0**2
    for _ in range(80):
        predicted = a * a * filtered + q
        filtered = predicted * r / (predicted + r)
    values, sigmas = (1e9 * rows[[1580, -1]] for rows in run.parameters["field_offset"])
    decay = np.exp(-50.5 / 500)
    assert sigmas[0] == pytest.approx(np.full(3, np.sqrt(filtered)), rel=1e-3)
    assert values[1] == pytest.approx(decay * values[0], rel=1e-3)
    assert sigmas[1] ** 2 == pytest.approx(
        decay**2 * sigmas[0] ** 2 + (1 - decay**2) * 1000**2, rel=1e-3
    )

    (tmp_path / "s.yaml").write_text(dump_scenario(scenario))
    assert status_of("simulate", tmp_path / "s.yaml", "--bag", "--out", tmp_path / "run") == 0
    smoothed = adcs.replay(scenario, tmp_path / "run", smooth=True).parameters["field_offset"]
    gain = filtered * a / predicted
    variance = (filtered - gain**2 * predicted) / (1 - gain**2)
    assert 1e9 * smoothed[1][800] == pytest.approx(np.full(3, np.sqrt(variance)), rel=2e-3)
    means = 1e9 * run.parameters["field_offset"][0][:1581:20]
    expected = means[-1]
    for mean in means[-2:39:-1]:
        expected = mean + gain * (expected - a * mean)
    assert 1e9 * smoothed[0][800] == pytest.approx(expected, abs=0.5)


def test_predict_counts_the_offset():
    coarse = {f"sensors.{name}": None for name in ("star_a", "star_b", "earth")}
    scenario = with_offset("mekf", {}, coarse)
    summary = adcs.predict(scenario)
    own = adcs.simulate(scenario).summary["knowledge"]["sigma_deg"]
    assert summary["knowledge"]["rms_deg"] == pytest.approx(own, rel=0.1)


def test_only_a_magnetometer_has_one():
    with pytest.raises(
        adcs.InputError, match=r"magnetometer_offsets\.sun: is not the name of any magnetometer"
    ):
        with_offset("ekf", {}, {"estimator.states.magnetometer_offsets.sun": {}})
    with pytest.raises(adcs.InputError, match="cannot be estimated by observer"):
        with_offset("observer", {})
