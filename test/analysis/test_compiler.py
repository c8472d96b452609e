import re
import subprocess
import sys
import time
from typing import get_args

import numpy as np
import pytest
from filelock import FileLock
from numba import types
from numba.core.datamodel import default_manager

from adcs_core import mat
from adcs_core.compilable import compilable, component
from adcs_core.errors import RunError
from adcs_core.events import EventLog
from adcs_core.scenario.estimation import EstimatorType
from adcs_io.batch import copied, join
from adcs_runtime import _simulation as flight
from adcs_runtime._compiler import Program, building
from adcs_runtime._compiler.layout import check_layouts
from adcs_runtime._compiler.linking import compile_users_method
from adcs_runtime._engine import store
from adcs_runtime._engine.units import Unit
from adcs_runtime._log_buffer import read_log_buffer
from adcs_runtime._loop import loop_columns, make_loop
from support.building import ephemeris_of, scenario_with

EVENTFUL = {
    "duration_s": 5,
    "truth.dispersions": {"attitude_deg": 20, "inertia_percent": 2, "mounting_arcsec": 1},
    "estimator.inertia_sigma_percent": 2,
    "sensors.star_a.errors.outages_s": [[1, 3]],
    "sensors.star_b.errors.outages_s": [[2, 4]],
}
TAKE = Unit(EventLog, "take", for_python=True)
COUNTER = """
from adcs_runtime._compiler import Program
from adcs_core.events import empty_log

log = empty_log()
log.count = 41
program = Program(log)
print(program.call("take"), program.call("take"))
"""


@component
class Adder:
    total: int

    def add(self, amount: int) -> int:
        return self.total + amount


def assert_same_records(ours, theirs, tolerance):
    """Each field agrees to a share of its largest value."""
    for name in theirs.dtype.names:
        scale = np.nanmax(np.abs(theirs[name])) if theirs[name].dtype == float else 0
        np.testing.assert_allclose(ours[name], theirs[name], 0, tolerance * scale, err_msg=name)


@pytest.mark.parametrize(
    ("estimator", "states"),
    [
        *((kind, {}) for kind in get_args(EstimatorType)),
        ("ekf", {"torque": {}, "dipole": {}, "alignments_deg": {"sun": 1}}),
        ("mekf", {"gyro": {}}),
    ],
    ids=str,
)
def test_compiled_and_interpreted_loops_agree(estimator, states):
    gyro = {"type": "gyro", "rate_hz": 10, "angle_random_walk_rad_per_rt_s": 3e-5}
    changes = {"estimator": {"type": estimator, "states": states}, "sensors.gyro": gyro}
    scenario = scenario_with("demo", EVENTFUL, changes)
    ticks = scenario.timeline.last_tick + 1
    fast, slow = (make_loop(scenario, ephemeris_of(scenario), ticks) for _ in range(2))

    frames, readings, verdicts, events = slow.fly(0, ticks)
    assert Program(fast).call("fly", 0, ticks) == (frames, readings, verdicts, events)
    assert frames == ticks
    assert_same_records(fast.frames, slow.frames, 1e-8)
    assert_same_records(fast.readings[:readings], slow.readings[:readings], 1e-12)
    assert_same_records(fast.fusion.verdicts[:verdicts], slow.fusion.verdicts[:verdicts], 1e-6)
    ours, theirs = (
        read_log_buffer(loop.sheet, loop_columns(scenario), ticks) for loop in (fast, slow)
    )
    tolerances = {"motor_torques": 1e-12, "wheel_speeds": 1e-9, "parameters": 1e-9}
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance)


def test_the_length_of_a_batch_changes_nothing(monkeypatch):
    def flown():
        return join(list(map(copied, flight.Simulation(scenario_with("demo", EVENTFUL)).batches())))

    whole = flown()
    monkeypatch.setattr(flight, "_BATCH_TICKS", 7)
    pieces = flown()
    for table in ("frames", "readings", "verdicts"):
        assert_same_records(getattr(pieces, table), getattr(whole, table), 0)


