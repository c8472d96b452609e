from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs_core.errors import InputError
from adcs_core.scenario import dump_scenario, load_scenario
from adcs_core.scenario.guidance import Offset
from support.building import scenario_with

ANGLES = [25.0, -70.0, 140.0]
SEQUENCES = ["".join(axes) for axes in product("xyz", repeat=3) if axes[0] != axes[1] != axes[2]]


def assert_same(quaternion, rotation):
    assert (Rotation.from_quat(quaternion).inv() * rotation).magnitude() < 1e-14


@pytest.mark.parametrize("axes", SEQUENCES)
def test_every_sequence_matches_scipy(axes):
    digits = [str("xyz".index(axis) + 1) for axis in axes]
    turning = (f"r{axes}", "-".join(digits), int("".join(digits)))
    for sequence, scipys in [(f"s{axes}", axes), *((form, axes.upper()) for form in turning)]:
        offset = Offset(euler_deg=ANGLES, euler_sequence=sequence).offset
        assert_same(offset, Rotation.from_euler(scipys, ANGLES, degrees=True))


def test_without_a_sequence_they_are_roll_pitch_and_yaw():
    expected = Rotation.from_euler("ZYX", np.flip(ANGLES), degrees=True)
    assert_same(Offset(euler_deg=ANGLES).offset, expected)


def test_a_sequence_is_saved_and_goes_with_its_angles(tmp_path):
    stated = {"euler_deg": ANGLES, "euler_sequence": "3-1-3"}
    scenario = scenario_with("demo", {"truth.initial": stated})
    assert_same(scenario.truth.initial.attitude, Rotation.from_euler("ZXZ", ANGLES, degrees=True))
    (saved := tmp_path / "saved.yaml").write_text(dump_scenario(scenario))
    assert load_scenario(saved) == scenario
    replaced = scenario_with(saved, {"truth.initial.quaternion_xyzw": [1, 0, 0, 0]})
    assert replaced.truth.initial.attitude == (1, 0, 0, 0)


@pytest.mark.parametrize("sequence", ["3-3-1", "ZXZ", "zyx", 12, "3-1-4", [3, 1, 3]])
def test_an_unclear_sequence_is_refused(sequence):
    with pytest.raises(InputError, match=r"guidance\.euler_sequence: must be three axes"):
        scenario_with("demo", {"guidance": {"euler_deg": ANGLES, "euler_sequence": sequence}})


def test_a_sequence_needs_angles():
    with pytest.raises(InputError, match="euler_deg: is required by euler_sequence"):
        scenario_with("demo", {"guidance.euler_sequence": 313})
