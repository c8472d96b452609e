import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs_core import mat, quat, rigid_body, vec
from support.building import FULL_INERTIA
from support.geometry import central_differences, to_body, turned

BODY = rigid_body.make_body(mat.of(FULL_INERTIA))


@pytest.fixture(params=range(4))
def state(request):
    """A rate, the wheels' momentum, a tide vector and a torque."""
    return tuple(map(vec.of, np.random.default_rng(request.param).normal(size=(4, 3))))


def test_acceleration_obeys_eulers_equation(state):
    rate, stored, tide, torque = state
    inertia = np.array(FULL_INERTIA)
    left = inertia @ rigid_body.acceleration(BODY, *state) + np.cross(rate, inertia @ rate + stored)
    assert_allclose(left, torque + np.cross(tide, inertia @ tide), atol=1e-13)


def test_rate_jacobian_matches_central_differences(state):
    rate, stored, tide, torque = state
    expected = central_differences(
        lambda d: rigid_body.acceleration(BODY, vec.of(rate + d), stored, tide, torque)
    )
    assert_allclose(rigid_body.rate_jacobian(BODY, rate, stored), expected, atol=1e-8)


def test_attitude_jacobian_matches_central_differences(state):
    rate, stored, tide, torque = state

    def acceleration(d):
        seen = vec.of(to_body(turned(quat.IDENTITY, d), tide))
        return rigid_body.acceleration(BODY, rate, stored, seen, torque)

    assert_allclose(
        rigid_body.attitude_jacobian(BODY, tide), central_differences(acceleration), atol=1e-8
    )


@pytest.mark.parametrize("rate", [1e30, np.inf, np.nan])
def test_a_diverged_rate_takes_a_bounded_number_of_steps(rate):
    assert 1 <= rigid_body.steps_needed(BODY, (rate, 0.0, 0.0), vec.ZERO, 1.0) <= 100_000
