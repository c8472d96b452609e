"""Live flight nodes between a sound driver and one whose clock is wrong."""

import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from adcs_io import messages
from support.graph import collect, spin_until

SECOND = 10**9
SCENARIO = """
sensors:
  sound: {type: star_tracker, rate_hz: 10, noise_arcsec: 60, topic: /sound}
  wrong: {type: star_tracker, rate_hz: 10, noise_arcsec: 60, topic: /wrong}
estimator: {type: direct}
"""
CONTROLLED = """
epoch: 2020-01-01T00:00:00Z
orbit: {altitude_km: 600, inclination_deg: 90}
spacecraft:
  inertia_kg_m2: [4, 4, 3]
  wheels: {axes: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], inertia_kg_m2: 1.0e-3, max_speed_rad_s: 400}
sensors:
  star_a: {type: star_tracker, rate_hz: 10, noise_arcsec: 60}
  gyro: {type: gyro, rate_hz: 10, angle_random_walk_rad_per_rt_s: 1.0e-4}
estimator: {type: mekf}
guidance: {type: inertial, euler_deg: [10, -10, 10]}
controller: {type: pd, kp: 0.01, kd: 0.1}
"""


class Bench:
    def __init__(self, node, probe, folder):
        (folder / "bench.yaml").write_text(SCENARIO)
        self.job, self.probe = node("estimator", "-p scenario:=bench.yaml"), probe
        self.estimates = collect(probe, Odometry, "/adcs/estimate/state")
        self.diagnostics = collect(probe, DiagnosticArray, "/diagnostics")
        self.publishers = {
            name: probe.create_publisher(QuaternionStamped, f"/{name}", 100)
            for name in ("sound", "wrong")
        }
        spin_until(probe, self.is_connected, "the estimator")

    def is_connected(self):
        is_heard = all(item.get_subscription_count() for item in self.publishers.values())
        return is_heard and self.diagnostics

    def now_ns(self):
        return self.probe.get_clock().now().nanoseconds

    def send(self, name, time_ns):
        message = QuaternionStamped()
        messages.write_time(message.header.stamp, time_ns)
        self.publishers[name].publish(message)

    def drive(self, name, offset_s=0):
        return self.probe.create_timer(
            0.1, lambda: self.send(name, self.now_ns() + offset_s * SECOND)
        )

    def stamps(self):
        return [messages.read_stamp(item) for item in self.estimates]

    def follow(self, offset_s=0):
        """Wait for a second's worth of new estimates on the clock with this offset."""

        def count():
            low_ns, high_ns = (time + offset_s * SECOND for time in (start_ns, self.now_ns()))
            return sum(low_ns < stamp <= high_ns for stamp in self.stamps()[known:])

        start_ns, known = self.now_ns(), len(self.estimates)
        spin_until(self.probe, lambda: count() >= 10, f"estimates {offset_s} s off the clock")

    def wait_for_blame(self, words):
        def is_blamed():
            said = {status.name: status.message for status in self.diagnostics[-1].status}
            return said["sound"] == "ok" and words in said["wrong"]

        spin_until(self.probe, is_blamed, words)


@pytest.fixture
def bench(node, probe, tmp_path):
    return Bench(node, probe, tmp_path)


@pytest.mark.parametrize(("offset_s", "words"), [(37, "s ahead of the others"), (-18, "late")])
def test_a_sound_driver_takes_over_from_a_wrong_one_that_came_first(bench, offset_s, words):
    bench.drive("wrong", offset_s)
    bench.follow(offset_s)  # alone, it is believed
    bench.drive("sound")
    bench.follow()
    bench.wait_for_blame(words)
    assert bench.job.output.count("reset: ") == 1  # or the offset would pass for elapsed time


def test_no_estimate_has_the_wrong_time_when_the_drivers_start_together(bench):
    bench.job.process.send_signal(signal.SIGSTOP)  # so that it finds both, the wrong one first
    for step in range(4):
        bench.send("wrong", bench.now_ns() + 37 * SECOND + step * SECOND // 10)
    bench.send("sound", bench.now_ns())
    bench.job.process.send_signal(signal.SIGCONT)
    bench.drive("wrong", 38), bench.drive("sound")
    bench.follow()
    assert max(bench.stamps()) <= bench.now_ns()


def test_a_burst_from_the_wrong_clock_changes_nothing(bench):
    bench.drive("sound")
    bench.follow()
    for offset_s in (-3600, 37):
        for step in range(20):
            bench.send("wrong", bench.now_ns() + offset_s * SECOND + step * SECOND // 10)
        bench.follow()
    assert bench.stamps() == sorted(bench.stamps())
    assert "reset" not in bench.job.output


def test_samples_that_all_are_off_the_clock_wait_and_are_not_lost(bench):
    sent = [1000 * SECOND + step * SECOND // 10 for step in range(5)]
    for time_ns in sent:
        bench.send("sound", time_ns)
    spin_until(bench.probe, lambda: sent[-1] in bench.stamps(), "the last estimate")
    assert bench.stamps() == sent


@pytest.fixture
def steer(node, probe, tmp_path):
    """Start estimator and controller on still sensors and on wheels, each with their offset."""

    def steer(sensors_s, wheels_s, wheels):
        (tmp_path / "sat.yaml").write_text(CONTROLLED)
        jobs = [node(kind, "-p scenario:=sat.yaml") for kind in ("estimator", "controller")]
        senders = [
            (probe.create_publisher(type(message), topic, 10), message, offset_s)
            for topic, message, offset_s in (
                ("/adcs/sensors/star_a", QuaternionStamped(), sensors_s),
                ("/adcs/sensors/gyro", Vector3Stamped(), sensors_s),
                ("/adcs/wheels/state", wheels, wheels_s),
            )
        ]

        def send():
            for publisher, message, offset_s in senders:
                time_ns = probe.get_clock().now().nanoseconds + offset_s * SECOND
                messages.write_time(message.header.stamp, time_ns)
                publisher.publish(message)

        probe.create_timer(0.1, send)
        return jobs

    return steer


def test_wheels_on_a_wrong_clock_are_named_and_keep_their_speed_limit(steer, probe):
    wheels = JointState(velocity=[0.0] * 3)
    commands = collect(probe, JointState, "/adcs/wheels/command")
    estimator, _ = steer(0, 37, wheels)
    spin_until(probe, lambda: len(commands) > 20 and all(commands[-1].effort), "a turn")

    signs = np.sign(commands[-1].effort)
    wheels.velocity = (400 * signs).tolist()
    spin_until(probe, lambda: max(signs * commands[-1].effort) <= 0, "no more speed")
    spin_until(probe, lambda: "wheels: bad stamps: 3" in estimator.output, "the warning")


def test_a_controller_says_why_it_idles_on_stamps_that_count_from_boot(steer, probe):
    since_boot_s = 500 - probe.get_clock().now().nanoseconds // SECOND
    _, controller = steer(since_boot_s, since_boot_s, JointState(velocity=[0.0] * 3))
    spin_until(probe, lambda: "s before the epoch" in controller.output, "the warning")
