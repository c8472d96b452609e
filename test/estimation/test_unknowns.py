"""The gyroless model with the body's parameters as states, against central differences."""

import numpy as np
import pytest

from adcs_analysis.calibration.scenarios import calibrating
from adcs_core import blocks, mat, quat, rigid_body, vec
from adcs_core.signals import Sample
from adcs_core.units import to_ns
from adcs_estimation.build import make_fusion
from adcs_estimation.filters._build import (
    block_count,
    block_numbers,
    make_augmented,
    make_dynamics,
    wheel_rows,
)
from adcs_estimation.filters._covariance import zero_transition
from adcs_estimation.state import copy_of
from support.building import ephemeris_of, scenario_with
from support.geometry import central_differences, turn, turned

SCENARIO = calibrating(
    scenario_with("gyroless_calibration", {"spacecraft.residual_dipole_a_m2": [-0.11, 0.15, 0.2]})
)
NUMBERS = block_numbers(SCENARIO)
SPEEDS, SLOPES = np.array([300.0, -200.0, 500.0, 100.0]), np.array([20.0, 10.0, -30.0, 15.0])
# A small change of each block, by its unit.
NUDGES = {"N m s": 1e-7, "N m": 1e-6, "A m²": 1e-2, "kg m²": 1e-8}


@pytest.fixture(scope="module")
def stepped():
    """Return a function that takes one step between two readings, from a changed state."""
    ephemeris, start_ns = ephemeris_of(SCENARIO), SCENARIO.epoch_ns
    blank = make_fusion(SCENARIO, ephemeris).blank
    blank.time_ns = blank.drive_ns = start_ns
    blank.attitude, blank.rate = quat.normalize((0.3, -0.5, 0.2, 0.8)), (0.02, -0.03, 0.025)
    blank.drive_reading = quat.of(SPEEDS @ wheel_rows(SCENARIO))
    blank.drive = blank.drive_reading[:3]
    blank.parameters[NUMBERS[blocks.TORQUE]] = (1e-6, -2e-6, 1e-6)
    blank.covariance.restart(1, mat.isotropic(1e-8))

    def step(step_s, change):
        model, state = make_augmented(SCENARIO, make_dynamics(SCENARIO, ephemeris)), copy_of(blank)
        reading = quat.of((SPEEDS + SLOPES * step_s) @ wheel_rows(SCENARIO))
        ahead, transition = (
            Sample(start_ns + to_ns(step_s), reading),
            zero_transition(len(blank.parameters)),
        )
        model.prepare(state, ahead.time_ns, ahead)  # hands the readings' errors on
        change(state)
        model._adopt(state)
        model.step(state, to_ns(step_s), transition)
        return state, transition

    return step


def misses(stepped, block, nudge, step_s):
    """Return the relative error of a column of Φ, in its attitude's rows and in its rate's."""
    nominal, transition = stepped(step_s, lambda state: None)

    def after(error):
        def change(state):
            if block == 0:
                state.attitude = turned(state.attitude, error)
            elif block == 1:
                state.rate = vec.of(state.rate + error)
            else:
                state.parameters[block] = vec.of(state.parameters[block] + error)

        state, _ = stepped(step_s, change)
        return [*turn(nominal.attitude, state.attitude), *state.rate]

    expected = central_differences(after, step=nudge).reshape(2, 3, 3)
    found = np.array([transition.upper[block], transition.lower[block]])
    sizes = expected - np.array([(block == row) * np.eye(3) for row in (0, 1)])
    return np.abs(found - expected).max(axis=(1, 2)) / np.abs(sizes).max(axis=(1, 2))


COLUMNS = {"attitude": (0, 1e-3), "rate": (1, 1e-4)} | {
    block.name: (NUMBERS[block.name], NUDGES[block.unit]) for block in blocks.blocks_of(SCENARIO)
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_short_step_has_the_exact_jacobian(stepped, name):
    assert misses(stepped, *COLUMNS[name], 1e-4)[1] < 1e-5


@pytest.mark.parametrize("name", COLUMNS)
def test_a_whole_step_has_the_transition_matrix(stepped, name):
    """The filter takes no longer step."""
    assert misses(stepped, *COLUMNS[name], 0.25).max() < 1e-2


def test_thirty_five_free_states_carry_the_papers_forty_one():
    """Jxx is fixed. Two errors of momentum stand for three sets of four wheel speeds."""
    assert 3 * block_count(SCENARIO) - 1 == 41 - 3 * 4 + 2 * 3


def test_no_motion_shows_the_scale(stepped):
    def scale(state):
        for block in NUMBERS.values():
            state.parameters[block] = vec.scale(state.parameters[block], 12 / 10.8)

    plain, scaled = (stepped(1.0, change)[0] for change in (lambda state: None, scale))
    assert scaled.rate == pytest.approx(plain.rate, rel=0, abs=1e-14)


def test_gravity_gradient_has_the_sign_that_the_paper_lost():
    tide = np.sqrt(3 * 3.986004418e14 / 6_878_137.0**3) * np.array([1, 2, 2]) / 3
    torque = rigid_body.gravity_gradient(SCENARIO.truth.inertia_kg_m2, vec.of(tide))
    assert torque == pytest.approx([-0.212e-8, -2.939e-8, 3.045e-8], rel=0, abs=0.002e-8)
