"""The example scenarios, on data that others recorded."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from support.geometry import angle
from support.replaying import example
from support.shared import shared_file

RAW_TRACKER_ARCSEC = 7.9


def sentinel(*overrides, smooth=False):
    folder = shared_file("data/sentinel2/csv")
    inputs = {"reference": folder / "mission_attitude.csv"}
    return adcs.replay(example("sentinel2", *overrides), folder, inputs=inputs, smooth=smooth)


def arcsec(run):
    return 3600 * np.linalg.norm(run.summary["knowledge"]["rms_deg"])


def innovations_deg(run, name):
    return np.degrees(np.linalg.norm(run.innovations[name][1], axis=1))


def test_sentinel_2_is_within_2_5_arcsec_and_the_gate_keeps_its_data():
    run = sentinel()
    assert arcsec(sentinel(smooth=True)) < arcsec(run) < 2.5
    for name in ("star_a", "star_b"):
        assert run.summary["sensors"][name]["used"] >= 0.95 * len(run.sensors[name][0])
    bias_deg_h = np.degrees(run.parameters["gyro_bias"][0][-1]) * 3600
    assert bias_deg_h == pytest.approx([-0.07, -0.06, -0.23], abs=0.02)  # the data's own fit
    assert run.summary["notes"] == []
    assert run.events == [(0, "estimator", "acquired the attitude")]


@pytest.mark.parametrize("estimator", ["mekf", "ekf"])
@pytest.mark.parametrize("axis", range(3))
def test_sentinel_2_keeps_both_trackers_with_a_mounting_4_arcsec_off(axis, estimator):
    stated = Rotation.from_quat(example("sentinel2").sensors["star_b"].mounting_xyzw)
    mounting = Rotation.from_rotvec(np.eye(3)[axis] * 4 / 3600, degrees=True) * stated
    changes = f"sensors.star_b.mounting_xyzw={mounting.as_quat().tolist()}"
    run = sentinel(changes, f"estimator.type={estimator}")
    assert not {"lost", "sensor_isolated"} & set(run.summary["events"]["counts"])
    assert "inconsistent" in [warning["kind"] for warning in run.summary["warnings"]]
    assert arcsec(run) < 5


def test_sentinel_2_without_its_gyro_beats_a_raw_tracker():
    raw = sentinel("estimator.type=direct", "sensors.star_b=null")
    assert arcsec(raw) > 0.95 * RAW_TRACKER_ARCSEC
    assert arcsec(sentinel("estimator.type=ekf")) < RAW_TRACKER_ARCSEC / 3


@pytest.mark.parametrize(
    ("name", "file", "rows", "dropped"),
    [
        ("opssat", "O_Q_FB_FI_EST.csv", 6000, {"identity": 953, "unchanged": 178}),
        ("opssat_pass", "data_2021-05-14_19-32-36.csv", 540, {"unchanged": 83}),
    ],
)
def test_ops_sat_gives_rates_and_accounts_for_every_row(name, file, rows, dropped):
    run = adcs.replay(example(name), inputs={"attitude": shared_file(f"data/opssat/{file}")})
    counts, (times_s, raw) = run.summary["sensors"]["attitude"], run.sensors["attitude"]
    assert run.summary["inputs"]["attitude"]["dropped"] == dropped
    sound = np.abs(np.linalg.norm(raw, axis=1) - 1) < 0.01
    assert counts["invalid"] == sum(dropped.values()) + np.count_nonzero(~sound)
    assert counts["used"] + counts["rejected"] + counts["invalid"] == rows
    assert counts["used"] > 0.9 * np.count_nonzero(sound)
    assert np.isfinite(run.attitude_covariance).all()

    steps_deg = np.degrees(angle(raw[sound][:-1], raw[sound][1:]))
    assert np.median(innovations_deg(run, "attitude")) < 1.5  # the data's noise is about 1°
    rate_deg_s = np.degrees(np.median(np.linalg.norm(run.rate, axis=1)))
    assert rate_deg_s == pytest.approx(np.median(steps_deg / np.diff(times_s[sound])), rel=0.3)


def test_slow_samples_with_gaps_never_overflow_the_default_tuning():
    file = shared_file("data/opssat/O_Q_FB_FI_EST.csv")
    scenario = example("opssat", "estimator.initial_rate_sigma_rad_s=0.1")
    run = adcs.replay(scenario, inputs={"attitude": file})
    assert np.degrees(np.sqrt(np.abs(run.attitude_covariance))).max() < 600
    assert run.summary["sensors"]["attitude"]["used"] > 0.9 * len(run.time_s)


def test_an_imu_at_rest_shows_its_bias():
    run = adcs.replay(
        example("imu", "sensors.gyro.angle_random_walk_rad_per_rt_s=1e-3"),
        shared_file("data/rosbag2_imu/neuro_labra"),
    )
    turned = Rotation.from_quat(run.true_attitude[0]).inv() * Rotation.from_quat(
        run.true_attitude[-1]
    )
    bias = run.sensors["gyro"][1].mean(axis=0) - turned.as_rotvec() / run.time_s[-1]
    assert np.linalg.norm(run.parameters["gyro_bias"][0][-1] - bias) < 0.2 * np.linalg.norm(bias)
    assert run.summary["notes"] == []


def test_an_imu_turned_by_hand_is_followed():
    run = adcs.replay(example("imu"), shared_file("data/rosbag2_imu/magsweep"))
    assert [counts["used"] for counts in run.summary["sensors"].values()] == [881, 881]
    assert np.linalg.norm(run.rate, axis=1).max() > 8
    assert np.median(innovations_deg(run, "orientation")) < 8.2 / 4  # they part by 8.2° in 1 s
    assert run.summary["notes"] == []


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("talker", r"/topic \(std_msgs/msg/String, 10\)"),
        ("bag_with_topics_and_service_events", r"/test_service1/_service_event \(\S+, 4\)"),
    ],
)
def test_a_bag_with_no_sensor_has_its_topics_listed(storage, name, held):
    with pytest.raises(adcs.InputError, match=f"{held}.*None has a suitable type"):
        adcs.replay(example("imu"), shared_file(f"data/rosbag2_formats/{storage}/{name}"))


def test_broad_shows_the_bias_that_its_gyro_has_at_rest():
    pytest.importorskip("h5py")
    file = shared_file("data/broad/02_undisturbed_slow_rotation_B.hdf5")
    run = adcs.replay(example("broad"), inputs={"optical": file, "gyro": file})
    assert run.parameters["gyro_bias"][0][-1] == pytest.approx([0.0035, 0.0021, -0.0039], abs=1e-3)
    assert np.median(innovations_deg(run, "optical")) < 0.1
    assert run.summary["sensors"]["optical"]["used"] > 0.99 * 35_762
    assert not any("convention" in note for note in run.summary["notes"])


def test_suchai_3_is_followed_through_its_tumble():
    file = shared_file("data/suchai3/gyros-S3-040923.xlsx")
    scenario = example("suchai3")
    run = adcs.replay(scenario, inputs=dict.fromkeys(scenario.sensors, file))
    # The field turns by 51° between samples, and the gyro alone foretells that to 4.2°.
    assert np.median(innovations_deg(run, "magnetometer")) < 5
    assert np.median(innovations_deg(run, "sun")) < 4  # how well Sun and field agree in the data
    assert run.summary["sensors"]["magnetometer"]["used"] > 0.95 * 5326
    assert run.summary["sensors"]["sun"]["used"] > 500
    assert "lost the attitude" not in {what for *_, what in run.events}
