"""Foreign drivers whose wheels do whatever they were last told, while things fail around them."""

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState

from support.foreign_satellite import AXES, INERTIA, ROTOR, Satellite
from support.graph import collect, spin_until

LIMIT = 100
SCENARIO = {
    "epoch": "2020-01-01T00:00:00Z",
    "spacecraft": {
        "inertia_kg_m2": [INERTIA] * 3,
        "wheels": {
            "axes": AXES.tolist(),
            "inertia_kg_m2": ROTOR,
            "max_torque_nm": 0.02,
            "max_speed_rad_s": LIMIT,
            "speed_noise_rad_s": 0.1,
            "topic": "/rw/state",
            "command_topic": "/rw/command",
        },
    },
    "sensors": {
        "star": {"type": "star_tracker", "rate_hz": 10, "noise_arcsec": 60, "topic": "/tracker"},
        "gyro": {
            "type": "gyro",
            "rate_hz": 10,
            "angle_random_walk_rad_per_rt_s": 1e-4,
            "topic": "/gyro",
        },
    },
    "estimator": {"type": "mekf", "torque_noise_nm_per_rt_hz": 0.5},  # so that it cannot coast
    "controller": {"type": "pd"},
    "guidance": {"type": "inertial", "euler_deg": [120, 0, 30]},
}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "sat.yaml").write_text(yaml.safe_dump(SCENARIO))
    return tmp_path / "sat.yaml"


class Bench:
    def __init__(self, probe, takes_speeds=False):
        self.probe, self.satellite = probe, Satellite(probe, takes_speeds)
        self._diagnostics = collect(probe, DiagnosticArray, "/diagnostics")

    def said(self):
        return [f"{s.name} {s.message}" for message in self._diagnostics for s in message.status]

    def until_said(self, words):
        spin_until(self.probe, lambda: any(words in line for line in self.said()), words)

    def until_torque(self, is_wanted):
        body = self.satellite
        spin_until(self.probe, lambda: body.torques.any() == is_wanted, f"torque: {is_wanted}")

    def fly(self, seconds):
        rates = self.satellite.rates
        steps = len(rates) + 10 * seconds
        spin_until(self.probe, lambda: len(rates) >= steps, "the satellite")


def test_silent_tachometers_and_then_blindness_spin_nothing_up(node, probe, scenario):
    jobs = [node(kind, f"-p scenario:={scenario.name}") for kind in ("estimator", "controller")]
    bench = Bench(probe)
    satellite = bench.satellite
    bench.until_torque(True)

    satellite.silent = {"/rw/state"}
    bench.until_said("tachometer_1 stopped giving valid samples")
    bench.fly(6)  # full torque would take a wheel to 160 rad/s
    assert satellite.peak_speed > 0.7 * LIMIT
    satellite.silent = set()
    bench.until_said("tachometer_4 gives valid samples again")
    assert not [line for line in bench.said() if "wheel_" in line or "died" in line]

    satellite.silent = {"/gyro", "/tracker"}
    bench.until_said("controller entered safe mode")
    bench.until_said("estimator not valid")
    since = len(satellite.rates)
    bench.fly(2)
    assert max(satellite.rates[since:]) < 1.02 * satellite.rates[since]
    assert satellite.peak_speed < 1.02 * LIMIT
    assert "entered safe mode" in jobs[1].output


def test_a_hung_or_killed_controller_is_stopped_but_its_stand_in_is_not(node, probe, scenario):
    gentle = f"-p scenario:={scenario.name} -p controller.kp:=0.001 -p controller.kd:=0.01"
    estimator, controller = (node(kind, gentle) for kind in ("estimator", "controller"))
    bench = Bench(probe)
    bench.until_torque(True)
    bench.fly(1)

    (process,) = controller.members()
    process.suspend()
    bench.until_said("controller died or stopped responding; zero was sent on /rw/command")
    bench.until_torque(False)
    assert "zero was sent" in estimator.output
    stand_in = probe.create_publisher(JointState, "/rw/command", 10)
    process.resume()
    bench.until_said("controller ok")

    probe.create_timer(0.1, lambda: stand_in.publish(JointState(effort=[1e-4] * 4)))
    process.kill()
    bench.fly(3)
    assert np.all([command.effort for command in bench.satellite.commands[-25:]])


def test_wheels_that_take_a_speed_steer_and_keep_it_when_the_controller_dies(node, probe, scenario):
    keys = f"-p scenario:={scenario.name} -p spacecraft.wheels.command:=speed"
    _, controller = (node(kind, keys) for kind in ("estimator", "controller"))
    bench = Bench(probe, takes_speeds=True)
    satellite = bench.satellite
    satellite.speeds = np.array([30.0, -30, 30, -30])
    spin_until(probe, lambda: satellite.attitude.magnitude() > 0.05, "the slew")
    assert satellite.attitude.as_rotvec()[0] > 0.03  # towards the target
    known = [c.velocity for c in satellite.commands if np.isfinite(c.velocity).all()]
    assert known[0] == pytest.approx([30, -30, 30, -30], abs=3)

    controller.members()[0].kill()
    bench.until_said("controller died or stopped responding")
    bench.fly(1)
    *_, its_last = (c for c in satellite.commands if any(c.effort))
    assert not any(satellite.commands[-1].effort)
    assert satellite.speeds == pytest.approx(its_last.velocity, abs=0.1)
    assert np.abs(satellite.speeds).max() > 40


@pytest.mark.parametrize(
    "layout",
    [[], pytest.param(["--composed"], marks=pytest.mark.validate)],
    ids=["separate", "composed"],
)
def test_a_run_leaves_the_wheels_at_zero_when_its_controller_is_killed(
    run, probe, scenario, layout
):
    job = run(scenario, "--no-sim", "--set=controller.kp=0.001", *layout)
    bench = Bench(probe)
    bench.until_torque(True)
    bench.fly(1)
    (process,) = [
        item for item in job.members() if {"composed", "controller"} & {*item.cmdline()[:4]}
    ]
    process.kill()
    spin_until(probe, lambda: job.process.poll() is not None, "the end")

    output = job.finish(1)
    assert "died of SIGKILL" in output
    assert "zero was sent on /rw/command" in output
    bench.until_torque(False)
