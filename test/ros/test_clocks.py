"""Lone flight nodes among clocks that jump, stamps that stray and inputs that stop."""

import math
import signal

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import QuaternionStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, MagneticField
from std_srvs.srv import Trigger

from adcs_core.scenario import load_scenario
from adcs_io import cdr, messages
from adcs_io.bag_writer import BagWriter
from support.graph import SCRIPTS, call, collect, spin_until

SECOND, STEP = 10**9, 125_000_000
DECAYING = [  # SUCHAI-3, which SGP4 cannot carry to 2037
    "1 52191U 22033AL  22105.74316200  .00007769  00000+0  36210-3 0  9994",
    "2 52191  97.3980 188.3169 0011124 202.5813 157.4934 15.20104813  2147",
]


class Tracker:
    """Publishes a still attitude, and /clock if asked, at several times the real pace."""

    def __init__(self, probe, time_ns):
        self.time_ns = time_ns
        self.publisher = probe.create_publisher(QuaternionStamped, "/adcs/sensors/star_a", 100)
        self.clock = probe.create_publisher(Clock, "/clock", 1)
        self.timer = probe.create_timer(0.03, self.step)

    def tick(self):
        message = Clock()
        messages.write_time(message.clock, self.time_ns)
        self.clock.publish(message)

    def step(self):
        self.time_ns += STEP
        self.send(self.time_ns)

    def send(self, time_ns):
        message = QuaternionStamped()
        messages.write_time(message.header.stamp, time_ns)
        self.publisher.publish(message)
        return message.header.stamp


def test_estimator_and_controller_outlive_every_jump(node, probe, tmp_path):
    (tmp_path / "leo.yaml").write_text(
        f"extends: single_star\nepoch: null\norbit: {{tle: {DECAYING}}}\ncontroller: {{start_s: 0}}"
    )
    jobs = [node(kind, "-p scenario:=leo.yaml") for kind in ("estimator", "controller")]
    estimates = collect(probe, Odometry, "/adcs/estimate/state")
    commands = collect(probe, JointState, "/adcs/wheels/command")
    diagnostics = collect(probe, DiagnosticArray, "/diagnostics")
    tracker = Tracker(probe, load_scenario(tmp_path / "leo.yaml").epoch_ns + 1000 * SECOND)

    def follow():
        def is_current(heard):
            return heard and start_ns < messages.read_stamp(heard[-1]) <= tracker.time_ns

        start_ns = tracker.time_ns + SECOND
        spin_until(probe, lambda: is_current(estimates) and is_current(commands), "both nodes")
        assert any(commands[-1].effort)

    def wait_for(name, words, times=1):
        def count():
            statuses = (status for message in diagnostics for status in message.status)
            return sum(status.name == name and words in status.message for status in statuses)

        spin_until(probe, lambda: count() >= times, words)

    follow()
    for stray_ns in (tracker.time_ns - 60 * SECOND, (2**31 - 1) * SECOND, 1):
        tracker.send(stray_ns)
    follow()
    assert not any("reset" in job.output for job in jobs)

    tracker.time_ns -= 500 * SECOND
    follow()
    wait_for("event: estimator", "reset")
    assert all("reset: the time stamps went back" in job.output for job in jobs)

    tracker.time_ns += 3600 * SECOND
    follow()
    wait_for("event: estimator", "lost the attitude")

    for name in ("estimator", "controller"):
        assert call(probe, Trigger, f"/adcs/{name}/reset").success
    wait_for("event: estimator", "reset", times=2)
    follow()

    sane_ns, tracker.time_ns = tracker.time_ns, (2**31 - 10**6) * SECOND
    wait_for("star_a", "the orbit has decayed")
    tracker.time_ns = sane_ns
    follow()
    assert np.isfinite([command.effort for command in commands]).all()
    for job in jobs:
        job.process.terminate()
        job.finish()


