"""Bags that play in 3D: their transforms, their QoS, and what is left of them without some part."""

import json
import re

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.typesys import Stores, get_typestore

from adcs_core.scenario import load_scenario
from adcs_io._viz.layouts import foxglove_layout, rviz_config
from adcs_io.bag_export import BagExporter
from adcs_io.bag_reader import Bag
from support.batches import demo, made_up_run, pieces
from support.geometry import angle, orbit_axes, to_inertial
from support.runs import status_of
from support.shared import ROOT
from support.viz import assert_transforms_match, by_child, read_bag, stamp, xyz, xyzw


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viz") / "run"
    assert status_of("simulate", "demo", "--duration", 5, "--bag", "--viz", "--out", folder) == 0
    return folder


@pytest.fixture(scope="module")
def bag(run):
    return read_bag(run / "bag")


def exported(folder, scenario, *batches):
    exporter = BagExporter(folder, scenario, viz=True)
    for batch in batches:
        exporter.add(batch)
    exporter.close()
    return read_bag(folder)


def test_a_simulations_transforms_are_its_truth_and_estimate(bag):
    transforms = assert_transforms_match(bag, least=100)
    assert np.diff(list(transforms["true_body"])).tolist() == [50_000_000] * 100
    assert np.diff([stamp(item.markers[0]) for item in bag["/adcs/markers"]]).tolist() == [1e9] * 5


def test_the_orbit_frame_and_the_viewers_frame_go_with_the_spacecraft(bag):
    transforms, _ = by_child(bag["/tf"])
    for truth in bag["/adcs/truth/state"][::2]:
        position, attitude = xyz(truth.pose.pose.position), xyzw(truth.pose.pose.orientation)
        velocity = to_inertial(attitude, xyz(truth.twist.twist.linear))
        orbit, inertial = (transforms[frame][stamp(truth)] for frame in ("orbit", "inertial"))
        assert angle(xyzw(orbit.rotation), orbit_axes(position, velocity)) < 1e-9
        assert xyzw(inertial.rotation) == [0, 0, 0, 1]
        assert xyz(orbit.translation) == xyz(inertial.translation) == position


def test_each_sensor_has_its_mounting_and_each_marker_a_frame(bag):
    mountings, parents = by_child(bag["/tf_static"])
    assert parents == dict.fromkeys(demo().sensors, "body")
    for name, sensor in demo().sensors.items():
        (transform,) = mountings[name].values()
        assert angle(xyzw(transform.rotation), sensor.mounting_xyzw) < 1e-9
    used = {marker.header.frame_id for item in bag["/adcs/markers"] for marker in item.markers}
    assert used == {"inertial", "target", "true_body"}


def test_what_is_sent_once_is_latched_for_any_player(run):
    with AnyReader([run / "bag"]) as reader:
        offers = {item.topic: item.ext.offered_qos_profiles for item in reader.connections}
    for topic in ("/tf_static", "/adcs/robot_description"):
        (offer,) = offers[topic]
        assert offer.durability == QosDurability.TRANSIENT_LOCAL
        assert offer.reliability == QosReliability.RELIABLE
    assert offers["/tf"] == offers["/adcs/markers"] == []
    described = yaml.safe_load((run / "bag" / "metadata.yaml").read_text())
    listed = described["rosbag2_bagfile_information"]["topics_with_message_count"]
    with (run / "bag" / "bag_0.mcap").open("rb") as file:  # which can be played without that
        channels = make_reader(file).get_summary().channels.values()
    assert {item.topic: item.metadata["offered_qos_profiles"] for item in channels} == {
        item["topic_metadata"]["name"]: item["topic_metadata"]["offered_qos_profiles"]
        for item in listed
    }


@pytest.mark.parametrize("store", [Stores.ROS2_HUMBLE, Stores.ROS2_KILTED])
def test_other_distributions_read_the_markers(run, store):
    (_, _, data), *_ = Bag(run / "bag").messages(["/adcs/markers"])
    message = get_typestore(store).deserialize_cdr(data, "visualization_msgs/msg/MarkerArray")
    assert {"sun", "nadir", "field"} < {marker.ns for marker in message.markers}


def test_our_own_readers_pass_over_the_new_topics(run, tmp_path):
    assert status_of("report", run / "bag", "--out", tmp_path / "report") == 0
    judged, flown = (
        json.loads((at / "summary.json").read_text()) for at in (tmp_path / "report", run)
    )
    assert judged["knowledge"]["rms_deg"] == pytest.approx(flown["knowledge"]["rms_deg"])


def test_there_is_no_body_while_there_is_no_attitude(tmp_path):
    scenario = demo("duration_s=4")
    run = made_up_run(scenario)
    run.frames["attitude"][40:80] = np.nan
    bag = exported(tmp_path / "bag", scenario, *pieces(run, 7))
    transforms, _ = by_child(bag["/tf"])
    missing = sorted(transforms["true_body"].keys() - transforms["body"].keys())
    assert missing == run.frames["time_ns"][40:80:2].tolist()
    notices = [
        [marker.action for marker in item.markers if marker.ns == "status"]
        for item in bag["/adcs/markers"]
    ]
    assert notices == [[], [0], [2], [2], [2]]  # added, and then deleted


def test_without_truth_the_body_is_on_the_stated_orbit(tmp_path, bag):
    scenario = demo("duration_s=2")
    run = made_up_run(scenario)
    run.frames["true_attitude"] = np.nan
    transforms, _ = by_child(exported(tmp_path / "bag", scenario, run)["/tf"])
    assert set(transforms) == {"inertial", "orbit", "body"}
    assert len(transforms["body"]) == 41
    flown = {stamp(item): item.pose.pose.position for item in bag["/adcs/truth/state"]}
    for time_ns, item in transforms["body"].items():
        assert xyz(item.translation) == pytest.approx(xyz(flown[time_ns]), abs=1e-3)


def test_a_long_run_has_fewer_markers(tmp_path):
    scenario = demo("duration_s=86400")
    bag = exported(tmp_path / "bag", scenario, made_up_run(demo("duration_s=20")))
    assert len(bag["/adcs/markers"]) == 3


@pytest.mark.parametrize(
    ("name", "make"), [("adcs.rviz", rviz_config), ("foxglove.json", foxglove_layout)]
)
def test_the_shipped_layouts_are_the_demos_and_name_only_what_it_has(name, make, bag):
    text = (ROOT / "config" / "viz" / name).read_text()
    assert text == make(load_scenario("demo"), "/adcs")
    topics = set(re.findall(r"/adcs/[\w/]+", text))
    frames = set(re.findall(r'(?:Fixed Frame|Reference Frame|followTf)"?: "?(\w+)', text))
    assert {"/adcs/markers", "/adcs/robot_description"} <= topics <= bag.keys()
    assert {"inertial"} <= frames <= by_child(bag["/tf"])[0].keys()
    other = make(load_scenario("demo"), "/fleet/sat_1")
    assert "/adcs" not in other
    assert "fleet/sat_1/inertial" in other
