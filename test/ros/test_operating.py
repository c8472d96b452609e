"""Watch, pace and change a graph while it runs."""

import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, QuaternionStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String

from adcs_core.scenario import load_scenario
from adcs_io import messages
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.graph import assert_whole, collect, events, recorded_statuses, recording
from support.operating import Operator
from support.repeats import LAYOUTS
from support.runs import status_of

ENDLESS = ("--duration", 10_000)
CRAWL = ("--rate", 1e-4)  # no tick follows the first until the pace is changed
PLANNED = [
    {"at_s": 0.31, "set": {"controller.acquired_deg": 4, "estimator.gate_sigma": 7}},
    {"at_s": 0.4, "set": {"sensors.earth.errors.outages_s": [[0.5, 0.7]]}},
    {"at_s": 0.4, "set": {"truth.wheels.faults.wheel_4": {"start_s": 0.5, "end_s": 0.6}}},
]


class Lockstep(Operator):
    def __init__(self, probe):
        super().__init__(probe)
        self.ticks = collect(probe, Clock, "/clock")

    def fly(self, ticks):
        count = len(self.ticks) + ticks
        self.until(lambda: len(self.ticks) >= count, "ticks")

    def fly_past(self, answer, seconds):
        """Count from the time that ends a service's answer. This probe may lag behind it."""
        assert answer.success, answer.message
        end_s = (
            load_scenario("demo").epoch.timestamp() + float(answer.message.split()[-2]) + seconds
        )

        def is_past():
            return self.ticks[-1].clock.sec + self.ticks[-1].clock.nanosec * 1e-9 > end_s

        self.until(is_past, "ticks")

    def pause(self):
        assert self.command("truth/pause").success
        self.idle(0.3)

    def idle(self, seconds):
        """Let time pass in which nothing must happen."""
        end_s = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end_s, "time to pass")


def assert_repeats(folder):
    """Return the run's scenario, if `adcs simulate` flies it alike and notes the same events."""
    flown, scenario = recording(folder), load_scenario(folder.path)
    duration_s = (len(flown.frames) - 1) / scenario.tick_rate_hz
    again = RunFolder(folder.path.with_name("again"))
    options = ["--duration", duration_s, "--bag", "--out", again.path]
    assert status_of("simulate", folder.path, *options) == 0
    frames = recording(again).frames[: len(flown.frames) - 1]  # Ctrl-C may cut the last tick
    solved = ~np.isnan(frames["attitude"][:, 0])
    assert solved.sum() > len(frames) - 10
    for field in ("true_attitude", "attitude"):
        assert angle(flown.frames[:-1][field][solved], frames[field][solved]).max() < 1e-9
    assert events(assert_whole(folder)) == events(again.read_summary())
    return scenario


def check_parameters(operator):
    listed = {node: operator.describe(node) for node in ("controller", "estimator", "sun", "truth")}
    for node, descriptors in listed.items():
        assert [name for name, item in descriptors.items() if not item.description] == []
        assert not {"bag", "out", "viz"} & {*descriptors}
        assert ("real_time_factor" in descriptors) == (node == "truth")
        assert ("controller.kp" in descriptors) == (node == "controller")
        assert ("sensors.sun.in_use" in descriptors) == (node == "estimator")
    assert listed["controller"]["controller.type"].read_only
    assert not listed["controller"]["controller.kp"].read_only
    (span,) = listed["controller"]["controller.acquired_deg"].floating_point_range
    assert (span.from_value, span.to_value) == (0, 180)
    assert "stuck" in listed["sun"]["fault.type"].additional_constraints

    for node, values, words in [
        ("controller", {"controller.kp": -1}, "controller.kp: must be greater than or equal to 0"),
        ("controller", {"controller.kd": 400}, "the control loop would be unstable"),
        ("controller", {"controller.kp": [1.0, 2.0]}, "must hold 3 numbers"),
        ("controller", {"controller.kp": float("nan")}, "controller.kp"),
        ("controller", {"controller.kp": [b"1"]}, "controller.kp: must not be bytes"),
        ("controller", {"controller.kp": "[1,"}, "controller.kp"),
        ("controller", {"controller.kp": 2, "guidance.type": "moon"}, "moon"),
        ("controller", {"controller.kq": 1}, "did you mean controller.k"),
        ("controller", {"controller.type": "lqr"}, "pass it with -p"),
        ("controller", {"estimator.gate_sigma": 3}, "on the node estimator"),
        ("controller", {"bag": "x"}, "is not a parameter of this node"),
        ("estimator", {"sensors.sun.errors.outages_s": "[[1, 2]]"}, "on the node sun"),
        ("sun", {"sensors.sun.noise_deg": 5}, "on the node estimator"),
        ("sun", {"fault.type": "melts"}, "fault.type"),
        ("sun", {"fault.offset_deg": 1}, "fault.offset_deg"),
        ("truth", {"fault.wheel": "wheel_9"}, "wheel_9"),
        ("truth", {"real_time_factor": -1}, "real_time_factor"),
    ]:
        assert words in operator.refusal(node, values)
    operator.set("controller", {"controller.kp": 0.3, "controller.type": "pd"})  # as they are


