"""A pause of the recorder loses nothing, where the middleware keeps only 300 messages a topic."""

import time

import pytest
import yaml

from adcs_io.run_folder import RunFolder
from adcs_ros.throttle import Throttle, slowest
from support.graph import SCRIPTS, assert_whole, message_counts

BUSY = ("truth/state", "wheels/state", "wheels/command", "estimate/state", "sensors/star_a")
FAST = ("single_star", "--set", "sensors.star_a.rate_hz=100")


def pause_recorder(job, folder):
    job.wait_until_recording(folder)
    recorder = job.node("recorder")
    recorder.suspend()
    time.sleep(3)
    recorder.resume()


def test_lockstep_waits_for_its_recorder(run, folder, tmp_path):
    ends = ("publisher", "subscription")
    depths = {f"qos_overrides./adcs/{name}.{end}.depth": 300 for name in BUSY for end in ends}
    (path := tmp_path / "qos.yaml").write_text(yaml.dump({"/**": {"ros__parameters": depths}}))
    job = run(*FAST, "--duration", 12, "--params-file", path)
    pause_recorder(job, folder)
    job.finish()

    counts = message_counts(folder)
    assert [counts[f"/adcs/{name}"] for name in BUSY] == [1201] * len(BUSY)


@pytest.mark.validate
def test_a_played_bag_waits_for_the_recorder(run, start, folder, tmp_path):
    source = RunFolder(tmp_path / "source")
    run(*FAST, "--duration", 60, "--composed", out=source).finish()
    job = start(SCRIPTS / "adcs", "play", source.path, "--rate", 20, "--out", folder.path)
    pause_recorder(job, folder)
    job.finish()

    assert assert_whole(folder)["sensors"]["star_a"]["used"] == 6001
    assert message_counts(folder)["/adcs/sensors/star_a"] == 6001


def test_a_player_leads_its_slowest_listener_by_less_than_300():
    throttle, sent = Throttle(), 0
    for _ in range(100):
        sent += min(throttle.room, 30)
        throttle.mark(0, {"/gyro": sent})
        throttle.confirm(slowest([{"/gyro": sent}, {"/gyro": min(sent, 90), "/other": 0}]))
    assert 200 < sent - 90 < 300
    throttle.confirm({"/gyro": sent})
    assert throttle.room > 200
