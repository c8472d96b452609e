"""What a data sheet states stands for the keys that follow from it."""

import math

import erfa
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import adcs
from adcs_control.laws._linear import gains
from adcs_core.earth import DAY_NS, earth_axes
from adcs_core.scenario import Scenario, dump_scenario, load_scenario
from adcs_core.scenario.control import Controller
from support.shared import ROOT

DATASHEET = ROOT / "test" / "cases" / "mission" / "datasheet.yaml"
# Converted by hand. The node is the mean Sun's right ascension, 68.90°, less 22.5°.
TWIN = """
name: datasheet
duration_s: 7200
epoch: 2027-06-01T00:00:00Z
orbit: {altitude_km: 525, inclination_deg: 97.462, raan_deg: 46.404, j2: true}
spacecraft:
  mass_kg: 11
  inertia_kg_m2: [0.13, 0.10, 0.06]
  wheels:
    axes: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]
    inertia_kg_m2: 4.77465e-5
    max_torque_nm: 0.002
    max_speed_rad_s: 628.319
  magnetorquers: {max_dipole_a_m2: 0.4}
truth:
  initial: {rate_rad_s: [0.00872665, -0.00872665, 0.00872665]}
sensors:
  gyro:
    type: gyro
    rate_hz: 10
    angle_random_walk_rad_per_rt_s: 4.36332e-5
    bias_instability_rad_s: 2.42407e-6
  st:
    type: star_tracker
    rate_hz: 5
    noise_arcsec: [6, 6, 40]
    mounting_xyzw: [-0.707107, 0, 0, 0.707107]
estimator: {type: mekf}
controller: {type: pd, kp: [0.0234, 0.018, 0.0108], kd: [0.0546, 0.042, 0.0252]}
requirements: {ape_deg: 0.05}
"""


def sheet(*overrides):
    return load_scenario(DATASHEET, overrides, simulated=True)


def leaves(data, path=""):
    if not isinstance(data, dict | list):
        return {path: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {at: leaf for key, item in items for at, leaf in leaves(item, f"{path}.{key}").items()}


def test_a_data_sheet_is_saved_as_its_twin(write):
    ours, twin = (dump_scenario(load_scenario(path)) for path in (DATASHEET, write(TWIN)))
    assert leaves(yaml.safe_load(ours)) == {
        key: pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
        for key, value in leaves(yaml.safe_load(twin)).items()
    }
    assert load_scenario(write(ours)) == sheet()
    data = yaml.safe_load(DATASHEET.read_text())
    assert Scenario.model_validate(data | {"name": "datasheet"}) == sheet()


def test_a_data_sheet_gives_the_numbers_of_its_twin(write):
    ours, twin = (adcs.simulate(path).summary for path in (DATASHEET, write(TWIN)))
    for figure in ("knowledge", "pointing"):
        assert_allclose(ours[figure]["rms_deg"], twin[figure]["rms_deg"], rtol=1e-4)
    assert [item["met"] for item in ours["requirements"]] == [True]
    assert ours["warnings"] == []


def node_times_h(scenario, days):
    """Return the local mean time of the ascending node: UTC, plus its longitude as hours."""
    times_ns = scenario.epoch_ns + (np.linspace(0, days, 500) * DAY_NS).astype(np.int64)
    normals = np.cross(*scenario.world.orbit.states(times_ns))
    x, y, _ = erfa.rxp(earth_axes(times_ns), np.cross([0, 0, 1], normals)).T
    return (24 * (times_ns % DAY_NS) / DAY_NS + np.degrees(np.arctan2(y, x)) / 15) % 24


@pytest.mark.parametrize("days", [2, pytest.param(42, marks=pytest.mark.validate)])
@pytest.mark.parametrize(
    ("changes", "hours"),
    [
        ([], 10.5),
        (
            ["orbit.ltdn=10:30", "epoch=2026-11-03T17:20:00Z", "orbit.latitude_argument_deg=90"],
            22.5,
        ),
        (["orbit={ltan: 6, altitude_km: 2000, eccentricity: 0.2, perigee_argument_deg: 40}"], 6),
    ],
    ids=["ltan", "ltdn", "ellipse"],
)
def test_the_node_keeps_its_local_time(changes, hours, days):
    errors_s = 3600 * (node_times_h(sheet(*changes), days) - hours)
    assert np.abs(errors_s).max() < 10
    # Osculating elements, taken for mean ones, would drift by 1.2 s a day.
    assert abs(np.polyfit(np.linspace(0, days, 500), errors_s, 1)[0]) < 0.15


def test_a_local_time_follows_the_epoch_and_gives_way_to_a_node():
    later = sheet("epoch=2027-06-11T00:00:00Z").orbit
    assert later.raan_deg - sheet().orbit.raan_deg == pytest.approx(9.856, abs=1e-3)
    assert sheet("orbit.raan_deg=5").orbit.raan_deg == 5
    assert sheet("orbit.inclination_deg=51.6").orbit.inclination_deg == 51.6
    true = "truth.world.orbit={altitude_km: 525, sun_synchronous: true, ltan: 10:30}"
    assert sheet(true).truth.world.orbit.raan_deg == sheet().orbit.raan_deg


def test_a_saved_orbit_can_be_made_sun_synchronous(write):
    saved = write(dump_scenario(load_scenario("demo")))
    assert load_scenario(saved, ["orbit.sun_synchronous=true"]).orbit.j2
    assert load_scenario(saved, ["orbit.sun_synchronous=false"]) == load_scenario(saved)


@pytest.mark.parametrize(
    ("name", "cosines"),
    [("orthogonal", [0] * 3), ("tetrahedron", [-1] * 6), ("pyramid", [-1, -1, 1, 1, 1, 1])],
)
def test_a_named_array_is_equally_strong_about_every_axis(name, cosines):
    axes = np.array(sheet(f"spacecraft.wheels.axes={name}").craft.wheels.axes)
    assert_allclose(axes.T @ axes, len(axes) / 3 * np.eye(3), atol=1e-12)
    between = (axes @ axes.T)[np.triu_indices(len(axes), 1)]
    assert_allclose(np.sort(3 * between), cosines, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "inertias", "speeds"),
    [
        (["max_speed_rad_s=300"], [1e-4], [300]),
        (["max_speed_rad_s=100", "max_momentum_mnms=[10, 10, 10, 20]"], [1e-4] * 3 + [2e-4], [100]),
        (["inertia_g_cm2=500"], [5e-5], [200 * math.pi]),
        (["max_speed_rpm=null", "inertia_g_cm2=500"], [5e-5], [600]),
        (["inertia_g_cm2=500", "max_momentum_mnms=20"], [1e-4 / math.pi], [200 * math.pi]),
    ],
)
def test_any_two_of_momentum_inertia_and_speed_size_a_wheel(changes, inertias, speeds):
    wheels = sheet(*(f"spacecraft.wheels.{change}" for change in changes)).craft.wheels
    assert_allclose(wheels.inertia_kg_m2, inertias)
    assert_allclose(wheels.max_speed_rad_s, speeds)


