import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_sim.sensors import make_sensor, true_bias, true_calibration, true_misalignment
from adcs_sim.sensors.gyro_stages import half_integrator
from support.building import ephemeris_of
from support.geometry import attitudes, to_body
from support.sensing import GYRO, sense, spinning, turning, with_sensor

ARCSEC = np.radians(1 / 3600)
MOUNTING = attitudes(1)[0]
PYRAMID = [[1, 0, 0.7], [0, 1, 0.7], [-1, 0, 0.7], [0, -1, 0.7], [0, 0, 1]]


def gyro(duration_s, changes=None, **keys):
    return with_sensor(GYRO | keys, {"duration_s": duration_s} | (changes or {}))


def reading(rate, **keys):
    return sense(gyro(0.2, **keys), spinning(rate))[1][-1, :3]


def swinging(hertz):
    w = 2 * np.pi * hertz
    return turning((1, 0, 0), lambda t: 0.01 * np.sin(w * t), lambda t: 0.01 * w * np.cos(w * t))


@pytest.mark.parametrize("rate_hz", [5, 7])
def test_a_sample_is_the_mean_rate_since_the_last(rate_hz):
    scenario = gyro(3, {"rate_hz": 40}, rate_hz=rate_hz, mounting_xyzw=MOUNTING)
    times, values = sense(scenario, swinging(2))
    means = np.diff(0.01 * np.sin(4 * np.pi * times)) / np.diff(times)
    assert_allclose(values[1:, :3], np.outer(means, to_body(MOUNTING, [1, 0, 0])), atol=1e-13)


def test_more_than_half_a_turn_in_a_tick_does_not_alias():
    assert_allclose(reading([0, 20, 10]), [0, 20, 10], atol=1e-12)


def test_the_bias_walks_and_the_sample_holds_its_mean():
    scenario, biases = gyro(1000, rate_random_walk_rad_per_s_rt_s=0.01), []
    values = sense(scenario, after_each=lambda sensor: biases.append(true_bias(sensor)))[1]
    biases = np.array(biases)
    assert np.std(np.diff(biases, axis=0)) == pytest.approx(0.01 * 0.2**0.5, rel=0.025)
    about_the_mean = values[1:, :3] - (biases[1:] + biases[:-1]) / 2
    assert np.std(about_the_mean) == pytest.approx(0.01 * (0.2 / 12) ** 0.5, rel=0.025)


def test_the_first_bias_is_the_stated_one_plus_a_draw():
    stated = {"errors": {"bias_rad_s": [1, 2, 3]}}
    assert_allclose(reading([0, 0, 0], **stated), [1, 2, 3])
    scenario = gyro(1, bias_sigma_rad_s=0.02, **stated)
    ephemeris = ephemeris_of(scenario)
    seeded = (scenario.model_copy(update={"seed": seed}) for seed in range(300))
    draws = np.array([true_bias(make_sensor(s, "unit", ephemeris)) for s in seeded]) - [1, 2, 3]
    assert np.sqrt(np.mean(draws**2)) == pytest.approx(0.02, rel=0.1)


def test_redundant_axes_scatter_as_the_scenario_says():
    scenario = gyro(1000, axes=PYRAMID, angle_random_walk_rad_per_rt_s=1e-3)
    errors = sense(scenario, spinning([0.1, 0.2, 0.3]))[1][:, :3] - [0.1, 0.2, 0.3]
    noise = np.array(scenario.sensors["unit"].noise)
    assert noise.max() < 0.8 * 5e-6
    assert_allclose(errors.T @ errors / len(errors), noise, atol=0.08 * noise.max())


def test_scale_factors_and_leaning_axes_have_the_stated_signs():
    errors = {"scale_factor_ppm": [500, 0, -200], "asymmetry_ppm": 100}
    assert_allclose(reading([1, -1, -1], errors=errors), [1.0006, -0.9999, -0.9997], rtol=1e-12)
    errors = {"axis_misalignment_arcsec": [1, 2, 3, 4, 5, 6]}
    response = np.transpose([reading(axis, errors=errors) for axis in np.eye(3)])
    assert_allclose((response - np.eye(3)) / ARCSEC, [[0, 1, 2], [3, 0, 4], [5, 6, 0]], atol=1e-3)