def check_topics(operator):
    """Hold the pose and the pointing error to the other topics, with SciPy's rotations."""
    kinds = {
        "estimate/pose": PoseWithCovarianceStamped,
        "controller/pointing_error": Vector3Stamped,
        **dict.fromkeys(["estimate/state", "guidance/reference", "truth/state"], Odometry),
    }
    heard = [collect(operator.probe, kind, f"/adcs/{name}") for name, kind in kinds.items()]

    def of_one_tick():
        by_stamp = [{messages.read_stamp(item): item for item in items} for items in heard]
        stamps = set.intersection(*map(set, by_stamp))
        return stamps and [items[max(stamps)] for items in by_stamp]

    def parts(field, axes):
        return np.array([getattr(field, axis) for axis in axes])

    pose, error, estimate, reference, truth = operator.until(of_one_tick, "a tick on all topics")
    body, target = (
        Rotation.from_quat(parts(item.pose.pose.orientation, "xyzw")) for item in (pose, reference)
    )
    assert (pose.header.frame_id, error.header.frame_id) == ("gcrs", "body")
    assert pose.pose.pose.orientation == estimate.pose.pose.orientation
    places = (parts(item.pose.pose.position, "xyz") for item in (pose, truth))
    np.testing.assert_allclose(*places, rtol=0, atol=1e-3)
    np.testing.assert_allclose(parts(error.vector, "xyz"), (target.inv() * body).as_rotvec(), 1e-9)
    fixed, own = (item.pose.covariance.reshape(6, 6) for item in (pose, estimate))
    sigmas, axes = np.linalg.eigh(own[3:, 3:])
    for variance, axis in zip(sigmas, axes.T, strict=True):  # the same errors, in fixed axes
        turn = (body * Rotation.from_rotvec(0.01 * axis) * body.inv()).as_rotvec() / 0.01
        np.testing.assert_allclose(fixed[3:, 3:] @ turn, variance * turn, 0, 1e-9 * variance)
    assert not np.allclose(fixed[3:, 3:], own[3:, 3:], 0, 1e-3 * sigmas[0])
    assert not fixed[:3].any()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_is_changed_live_repeats_from_the_folder(run, probe, folder, layout):
    operator, diagnostics = Lockstep(probe), collect(probe, DiagnosticArray, "/diagnostics")
    uneven = "sensors.star_a.noise_arcsec=[0.5, 1, 5]"  # so that the covariance's axes matter
    job = run("demo", *layout, *ENDLESS, *CRAWL, "--set", f"changes={PLANNED}", "--set", uneven)
    operator.set("controller", {"controller.kd": 1.2})  # perhaps before the graph is ready
    check_parameters(operator)
    modes = operator.latched(String, "controller/mode")
    targets = operator.latched(String, "guidance/current")

    operator.set("truth", {"real_time_factor": 5})
    operator.fly(40)
    assert operator.get("controller", "controller.acquired_deg") == 4  # as was planned
    check_topics(operator)
    for node, values in [  # each in the middle of some tick
        ("controller", {"controller.kp": 1}),
        ("estimator", {"estimator.torque_noise_nm_per_rt_hz": "5e-06"}),
        ("estimator", {"sensors.star_b.in_use": False, "sensors.sun.noise_deg": 0.1}),
        ("controller", {"guidance.type": "sun", "controller.integral_time_s": 30}),
        ("star_a", {"fault.type": "jump", "fault.offset_deg": [0.0, 0.001, 0.0]}),
    ]:
        operator.set(node, values)
        operator.fly(3)
    for service in ("star_a/inject_fault", "truth/inject_fault", "controller/safe_mode"):
        for is_on in (True, False):
            operator.fly_past(operator.command(service, is_on), 0.3)

    operator.pause()
    operator.set("controller", {"controller.kp": [0.1, 0.2, 0.3]})
    operator.set("controller", {"controller.bandwidth_rad_s": 0.5})  # in the same tick
    assert operator.get("controller", "controller.kp") == [2.0, 2.0, 1.5]  # 2 J ω²
    operator.set("controller", {"controller.integral_time_s": "null"})
    assert operator.get("controller", "controller.integral_time_s") is None
    operator.set("controller", {"guidance.site_deg": [60, 10]})
    operator.fly_past(operator.command("truth/resume"), 1.2)
    operator.pause()
    job.signal_group(signal.SIGINT)
    job.finish(130)

    assert targets[-3:] == ["nadir", "the Sun", "the site 60°, 10°"]
    assert modes[modes.index("safe") + 1] in ("acquisition", "pointing")
    statuses = [status for message in diagnostics for status in message.status]
    levels = {(s.values[0].value, s.level) for s in statuses if s.name == "controller"}
    assert {("safe", DiagnosticStatus.WARN), ("acquisition", DiagnosticStatus.OK)} <= levels
    assert {
        ("event: controller", "set controller.kp to 1"),
        ("event: estimator", "set estimator.gate_sigma to 7"),
        ("event: earth", "set sensors.earth.errors.outages_s to [[0.5, 0.7]]"),
        ("event: truth", "set truth.wheels.faults to {wheel_4: {start_s: 0.5, end_s: 0.6}}"),
        ("star_b", "not in use"),
    } <= {(status.name, status.message) for status in recorded_statuses(folder)}
    assert len(assert_repeats(folder).changes) == len(PLANNED) + 15


