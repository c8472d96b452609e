"""Bags as real drivers and recorders leave them."""

import numpy as np
import pytest

import adcs
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.replaying import TRACKER_RAD, save_bag, tumble
from support.runs import status_of

SECOND, YEAR = 10**9, 365 * 86_400 * 10**9


@pytest.fixture
def replay(scenario, tmp_path):
    """Replay messages, both from Python and through the command with every export."""
    bags = []

    def replay(entries, *settings, smooth=False):
        bags.append(save_bag(tmp_path / f"bag_{len(bags)}", entries))
        return adcs.replay(adcs.load_scenario(scenario, settings), bags[-1], smooth=smooth)

    def command(*options):
        folder = RunFolder(tmp_path / "out")
        exports = ("--csv", "--bag", "--aem", "--out", folder.path)
        return status_of("replay", scenario, bags[-1], *options, *exports), folder

    replay.command = command
    return replay


def assert_follows(run, data, since=10):
    rows = np.flatnonzero(np.isin(run.time_ns, data.times_ns[since:]))
    assert len(rows) > 0.8 * len(data.times_ns)
    truth = data.truth[np.searchsorted(data.times_ns, run.time_ns[rows])]
    assert angle(run.attitude[rows], truth).max() < 4 * TRACKER_RAD


def test_late_reordered_and_flipped_samples_change_nothing(replay, data):
    entries = data.messages()
    clean = replay(entries)
    for entry in entries[::6]:
        entry[2] = [-part for part in entry[2]]
    entries.insert(250, entries.pop(100))
    entries[41], entries[43] = entries[43], entries[41]
    run = replay(entries)
    assert angle(run.attitude, clean.attitude).max() < 1e-12
    assert run.summary["sensors"] == clean.summary["sensors"]
    assert_follows(run, data)


def test_duplicates_nans_and_garbage_are_counted(replay, data):
    entries = data.messages()
    clean = replay(entries)
    stamp = entries[100][1]
    entries[102:102] = [
        entries[100],
        entries[101],
        ["/star", stamp + 1, [np.nan] * 4],
        ["/star", stamp + 2, [0.0] * 4],
        ["/imu", stamp + 3, [np.inf, 0.0, 0.0]],
        ["/imu", 0, b"\x00\x01\x00\x00cut"],
        ["/star", 0, b""],
        ["/star", 0, [0.0, 0.0, 0.0, 1.0]],
    ]
    run = replay(entries)
    assert np.array_equal(run.attitude, clean.attitude)
    assert [counts["invalid"] for counts in run.summary["sensors"].values()] == [5, 3]
    assert run.summary["inputs"]["star"]["dropped"] == {"malformed": 1, "no time": 1}
    assert replay.command()[0] == 0


@pytest.mark.parametrize("rows", [[0], [199], [50], [50, 51], [50, 52, 120], [50, 51, 52, 53, 54]])
@pytest.mark.parametrize("shift_ns", [10 * YEAR, -50 * YEAR])
def test_wild_stamps_are_dropped(replay, data, rows, shift_ns):
    entries = data.messages()
    for row in rows:
        entries[2 * row][1] += shift_ns
    run = replay(entries)
    assert run.summary["inputs"]["star"]["dropped"] == {"wild stamp": len(rows)}
    assert run.summary["timing"]["simulated_s"] == 19.9
    assert_follows(run, data)


def test_one_sensors_stray_stamps_do_not_part_it_from_the_others(replay, data):
    entries = data.messages()
    for entry in entries[100:110:2]:
        entry[1] += 100 * SECOND
    run = replay(entries)
    assert run.summary["notes"] == ["star: only this input jumped back in time, and was sorted."]
    assert_follows(run, data)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_clock_that_goes_back_starts_the_filter_again(replay, data, smooth):
    once = replay(data.messages(), smooth=smooth)
    twice = replay(2 * data.messages(), smooth=smooth)
    np.testing.assert_array_equal(twice.attitude, np.tile(once.attitude, (2, 1)))
    assert twice.summary["events"]["counts"] == {"acquired": 2, "reset": 1}
    assert "The clock jumped back" in twice.summary["notes"][0]
    status, folder = replay.command()
    assert (status, folder.read_summary()["sensors"]["star"]["used"]) == (0, 400)


def test_a_gap_of_days_costs_one_fresh_start(replay, data):
    data = data._replace(times_ns=data.times_ns + np.repeat([0, YEAR // 50], 100))
    run = replay(data.messages())
    assert_follows(run, data)
    assert run.summary["events"]["counts"]["acquired"] == 2
    assert replay.command("--smooth")[0] == 0


def test_empty_stamps_are_refused_unless_arrival_is_asked_for(replay, data):
    entries = [[topic, stamp * (topic == "/star"), v] for topic, stamp, v in data.messages()]
    with pytest.raises(
        adcs.InputError, match=r"all zero or less; set sensors\.gyro\.stamp: arrival"
    ):
        replay(entries)
    assert_follows(replay(entries, "sensors.gyro.stamp=arrival"), data)


def test_a_missing_sensor_is_noted_if_the_others_will_do(replay, data):
    run = replay(data.messages(), "sensors.spare={type: star_tracker, rate_hz: 1, noise_arcsec: 1}")
    assert run.summary["notes"] == ["Nothing was found for spare; give it with --input."]
    assert_follows(run, data)
    with pytest.raises(adcs.InputError, match=r"needs that input.*--input gyro=/imu"):
        replay(data.messages(), "sensors.gyro.topic=/elsewhere")


def test_a_topic_of_the_wrong_type_is_refused(replay, data):
    with pytest.raises(adcs.InputError, match=r"/star holds \S+QuaternionStamped, but gyro takes"):
        replay(data.messages(), "sensors.gyro.topic=/star")


def test_a_recording_with_no_sound_sample_fails_the_command(replay, data, capsys):
    replay([[topic, stamp, [np.nan] * len(value)] for topic, stamp, value in data.messages()])
    assert replay.command()[0] == 1
    assert "no attitude" in capsys.readouterr().err


def test_a_gyro_that_never_gets_an_attitude_fails_the_command(replay, data):
    replay(data._replace(star=0 * data.star).messages(), smooth=True)
    assert replay.command("--smooth")[0] == 1


def test_an_estimate_from_before_the_first_stamp_is_kept(replay, data):
    entries = data.messages()
    for entry in entries[1:20:2]:
        entry[2] = [np.nan] * 3
    setting = "sensors.star.latency_s=1.5"
    assert replay(entries, setting).time_ns[0] == data.times_ns[0] - 15 * SECOND // 10
    assert replay.command("--set", setting)[0] == 0


def test_a_single_instant_will_do(replay, data):
    assert len(replay(data.messages()[:2], smooth=True).time_ns) == 1
    assert replay.command()[0] == 0


def test_a_killed_recorders_bag_is_replayed_as_far_as_it_goes(scenario, tmp_path):
    bag = save_bag(tmp_path / "bag", tumble(5000).messages())
    whole = adcs.replay(scenario, bag)
    (bag / "metadata.yaml").unlink()
    file = next(bag.iterdir())
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    run = adcs.replay(scenario, bag)
    count = len(run.time_ns) - 1  # the last instant may lack its gyro sample
    assert 1000 < count < 4999
    np.testing.assert_array_equal(run.attitude[:count], whole.attitude[:count])
    assert any("cut short" in note for note in run.summary["notes"])
