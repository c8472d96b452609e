"""The examples do what they say, and stay short."""

import ast
import re
import shutil
import subprocess

import numpy as np
import pytest

import adcs
from adcs.plugins import load_plugins
from support.building import scenario_with
from support.plugins import EXAMPLES
from support.runs import status_of
from support.shared import ROOT


def met(run):
    return {item["name"]: item["met"] for item in run.summary["requirements"]}


def test_each_is_under_60_lines_and_imports_only_the_public_interface():
    for path in [*EXAMPLES.iterdir(), EXAMPLES.with_name("standalone_controller.py")]:
        if path.suffix in (".py", ".c"):
            text = path.read_text(encoding="utf-8")
            assert len(text.splitlines()) < 60
            ours = set(re.findall(r"^(?:from|import) (adcs\S*)", text, re.MULTILINE))
            assert ours <= ({"adcs.plugins"} if path.parent == EXAMPLES else set())


def test_the_manual_starts_with_a_controller_in_ten_lines(tmp_path):
    page = (ROOT / "docs" / "fly-your-own-controller.md").read_text(encoding="utf-8")
    code, shell = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:2]
    assert len(code.splitlines()) <= 10
    (tmp_path / "my_law.py").write_text(code, encoding="utf-8")
    assert status_of(*shell.splitlines()[0].split()[1:], "--check") == 0


@pytest.mark.parametrize("name", ["sliding_mode", "complementary_filter", "slit_sun_sensor"])
def test_the_command_in_its_docstring_works(name, capsys):
    docstring = ast.get_docstring(ast.parse((EXAMPLES / f"{name}.py").read_text(encoding="utf-8")))
    words = docstring.rpartition("adcs ")[2].replace("\\", "").split()
    assert status_of(*(ROOT / w if "/" in w else w for w in words), "--duration", 2) == 0
    assert "uses no plug-in" not in capsys.readouterr().err


def test_sliding_mode_stays_in_its_layer_with_a_wrong_inertia_and_a_torque():
    load_plugins([EXAMPLES / "sliding_mode.py"])
    law = {"controller.type": "sliding_mode"}
    assert all(met(adcs.simulate(scenario_with("demo", law))).values())
    wrong = {"truth.inertia_kg_m2": [5, 4.5, 3.5], "truth.extra_torque.constant_nm": [1e-3, 0, 0]}
    run = adcs.simulate(scenario_with("demo", law, wrong, {"estimator.type": "direct"}))
    # In the layer, J k s / layer balances the torque.
    assert run.channels["controller_log"]["s_x"][-400:].mean() == pytest.approx(
        1e-3 * 0.005 / (4 * 0.01), rel=0.05
    )


def test_the_complementary_filter_learns_a_bias_and_steers():
    load_plugins([EXAMPLES / "complementary_filter.py"])
    run = adcs.simulate(EXAMPLES / "complementary_filter.yaml")
    assert np.abs((run.rate - run.true_rate)[-400:].mean(axis=0)).max() < 2e-6
    assert met(run)["knowledge_deg"]
    assert met(run)["pointing_deg"]


def test_the_slit_sensor_has_the_noise_that_its_scenario_states():
    load_plugins([EXAMPLES / "slit_sun_sensor.py"])
    run = adcs.simulate(EXAMPLES / "slit_sun_sensor.yaml")
    slit = run.summary["sensors"]["slit"]
    assert slit["used"] > 300
    assert (slit["used"] + slit["invalid"], slit["rejected"]) == (361, 0)
    assert 1.2 < slit["mean_nis"] < 2.5
    assert all(met(run).values())


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_controller_steers_and_its_integral_removes_a_steady_error(tmp_path):
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "libpid.so", EXAMPLES / "pid.c"], check=True)
    load_plugins([shutil.copy(EXAMPLES / "c_controller.py", tmp_path)])
    assert all(met(adcs.simulate(scenario_with("demo", {"controller.type": "c_pid"}))).values())

    def steady_error(ki):
        pushed = {
            "truth.extra_torque.constant_nm": [1e-3, 0, 0],
            "estimator.type": "direct",
            "duration_s": 300,
            "guidance.type": "inertial",
            "truth.initial.frame": "inertial",
            "truth.gravity_gradient": False,
        }
        law = {"controller": {"type": "c_pid", "settings": {"ki": ki}}}
        return adcs.simulate(scenario_with("demo", pushed, law)).pointing_error[-400:, 0].mean()

    assert steady_error(0) == pytest.approx(1e-3 / 0.15, rel=0.01)
    assert abs(steady_error(0.005)) < 1e-5
