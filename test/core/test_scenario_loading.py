import json

import pytest
import yaml

from adcs_core.scenario import dump_scenario, load_scenario, shipped_scenarios

DEMO = "extends: demo\n"


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_loads_and_survives_a_dump(name, write):
    scenario = load_scenario(name)
    assert scenario.name == name
    assert scenario.description
    text = dump_scenario(scenario)
    assert f"\nseed: {scenario.seed}\n" in text
    assert load_scenario(write(text)) == scenario
    assert yaml.safe_load(text) == scenario.model_dump(mode="json", exclude_none=True)


@pytest.mark.parametrize(
    "text", ["1e3", "089", "null", "no", "a: b # c", "10° 横", "−1", "a\xa0b\x85c\n"]
)
def test_awkward_text_survives_a_dump(text, write):
    scenario = load_scenario("demo", [f"name={json.dumps(text)}"])
    assert load_scenario(write(dump_scenario(scenario))).name == text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 1e-3),
        ("1E3", 1000),
        ("4", 4),
        ("010", 10),
        ("+.5", 0.5),
        ("1_000", 1000),
        ("1e−3", 1e-3),
    ],
)
def test_numbers_are_read_as_people_write_them(text, value, write):
    assert load_scenario(write(f"{DEMO}duration_s: {text}")).duration_s == value
    assert load_scenario("demo", [f"duration_s={text}"]).duration_s == value


@pytest.mark.parametrize(
    "text", ["2020-01-02T03:00:00Z", "2020-01-02 03:00", "2020-01-02T05:00+02:00"]
)
def test_an_epoch_is_utc_unless_it_says_otherwise(text):
    assert load_scenario("demo", [f"epoch={text}"]).epoch_ns == 1_577_934_000 * 10**9


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_may_be_saved_in_any_unicode(encoding, write):
    text = "extends: demo\r\ndescription: 10° off\r\nseed:\xa07\r\n"
    scenario = load_scenario(write(text.encode(encoding)))
    assert (scenario.description, scenario.seed) == ("10° off", 7)


def test_a_code_page_passes_in_a_comment_and_is_never_guessed_in_a_value(write, refusal):
    mixed = f"{DEMO}description: 10°\n".encode() + "# 10°".encode("cp1252")
    assert load_scenario(write(mixed)).description == "10°"
    message = refusal(write(f"{DEMO}description: 横".encode("cp932")))
    assert message.startswith("mine.yaml:2: description:")
    assert "save it as UTF-8" in message


def test_sections_merge_and_lists_are_replaced(write):
    changes = "controller: {kd: 2}\nspacecraft: {wheels: {axes: [[2,0,0], [0,1,0], [0,0,1]]}}"
    scenario = load_scenario(write(DEMO + changes))
    assert (scenario.controller.kd, scenario.duration_s) == ((2, 2, 2), 90)
    assert scenario.rotors == [(1e-3, 0, 0), (0, 1e-3, 0), (0, 0, 1e-3)]
    assert (scenario.name, scenario.description) == ("mine", "")


def test_extends_is_relative_to_the_file_that_holds_it(write):
    write(f"{DEMO}seed: 2", "base.yaml")
    write(f"{DEMO}seed: 3", "folder/base.yaml")
    assert load_scenario(write("extends: base", "folder/mine.yaml")).seed == 3


def test_a_copy_of_a_shipped_scenario_loads_anywhere(write):
    for name, path in shipped_scenarios().items():
        assert load_scenario(write(path.read_text(), f"copies/{name}.yaml")) == load_scenario(name)
    write(f"{DEMO}seed: 3", "copies/common/microsat.yaml")
    assert load_scenario("copies/single_star.yaml").seed == 3


def test_a_scenario_is_found_by_name_path_or_folder(write):
    write(f"{DEMO}seed: 2", "demo.yaml")
    write(f"{DEMO}seed: 3", "run/scenario.yaml")
    assert [load_scenario(name).seed for name in ("demo", "./demo", "demo.yaml", "run")] == [
        1,
        2,
        2,
        3,
    ]


def test_null_removes_an_inherited_entry(write):
    changes = "sensors: {earth: null}\ncontroller: ~\ntruth: {torque_noise_nm_per_rt_hz: null}"
    scenario = load_scenario(write(DEMO + changes), ["sensors.star_b=null"])
    assert list(scenario.sensors) == ["star_a", "sun"]
    assert not scenario.is_controlled
    assert scenario.truth.torque_noise_nm_per_rt_hz == 0


def test_null_may_stand_before_a_new_sensors_type():
    sensor = "sensors.new={rate_hz: 8, noise_deg: null, noise_arcsec: 2, type: star_tracker}"
    assert load_scenario("demo", [sensor]).sensors["new"].noise_arcsec == (2, 2, 2)


def test_another_form_replaces_the_inherited_one():
    scenario = load_scenario(
        "demo",
        [
            "sensors.sun.noise_arcsec=72",
            "truth.initial.quaternion_xyzw=[0, 0, 1, 0]",
            "orbit={position_m: [7e6, 0, 0], velocity_m_s: [0, 7600, 0]}",
        ],
    )
    assert scenario.sensors["sun"].sigma == pytest.approx(
        load_scenario("demo").sensors["sun"].sigma
    )
    assert scenario.truth.initial.attitude == (0, 0, 1, 0)
    assert scenario.orbit.altitude_km is None


def test_the_last_override_wins():
    assert load_scenario("demo", ["seed=2", "seed = 3"]).seed == 3


def test_anchors_and_merge_keys_share_settings(write):
    sensors = """sensors:
      a: &head {type: star_tracker, rate_hz: 4, noise_arcsec: 3}
      b: {<<: *head, rate_hz: 2}
      c: *head"""
    found = load_scenario(write(DEMO + sensors), ["sensors.a.noise_arcsec=9"]).sensors
    assert [(found[n].rate_hz, found[n].noise_arcsec[0]) for n in "abc"] == [(4, 9), (2, 3), (4, 3)]


def test_only_a_simulation_needs_a_duration(refusal):
    assert load_scenario("demo", ["duration_s=null"]).duration_s is None
    assert "duration_s: is required by a simulation" in refusal("demo", "duration_s=null")
