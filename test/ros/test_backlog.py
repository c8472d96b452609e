"""A pause of the recorder loses nothing, where the middleware keeps only 300 messages a topic."""

import time

import pytest
import yaml
from geometry_msgs.msg import QuaternionStamped
from rosgraph_msgs.msg import Clock

from adcs_io.run_folder import RunFolder
from adcs_ros.throttle import Throttle, slowest
from support.graph import SCRIPTS, assert_whole, collect, message_counts, spin_until

BUSY = ("truth/state", "wheels/state", "wheels/command", "estimate/state", "sensors/star_a")
FAST = ("single_star", "--set", "sensors.star_a.rate_hz=100")


def pause_recorder(job, probe, ticks):
    """Hold it until no tick has come for a second. Return how many came meanwhile."""
    recorder = job.node("recorder")
    spin_until(probe, lambda: len(ticks) > 100, "the first ticks")
    recorder.suspend()
    before, seen = len(ticks), -1
    while seen < (seen := len(ticks)):
        deadline = time.monotonic() + 1
        while time.monotonic() < deadline:
            probe.executor.spin_once(0.05)
    recorder.resume()
    return len(ticks) - before


def test_lockstep_waits_for_its_recorder(run, probe, folder, tmp_path):
    ticks = collect(probe, Clock, "/clock")
    ends = ("publisher", "subscription")
    depths = {f"qos_overrides./adcs/{name}.{end}.depth": 300 for name in BUSY for end in ends}
    (path := tmp_path / "qos.yaml").write_text(yaml.dump({"/**": {"ros__parameters": depths}}))
    job = run(*FAST, "--duration", 7, "--params-file", path)
    assert pause_recorder(job, probe, ticks) < 300
    job.finish()

    counts = message_counts(folder)
    assert [counts[f"/adcs/{name}"] for name in BUSY] == [701] * len(BUSY)


@pytest.mark.validate
def test_a_played_bag_waits_for_the_recorder(run, start, probe, folder, tmp_path):
    source = RunFolder(tmp_path / "source")
    run(*FAST, "--duration", 20, "--composed", out=source).finish()
    samples = collect(probe, QuaternionStamped, "/adcs/sensors/star_a")
    job = start(SCRIPTS / "adcs", "play", source.path, "--rate", 20, "--out", folder.path)
    assert pause_recorder(job, probe, samples) < 300
    job.finish()

    assert assert_whole(folder)["sensors"]["star_a"]["used"] == 2001
    assert message_counts(folder)["/adcs/sensors/star_a"] == 2001


def test_a_player_leads_its_slowest_listener_by_less_than_300():
    throttle, sent = Throttle(), 0
    for _ in range(100):
        sent += min(throttle.room, 30)
        throttle.mark(0, {"/gyro": sent})
        throttle.confirm(slowest([{"/gyro": sent}, {"/gyro": min(sent, 90), "/other": 0}]))
    assert 200 < sent - 90 < 300
    throttle.confirm({"/gyro": sent})
    assert throttle.room > 200
