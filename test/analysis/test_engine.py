"""The choice between the interpreter and compiled code, and that both give the same."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import adcs
from adcs.plugins import ControlState, Vec, component, control_law
from adcs_runtime._engine import choice, store
from adcs_runtime._loop import Loop
from support.building import scenario_with
from support.runs import status_of

SHORT = {"duration_s": 2}
FIRST_JOBS = """
import sys
from adcs_cli.main import main

assert main(["simulate", "demo", "--duration", "2", "--bag", "--out", "simulated"]) == 0
assert main(["replay", "simulated", "--smooth", "--out", "replayed"]) == 0
assert "numba" not in sys.modules
"""


@pytest.fixture
def lacking(monkeypatch):
    """Choose by `auto`, as if the cache lacked each file with one of the returned words."""
    words, spent, names = [""], [0.0], store.names
    monkeypatch.delenv("ADCS_ENGINE")
    monkeypatch.setattr(choice, "_cores", lambda: 2)
    monkeypatch.setattr(store, "interpreted_s", lambda: spent[-1])
    monkeypatch.setattr(store, "write_interpreted_s", spent.append)
    monkeypatch.setattr(store, "names", lambda: {n for n in names() if words[0] not in n})
    return words


def engine_of(folder):
    return json.loads((folder / "summary.json").read_text())["engine"]


def simulated(*changes, engine=None):
    try:
        return adcs.simulate(scenario_with("demo", SHORT, *changes), engine=engine)
    except adcs.EndedEarly as error:
        return error.result


def assert_same(interpreted, compiled):
    assert (interpreted.engine, compiled.engine) == ("interpreted", "compiled")
    assert interpreted.events == compiled.events
    for key in ("ended_early", "warnings"):
        assert interpreted.summary.get(key) == compiled.summary.get(key)
    for name in ("time_ns", "true_attitude", "attitude", "rate", "is_valid"):
        np.testing.assert_allclose(getattr(interpreted, name), getattr(compiled, name), 1e-9, 1e-9)


def test_first_short_jobs_need_no_compiler(tmp_path):
    variables = os.environ | {"ADCS_ENGINE": "", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", FIRST_JOBS], cwd=tmp_path, env=variables, check=True)
    assert engine_of(tmp_path / "simulated") == engine_of(tmp_path / "replayed") == "interpreted"
    assert_same(
        *(
            adcs.replay(tmp_path / "simulated", tmp_path / "simulated", smooth=True, engine=engine)
            for engine in ("interpreted", "compiled")
        )
    )


def test_the_choice_weighs_the_job_against_what_is_missing(lacking, monkeypatch):
    assert simulated().engine == "interpreted"
    monkeypatch.setattr(choice, "_interpret", None)  # none of the others may even try it
    assert simulated({"duration_s": 3000}).engine == "compiled"
    assert adcs.monte_carlo(scenario_with("demo", SHORT), 2)["engine"] == "compiled"
    lacking[0] = "LinearFeedback"
    assert simulated({"duration_s": 200}).engine == "compiled"
    lacking[0] = "nothing"
    assert simulated().engine == "compiled"


def test_a_loop_of_short_jobs_ends_up_compiled(lacking):
    assert simulated().engine == "interpreted"
    assert store.interpreted_s() > 0
    store.write_interpreted_s(100.0)
    assert simulated().engine == "compiled"


def test_a_job_that_proves_slow_starts_again_compiled(lacking, monkeypatch):
    monkeypatch.setattr(choice, "_speed", lambda: 1e6)
    run = simulated({"duration_s": 20})
    assert run.engine == "compiled"
    np.testing.assert_array_equal(
        run.attitude, simulated({"duration_s": 20}, engine="compiled").attitude
    )


def test_compiled_code_decides_where_the_interpreter_raises(lacking, monkeypatch):
    expected, fly = simulated({"duration_s": 10}, engine="compiled"), Loop.fly
    monkeypatch.setattr(Loop, "fly", lambda loop, first, n: 1 / 0 if first else fly(loop, first, n))
    run = simulated({"duration_s": 10})
    assert run.engine == "compiled"
    np.testing.assert_array_equal(run.attitude, expected.attitude)
    with pytest.raises(adcs.RunError, match=r"ZeroDivisionError.*--engine compiled"):
        simulated({"duration_s": 10}, engine="interpreted")


def test_a_failing_plugin_ends_both_engines_alike():
    @control_law("failing")
    class Failing:
        def torque(self, now):
            return (0.0, 0.0, 0.01) if now.time_s < 1 else 1 / 0

    runs = [simulated({"controller.type": "failing"}, engine=e) for e in choice.ENGINES[:0:-1]]
    assert "at 1 s, the control law failing raised ZeroDivision" in runs[0].summary["ended_early"]
    assert_same(*runs)


def test_a_compiled_plugin_is_always_compiled(lacking):
    @control_law("idle")
    @component
    class Idle:
        def torque(self, now: ControlState) -> Vec:
            return (0.0, 0.0, 0.0)

    assert simulated({"controller.type": "idle"}).engine == "compiled"


def test_the_option_overrides_the_variable_and_mistakes_are_named(tmp_path, monkeypatch, capsys):
    command = ("simulate", "demo", "--duration", "1")
    assert (
        status_of(*command, "--runs", "2", "--engine", "interpreted", "--out", tmp_path / "a") == 0
    )
    assert engine_of(tmp_path / "a") == "interpreted"
    assert simulated().engine == "compiled"
    assert status_of(*command, "--engine", "interpreted", "--scheduler", "127.0.0.1:1") == 2
    assert "cannot be used with a Dask scheduler" in capsys.readouterr().err
    monkeypatch.setenv("ADCS_ENGINE", "fast")
    assert status_of(*command) == 2
    assert "ADCS_ENGINE: must be auto, compiled or interpreted" in capsys.readouterr().err


def test_adcs_compile_prepares_all_that_later_jobs_load(tmp_path, monkeypatch, capsys):
    from adcs_runtime._compiler import cache, program

    prepared, loaded, prepare = [], [], cache.prepare
    monkeypatch.setattr(cache, "prepare", lambda units: (prepared.extend(units), prepare(units)))
    assert status_of("compile", "demo") == 0
    monkeypatch.setattr(cache, "prepare", prepare)
    monkeypatch.setattr(program, "prepare", lambda units: loaded.extend(units))
    assert status_of("simulate", "demo", "--duration", "1", "--bag", "--out", tmp_path / "a") == 0
    adcs.replay(tmp_path / "a", tmp_path / "a", smooth=True)
    assert set(loaded) == set(prepared) - set(cache.KERNELS)

    monkeypatch.setattr(store, "cache_folder", lambda: tmp_path / "a" / "summary.json")
    assert status_of("compile", "demo") == 1
    assert "cannot write to the cache" in capsys.readouterr().err
