"""The view's node, beside nodes that these tests make in the place of a run's."""

import math
from contextlib import closing

import numpy as np
import pytest
import rclpy
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from scipy.spatial.transform import Rotation

from adcs_core.events import Event, Happening, Mode
from adcs_core.scenario import load_scenario
from adcs_core.signals import Estimate, Motion
from adcs_io import odometry, topics
from adcs_io.diagnostics import OK, WARN, Report, event_report
from adcs_ros.outlet import Outlet, message_class, send_reports
from adcs_view._live.actuators import why_possibly_real
from adcs_view._live.feed import Feed
from adcs_view._live.graph import Graph
from adcs_view._live.link import Link
from adcs_view._live.pairing import Pairing
from adcs_view._track import MODE, Track
from support.graph import domain_id, wait_until

DEMO = load_scenario("demo")
TICK_NS = DEMO.timeline.tick_ns
DRIVER = topics.WHEEL_COMMAND._replace(name="/motors/torque")


@pytest.fixture(scope="module")
def context(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(domain_id()))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("log")))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def link(context):
    with closing(Link("/sat")) as link:
        yield link


@pytest.fixture
def make(context):
    nodes = []

    def make(name, sends=(), hears=()):
        nodes.append(node := rclpy.create_node(name, namespace="/sat"))
        for topic in hears:
            node.create_subscription(message_class(topic.type), topic.name, print, 1)
        return {topic: Outlet(node, topic) for topic in sends}

    yield make
    for node in nodes:
        node.destroy_node()


def matched(outlets):
    publishers = [outlet.publisher for outlet in outlets.values()]
    wait_until(lambda: all(item.get_subscription_count() for item in publishers), "the view")


def test_errors_come_from_one_stamp_though_the_estimate_lags_and_has_gaps(link, make):
    feed = Feed(link, track := Track(DEMO))
    matched(out := make("truth", [topics.TRUTH, topics.ESTIMATE, topics.REFERENCE]))

    def motion(tick, offset_rad=0.0):  # 0.01 rad a tick, so one tick's mistake would show
        attitude = Rotation.from_rotvec([0, 0, 0.01 * tick + offset_rad]).as_quat()
        return Motion(DEMO.epoch_ns + tick * TICK_NS, tuple(attitude), (0.0, 0.0, 0.4))

    spread = ((4e-8, 0, 0), (0, 4e-8, 0), (0, 0, 4e-8))
    for tick in range(3, 200):
        out[topics.TRUTH].send(odometry.pack_motion(motion(tick)))
        if tick % 5 != 1:
            estimate = Estimate(*motion(tick - 2, 1e-4), spread, spread)
            out[topics.ESTIMATE].send(odometry.pack_estimate(estimate))
        out[topics.REFERENCE].send(odometry.pack_motion(motion(tick - 3, -2e-3)))
        if tick % 13 == 0:  # by when the oldest have been dropped
            feed.read()
    rows = track.between(*track.span_ns)
    assert len(rows) > 10
    np.testing.assert_allclose(rows["errors"], [[0, 0, 1e-4, 0, 0, 2e-3]] * len(rows), atol=1e-12)
    np.testing.assert_allclose(rows["sigma"], 2e-4)

    out[topics.TRUTH].send(odometry.pack_motion(motion(0)))  # as when a bag loops
    wait_until(lambda: feed.read() or track.span_ns == (DEMO.epoch_ns,) * 2, "a fresh start")
    assert math.isnan(track.at(DEMO.epoch_ns)["errors"][2])


def test_a_topic_that_has_stopped_holds_the_others_up_only_briefly():
    pairing = Pairing()
    pairing.hear("estimate", 1, b"e1", now_s=0.0)
    pairing.hear("truth", 1, b"t1", now_s=0.0)
    pairing.hear("truth", 2, b"t2", now_s=0.0)
    assert pairing.take(now_s=0.1) == (1, {"estimate": b"e1", "truth": b"t1"})
    assert pairing.take(now_s=0.2) is None
    assert pairing.take(now_s=1.0) == (2, {"truth": b"t2"})


