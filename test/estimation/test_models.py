"""The filter's building blocks, against central differences, dense algebra and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

from adcs_core import mat, vec
from adcs_core.signals import Sample, pack
from adcs_core.units import to_ns
from adcs_estimation.filters._build import make_dynamics, make_kalman_filter
from adcs_estimation.filters._covariance import zero_change, zero_covariance, zero_transition
from adcs_estimation.measurements._models import attitude_innovation, direction_innovation
from adcs_estimation.state import VectorObservation, blank_state
from support.building import FULL_INERTIA, Estimating, ephemeris_of, scenario_with, ticks_of
from support.geometry import attitudes, central_differences, to_body, turn, turned

NOISE = mat.diagonal((1e-6, 2e-6, 3e-6))
DIRECTION = (2 / 7, -3 / 7, 6 / 7)


def transition_errors(rate, stored, step_s):
    """Return the largest error in each block of Φ, relative to how far it is from the identity."""
    scenario = scenario_with("demo", {"spacecraft.inertia_kg_m2": FULL_INERTIA, "duration_s": 0.01})
    dynamics, first = make_dynamics(scenario, ephemeris_of(scenario)), ticks_of(scenario)[0]

    def stepped(error):
        estimating, transition = Estimating(scenario), zero_transition(2)
        estimating.feed([first.samples[0], (4, Sample(scenario.epoch_ns, pack(stored)))])
        state = estimating.fusion.state()
        state.attitude, state.rate = turned(state.attitude, error[:3]), vec.of(rate + error[3:])
        dynamics.step(state, to_ns(step_s), transition)
        return state, transition

    nominal, transition = stepped(np.zeros(6))

    def error_after(error):
        state, _ = stepped(error)
        return [*turn(nominal.attitude, state.attitude), *state.rate]

    expected = central_differences(error_after, size=6, step=1e-4)
    found = np.vstack([np.hstack(transition.upper), np.hstack(transition.lower)])
    miss, size = (
        np.abs(m).reshape(2, 3, 2, 3).max(axis=(1, 3))
        for m in (found - expected, expected - np.eye(6))
    )
    return miss / size


@pytest.mark.parametrize(
    ("rate", "stored", "tolerance"),
    [((5e-4, -1e-3, 5e-4), (0.0, 0.0, 0.0), 1e-3), ((0.05, -0.1, 0.08), (0.2, 0.1, -0.3), 1e-3)],
)
def test_the_transition_matrix_matches_central_differences(rate, stored, tolerance):
    errors = transition_errors(rate, stored, 0.125)
    assert max(errors[0, 0], errors[0, 1], errors[1, 1]) < tolerance
    assert errors[1, 0] < 0.05  # gravity gradient, near 1e-7, is taken to first order only


@pytest.mark.parametrize("attitude", attitudes(3))
def test_the_attitude_model_matches_central_differences(attitude):
    def innovation(error):
        return attitude_innovation(turned(attitude, error), NOISE, attitude, 0, 0)

    expected = central_differences(lambda error: innovation(error).residual)
    assert_allclose(innovation(vec.ZERO).jacobian, expected, atol=1e-9)


@pytest.mark.parametrize("attitude", attitudes(3))
def test_the_direction_model_matches_central_differences(attitude):
    def innovation(error):
        measured = vec.of(to_body(turned(attitude, error), DIRECTION))
        return direction_innovation(
            VectorObservation(1, measured, DIRECTION, NOISE, 0.0), attitude, 0, 0
        )

    expected = central_differences(lambda error: innovation(error).residual)
    assert_allclose(innovation(vec.ZERO).jacobian, expected, atol=1e-9)


@pytest.mark.parametrize("size", [0.1, 1.5, 3, np.pi])
@pytest.mark.parametrize("expected", [(1.0, 0.0, 0.0), (0.0, 0.0, 1.0)])
def test_a_far_direction_gives_the_whole_angle(size, expected):
    measured = vec.of(to_body(turned((0, 0, 0, 1), [0, size, 0]), expected))
    sighting = VectorObservation(1, measured, expected, NOISE, 0.0)
    residual = direction_innovation(sighting, (0, 0, 0, 1), 0, 0).residual
    assert vec.norm(residual) == pytest.approx(size)
    assert_allclose(to_body(turned((0, 0, 0, 1), residual), expected), measured, atol=1e-12)


def blocks(dense):
    return [mat.of(block) for block in np.hsplit(dense, dense.shape[1] // 3)]


def random_covariance(size, draws):
    root = draws.normal(size=(3 * size, 3 * size))
    dense, covariance = root @ root.T, zero_covariance(size)
    for row in range(size):
        for column, block in enumerate(blocks(dense[3 * row : 3 * row + 3])):
            covariance.put(row, column, block)
    return covariance, dense


def as_dense(covariance):
    span = range(covariance.size)
    return np.block([[np.array(covariance.at(row, column)) for column in span] for row in span])


@pytest.mark.parametrize("size", [2, 3, 5])
def test_block_propagation_matches_dense_algebra_and_van_loans_noise(size):
    draws = np.random.default_rng(size)
    covariance, p = random_covariance(size, draws)
    phi, transition = np.eye(3 * size), zero_transition(size)
    phi[:6] = draws.normal(size=(6, 3 * size))
    transition.upper[:], transition.lower[:] = blocks(phi[:3]), blocks(phi[3:6])
    coupling, root = draws.normal(size=(2, 3, 3))
    transition.set_noise(mat.of(root @ root.T), mat.of(coupling), 0.7)
    covariance.propagate(transition)

    f, density = np.kron([[0, 1], [0, 0]], coupling), np.kron([[0, 0], [0, 1]], root @ root.T)
    both = expm(0.7 * np.block([[-f, density], [np.zeros((6, 6)), f.T]]))
    q = block_diag(both[6:, 6:].T @ both[:6, 6:], np.zeros((3 * size - 6,) * 2))
    assert_allclose(as_dense(covariance), phi @ p @ phi.T + q, atol=1e-10)
    assert (as_dense(covariance) == as_dense(covariance).T).all()


@pytest.mark.parametrize("size", [2, 3, 5])
def test_the_block_update_matches_the_information_form(size):
    draws = np.random.default_rng(size)
    covariance, p = random_covariance(size, draws)
    h, residual, change = draws.normal(size=(3, 3 * size)), draws.normal(size=3), zero_change(size)
    cross = [mat.transpose(block) for block in blocks(h @ p)]
    weight = mat.of(np.linalg.inv(h @ p @ h.T + np.eye(3)))
    covariance.condition(cross, weight, vec.of(residual), change, size)
    expected = np.linalg.inv(np.linalg.inv(p) + h.T @ h)
    assert_allclose(as_dense(covariance), expected, atol=1e-9)
    assert_allclose(np.ravel(change), expected @ h.T @ residual, atol=1e-9)


@pytest.mark.parametrize("direction", [DIRECTION, (1.0, 0.0, 0.0), (0.0, 0.0, -1.0)])
@pytest.mark.parametrize(("size", "learning"), [(2, 2), (4, 4), (4, 3)])
@pytest.mark.parametrize(("unseen", "excess"), [(0.0, 0.0), (1.0, 0.0), (0.0, 2e-3)])
def test_two_components_of_a_direction_give_the_dense_update(
    direction, size, learning, unseen, excess
):
    """`unseen` is a large variance about the direction, and `excess` a field's error of length."""
    draws, state = np.random.default_rng(size), blank_state(size, size, 1, is_gyro_aided=False)
    covariance, p = random_covariance(size, draws)
    p *= 1e-7
    p[:3, :3] += unseen * np.outer(direction, direction)
    covariance.blocks = [block for row in np.vsplit(p, size) for block in blocks(row)]
    state.covariance, scenario = covariance, scenario_with("demo", {})
    kalman = make_kalman_filter(scenario, make_dynamics(scenario, ephemeris_of(scenario)), [])
    kalman.cross, kalman.change = [mat.ZERO] * size, zero_change(size)
    kalman.first_constant, kalman.freeze_after_ns = learning, -1
    measured = vec.of(to_body(turned((0, 0, 0, 1), 2e-5 * draws.normal(size=3)), direction))
    observation = VectorObservation(1, measured, direction, NOISE, excess)
    innovation = direction_innovation(observation, (0, 0, 0, 1), 0, 0)

    nis = kalman.correct(state, innovation, np.inf)

    h, y = np.eye(3, 3 * size), np.array(innovation.residual)
    h[:, :3] = innovation.jacobian
    s = h @ p @ h.T + innovation.noise
    gain = np.linalg.solve(s, h @ p).T
    gain[3 * learning :] = 0
    joseph = np.eye(3 * size) - gain @ h
    assert nis == pytest.approx(y @ np.linalg.solve(s, y), rel=1e-8)
    assert_allclose(np.ravel(kalman.change), gain @ y, atol=1e-12)
    assert_allclose(
        as_dense(covariance), joseph @ p @ joseph.T + gain @ innovation.noise @ gain.T, atol=1e-14
    )
    assert state.adaptation.information == pytest.approx(np.trace(np.linalg.inv(s)), rel=1e-8)


@pytest.mark.parametrize("squared", [1e-30, 0.5, 1 - 1.1e-8, 1 - 9e-9, 1.0, 1 + 9e-9, 1 + 1e-7])
def test_the_quick_inverse_root_is_exact_to_rounding(squared):
    assert vec.inverse_root(squared) == pytest.approx(squared**-0.5, rel=3e-16, abs=0)
