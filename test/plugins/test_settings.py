"""A plug-in's settings are checked, saved and inherited like our own keys."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pytest
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

import adcs
from adcs.plugins import PerAxis, Positive, Scenario, control_law, sensor
from adcs_core.scenario import dump_scenario


@pytest.fixture(autouse=True)
def built():
    """The arguments of each law that was built."""
    built = []

    @control_law("mine")
    class Mine:
        def __init__(
            self,
            gain: Positive,
            json: int = 2,
            axes: PerAxis = 1.0,
            mode: Literal["a", "b"] = "a",
            matrix: np.ndarray = np.eye(2),  # noqa: B008
            limit: float | None = None,
            plain=1,
        ):
            built.append(locals())

        def torque(self, now):
            return (0, 0, 0)

    @sensor("my_gyro", measures="rate")
    class MyGyro:
        def __init__(self, bias: float = 0.5):
            pass

    return built


def load(*settings):
    keys = [f"controller.settings.{item}" for item in settings]
    return adcs.load_scenario("demo", ["duration_s=1", "controller.type=mine", *keys])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("gian=1", "gian: is not a known key; did you mean gain?"),
        ("gain=-1", "gain: must be greater than 0"),
        ("gain=fast", "gain: must be a valid number"),
        ("gain=true", "gain: must be a number, not true"),
        ("json=1.5", "json: must be a valid integer"),
        ("limit=.inf", "limit: must be a finite number"),
        ("axes=[1, 2]", "axes: must hold 3 numbers, not 2"),
        ("mode=c", "mode: 'c' is not known; choose from a, b"),
        ("matrix=[[1, 2], [3]]", "matrix: must be an array of finite numbers"),
    ],
)
def test_a_bad_one_is_refused_by_its_key(setting, message):
    with pytest.raises(adcs.InputError, match=re.escape(f"controller.settings.{message}")):
        load("gain=1", setting)


def test_a_missing_one_is_refused_and_so_are_settings_for_a_part_with_none():
    with pytest.raises(adcs.InputError, match=r"controller\.settings\.gain: is required"):
        load()
    with pytest.raises(adcs.InputError, match="the control law pd has no settings"):
        adcs.load_scenario("demo", ["controller.settings.gain=1"])


def test_they_arrive_in_their_types_and_are_saved_with_every_default(built, tmp_path):
    scenario = load("gain=2", "matrix=[[1, 2], [3, 4]]", "plain=0.5")
    (tmp_path / "saved.yaml").write_text(dump_scenario(scenario))
    assert adcs.load_scenario(tmp_path / "saved.yaml") == scenario
    assert scenario.controller.settings.keys() == {
        "gain",
        "json",
        "axes",
        "mode",
        "matrix",
        "plain",
    }
    adcs.simulate(tmp_path / "saved.yaml")
    (given,) = built
    assert [given[key] for key in ("gain", "json", "axes", "limit", "plain")] == [
        2,
        2,
        (1, 1, 1),
        None,
        0.5,
    ]
    assert (given["matrix"] @ [1, 0]).tolist() == [1, 3]


def test_flight_code_knows_the_stated_noise_of_a_sensor_but_not_its_settings():
    keys = "sensors.g={type: my_gyro, rate_hz: 8, angle_random_walk_rad_per_rt_s: 1e-4}"
    scenario = adcs.load_scenario("demo", [keys, "estimator.type=mekf"])
    assert scenario.sensors["g"].settings == {"bias": 0.5}
    assert scenario.for_flight().sensors["g"].settings == {}
    assert scenario.for_flight().sensors["g"].sigma == scenario.sensors["g"].sigma


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["controller.type=mien"], "controller.type: 'mien' is not known; did you mean mine?"),
        (
            ["sensors.sun.type=my_gyr"],
            "sensors.sun.type: 'my_gyr' is not known; did you mean my_gyro?",
        ),
        (["truth.disturbances.d.type=drag"], "drag is switched on by its own key"),
        (["guidance.type=sines"], "sines is for an entry of the timeline"),
        (["guidance.type=ground"], "guidance.site: is required by type ground"),
        (
            ["controller={type: mine, settings: {gain: 1}, integral_time_s: 5}"],
            "integral_time_s: needs a linear law",
        ),
        (
            [
                "sensors.g={type: my_gyro, rate_hz: 8, angle_random_walk_rad_per_rt_s: 1e-4}",
                "sensors.g.errors.flicker_rad_s=1e-5",
            ],
            "sensors.g.errors.flicker_rad_s: is for built-in sensors",
        ),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(keys, message):
    with pytest.raises(adcs.InputError, match=re.escape(message)):
        adcs.load_scenario("demo", keys)


def test_a_default_that_no_scenario_could_state_is_left_to_the_part(tmp_path):
    built = []

    @control_law("ordinary")
    @dataclass
    class Ordinary:
        scenario: Scenario | None = None
        limit: float = math.inf
        gains: np.ndarray = field(default_factory=lambda: np.ones(3))
        axis: ArrayLike | None = None
        history: list = field(default_factory=list)
        frame: Rotation = field(default_factory=Rotation.identity)

        def torque(self, now):
            self.history.append(now.time_s)
            built.append(self)
            return (0, 0, 0)

    law = ["duration_s=0.1", "controller.type=ordinary"]
    (tmp_path / "saved.yaml").write_text(dump_scenario(adcs.load_scenario("demo", law)))
    adcs.simulate(tmp_path / "saved.yaml")
    assert (built[-1].limit, built[-1].gains.sum(), built[-1].scenario.name) == (
        math.inf,
        3,
        "demo",
    )
    settings = "controller.settings={limit: 2, gains: [1, 2, 3], axis: [0, 1, 0], history: [-1]}"
    scenario = adcs.load_scenario("demo", [*law, settings])
    adcs.simulate(scenario)
    assert (built[-1].limit, built[-1].gains.sum(), built[-1].axis @ built[-1].gains) == (2, 6, 2)
    assert (built[-1].history[0], scenario.controller.settings["history"]) == (-1, [-1])


def test_another_type_drops_the_inherited_settings_but_not_those_just_given(tmp_path):
    (tmp_path / "saved.yaml").write_text(dump_scenario(load("gain=2")))
    (tmp_path / "child.yaml").write_text("extends: saved.yaml\ncontroller: {type: pd}")
    assert adcs.load_scenario("saved.yaml", ["controller.type=pd"]).controller.settings is None
    assert adcs.load_scenario("child.yaml").controller.settings is None
    same = adcs.load_scenario("saved.yaml", ["controller.type=mine"])
    late = adcs.load_scenario("child.yaml", ["controller.settings.gain=3", "controller.type=mine"])
    assert [item.controller.settings["gain"] for item in (same, late)] == [2, 3]