@pytest.fixture
def cold_cache(tmp_path, monkeypatch):
    """Return the empty cache that new processes use."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = store.cache_folder.__wrapped__()
    monkeypatch.setattr(store, "cache_folder", lambda: folder)
    return folder


def start_counter(prelude=""):
    """Start a process that compiles a small component of adcs."""
    command = [sys.executable, "-c", prelude + COUNTER]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def notices_of(counter):
    printed, notices = counter.communicate(timeout=300)
    assert printed == "41 0\n"
    return notices


def test_a_process_leaves_a_locked_task_to_another_and_loads_its_result(cold_cache):
    with FileLock(cold_cache / "locks" / TAKE.file):
        waiting = start_counter()
        assert "Compiling" in waiting.stderr.readline()
        wait_for(lambda: list(cold_cache.glob("*.bitcode")))
        time.sleep(0.5)
        assert waiting.poll() is None
        assert not store.read(TAKE.file)
        # This one gives up waiting for the lock, as it would for a suspended process.
        notices_of(
            start_counter("from adcs_runtime._compiler import building as b; b._PATIENCE_S = 0")
        )
        notices_of(waiting)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_what_a_helper_compiles_serves_a_read_only_cache(cold_cache):
    with building._helper([TAKE]):
        wait_for(lambda: store.read(TAKE.file))
    read_only = "import os; os.access = lambda *_: False; os.replace = None"  # even for root
    assert notices_of(start_counter(read_only)) == ""


def test_a_cache_that_cannot_be_written_only_costs_time(cold_cache, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert "Nothing can be kept" in notices_of(start_counter())


def test_ctrl_c_during_code_generation_stops_the_compilation(cold_cache):
    """The signal is then handled in a callback from LLVM, whose exceptions Python ignores."""
    prelude = """
import signal
from numba.core.codegen import JITCodeLibrary as Library
usual = Library._object_compiled_hook
signal.signal(signal.SIGINT, signal.default_int_handler)
Library._object_compiled_hook = lambda module, code: (
    signal.raise_signal(signal.SIGINT) if module.name == "adcs" else usual(module, code)
)
"""
    counter = start_counter(prelude)
    assert counter.communicate(timeout=300)[1].endswith("KeyboardInterrupt\n")
    assert not store.read(TAKE.file)


def test_a_damaged_cache_is_rebuilt(cold_cache):
    for spoil in [
        lambda data: data[:-20],
        lambda data: b"",
        lambda data: data[:50] + bytes([data[50] ^ 1]) + data[51:],
    ]:
        for name in (TAKE.file, "adcs_core.events.EventLog.take.bitcode"):
            store.write(name, bytes(range(100)))
            assert store.read(name) == bytes(range(100))
            (cold_cache / name).write_bytes(spoil((cold_cache / name).read_bytes()))
            assert store.read(name) is None
    assert "Compiling" in notices_of(start_counter())
    assert store.read(TAKE.file)


@component
class Diamond:
    """Its methods reach `leaf` by several ways, one of them through a function."""

    matrix: mat.Mat

    def leaf(self) -> float:  # too large to inline
        return mat.trace(mat.sandwich(self.matrix, mat.sandwich(self.matrix, self.matrix)))

    def never(self, count: int) -> float:  # LLVM drops this call
        return self.leaf() if count != count else 0.0

    def twice(self) -> float:
        return self.leaf() + self.leaf()

    def indirect(self) -> float:
        return through_function(self)

    def first(self) -> float:
        return self.never(1) + self.twice() + self.indirect()

    def second(self) -> float:
        return through_function(self)


@compilable
def through_function(diamond):
    return diamond.twice()


def test_a_compiled_method_holds_its_own_copy_of_all_that_it_calls():
    for method, expected in [("first", 12), ("second", 6)]:
        assert Program(Diamond(mat.IDENTITY)).call(method) == expected
        code = compile_users_method(Diamond, method, True).library.get_llvm_str()
        assert not re.findall(r"(?:declare|define linkonce_odr) .*Diamond", code)


def test_a_numba_with_other_layouts_is_refused(monkeypatch):
    check_layouts.__wrapped__()
    model = default_manager[types.Array(types.float64, 1, "C")]
    monkeypatch.setattr(model, "_fields", model._fields[::-1])
    check_layouts.cache_clear()
    with pytest.raises(RunError, match=r"numba \S+ lays out array"):
        Program(Adder(0))