@pytest.mark.validate
@pytest.mark.parametrize("layout", [["--composed"], []])
def test_a_filter_that_hears_commands_repeats_too(run, probe, folder, layout):
    operator = Lockstep(probe)
    job = run(Path(__file__).with_name("every_actuator.yaml"), *layout, *ENDLESS)
    for step in range(1, 25):
        operator.set("estimator", {"estimator.torque_noise_nm_per_rt_hz": 10.0 ** (step % 4 - 7)})
        operator.fly(2)
    operator.fly(20)
    operator.pause()
    job.signal_group(signal.SIGINT)
    job.finish(130)
    assert len(assert_repeats(folder).changes) == 24


def test_a_pause_or_a_slow_pace_trips_no_time_out(run, start, probe, folder):
    """An external controller has a watch of its own, beside truth's."""
    operator, paused_s = Lockstep(probe), 4.5  # Truth gives an answer 2 s more than the time-out.
    commands = probe.create_publisher(JointState, "/adcs/wheels/command", 10)
    waiting = []

    def answer():
        while waiting and time.monotonic() > waiting[0][0]:
            commands.publish(JointState(header=waiting.pop(0)[1].header, effort=[0.0] * 4))

    def hear(estimate):  # slow enough for the recorder to look in between
        waiting.append((time.monotonic() + 0.3, estimate))

    probe.create_subscription(Odometry, "/adcs/estimate/state", hear, 10)
    probe.create_timer(0.05, answer)
    job = run("demo", "--composed", "--external", "controller", *ENDLESS, *CRAWL, "--timeout", 4)
    paused = operator.latched(Bool, "truth/paused")
    operator.fly(1)
    operator.idle(paused_s + 2.5)
    assert len(operator.ticks) == 1

    assert operator.command("truth/pause").message == "paused at 0 s"
    operator.set("truth", {"real_time_factor": 0})
    operator.set("guidance", {"guidance.type": "inertial"})
    before = operator.requests
    for _ in range(2):
        assert operator.command("truth/step").success
    ticks = 1 + operator.requests - before
    operator.until(lambda: len(operator.ticks) == ticks, "the steps")
    operator.idle(1)
    assert len(operator.ticks) == ticks
    operator.command("truth/resume")
    operator.fly(2)
    operator.until(lambda: paused == [False, True, False], "truth/paused")
    job.signal_group(signal.SIGINT)
    assert "WARN" not in job.finish(130)
    assert ("guidance", "set guidance.type to inertial") in events(assert_whole(folder))


