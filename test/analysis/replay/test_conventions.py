"""Where gyro and attitude disagree, the note names the convention that reconciles them."""

import numpy as np
import pytest

import adcs
from support.replaying import example
from support.shared import shared_file

CONJUGATE = (-1, -1, -1, 1)


def hints(run):
    return [note for note in run.summary["notes"] if "convention" in note]


@pytest.mark.parametrize(
    ("order", "signs", "gain", "expected"),
    [
        ([3, 0, 1, 2], 1, 1, ["wxyz"]),
        ([1, 2, 3, 0], 1, 1, ["xyzw"]),
        ([0, 1, 2, 3], CONJUGATE, 1, ["other way"]),
        ([3, 0, 1, 2], CONJUGATE, 1, ["wxyz", "other way"]),
        ([0, 1, 2, 3], 1, 180 / np.pi, ["in deg/s"]),
        ([0, 1, 2, 3], 1, np.pi / 180, ["in rad/s"]),
        ([0, 1, 2, 3], 1, -1, ["reversed"]),
        ([3, 0, 1, 2], CONJUGATE, 180 / np.pi, ["wxyz", "other way", "in deg/s"]),
    ],
)
def test_each_convention_is_named(scenario, data, tmp_path, order, signs, gain, expected):
    exact = data.gyro - 0.99 * np.array([1e-3, -2e-3, 5e-4])
    spoilt = data._replace(star=(data.star * signs)[:, order], gyro=exact * gain)
    (note,) = hints(adcs.replay(scenario, spoilt.save(tmp_path)))
    known = ["wxyz", "xyzw", "other way", "in deg/s", "in rad/s", "reversed"]
    assert [words for words in known if words in note] == expected


def test_good_data_and_unrelated_data_draw_no_hint(scenario, data, tmp_path):
    unrelated = np.random.default_rng(0).normal(0, 0.05, data.gyro.shape)
    for gyro in (data.gyro, unrelated, 0 * unrelated):
        assert hints(adcs.replay(scenario, data._replace(gyro=gyro).save(tmp_path))) == []


@pytest.mark.parametrize("bias_rad_s", [1e-5, 1e-3, 0.03])
def test_a_slow_body_with_a_biased_gyro_draws_no_hint(scenario, data, tmp_path, bias_rad_s):
    """Its bias may be 57 times its rate, by chance."""
    halves = 0.5 * np.radians(bias_rad_s) * 0.1 * np.arange(len(data.star))
    star = np.outer(np.sin(halves), [1, 0, 0, 0]) + np.outer(np.cos(halves), [0, 0, 0, 1])
    gyro = np.tile(bias_rad_s * np.array([0.6, 0.8, 0]), (len(star), 1))
    assert hints(adcs.replay(scenario, data._replace(star=star, gyro=gyro).save(tmp_path))) == []


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("sensors.star_a.file.rotation=inertial_to_sensor", "other way"),
        ("sensors.star_a.file={columns: [2, 3, 4, 5], quaternion_order: wxyz}", "xyzw"),
        ("sensors.gyro.file.unit=deg/s", "in rad/s"),
    ],
)
def test_a_slip_is_found_in_real_data(setting, words):
    folder = shared_file("data/sentinel2/csv")
    note = hints(adcs.replay(example("sentinel2", setting), folder))[0]
    assert note.startswith("star_a and gyro disagree")
    assert words in note
