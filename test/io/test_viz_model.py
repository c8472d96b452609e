"""The spacecraft's shape, its URDF as another parser reads it, and its frames' names."""

import io

import numpy as np
import pytest
import yourdfpy
from scipy.spatial.transform import Rotation

from adcs_core.scenario import load_scenario
from adcs_core.signals import Motion
from adcs_io._viz.geometry import blindness, geometry_of, rim, states_of
from adcs_io._viz.names import frames_of
from adcs_io._viz.urdf import robot_description
from adcs_sim.sensors import make_sensor
from support.batches import demo, equipped
from support.geometry import angle, attitudes
from support.shared import ROOT

SCENARIOS = [*sorted(ROOT.glob("config/*.yaml")), ROOT / "examples" / "imu.yaml"]


def parsed(scenario, namespace="/adcs"):
    text = robot_description(scenario.name, geometry_of(scenario), frames_of(scenario, namespace))
    model = yourdfpy.URDF.load(io.BytesIO(text.encode()))
    assert model.validate(), model.errors
    return model


def assert_mounted(model, scenario, namespace="/adcs"):
    frames = frames_of(scenario, namespace)
    assert model.base_link == frames.body
    assert set(model.link_map) == {frames.body, *frames.sensors.values()}
    for sensor in geometry_of(scenario).sensors:
        pose = model.get_transform(frames.sensors[sensor.name], frames.body)
        found = Rotation.from_matrix(pose[:3, :3].copy()).as_quat()
        assert angle(found, scenario.sensors[sensor.name].mounting_xyzw) < 1e-9
        assert pose[:3, 3] == pytest.approx(sensor.place, abs=1e-9)


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_another_parser_accepts_the_urdf(path):
    scenario = load_scenario(path)
    model = parsed(scenario)
    assert_mounted(model, scenario)
    assert np.abs(model.scene.bounds).max() < 1.2 * geometry_of(scenario).radius


def test_mountings_at_the_singularity_of_roll_pitch_and_yaw_are_exact():
    for pitch in (90, -90, 90 - 1e-11, 90 - 1e-6):
        mounting = Rotation.from_euler("ZYX", [40, pitch, -25], degrees=True).as_quat().tolist()
        scenario = demo(f"sensors.sun.mounting_xyzw={mounting}")
        assert_mounted(parsed(scenario, "/fleet/sat_1"), scenario, "/fleet/sat_1")


def test_users_text_stays_text():
    frame = '"/><link name="x"/>&'
    scenario = demo(f"sensors.sun.frame_id='{frame}'").model_copy(update={"name": "<a>&\x01${b}"})
    model = parsed(scenario)
    assert model.robot.name == "<a>&\\x01{b}"
    assert set(model.link_map) == {"body", "star_a", "star_b", "earth", frame}


def test_the_box_has_the_inertia_unless_its_size_is_stated():
    scenario = demo("spacecraft.mass_kg=60", "spacecraft.inertia_kg_m2=[4, 5, 3]")
    squares = np.square(geometry_of(scenario).body.size)
    assert 60 / 12 * (squares.sum() - squares) == pytest.approx([4, 5, 3])
    assert geometry_of(load_scenario("detumble")).body.size == (0.1, 0.1, 0.34)


def test_sensors_lie_on_the_body_and_apart():
    geometry = geometry_of(equipped())
    places = np.array([sensor.place for sensor in geometry.sensors])
    assert np.abs(places / geometry.body.size).max(axis=1) == pytest.approx(0.5)
    gaps = np.linalg.norm(places[:, None] - places, axis=2)[np.triu_indices(len(places), 1)]
    assert gaps.min() > geometry.sensors[0].size


def test_a_rectangles_rim_keeps_to_both_half_angles():
    x, y, z = rim((0.3, 0.8)).T
    shares = np.abs([np.arctan2(x, z) / 0.3, np.arctan2(y, z) / 0.8])
    assert shares.max(axis=0) == pytest.approx(1)
    assert np.isclose(shares, 1).all(axis=0).sum() == 4  # the corners


def test_a_sensor_is_shown_blind_when_its_model_gives_nothing():
    limits = "sensors.star_a.limits={sun_exclusion_deg: 50, earth_exclusion_deg: 10}"
    scenario = load_scenario("star_sun_earth_realistic", [limits], simulated=True)
    almanac, causes = scenario.almanac(), set()
    for name in scenario.sensors:
        sensor = make_sensor(scenario, name, almanac.ephemeris)
        for step, attitude in enumerate(attitudes(100)):
            almanac.cover(time_ns := scenario.epoch_ns + step * 60 * 10**9, time_ns)
            position, velocity, *_ = almanac.ephemeris.at(time_ns)
            states = states_of(time_ns, attitude, (0, 0, 0), position, velocity)
            (cause,) = blindness(scenario, name, states)
            assert bool(cause) != any(sensor.measure(Motion(time_ns, attitude, (0.0, 0.0, 0.0))))
            causes.add(cause)
    assert causes == {"", "sun", "earth", "eclipse", "field_of_view"}


def test_a_frame_is_the_one_in_the_sensors_messages_unless_that_would_give_it_two_parents():
    gyro = "type: gyro, rate_hz: 40, angle_random_walk_rad_per_rt_s: 1e-6"
    scenario = demo(
        "sensors.star_a.frame_id=map",
        "sensors.sun.frame_id=body",
        f"sensors.orbit={{{gyro}}}",
        f"sensors.first={{{gyro}, frame_id: /imu}}",
        f"sensors.alike={{{gyro}, frame_id: imu}}",
        f"sensors.turned={{{gyro}, frame_id: imu, boresight: [1, 0, 0]}}",
    )
    expected = {"orbit": "orbit-sensor", "first": "imu", "alike": "imu"}
    expected = {name: expected.get(name, name) for name in scenario.sensors}
    assert frames_of(scenario, "/adcs").sensors == expected
    assert frames_of(scenario, "/sat").sensors == {k: f"sat/{v}" for k, v in expected.items()}
    assert len(parsed(scenario).link_map) == len(scenario.sensors)


def test_two_satellites_share_no_frame():
    scenario = demo()
    fleet = [frames_of(scenario, namespace) for namespace in ("/adcs", "/a", "/a/adcs")]
    names = [name for *moving, sensors in fleet for name in (*moving, *sensors.values())]
    assert len(set(names)) == len(names) == 27