@pytest.mark.parametrize(
    ("errors", "keys", "tolerance"),
    [
        ({"scale_factor_ppm": 5000, "asymmetry_ppm": [1000, -500, 200]}, {}, 1e-12),
        ({"scale_factor_ppm": 500, "axis_misalignment_arcsec": 1800}, {"axes": PYRAMID}, 1e-12),
        ({"asymmetry_ppm": 100, "axis_misalignment_arcsec": 1800}, {}, 2e-6),
    ],
)
def test_the_true_calibration_undoes_the_errors(errors, keys, tolerance):
    turned = {"truth.dispersions.mounting_arcsec": 500} if "asymmetry_ppm" not in errors else {}
    scenario = gyro(0.2, turned, errors=errors, mounting_xyzw=MOUNTING, **keys)
    correction, asymmetry = true_calibration(scenario, "unit")
    for rate in Rotation.from_quat(attitudes(8)).apply([1, 0, 0]):
        sample = sense(scenario, spinning(rate))[1][-1, :3]
        corrected = correction @ sample + asymmetry * np.abs(sample)
        assert_allclose(corrected, to_body(MOUNTING, rate), atol=tolerance, rtol=0)


def test_the_true_misalignment_includes_the_dispersion():
    errors = {"misalignment_arcsec": [100, 0, 0]}
    scenario = gyro(0.2, {"truth.dispersions.mounting_arcsec": 500}, errors=errors)
    turn = true_misalignment(scenario, "unit")
    assert np.linalg.norm(np.divide(turn, ARCSEC) - [100, 0, 0]) > 10
    expected = Rotation.from_rotvec(turn).inv().apply([1, 2, 3])
    assert_allclose(sense(scenario, spinning([1, 2, 3]))[1][-1, :3], expected, atol=1e-12)


def test_quantisation_counts_whole_steps_and_loses_no_angle():
    step = 12**0.5 * 1e-5
    angles = 0.2 * sense(gyro(50, errors={"quantisation_rad": 1e-5}), spinning([1e-4, 0, 0]))[1]
    assert_allclose(angles / step, np.rint(angles / step), atol=1e-9)
    assert abs(angles[:, 0].sum() - 1e-4 * 0.2 * len(angles)) <= step / 2


def test_the_flicker_filter_is_within_a_tenth_of_a_decibel_of_a_half_integral():
    shaping = half_integrator(step_s := 1e-6)
    rates = np.geomspace(1e-3, 1e3, 200)
    z = np.exp(1j * rates * step_s)
    response = shaping.gain + sum(m.weight[0] * (1 - z) / (z - m.decay[0]) for m in shaping.modes)
    assert np.abs(20 * np.log10(np.abs(response) * np.sqrt(rates))).max() < 0.1


@pytest.mark.parametrize("hertz", [0.5, 2.5, 5])
def test_the_low_pass_has_legendres_gain(hertz):
    times, values = sense(gyro(8, rate_hz=200, low_pass_hz=2.5), swinging(hertz))
    gain = np.sqrt(2 * np.mean(values[times > 6, 0] ** 2)) / (0.02 * np.pi * hertz)
    x = hertz / 2.5
    assert gain == pytest.approx((1 + 6 * x**8 - 8 * x**6 + 3 * x**4) ** -0.5, rel=0.01)


@pytest.mark.parametrize("tick_hz", [5, 100])
def test_the_low_pass_delays_the_rate_by_the_lag_that_flight_code_subtracts(tick_hz):
    scenario = gyro(12, {"rate_hz": tick_hz}, low_pass_hz=2.5, latency_s=0.05)
    lag_s = scenario.sensors["unit"].lag_s
    assert lag_s == pytest.approx(0.05 + 0.194, abs=0.001)
    times, values = sense(scenario, turning((1, 0, 0), lambda t: 0.005 * t**2, lambda t: 0.01 * t))
    assert values[-1, 0] == pytest.approx(0.01 * (times[-1] - lag_s - 0.1), rel=1e-8)
    assert gyro(1, low_pass_hz=2.5, compensate_delay=False).sensors["unit"].lag_s == 0
