"""Frames, the robot description and markers on a live graph, and in the bags that it records."""

import signal
import sys
from functools import partial
from importlib.util import find_spec

import pytest
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from adcs_io.run_folder import RunFolder
from support.batches import demo
from support.geometry import angle
from support.graph import collect, spin_until
from support.runs import status_of
from support.viz import assert_transforms_match, by_child, read_bag, stamp, xyz, xyzw

ENDLESS = ("demo", "--viz", "--composed", "--duration", 1000, "--rate", 4)


def description_of(probe, namespace):
    heard, latched = [], QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    probe.create_subscription(String, f"{namespace}/robot_description", heard.append, latched)
    return spin_until(probe, lambda: heard, "the description")[0].data


def reliabilities(probe, topic):
    listeners = probe.get_subscriptions_info_by_topic(topic)
    return [item.qos_profile.reliability for item in listeners if item.node_name == "viz"]


def test_two_satellites_each_show_and_record_their_own_frames(run, probe, tmp_path):
    prefixes = {"/adcs": "", "/sat_2": "sat_2/"}
    folders = {namespace: RunFolder(tmp_path / namespace[1:]) for namespace in prefixes}
    jobs = [
        run(*ENDLESS, "--namespace", name, "--clock", "clock", "--seed", seed, out=folder)
        for seed, (name, folder) in enumerate(folders.items())
    ]
    markers = {name: collect(probe, MarkerArray, f"{name}/markers") for name in prefixes}
    spin_until(probe, lambda: min(map(len, markers.values())) >= 4, "markers")
    descriptions = {name: description_of(probe, name) for name in prefixes}  # as a latecomer
    for topic in ("truth/state", "estimate/state", "guidance/reference", "wheels/state"):
        found = spin_until(probe, partial(reliabilities, probe, f"/sat_2/{topic}"), topic)
        assert found == [ReliabilityPolicy.BEST_EFFORT]
    for job in jobs:
        job.process.terminate()

    children = []
    for job, (namespace, prefix) in zip(jobs, prefixes.items(), strict=True):
        assert job.finish(143).count("tf2_msgs is missing") == (not find_spec("tf2_msgs"))
        bag = read_bag(folders[namespace].bag)
        moving = assert_transforms_match(bag, namespace, prefix)
        _, parents = by_child(bag["/tf_static"])
        assert parents == {prefix + name: f"{prefix}body" for name in demo().sensors}
        assert [item.data for item in bag[f"{namespace}/robot_description"]] == [
            descriptions[namespace]
        ]
        for array in (markers[namespace][-1], bag[f"{namespace}/markers"][-1]):
            assert {"sun", "target", "wheel_momentum"} < {item.ns for item in array.markers}
            assert {item.header.frame_id for item in array.markers} < moving.keys()
        children += [*moving, *parents]
    assert len(set(children)) == len(children) == 18


@pytest.mark.validate
def test_an_external_estimator_leaves_the_transforms_of_a_simulation(run, node, folder, tmp_path):
    node("estimator", "-r __node:=theirs -p scenario:=demo -p lockstep:=true")
    run("demo", "--duration", 3, "--external", "estimator", "--viz").finish()
    assert status_of("simulate", "demo", "--duration", 3, "--viz", "--out", tmp_path / "loop") == 0
    flown = assert_transforms_match(read_bag(folder.bag))
    looped = assert_transforms_match(read_bag(tmp_path / "loop" / "bag"))
    assert flown.keys() == looped.keys()
    for frame, transforms in looped.items():
        assert flown[frame].keys() == transforms.keys()
        for time_ns, item in transforms.items():
            assert angle(xyzw(item.rotation), xyzw(flown[frame][time_ns].rotation)) < 1e-9


def test_without_the_viewers_packages_it_says_so_once_and_publishes_the_rest(start, probe):
    hidden = "import sys; sys.modules.update(tf2_msgs=None, visualization_msgs=None)"
    script = f"{hidden}; from adcs_cli.executables import viz; sys.exit(viz())"
    job = start(sys.executable, "-c", script, "--ros-args", "-p", "scenario:=demo")
    assert '<link name="body">' in description_of(probe, "/adcs")
    job.process.send_signal(signal.SIGINT)
    output = job.finish()
    assert output.count("no live /tf or /tf_static: the package tf2_msgs is missing") == 1
    assert output.count("no live markers: the package visualization_msgs is missing") == 1


def test_tf2_finds_each_sensor_from_the_live_transforms(run, probe):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2 has no wheel; it needs a ROS installation")
    job, estimates = run(*ENDLESS), collect(probe, Odometry, "/adcs/estimate/state")
    spin_until(probe, lambda: len(estimates) > 40, "estimates")
    tf2_ros.TransformListener(buffer := tf2_ros.Buffer(), probe)  # late for /tf_static
    spin_until(probe, lambda: buffer.can_transform("inertial", "star_a", Time()), "transforms")
    body = buffer.lookup_transform("inertial", "body", Time())
    spin_until(probe, lambda: stamp(estimates[-1]) >= stamp(body), "that estimate")
    (estimate,) = (item for item in estimates if stamp(item) == stamp(body))
    assert angle(xyzw(body.transform.rotation), xyzw(estimate.pose.pose.orientation)) < 1e-9
    assert xyz(body.transform.translation) == pytest.approx([0, 0, 0], abs=1e-6)
    for name, sensor in demo().sensors.items():
        mounting = buffer.lookup_transform("body", name, Time()).transform.rotation
        assert angle(xyzw(mounting), sensor.mounting_xyzw) < 1e-9
    job.process.terminate()
    assert "missing" not in job.finish(143)