@pytest.mark.parametrize("axis", [[0, 0, 2], [0, 0, -1], [1e-9, 0, -1], [1, 0, 0], [-1, 2, -3]])
def test_a_boresight_is_reached_by_the_shortest_turn(axis):
    sensor, unit = sheet(f"sensors.st.boresight={axis}").sensors["st"], axis / np.linalg.norm(axis)
    mounting = Rotation.from_quat(sensor.mounting_xyzw)
    assert_allclose(mounting.apply(sensor.boresight), unit, atol=1e-12)
    assert mounting.magnitude() == pytest.approx(math.acos(unit[2]))


def test_a_later_mounting_or_boresight_prevails():
    turned = "sensors.st.mounting_xyzw=[1, 0, 0, 0]"
    assert sheet(turned).sensors["st"].mounting_xyzw == (1, 0, 0, 0)
    assert sheet(turned, "sensors.st.boresight=[0, 1, 0]") == sheet()


@pytest.mark.parametrize(
    ("changes", "bandwidth", "damping"),
    [
        ([], 0.3, 0.7),
        (["bandwidth_rad_s=[0.1, 0.2, 0.4]", "damping_ratio=0.5"], [0.1, 0.2, 0.4], 0.5),
        (["kp=1", "kd=1", "bandwidth_rad_s=0.2"], 0.2, 0.7),
        (["kp=[0.26, 0.2, 0.12]"], 1, 0.7),
        (["kd=[0.039, 0.03, 0.018]"], 0.3, 0.5),
        (["kp=[0.26, 0.2, 0.12]", "kd=9", "damping_ratio=0.4"], 1, 0.4),
    ],
)
def test_the_loops_poles_have_the_stated_bandwidth_and_damping(changes, bandwidth, damping):
    scenario = sheet(*(f"controller.{change}" for change in changes))
    inertia = scenario.craft.inertia_kg_m2
    kp, kd = map(np.diag, gains(scenario.controller, inertia))
    # J θ'' + kd θ' + kp θ / 2 = 0, since the quaternion holds half the angle.
    poles = np.array([np.roots(row)[0] for row in zip(np.diag(inertia), kd, kp / 2, strict=True)])
    assert_allclose(np.abs(poles), bandwidth)
    assert_allclose(-poles.real / np.abs(poles), damping)


def test_a_controller_made_in_python_has_the_same_gains():
    inertia = sheet().craft.inertia_kg_m2
    assert gains(Controller(bandwidth_rad_s=0.3), inertia) == gains(sheet().controller, inertia)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("orbit.altitude_km=7000", "altitude_km: is too high to be Sun-synchronous"),
        ("orbit.j2=false", "j2: must be true with sun_synchronous"),
        ("orbit.sun_synchronous=false", "ltan: needs sun_synchronous: true, or inclination_deg"),
        ("orbit.ltan=10.30", 'ltan: must be a time from "00:00" to "23:59"'),
        ("orbit.ltan=1030", "ltan: must be a time"),
        ("orbit={ltan: 6, ltdn: 18}", "ltdn: conflicts with ltan"),
        ("orbit={sun_synchronous: true, inclination_deg: 98}", "conflicts with sun_sync"),
        ("spacecraft.wheels.axes=piramid", "did you mean pyramid?"),
        (
            "spacecraft.wheels.max_speed_rpm=null",
            "max_momentum_mnms: needs the wheel's speed limit",
        ),
        ("spacecraft.wheels.max_momentum_nms=null", "inertia_kg_m2: is required, or else"),
        ("spacecraft.wheels.max_momentum_nms=[1, 2]", "holds 2 values for 4 wheels"),
        ("spacecraft.wheels={max_momentum_nms: 1, inertia_g_m2: 1, max_speed_rpm: 1}", "give two"),
        (
            "sensors.st={boresight: [1, 0, 0], mounting_xyzw: [0, 0, 0, 1]}",
            "conflicts with boresight",
        ),
        ("controller={bandwidth_hz: 1, kp: 1}", "kp: conflicts with bandwidth_hz"),
    ],
)
def test_a_shorthand_that_cannot_hold_is_refused(change, words, refusal):
    assert words in refusal(DATASHEET, change)
