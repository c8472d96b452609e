"""What the scene's nodes and the charts hold, against textbook formulas."""

import io
import math

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from adcs_core.scenario import load_scenario, shipped_scenarios
from adcs_core.units import ARCSEC, NS_PER_S
from adcs_view._display import Display
from adcs_view._server import serving
from adcs_view._track import Track
from support.building import scenario_with

RADIUS_M = 6_378_137
TRUTH, ESTIMATE, TARGET = Rotation.random(3, random_state=1)


@pytest.fixture(scope="module")
def running():
    with serving(0) as server:
        yield server


@pytest.fixture
def server(running):
    running.scene.reset()
    running.gui.reset()
    return running


def node(server, name):
    return server.scene.get_handle_by_name(f"/gcrs{name}")


def rotation(server, name):
    return Rotation.from_quat(np.roll(node(server, name).wxyz, -1))


def days_since_j2000(time_ns):
    return time_ns / NS_PER_S / 86_400 - 10_957.5


def almanac_sun(time_ns):
    """The Astronomical Almanac's short formula, taken back to the equinox of J2000."""
    days = days_since_j2000(time_ns)
    anomaly = math.radians(357.528 + 0.9856003 * days)
    centre = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    longitude = 280.460 + 0.9856474 * days + centre - 1.397 * days / 36_525
    return Rotation.from_euler("zx", [longitude, 23.439], degrees=True).apply([1, 0, 0])


def shown(server, scenario, position, velocity=(0.0, 0.0, 7500.0), after_s=5000):
    track, time_ns = Track(scenario), scenario.epoch_ns + after_s * NS_PER_S
    attitudes = {"truth": TRUTH, "estimate": ESTIMATE, "target": TARGET}
    known = {name: tuple(turn.as_quat()) for name, turn in attitudes.items()}
    track.append(time_ns, position=tuple(position), velocity=velocity, **known)
    Display(server, track).show()
    return time_ns


@pytest.mark.parametrize("distance_m", [6.7e6, 4.2e7])
def test_the_earth_the_sun_and_the_three_attitudes_are_where_they_should_be(server, distance_m):
    zenith = np.array([0.6, -0.8, 0.0])
    time_ns = shown(server, scenario_with("demo"), distance_m * zenith)
    for name, turn in (("/body", TRUTH), ("/estimate", ESTIMATE), ("/target", TARGET)):
        assert (rotation(server, name).inv() * turn).magnitude() < 1e-9

    centre, globe = node(server, "/earth").position, node(server, "/earth/globe")
    assert centre / np.linalg.norm(centre) == pytest.approx(-zenith)
    model = trimesh.load(io.BytesIO(globe.glb_data), "glb")
    (surface,) = (mesh for mesh in model.geometry.values() if isinstance(mesh, trimesh.Trimesh))
    radii = globe.scale * surface.extents / 2 / np.linalg.norm(centre)
    assert radii == pytest.approx(np.array([RADIUS_M, RADIUS_M, 6_356_752]) / distance_m, rel=1e-5)

    angle = math.tau * (0.7790572732640 + 1.00273781191135448 * days_since_j2000(time_ns))
    spin = Rotation.from_rotvec([0, 0, angle])  # IERS's Earth rotation angle; precession is 0.03°
    assert (rotation(server, "/earth").inv() * spin).magnitude() < math.radians(0.04)

    light = node(server, "/sunlight").position
    for sun in (rotation(server, "/sun").apply([0, 0, 1]), light / np.linalg.norm(light)):
        assert sun == pytest.approx(almanac_sun(time_ns), abs=6e-4)
    # The camera has the zenith up, and the flight along its x.
    assert rotation(server, "").apply([zenith, [0, 0, 1]]) == pytest.approx(np.eye(3)[[2, 0]])


@pytest.mark.parametrize(("side", "is_lit"), [(1, True), (-1, False)])
def test_the_light_goes_out_in_eclipse(server, side, is_lit):
    scenario = scenario_with("demo")
    shown(server, scenario, side * 7e6 * almanac_sun(scenario.epoch_ns))
    assert (node(server, "/sunlight").intensity > 0) == is_lit


def test_a_site_under_the_spacecraft_is_marked_at_nadir(server):
    scenario = scenario_with("ground_pass")
    shown(server, scenario, [math.nan] * 3, after_s=13_280)  # its `zenith_at_s`
    earth = node(server, "/earth")
    mark = earth.position + rotation(server, "/earth").apply(node(server, "/earth/site_0").position)
    assert mark / np.linalg.norm(mark) == pytest.approx(
        earth.position / np.linalg.norm(earth.position), abs=1e-5
    )
    assert node(server, "/sight").points[0, 1] == pytest.approx(mark, abs=1e-2)


def test_a_cone_opens_as_stated_and_changes_when_its_sensor_is_blind(server):
    sensor = {"sensors.sun.boresight": [0, 1, 0], "sensors.sun.limits.field_of_view_deg": 100}
    track = Track(scenario_with("demo", sensor))
    display, start_ns = Display(server, track), track.scenario.epoch_ns
    track.add_sample("sun", start_ns, (0.0, 0.0, 1.0, 0.0))
    for time_ns in (start_ns, start_ns + NS_PER_S):
        track.append(time_ns, truth=(0.0, 0.0, 0.0, 1.0))
        display.show()
    working, blind = (node(server, f"/body/sensors/sun/{state}") for state in ("working", "blind"))
    assert (working.visible, blind.visible) == (False, True)
    points = (
        trimesh.load(io.BytesIO(blind.glb_data), "glb").geometry.popitem(last=False)[1].vertices
    )
    rays = points[-48:] - points[0]
    assert np.degrees(np.arccos(rays[:, 1] / np.linalg.norm(rays, axis=1))) == pytest.approx(50)


def test_an_early_transient_does_not_flatten_the_chart(server):
    track = Track(scenario_with("demo"))
    for second in range(50):
        error = Rotation.from_rotvec([0.2 if second < 5 else 4 * ARCSEC, 0, 0])
        track.append(
            track.scenario.epoch_ns + second * NS_PER_S,
            truth=(0.0, 0.0, 0.0, 1.0),
            estimate=tuple(error.as_quat()),
            covariance=tuple(map(tuple, np.eye(3) * (3 * ARCSEC) ** 2)),
        )
    display = Display(server, track)
    display.show()
    chart = display._charts._knowledge
    last = [series[-1] for series in chart._plot.data]
    assert last == pytest.approx([49, 4, 0, 0, 9, 9, 9, -9, -9, -9], abs=1e-5)
    assert chart._plot.scales["y"]["range"] == (-10, 10)
    assert "arcsec" in chart._heading.content


@pytest.mark.parametrize("name", [*shipped_scenarios(), "examples/imu.yaml"])
def test_every_scenario_is_drawn_with_no_data_and_with_little(server, name, request):
    track = Track(load_scenario(request.config.rootpath / name if "/" in name else name))
    display = Display(server, track)
    display.show()
    track.append(track.scenario.epoch_ns)
    display.show()
    assert not node(server, "/body").visible
    track.append(track.scenario.epoch_ns + NS_PER_S, estimate=tuple(ESTIMATE.as_quat()))
    display.show()
    assert node(server, "/body").visible
    assert bool(node(server, "/earth")) == bool(track.scenario.orbit)
