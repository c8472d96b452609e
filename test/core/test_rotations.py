import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_core import mat, quat, vec
from support.geometry import angle, attitudes, turn, turned

vectors = st.tuples(*[st.floats(-10, 10)] * 3)
matrices = st.tuples(vectors, vectors, vectors)
axes = vectors.filter(lambda v: math.hypot(*v) > 1e-3).map(lambda v: np.divide(v, math.hypot(*v)))
# None, tiny, either side of where the series take over, and around half and whole turns.
AWKWARD = [0, 1e-200, 1e-9, 3.16e-3, 3.17e-3, 6.32e-3, 6.33e-3, math.pi - 1e-9, math.pi, math.tau]
angles = st.sampled_from(AWKWARD) | st.floats(0, 2 * math.tau)
turns = st.builds(lambda axis, size: vec.of(axis * size), axes, angles)
quaternions = turns.map(lambda v: quat.of(Rotation.from_rotvec(v).as_quat()))


@given(turns)
def test_from_rotation_vector(v):
    assert_allclose(quat.from_rotation_vector(v), Rotation.from_rotvec(v).as_quat(), atol=3e-15)


@pytest.mark.parametrize("size", [*AWKWARD[:-2], 1e-4, 0.1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_rotation_vectors_keep_full_precision_for_either_sign(size, sign):
    v = np.array([2, -3, 6]) / 7 * size
    q = Rotation.from_rotvec(v).as_quat()
    assert_allclose(quat.from_rotation_vector(vec.of(v)), q, rtol=2e-15, atol=3e-16 * (size > 3))
    assert_allclose(quat.to_rotation_vector(quat.of(sign * q)), v, rtol=2e-15)


@given(quaternions)
@example((0.0, 1.0, 0.0, 0.0))
def test_to_rotation_vector_is_the_shortest_turn(q):
    v = quat.to_rotation_vector(q)
    assert vec.norm(v) <= math.pi + 1e-14
    assert angle(q, Rotation.from_rotvec(v).as_quat()) < 1e-14


@given(quaternions, quaternions)
def test_product_and_difference(a, b):
    product = (Rotation.from_quat(a) * Rotation.from_quat(b)).as_quat()
    assert angle(quat.multiply(a, b), product) < 1e-14
    assert angle(turned(a, quat.turn_between(a, b)), b) < 1e-14


@given(quaternions, vectors)
def test_rotating_and_turning(q, v):
    rotation = Rotation.from_quat(q)
    assert_allclose(quat.rotate(q, v), rotation.apply(v), atol=1e-13)
    assert_allclose(quat.rotate_back(q, v), rotation.inv().apply(v), atol=1e-13)
    assert_allclose(turn(quat.turned(q, v), turned(q, v)), 0, atol=1e-13)


@given(quaternions)
@example((1.0, 0.0, 0.0, 0.0))
@example((0.0, 1.0, 0.0, 0.0))
@example((0.0, 0.0, 1.0, 0.0))
@example((0.5, 0.5, 0.5, -0.5))
def test_matrices(q):
    matrix = Rotation.from_quat(q).as_matrix()
    assert_allclose(quat.to_matrix(q), matrix, atol=2e-15)
    assert angle(quat.from_matrix(mat.of(matrix)), q) < 1e-14


def test_nearest_sign():
    for q in attitudes(5):
        assert quat.nearest_sign(quat.scale(q, -1), q) == quat.nearest_sign(q, q) == q


@given(matrices, matrices, vectors, vectors)
def test_small_algebra_matches_numpy(a, b, u, v):
    dense, p = np.array(a), np.array(b) + np.transpose(b)
    for ours, expected in [
        (mat.multiply(a, b), dense @ b),
        (mat.multiply_transposed(a, b), dense @ np.transpose(b)),
        (mat.sandwich(a, mat.of(p)), dense @ p @ dense.T),
        (mat.apply(a, v), dense @ v),
        (mat.apply_transposed(a, v), dense.T @ v),
        (mat.apply(mat.skew(u), v), np.cross(u, v)),
        (vec.cross(u, v), np.cross(u, v)),
        (mat.outer(u, v), np.outer(u, v)),
    ]:
        assert_allclose(ours, expected, atol=1e-10)


def test_inverse_and_definiteness_match_numpy():
    for draw in np.random.default_rng(0).normal(size=(50, 3, 3)):
        assert_allclose(mat.inverse(mat.of(draw)), np.linalg.inv(draw), rtol=1e-9)
        shifted = draw + draw.T + 2 * np.eye(3)
        assert mat.is_positive_definite(mat.of(shifted)) == (np.linalg.eigvalsh(shifted)[0] > 0)
    assert not mat.is_positive_definite(mat.isotropic(math.nan))
