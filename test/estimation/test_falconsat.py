"""FalconSAT-3's filters on a free body. docs/validation.md holds the figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import adcs
from adcs_core import vec
from adcs_estimation.filters._additive import direction_jacobian, transition_matrix
from adcs_estimation.filters._build import make_dynamics
from adcs_estimation.filters._covariance import zero_transition
from support.building import Estimating, ephemeris_of, scenario_with, ticks_of
from support.geometry import attitudes, central_differences, turned
from support.pooling import over_seeds, rms, total_deg

TUNINGS = {"A": 1e-2, "B": 1e-3, "C": 1e-4}  # rad/s^1.5
EVERY_5_S = {"rate_hz": 0.2, "sensors.sun.rate_hz": 0.2, "sensors.magnetometer.rate_hz": 0.2}
ORBIT = {"duration_s": 5727}
DISTURBED = {
    "truth.gravity_gradient": True,
    "truth.residual_dipole_a_m2": [0.0577] * 3,
    "estimator": {
        "type": "ekf",
        "gravity_gradient": True,
        "gate_sigma": None,
        "initial": {"sigma_deg": 3},
        "initial_rate_sigma_rad_s": 1e-3,
    },
}


def tuned(sigma):
    return {"estimator.torque_noise_nm_per_rt_hz": 1.04 * sigma}


def cold(seed):
    return {"seed": seed, "estimator.initial.quaternion_xyzw": attitudes(1, seed)[0]}


def warm(seed):
    truth = scenario_with("falconsat3_paper").truth.initial.attitude
    guess = turned(truth, np.radians(3) * np.array(vec.unit(attitudes(1, seed)[0][:3])))
    return {"seed": seed, "estimator.initial.quaternion_xyzw": guess}


class Runs:
    """Total angles, a row for each seed."""

    def __init__(self, start, seeds, *changes):
        scenarios = (scenario_with("falconsat3_paper", start(seed), *changes) for seed in seeds)
        runs = list(map(adcs.simulate, scenarios))
        self.times_s = runs[0].time_s
        self.errors_deg = np.array([total_deg(run.knowledge_error) for run in runs])
        self.steady = self.errors_deg[:, self.times_s >= 600]
        dark = ~runs[0].sensors["sun"][1].any(axis=1)[self.times_s >= 600]
        self.sunlit, self.eclipsed = self.steady[:, ~dark], self.steady[:, dark]

    @property
    def settled_s(self):
        """When each run is last over 5°."""
        return np.max(~(self.errors_deg < 5) * self.times_s, axis=1)


def as_dense(row):
    """Drop the padding of blocks over rate, vector part and scalar."""
    return np.hstack(row)[:, :7]


@pytest.mark.parametrize("q", attitudes(3))
def test_the_direction_jacobian_matches_central_differences(q):
    reference = (2 / 7, -3 / 7, 6 / 7)

    def seen(change):
        """The paper's matrix is quadratic in a quaternion that need not be of unit length."""
        moved = q + change[3:]
        return moved @ moved * Rotation.from_quat(moved).apply(reference, inverse=True)

    assert_allclose(
        as_dense(direction_jacobian(q, reference)), central_differences(seen, 7), atol=1e-8
    )


@pytest.mark.parametrize("q", attitudes(3))
def test_the_papers_f_matches_central_differences(q):
    rods = {"spacecraft.residual_dipole_a_m2": [100, -200, 50], "duration_s": 1}
    scenario, rate, step_s = scenario_with("falconsat3_paper", rods), (0.02, -0.03, 0.01), 1e-6
    ephemeris, estimating = ephemeris_of(scenario), Estimating(scenario)
    estimating.feed(ticks_of(scenario)[0].samples)
    state, inertia = estimating.fusion.state(), np.diag([1.04, 1.09, 0.98])
    field, wheel = ephemeris.field(state.time_ns), state.drive

    def slope(change):
        w, moved = rate + change[:3], q + change[3:]
        torque = np.cross([100, -200, 50], Rotation.from_quat(moved).apply(field, inverse=True))
        spin = np.linalg.solve(inertia, torque - np.cross(w, inertia @ w + wheel))
        return [*spin, *0.5 * (moved[3] * w + np.cross(moved[:3], w)), -0.5 * moved[:3] @ w]

    state.attitude, state.rate, step = q, rate, zero_transition(2)
    make_dynamics(scenario, ephemeris).step(state, round(step_s * 1e9), step)
    phi = np.vstack([as_dense(row) for row in transition_matrix(q, rate, step, step_s)])[:7]
    expected = central_differences(slope, 7)
    assert_allclose((phi - np.eye(7)) / step_s, expected, atol=1e-6 * np.abs(expected).max())


@over_seeds(8, 200)
def test_tuning_b_converges_from_any_guess(seeds):
    runs = Runs(cold, seeds, {"duration_s": 1500})
    assert runs.settled_s.max() < 120
    assert max(map(rms, runs.steady)) < 0.8


@over_seeds(8)
def test_less_process_noise_settles_later_and_closer(seeds):
    each = [Runs(cold, seeds, tuned(sigma), {"duration_s": 1500}) for sigma in TUNINGS.values()]
    errors, times = (
        [rms(runs.steady) for runs in each],
        [np.median(runs.settled_s) for runs in each],
    )
    assert (np.diff(times) > 0).all()
    assert 1 > errors[0] > errors[1] > errors[2]


@over_seeds(4)
def test_tuning_c_meets_a_degree_at_the_flight_step(seeds):
    runs = Runs(warm, seeds, tuned(TUNINGS["C"]), EVERY_5_S)
    assert max(map(rms, runs.steady)) < 1


@over_seeds(4)
@pytest.mark.parametrize(
    "changes", [[], [DISTURBED, {"estimator.states.dipole": {}}]], ids=["free", "dipole found"]
)
def test_a_good_model_carries_the_attitude_through_eclipse(seeds, changes):
    runs = Runs(warm, seeds, tuned(1e-6), EVERY_5_S, ORBIT, *changes)
    assert runs.eclipsed.shape[1] * 5 == pytest.approx(2138, rel=0.01)
    assert max(rms(runs.sunlit), rms(runs.eclipsed)) < 0.5
    assert runs.steady.max() < 1.5


@over_seeds(4)
def test_a_dipole_that_is_not_estimated_misses_the_requirement_in_eclipse(seeds):
    runs = Runs(warm, seeds, tuned(3e-5), EVERY_5_S, ORBIT, DISTURBED)
    assert rms(runs.sunlit) < 1 < rms(runs.eclipsed)
    eclipse = {"metrics": {"from_s": 3380, "to_s": 5520}}
    run = adcs.simulate(
        scenario_with("falconsat3_paper", tuned(3e-5), EVERY_5_S, ORBIT, DISTURBED, eclipse)
    )
    assert [item["met"] for item in run.summary["requirements"]] == [False]
