"""What the scene makes of messages: markers by independent sums, and streams out of step."""

import math
from datetime import datetime

import numpy as np
import ppigrf
import pytest
from scipy.spatial.transform import Rotation

from adcs_core._navigation import Fix
from adcs_core.scenario import load_scenario
from adcs_core.signals import Motion
from adcs_io import cdr, messages
from adcs_io._fixes import write_fix
from adcs_io._viz.names import MARKERS, TF
from adcs_io._viz.scene import Scene
from adcs_io.odometry import pack_motion
from adcs_io.topics import ESTIMATE, FIX, REFERENCE, TRUTH, WHEEL_STATE
from support.batches import TICK_NS, demo
from support.geometry import angle, attitudes, degrees_between, to_inertial, turned
from support.shared import ROOT
from support.viz import by_child, xyz, xyzw

EPOCH_NS = demo().epoch_ns  # 2005-05-05 12:00
POSITION, VELOCITY = (4e6, 5e6, 3e6), (-5e3, 1e3, 5e3)
RATE = (0.1, -0.2, 0.3)
(START,) = attitudes(1)


def attitude_at(time_ns):
    return turned(START, np.multiply(RATE, (time_ns - EPOCH_NS) * 1e-9))


def odometry(topic, time_ns):
    orbit = (POSITION, VELOCITY) if topic == TRUTH else ()
    return topic, pack_motion(Motion(time_ns, attitude_at(time_ns), RATE), *orbit)


def ticks(topic, numbers, offset_ns=0):
    return [odometry(topic, EPOCH_NS + number * TICK_NS + offset_ns) for number in numbers]


def in_step(*streams):
    return [entry for tick in zip(*streams, strict=True) for entry in tick]


def shown(scenario, entries, backlog=512):
    """Return the transforms by frame and stamp, and the last markers by group and number."""
    scene, sent = Scene(scenario, "/adcs", backlog=backlog, lossless=True), {TF: [], MARKERS: []}

    def show(instants):
        for instant in instants:
            for topic, data in scene.moving(instant, with_markers=len(entries) < 10):
                sent[topic].append(cdr.decode(data, topic.type))

    for topic, data in entries:
        show(scene.hear(topic, 1, data))
    show(scene.flush())
    markers = {(item.ns, item.id): item for array in sent[MARKERS] for item in array.markers}
    return by_child(sent[TF])[0], markers


def arrow(marker):
    assert marker.type == 0
    return np.subtract(xyz(marker.points[1]), xyz(marker.points[0]))


def test_the_arrows_point_at_the_sun_at_nadir_and_along_the_field():
    """The almanac's short formulas are of date, so five years of precession, 0.08°, remain."""
    _, markers = shown(demo(), ticks(TRUTH, [0]))
    days = (datetime(2005, 5, 5, 12) - datetime(2000, 1, 1, 12)).days
    anomaly = math.radians(357.528 + 0.9856003 * days)
    longitude = 280.46 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.02 * math.sin(2 * anomaly)
    sun = Rotation.from_euler("zx", [longitude, 23.439], degrees=True).apply([1, 0, 0])
    x, y, z = POSITION
    right_ascension, colatitude = np.degrees([math.atan2(y, x), math.atan2(math.hypot(x, y), z)])
    east = right_ascension - (280.46061837 + 360.98564736629 * days)
    radius_km, date = math.hypot(*POSITION) / 1000, datetime(2005, 5, 5, 12)
    up, south, eastward = np.ravel(ppigrf.igrf_gc(radius_km, colatitude, east % 360, date))
    local = Rotation.from_euler("ZY", [right_ascension, colatitude], degrees=True)
    field = local.apply([south, eastward, up])
    assert degrees_between(arrow(markers["sun", 0]), sun) < 0.1
    assert degrees_between(arrow(markers["field", 0]), field) < 0.1
    assert degrees_between(arrow(markers["nadir", 0]), np.negative(POSITION)) < 1e-9
    assert {markers[name, 0].header.frame_id for name in ("sun", "nadir", "field")} == {"inertial"}


def test_wheel_arrows_are_their_momenta_and_one_that_is_not_read_has_none():
    scenario = demo("spacecraft.wheels.inertia_kg_m2=[1e-3, 2e-3, 1e-3, 1e-3]")

    def markers_of(speeds):
        message, names = cdr.blank(WHEEL_STATE.type), [f"wheel_{n}" for n in (1, 2, 3, 4)]
        messages.write_joints(message, EPOCH_NS, names, velocity=np.array(speeds))
        return shown(scenario, [*ticks(TRUTH, [0]), (WHEEL_STATE, cdr.encode(message))])[1]

    markers = markers_of([100.0, -40.0, 0.0, 250.0])
    momenta = np.array(scenario.craft.wheels.axes) * np.array([[0.1], [-0.08], [0], [0.25]])
    arrows = np.array([arrow(markers["wheel_momentum", number]) for number in (0, 1, 2, 4)])
    scale = np.linalg.norm(arrows[1]) / 0.1
    assert arrows == pytest.approx(scale * np.vstack([momenta.sum(axis=0), momenta[[0, 1, 3]]]))
    markers = markers_of([100.0, math.nan, 5.0, 250.0])
    assert [number for group, number in markers if group == "wheel_momentum"] == [1, 3, 4]