def test_it_shows_the_news_of_its_own_namespace_and_passes_over_nonsense(link, make):
    feed = Feed(link, track := Track(DEMO))
    matched(out := make("estimator", [topics.DIAGNOSTICS]))
    now_ns = DEMO.epoch_ns
    safe = event_report(Event(now_ns, Happening.MODE_ENTERED, Mode.SAFE), [])
    nobody = safe._replace(values={"time_ns": "1", "happening": "sensor_isolated", "subject": "99"})

    def tell(namespace, *reports):
        send_reports(out[topics.DIAGNOSTICS], namespace, now_ns, reports)

    tell("/other", Report(WARN, "earth", "not ours", {}), safe)
    tell("/sat", safe._replace(values={}), nobody, safe, Report(WARN, "sun", "silent", {}))
    wait_until(lambda: feed.read() or track.warnings, "a warning")
    assert track.warnings == [("sun", "silent")]
    misfit, entered = (note.what for note in track.notes(now_ns, 9))
    assert ("does not fit" in misfit, entered) == (True, safe.message)
    assert track.state(MODE, now_ns) == "safe"
    tell("/sat", Report(OK, "sun", "ok", {}))
    wait_until(lambda: feed.read() or not track.warnings, "its end")


def test_it_asks_no_publisher_of_a_tick_to_wait_for_it(link, make):
    feed, _ = Feed(link, Track(DEMO)), Graph(link)
    out = make("truth", [topics.WHEEL_STATE, topics.sensor_topic(DEMO, "sun")])
    wait_until(
        lambda: (
            feed.look_for_sources() or out[topics.WHEEL_STATE].publisher.get_subscription_count()
        ),
        "the wheels",
    )
    profiles = {item.topic_name: item.qos_profile for item in link.node.subscriptions}
    reliable = {
        name: qos.durability
        for name, qos in profiles.items()
        if qos.reliability != ReliabilityPolicy.BEST_EFFORT
    }
    latched = ("changes", "controller/mode", "guidance/current", "truth/paused")
    assert reliable == {f"/sat/{name}": DurabilityPolicy.TRANSIENT_LOCAL for name in latched}
    assert {"/sat/truth/state", "/sat/sensors/sun", "/sat/graph/status"} < set(profiles)


TRUTH = ("truth", [topics.TRUTH], [topics.WHEEL_COMMAND])
CONTROLLER = ("controller", [topics.WHEEL_COMMAND, topics.POINTING_ERROR])
LISTENER = ("motors", [], [topics.WHEEL_COMMAND])


@pytest.mark.parametrize(
    ("nodes", "keys", "is_lockstep", "why"),
    [
        ([TRUTH, CONTROLLER], [], False, ""),
        ([TRUTH, CONTROLLER, ("_ros2cli_7", [], [topics.WHEEL_COMMAND])], [], False, ""),
        ([TRUTH, CONTROLLER, LISTENER], [], True, ""),
        (
            [TRUTH, CONTROLLER, LISTENER],
            [],
            False,
            "/sat/motors subscribes to /sat/wheels/command",
        ),
        ([("truth", [topics.TRUTH])], ["controller.type=none"], True, ""),
        ([], [], False, "no simulated truth"),
        ([CONTROLLER], [], False, "no simulated truth"),
        ([("player", [topics.TRUTH]), CONTROLLER], [], False, "no simulated truth"),
        ([TRUTH, CONTROLLER], ["spacecraft.wheels.topic=/speeds"], False, "wired to a driver"),
        ([TRUTH, ("controller", [DRIVER])], [], True, "/motors/torque may be a driver's"),
        ([("truth", [topics.TRUTH], [DRIVER])], [], False, "/motors/torque may be a driver's"),
        ([TRUTH, ("controller", [topics.MAGNETORQUER_COMMAND])], [], False, "magnetorquers"),
        ([TRUTH, CONTROLLER, CONTROLLER], [], True, "two controllers"),
    ],
)
def test_only_a_graph_whose_commands_all_end_in_truth_counts_as_simulated(
    link, make, nodes, keys, is_lockstep, why
):
    for node in nodes:
        make(*node)
    found = why_possibly_real(link, load_scenario("demo", keys), is_lockstep=is_lockstep)
    assert why in found
    assert bool(found) == bool(why)