def test_real_time_takes_no_pause(node, probe):
    node("truth", "-p scenario:=demo")
    operator = Operator(probe)
    for service in ("pause", "step", "resume"):
        answer = operator.command(f"truth/{service}")
        assert not answer.success
        assert "--rate 1" in answer.message
    assert "--rate 1" in operator.refusal("truth", {"real_time_factor": 5})


def test_changes_outlast_a_reset_and_stamps_that_go_back(node, probe):
    """The estimator is told to distrust its tracker, and its σ shows whether it does."""
    job = node("estimator", "-p scenario:=single_star -p estimator.type:=rate_ekf")
    operator, noise = Operator(probe), "sensors.star_a.noise_arcsec"
    estimates = collect(probe, Odometry, "/adcs/estimate/state")
    tracker = probe.create_publisher(QuaternionStamped, "/adcs/sensors/star_a", 10)
    wheels = probe.create_publisher(JointState, "/adcs/wheels/state", 10)
    sample, speeds = QuaternionStamped(), JointState(velocity=[0.0] * 4)
    epoch_ns = load_scenario("single_star").epoch_ns
    stamps = [epoch_ns + 1000 * 10**9]

    def drive():
        stamps.append(stamps[-1] + 125_000_000)
        for publisher, message in ((tracker, sample), (wheels, speeds)):
            messages.write_time(message.header.stamp, stamps[-1])
            publisher.publish(message)

    def sigma_arcsec():
        since_ns = stamps[-1] + 10**9

        def newer():
            return [
                item
                for item in estimates[-1:]
                if since_ns < messages.read_stamp(item) <= stamps[-1]
            ]

        (estimate,) = operator.until(newer, "an estimate")
        return np.degrees(np.sqrt(estimate.pose.covariance[21])) * 3600

    probe.create_timer(0.06, drive)
    assert sigma_arcsec() < 2
    operator.set("estimator", {noise: 500})
    stamps.append(epoch_ns + 10**9)
    assert 50 < sigma_arcsec() < 500
    assert "reset: the time stamps went back" in job.output
    assert operator.get("estimator", noise) == [500] * 3
    operator.set("estimator", {noise: 1})  # at an earlier time than the change before
    assert sigma_arcsec() < 2


@pytest.mark.validate
@pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")
def test_the_real_ros2_param_sets_dumps_and_loads(run, start, probe, folder, tmp_path):
    operator = Lockstep(probe)
    job = run("demo", "--composed", *ENDLESS, "--rate", 1)

    def param(verb, node, *words):
        options = ["--no-daemon", "--spin-time", 3]
        return start("ros2", "param", verb, *options, f"/adcs/{node}", *words).finish()

    operator.fly(1)
    assert "successful" in param("set", "controller", "controller.kp", "0.5")
    assert "[0.5, 0.5, 0.5]" in param("get", "controller", "controller.kp")
    assert "successful" in param("set", "estimator", "estimator.valid_sigma_deg", "1e1")
    assert "must be greater" in param("set", "controller", "controller.kd", "-1")
    assert "Max value: 180" in param("describe", "controller", "controller.acquired_deg")
    fault = ["/adcs/truth/inject_fault", "std_srvs/srv/SetBool", "{data: true}"]
    assert "success=True" in start("ros2", "service", "call", *fault).finish()
    for name in ("controller", "truth"):
        (tmp_path / "dump.yaml").write_text(dump := param("dump", name))
        assert f"/adcs/{name}" in yaml.safe_load(dump)
        assert "failed" not in param("load", name, "dump.yaml")
    job.signal_group(signal.SIGINT)
    job.finish(130)
    assert len(load_scenario(folder.path).changes) == 3
