"""A plug-in that is a `@component` is compiled, and cannot be compiled wrongly."""

import subprocess
import sys
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pytest

import adcs
from adcs.plugins import (
    Actuation,
    ControlState,
    Log,
    Measurement,
    OrbitState,
    Quat,
    Solution,
    TrueState,
    Vec,
    component,
    control_law,
    disturbance,
    estimator,
    guidance,
    mat,
    quat,
    sensor,
    vec,
)
from adcs_core.compilable import interface
from adcs_runtime._compiler import Program
from support.building import scenario_with
from support.plugins import write_plugin
from support.runs import status_of

LAW = """
@control_law("mine")
@component
class Mine:
    count: int = 0
    gains: Vec = (1.0, 1.0, 1.0)

    def torque(self, now: {now}) -> {result}:{on_def}
        {body}
        return (0.0, 0.0, 0.0)
"""


def test_every_kind_gives_compiled_what_it_gives_interpreted():
    calls = []

    def run(mark):
        @control_law("law", logs=["sum"])
        @mark
        class Law:
            log: Log
            gain: float = 0.15
            _sum: float = 0.0

            def torque(self, now: ControlState) -> Vec:
                self._sum += now.step_s * now.attitude_error[0]
                self.log[0] = self._sum
                return vec.add_scaled(
                    vec.scale(now.rate_error, -1.0), now.attitude_error, -self.gain
                )

        @sensor("tracker", measures="attitude")
        @mark
        class Tracker:
            noise: np.random.Generator

            def measure(self, now: TrueState) -> Quat:
                return quat.turned(now.attitude, (1e-6 * self.noise.standard_normal(), 0.0, 0.0))

        @disturbance("push")
        @mark
        class Push:
            def torque(self, now: TrueState) -> Vec:
                return vec.scale(now.sun, 1e-4)

        @guidance("roll")
        @mark
        class Roll:
            def attitude(self, now: OrbitState) -> Quat:
                return quat.from_rotation_vector((0.01 * now.time_s, 0.0, 0.0))

        @estimator("last_fix")
        @mark
        class LastFix:
            _fix: Quat = quat.NONE

            def update(self, sample: Measurement) -> None:
                if sample.sensor == 0:
                    self._fix = sample.attitude

            def estimate(self, now: Actuation) -> Solution:
                return Solution(self._fix, vec.ZERO, mat.ZERO, mat.ZERO)

        types = {
            "controller": "law",
            "sensors.star_a": "tracker",
            "truth.disturbances.d": "push",
            "guidance": "roll",
            "estimator": "last_fix",
        }
        scenario = scenario_with(
            "demo", {f"{key}.type": kind for key, kind in types.items()}, {"duration_s": 3}
        )
        sys.setprofile(lambda frame, *_: calls.append(frame.f_code is Law.torque.__code__))
        try:
            return adcs.simulate(scenario), sum(calls)
        finally:
            sys.setprofile(None)
            calls.clear()

    (compiled, python_calls), (interpreted, interpreted_calls) = run(component), run(dataclass)
    assert (python_calls, interpreted_calls > 100) == (0, True)
    np.testing.assert_allclose(compiled.true_attitude, interpreted.true_attitude, 0, 1e-12)
    np.testing.assert_allclose(
        *(r.channels["controller_log"]["sum"] for r in (compiled, interpreted)), 0, 1e-12
    )


def test_an_edit_to_anything_that_it_reads_is_noticed(tmp_path):
    """The constant comes from another file, and its size stays the same."""
    write_plugin(
        tmp_path / "mine.py",
        """
        import pathlib

        TORQUE = float(pathlib.Path(__file__).with_name("torque.txt").read_text())

        @control_law("mine")
        @component
        class Mine:
            def torque(self, now: ControlState) -> Vec:
                return (TORQUE, 0.0, 0.0)

        import adcs
        run = adcs.simulate(adcs.load_scenario("demo", ["controller.type=mine", "duration_s=1"]))
        print(round(4 * (run.true_rate[-1, 0] - run.true_rate[0, 0]), 2))
        """,
    )
    for torque in (0.06, 0.09):
        (tmp_path / "torque.txt").write_text(str(torque))
        assert float(subprocess.check_output([sys.executable, "mine.py"])) == torque


def test_a_class_that_is_defined_again_is_compiled_again():
    def counter(step):
        @component
        class Counter:
            total: int

            def add(self) -> int:
                return self.total + self.step()

            def step(self) -> int:
                return step

        return Program(Counter(0))

    assert [counter(6).call("add"), counter(60).call("add")] == [6, 60]


@interface
class Gain(Protocol):
    def of(self, value: float) -> float: ...


@component
class Holder:
    gain: Gain

    def apply(self) -> float:
        return self.gain.of(3.0)


def test_an_int_where_a_float_belongs_is_refused():
    @component
    class Whole:
        def of(self, value: float) -> int:
            return 6

    with pytest.raises(
        TypeError, match=r"Whole.of\(float\) -> int must be annotated as of\(float\) -> float"
    ):
        Program(Holder(Whole()))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"result": "tuple[int, int, int]", "on_def": "  # here"}, "must be annotated as"),
        ({"now": "TrueState", "on_def": "  # here"}, "must be annotated as torque(ControlState)"),
        ({"body": "self.count = now.time_s  # here"}, "count is an int"),
        ({"body": "np.array(now.rate)"}, "it makes a new array"),
        ({"body": "self.gains = (1 / now.step_s, 0.0, 0.0)"}, "ZeroDivisionError"),
        ({"body": "self.missing  # here"}, "Unknown attribute 'missing'"),
        (
            {"body": "self.count += 1; self.gains = (self.gains[self.count], 0.0, 0.0)"},
            "IndexError",
        ),
        ({"body": "if now.time_s > 1: raise ValueError('too late')"}, "ValueError: too late"),
        (
            {"body": "if now.time_s > 1: return (np.nan, 0.0, 0.0)", "on_def": "  # here"},
            "returned NaN",
        ),
    ],
)
def test_what_breaks_the_rules_is_named(tmp_path, capsys, changes, words):
    defaults = {"now": "ControlState", "result": "Vec", "on_def": "", "body": "pass"}
    place = write_plugin(tmp_path / "mine.py", LAW.format(**defaults | changes))
    assert status_of("simulate", "demo", "--plugin", "mine.py", "--set", "controller.type=mine")
    message = capsys.readouterr().err.splitlines()[-1]
    assert "the control law mine" in message
    assert words in message
    assert (place or str(tmp_path / "mine.py")) in message
