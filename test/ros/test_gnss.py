"""The orbit from a GNSS receiver, on the graph."""

import math
from pathlib import Path

import erfa
import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix

import adcs
from adcs_core.scenario import load_scenario
from adcs_runtime._simulation import Simulation
from support.foreign_drivers import fill
from support.graph import assert_alike, collect, recording, spin_until
from support.orbits import earth_fixed, integrated, stamps
from support.repeats import LAYOUTS

WRONG_WORLD = Path(__file__).parents[1] / "support" / "wrong_world.yaml"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_graph_agrees_with_the_compiled_loop_in_a_wrong_world(run, folder, layout):
    run(WRONG_WORLD, "--csv", *layout).finish()

    scenario = load_scenario(folder.path, simulated=True)
    (loop,), graph = Simulation(scenario).batches(), recording(folder)
    assert_alike(graph, loop)
    assert np.array_equal(graph.fixes, loop.fixes)
    errors = graph.frames["pointing_error"], loop.frames["pointing_error"]
    np.testing.assert_allclose(*errors, rtol=0, atol=1e-9)
    assert folder.read_summary()["events"]["counts"]["gnss_acquired"] == 1
    again = adcs.replay(folder.path, folder.csv)
    np.testing.assert_allclose(again.attitude[8:], loop.frames["attitude"][8:], rtol=0, atol=1e-9)


def test_a_lone_estimator_takes_its_only_orbit_from_a_drivers_navsatfix(node, probe, tmp_path):
    """Sun and nadir give the attitude, so it is only as good as the orbit."""
    sensor = {"rate_hz": 1, "noise_deg": 1e-3}
    scenario = {
        "orbit": {"gnss": {"topic": "/fix", "noise_m": 1}},
        "environment": {"sun_direction": [1, 0, 0]},
        "sensors": {
            "sun": sensor | {"type": "sun_sensor", "may_repeat": True},
            "earth": sensor | {"type": "earth_sensor"},
        },
        "spacecraft": {"inertia_kg_m2": [1, 1, 1]},
    }
    (tmp_path / "sat.yaml").write_text(yaml.safe_dump(scenario))
    job = node("estimator", "-p scenario:=sat.yaml -p use_sim_time:=true")
    estimates = collect(probe, Odometry, "/adcs/estimate/state")
    kinds = {"/clock": Clock, "/fix": NavSatFix}
    kinds |= {f"/adcs/sensors/{name}": Vector3Stamped for name in ("sun", "earth")}
    senders = {name: probe.create_publisher(kind, name, 100) for name, kind in kinds.items()}
    spin_until(probe, lambda: all(s.get_subscription_count() for s in senders.values()), "the node")
    times_s = np.arange(3000.0)
    states, attitude = integrated(times_s), Rotation.from_rotvec([0.3, -0.2, 0.5])
    places = np.transpose(erfa.gc2gd(1, earth_fixed(times_s, states)[:, :3]))

    for time_ns, state, (longitude, latitude, height) in zip(
        stamps(times_s), states, places, strict=True
    ):
        stamp, fix = Time(nanoseconds=int(time_ns)).to_msg(), NavSatFix()
        fix.longitude, fix.latitude = map(math.degrees, (longitude, latitude))
        fix.altitude, fix.status.status = float(height), 0
        sun, earth = Vector3Stamped(), Vector3Stamped()
        fill(sun.vector, attitude.inv().apply([1, 0, 0]))
        fill(earth.vector, attitude.inv().apply(-state[:3] / np.linalg.norm(state[:3])))
        for message in (fix, sun, earth):
            message.header.stamp = stamp
        for sender, message in zip(
            senders.values(), (Clock(clock=stamp), fix, sun, earth), strict=True
        ):
            sender.publish(message)
        probe.executor.spin_once(0.05)
        if len(estimates) >= 30:
            break

    found = estimates[-1].pose.pose.orientation
    error = attitude.inv() * Rotation.from_quat([found.x, found.y, found.z, found.w])
    assert error.magnitude() == pytest.approx(0, abs=1e-5)
    assert "Traceback" not in job.output
