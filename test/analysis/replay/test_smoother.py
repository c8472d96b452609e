import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis.replay.runner import Replay
from adcs_io.batch import copied, join
from adcs_runtime._replay.simulated import simulated_inputs
from support.geometry import angle
from support.replaying import BIAS_WALK, STEP_NS, TRACKER_RAD, WALK, example, tumble


def discretised(rate):
    """Return Φ and Q by Van Loan's method."""
    model = np.zeros((6, 6))
    model[:3] = np.hstack([np.cross(rate, np.eye(3)), -np.eye(3)])
    density = np.diag(np.repeat([WALK**2, BIAS_WALK**2], 3))
    whole = expm(np.block([[-model, density], [np.zeros((6, 6)), model.T]]) * STEP_NS * 1e-9)
    return whole[6:, 6:].T, whole[6:, 6:].T @ whole[:6, 6:]


def textbook_smoother(data):
    """A dense MEKF and its backward pass, which share nothing with ours."""
    fixes = Rotation.from_quat(data.star)
    attitude, bias = fixes[0], np.zeros(3)
    covariance = np.diag(np.repeat([TRACKER_RAD**2, 0.01**2], 3))
    filtered, predicted = [(attitude, bias, covariance)], []
    for fix, reading in zip(fixes[1:], data.gyro[1:], strict=True):
        transition, noise = discretised(reading - bias)
        attitude = attitude * Rotation.from_rotvec((reading - bias) * STEP_NS * 1e-9)
        covariance = transition @ covariance @ transition.T + noise
        predicted.append((attitude, bias, covariance, transition))
        gain = covariance[:, :3] @ np.linalg.inv(covariance[:3, :3] + TRACKER_RAD**2 * np.eye(3))
        change = gain @ (attitude.inv() * fix).as_rotvec()
        attitude, bias = attitude * Rotation.from_rotvec(change[:3]), bias + change[3:]
        keep = np.eye(6) - gain @ np.eye(3, 6)
        covariance = keep @ covariance @ keep.T + TRACKER_RAD**2 * gain @ gain.T
        filtered.append((attitude, bias, covariance))

    smoothed = [filtered.pop()]
    for (attitude, bias, covariance), prior in zip(filtered[::-1], predicted[::-1], strict=True):
        later = smoothed[-1]
        gain = np.linalg.solve(prior[2], prior[3] @ covariance).T
        change = gain @ np.r_[(prior[0].inv() * later[0]).as_rotvec(), later[1] - prior[1]]
        covariance = covariance + gain @ (later[2] - prior[2]) @ gain.T
        attitude = attitude * Rotation.from_rotvec(change[:3])
        smoothed.append((attitude, bias + change[3:], covariance))
    attitudes, biases, covariances = zip(*smoothed[::-1], strict=True)
    return Rotation.concatenate(attitudes).as_quat(), np.array(biases), np.array(covariances)


def test_it_matches_a_dense_textbook_smoother(scenario, tmp_path):
    data = tumble(2101)  # more than one chunk of the backward pass
    run = adcs.replay(scenario, data.save(tmp_path), smooth=True)
    attitudes, biases, covariances = textbook_smoother(data)
    sigmas = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert angle(run.attitude, attitudes).max() < 0.01 * sigmas[:, :3].min()
    values, bias_sigmas = run.parameters["gyro_bias"]
    assert np.abs(values - biases).max() < 0.01 * sigmas[:, 3:].min()
    assert np.abs(run.attitude_covariance - covariances[:, :3, :3]).max() < 1e-3 * sigmas[0, 0] ** 2
    np.testing.assert_allclose(bias_sigmas, sigmas[:, 3:], rtol=1e-3)


def errors(scenario, inputs, smooth):
    """Return the RMS error, and that in units of the stated σ."""
    frames = join(list(map(copied, Replay(scenario, inputs, smooth=smooth).batches()))).frames
    frames = frames[len(frames) // 10 :]
    squares = frames["knowledge_error"] ** 2
    variances = np.diagonal(frames["attitude_covariance"], axis1=1, axis2=2)
    return np.sqrt(squares.mean()), np.sqrt((squares / variances).mean())


def test_on_double_star_it_leaves_at_most_0_6_of_the_error():
    scenario = adcs.load_scenario("double_star")
    inputs = simulated_inputs(scenario)
    (filtered, _), (smoothed, in_sigmas) = (errors(scenario, inputs, way) for way in (False, True))
    assert smoothed <= 0.6 * filtered
    assert in_sigmas == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", ["observer", "modified_ekf", "additive_ekf", "usque"])
def test_it_improves_on_the_other_filters(kind):
    gyro = "sensors.gyro={type: gyro, rate_hz: 2, angle_random_walk_rad_per_rt_s: 3.0e-7}"
    settings = [gyro, "duration_s=300", f"estimator.type={kind}"]
    scenario = adcs.load_scenario("double_star", settings)
    inputs = simulated_inputs(scenario)
    assert errors(scenario, inputs, True)[0] < 0.85 * errors(scenario, inputs, False)[0]


def test_it_does_not_reach_across_a_fresh_start(scenario, data, tmp_path):
    gaps_ns = np.repeat([0, 600 * 10**9], 100)
    parted = data._replace(times_ns=data.times_ns + gaps_ns).save(tmp_path)
    both = adcs.replay(scenario, parted, smooth=True)
    first = adcs.replay(scenario, type(data)(*(a[:100] for a in data)).save(tmp_path), smooth=True)
    assert angle(both.attitude[:100], first.attitude).max() < 1e-12
    assert angle(both.attitude, data.truth).max() < 2 * TRACKER_RAD


def test_the_direct_estimator_is_refused(data, tmp_path):
    inputs = {"attitude": data.save(tmp_path) / "star.csv"}
    scenario = example("opssat", "estimator.type=direct", "sensors.attitude.file=null")
    with pytest.raises(adcs.InputError, match="no model to smooth by"):
        adcs.replay(scenario, inputs=inputs, smooth=True)