def test_rods_detumble_with_no_estimator_and_stop_when_the_field_does(node, probe):
    job = node(
        "controller", "-p scenario:=detumble -p orbit.j2:=false -p sensors.magnetometer.rate_hz:=4"
    )
    dipoles = collect(probe, Vector3Stamped, "/adcs/magnetorquers/command")
    compass = probe.create_publisher(MagneticField, "/adcs/sensors/magnetometer", 10)
    message, spin = MagneticField(), 0.2  # rad/s about z

    def field_at(time_ns):
        turned = spin * (time_ns % (10**4 * SECOND)) / SECOND
        return 3e-5 * math.cos(turned), -3e-5 * math.sin(turned), 0.0

    def sense():
        time_ns = probe.get_clock().now().nanoseconds // 250_000_000 * 250_000_000
        message.magnetic_field.x, message.magnetic_field.y, _ = field_at(time_ns)
        messages.write_time(message.header.stamp, time_ns)
        compass.publish(message)

    def torque_z(command):
        dipole = (command.vector.x, command.vector.y, command.vector.z)
        return np.cross(dipole, field_at(messages.read_stamp(command)))[2]

    timer = probe.create_timer(0.1, sense)
    spin_until(probe, lambda: sum(abs(torque_z(item)) > 1e-7 for item in dipoles) > 2, "B-dot")
    assert max(map(torque_z, dipoles)) <= 0  # against the spin
    timer.cancel()
    spin_until(probe, lambda: messages.read_stamp(dipoles[-1]) % 10 == 1, "the idle command")
    assert dipoles[-1].vector == Vector3Stamped().vector
    job.process.terminate()
    job.finish()


def test_a_looping_bag_resets_an_estimator_on_its_clock(node, start, probe, tmp_path):
    """The bag is shorter than the history, so only /clock tells that it went back."""
    epoch_ns, kind = load_scenario("single_star").epoch_ns, "geometry_msgs/msg/QuaternionStamped"
    bag, sample = BagWriter(tmp_path / "bag"), cdr.blank(kind)
    bag.add_topic("/tracker", kind)
    sample.quaternion.w = 1.0
    bag.write("/tracker", 0, cdr.encode(sample))  # logged before the clock began
    for step in range(8):  # the stamps stay empty
        bag.write("/tracker", epoch_ns + step * STEP, cdr.encode(sample))
    bag.close()
    wiring = "-p sensors.star_a.topic:=/tracker -p sensors.star_a.stamp:=arrival"
    job = node("estimator", f"-p scenario:=single_star -p use_sim_time:=true {wiring}")
    estimates = collect(probe, Odometry, "/adcs/estimate/state")
    job.wait_until(lambda: "/clock has not started" in job.output, "the warning")
    player = start(SCRIPTS / "adcs", "play", tmp_path / "bag", "--loop")

    def stamps():
        return np.array([messages.read_stamp(item) for item in estimates]) - epoch_ns

    spin_until(probe, lambda: (np.diff(stamps()) < 0).sum() > 1, "estimates of a third pass")
    assert 0 <= stamps().min() < stamps().max() < SECOND
    assert "reset: the clock went back" in job.output
    player.signal_group(signal.SIGINT)
    player.finish(130)


def test_a_sample_from_before_the_clock_went_back_sets_no_time(node, probe):
    job = node("estimator", "-p scenario:=single_star -p use_sim_time:=true")
    estimates = collect(probe, Odometry, "/adcs/estimate/state")
    tracker = Tracker(probe, load_scenario("single_star").epoch_ns + 1000 * SECOND)
    probe.create_timer(0.03, tracker.tick)
    spin_until(probe, lambda: len(estimates) > 20, "estimates")

    tracker.timer.cancel()
    old_ns, tracker.time_ns = tracker.time_ns, tracker.time_ns - 500 * SECOND
    leftovers = probe.create_timer(0.03, lambda: tracker.send(old_ns))
    spin_until(probe, lambda: "the clock went back" in job.output, "the reset")
    leftovers.cancel()
    tracker.timer.reset()
    start_ns = tracker.time_ns + 8 * SECOND  # by when a warning would have been logged
    spin_until(
        probe,
        lambda: start_ns < messages.read_stamp(estimates[-1]) < old_ns - 400 * SECOND,
        "new estimates",
    )
    assert job.output.count("reset: ") == 1
    assert "ahead of the others" not in job.output


def test_a_qos_override_and_a_field_in_gauss_are_named(node, probe):
    override = "-p qos_overrides./adcs/sensors/sun.subscription.reliability:=reliable"
    job = node(
        "estimator",
        f"-p scenario:=detumble -p orbit.j2:=false {override} -p timeout_s:=5",
        "-p",
        "estimator.gate_sigma:='5e0'",
    )
    probe.create_publisher(Vector3Stamped, "/adcs/sensors/sun", qos_profile_sensor_data)
    compass, gauss = (
        probe.create_publisher(Vector3Stamped, "/adcs/sensors/magnetometer", 1),
        Vector3Stamped(),
    )
    gauss.vector.x = 0.4
    probe.create_timer(0.5, lambda: compass.publish(gauss))
    wanted = ("sun: QoS mismatch on /adcs/sensors/sun", "a field of 0.4 cannot be in tesla")
    spin_until(probe, lambda: all(words in job.output for words in wanted), "both warnings")