def test_a_cone_has_its_half_angle_about_the_boresight_and_is_red_when_blind():
    for width, is_blind in ((340, False), (2, True)):
        scenario = demo(f"sensors.earth.limits.field_of_view_deg={width}")
        index, markers = (
            list(scenario.sensors).index("earth"),
            shown(scenario, ticks(TRUTH, [0]))[1],
        )
        cone = markers["field_of_view", index]
        boresight = to_inertial(scenario.sensors["earth"].mounting_xyzw, [0, 0, 1])
        edge = [xyz(point) for point in cone.points if any(xyz(point))]
        for point in to_inertial(xyzw(cone.pose.orientation), edge):
            assert degrees_between(point, boresight) == pytest.approx(width / 2)
        assert (cone.color.r > cone.color.g) == is_blind
        assert markers["sensor_names", index].text == "earth" + "\nblind:field_of_view" * is_blind


def test_a_bare_sensor_has_a_body_and_nothing_made_up():
    transforms, markers = shown(load_scenario(ROOT / "examples/imu.yaml"), ticks(ESTIMATE, [0]))
    assert set(transforms) == {"inertial", "body"}
    assert xyz(transforms["body"][EPOCH_NS].translation) == [0, 0, 0]
    assert {group for group, _ in markers} == {"field_of_view", "sensor_names"}
    assert {marker.header.frame_id for marker in markers.values()} == {"body"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_scenario_has_sound_markers_with_truth_and_without(path):
    scenario = load_scenario(path)
    for topic in (TRUTH, ESTIMATE):
        transforms, markers = shown(scenario, [odometry(topic, scenario.epoch_ns)])
        assert any(group == "field" for group, _ in markers)
        for marker in markers.values():
            assert marker.header.frame_id in transforms
            assert np.isfinite(
                [xyz(point) for point in (marker.pose.position, *marker.points)]
            ).all()


def test_the_order_in_which_topics_arrive_changes_nothing():
    streams = [ticks(topic, range(200)) for topic in (TRUTH, ESTIMATE, REFERENCE)]
    together, _ = shown(demo(), in_step(*streams))
    assert [len(stamps) for stamps in together.values()] == [100] * 5
    assert shown(demo(), [*streams[2], *streams[0], *streams[1]])[0] == together


def test_truth_is_carried_on_to_an_estimate_between_ticks():
    entries = in_step(ticks(TRUTH, range(40)), ticks(ESTIMATE, range(40), offset_ns=7_000_000))
    transforms, _ = shown(demo(), entries)
    assert len(transforms["body"]) >= 19
    for time_ns, body in transforms["body"].items():
        truth = transforms["true_body"][time_ns]
        assert angle(xyzw(truth.rotation), attitude_at(time_ns)) < 1e-9
        assert xyz(truth.translation) == xyz(body.translation)


def test_a_tick_whose_truth_was_lost_is_not_shown():
    entries = in_step(ticks(TRUTH, range(8)), ticks(ESTIMATE, range(8)))
    del entries[2 * 4]
    transforms, _ = shown(demo(), entries)
    assert [(time_ns - EPOCH_NS) / TICK_NS for time_ns in transforms["body"]] == [0, 2, 5, 6]


def test_truth_goes_on_when_the_estimator_falls_silent_and_nothing_waits_for_ever():
    scene = Scene(demo(), "/adcs", backlog=40, lossless=False)
    entries = [*in_step(ticks(TRUTH, range(10)), ticks(ESTIMATE, range(10)))]
    entries += ticks(TRUTH, range(10, 101))
    *_, last = (instant for topic, data in entries for instant in scene.hear(topic, 1, data))
    assert (last.time_ns, set(last.messages)) == (EPOCH_NS + 100 * TICK_NS, {TRUTH})


def test_it_follows_a_clock_that_jumps_back():
    transforms, _ = shown(demo(), ticks(ESTIMATE, [*range(400, 410), *range(10)]))
    assert len(transforms["body"]) == 10


def test_bad_messages_are_passed_over():
    (_, good), (_, later) = ticks(ESTIMATE, [0, 2])
    unsound = pack_motion(Motion(EPOCH_NS + 4 * TICK_NS, (math.nan,) * 4, RATE))
    unstamped = pack_motion(Motion(0, START, RATE))
    entries = [(ESTIMATE, data) for data in (b"", unstamped, good, later[:60], unsound)]
    assert list(shown(demo(), entries)[0]["body"]) == [EPOCH_NS]


def test_the_orbit_comes_from_fixes_where_none_is_stated():
    orbit, message, entries = demo().world.orbit, cdr.blank(FIX.type), []
    times_ns = EPOCH_NS + np.arange(120) * 10**9
    positions, velocities = orbit.states(times_ns)
    for time_ns, position, velocity in zip(times_ns.tolist(), positions, velocities, strict=True):
        write_fix(message, Fix(time_ns, position, velocity), "gcrs")
        entries += [(FIX, cdr.encode(message)), odometry(ESTIMATE, time_ns)]
    scenario = load_scenario("demo", ["orbit=null", "orbit.gnss.frame=gcrs"])
    assert not scenario.states_orbit
    transforms, _ = shown(scenario, entries, backlog=4)
    assert EPOCH_NS in transforms["body"].keys() - transforms["orbit"].keys()
    assert math.dist(xyz(transforms["orbit"][times_ns[-1]].translation), positions[-1]) < 100
