"""Nodes started one by one, by the executables and arguments that `ros2 run` uses."""

import signal

import pytest
from geometry_msgs.msg import QuaternionStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from adcs_core import quat
from adcs_core.scenario import load_scenario
from adcs_io import messages
from support.geometry import angle
from support.graph import assert_whole, call, message_counts, spin_until


def test_an_estimator_takes_a_drivers_topic_and_ros_arguments(node, probe, tmp_path):
    (tmp_path / "params.yaml").write_text(
        "/**:\n  ros__parameters:\n    scenario: single_star\n    estimator: {gate_sigma: 9}\n"
    )
    job = node(
        "estimator",
        "--params-file params.yaml -p estimator.type:=observer -p use_sim_time:=true "
        "-r __ns:=/sat -r __node:=filter -r sensors/star_a:=/driver/attitude",
    )
    estimates, stamps = [], []
    probe.create_subscription(Odometry, "/sat/estimate/state", estimates.append, 10)
    tracker = probe.create_publisher(QuaternionStamped, "/driver/attitude", qos_profile_sensor_data)
    wheels = probe.create_publisher(JointState, "/sat/wheels/state", qos_profile_sensor_data)
    attitude = quat.normalize((0.1, -0.2, 0.4, 0.8))
    sample, speeds = QuaternionStamped(), JointState(velocity=[0.0] * 4)
    sample.quaternion.x, sample.quaternion.y, sample.quaternion.z, sample.quaternion.w = attitude
    epoch_ns = load_scenario("single_star").epoch_ns

    def drive():
        stamps.append(epoch_ns + len(stamps) * 125_000_000)
        for publisher, message in ((tracker, sample), (wheels, speeds)):
            messages.write_time(message.header.stamp, stamps[-1])
            publisher.publish(message)

    probe.create_timer(0.125, drive)
    spin_until(probe, lambda: len(estimates) > 3, "estimates")
    estimate = messages.read_estimate(estimates[-1])
    assert estimate.time_ns in stamps  # though nobody publishes /clock
    assert angle(attitude, estimate.attitude) < 1e-5
    assert (estimates[-1].header.frame_id, estimates[-1].child_frame_id) == ("gcrs", "body")

    names = ["use_sim_time", "estimator.type", "estimator.gate_sigma", "estimator.history_s"]
    values = call(probe, GetParameters, "/sat/filter/get_parameters", names=names).values
    assert list(map(parameter_value_to_python, values)) == [True, "observer", 9, 2]
    change = Parameter("estimator.history_s", value=3.0).to_parameter_msg()
    (result,) = call(
        probe, SetParameters, "/sat/filter/set_parameters", parameters=[change]
    ).results
    assert not result.successful
    assert "pass it with -p" in result.reason

    job.process.send_signal(signal.SIGINT)
    assert "listening to /driver/attitude" in job.finish()


def test_five_lone_nodes_close_the_loop_and_stop_on_signals(node, folder):
    common = "-p scenario:=single_star -p controller.start_s:=0 -r __ns:=/sat"
    recorder = node("recorder", f"{common} -p use_sim_time:=true", "-p", f"out:={folder.path}")
    others = [node(kind, common) for kind in ("sensor", "estimator", "controller", "truth")]
    recorder.wait_until_recording(folder)
    recorder.wait_until(lambda: min_count(folder) > 8, "messages from every node")

    for job, number in zip([recorder, *others], [signal.SIGTERM, signal.SIGINT] * 3, strict=False):
        job.process.send_signal(number)
    for job in others:
        job.finish()
    assert "Knowledge RMS" in recorder.finish()
    assert max(assert_whole(folder)["knowledge"]["rms_deg"]) < 0.01


def min_count(folder):
    counts = message_counts(folder)
    names = ("truth/state", "sensors/star_a", "estimate/state", "wheels/command")
    return min(counts.get(f"/sat/{name}", 0) for name in names)


def test_a_node_names_the_topics_that_it_waits_for(node):
    job = node("controller", "-p scenario:=demo -p use_sim_time:=true -r wheels/state:=/tacho")
    warning = "no message received yet on /adcs/estimate/state, /tacho"
    job.wait_until(lambda: warning in job.output, "the warning")
    job.process.terminate()
    job.finish()


@pytest.mark.parametrize(
    ("kind", "arguments", "words"),
    [
        ("truth", "", "-p scenario:=demo"),
        ("estimator", "-p scenario:=demo -p lockstop:=true", "lockstep"),
        ("controller", "-p scenario:=demo -p controller.kp:=-1", "controller.kp"),
        ("sensor", "-p scenario:=demo -p sensor:=son", "sun"),
    ],
)
def test_a_bad_parameter_is_named(node, kind, arguments, words):
    (line,) = node(kind, arguments).finish(2).splitlines()
    assert words in line
