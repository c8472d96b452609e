import pytest

from adcs_core.scenario import load_scenario
from adcs_core.text import printable

PLANE = "[[1, 0, 0], [0, 1, 0], [1, 1, 0]]"
# The key, its value, and what the message must say.
FAULTS = [
    ("duraton_s", "5", "did you mean duration_s?"),
    ("extend", "demo", "did you mean extends?"),
    ("orbit.altitude", "500", "did you mean altitude_km?"),
    ("sensors.sun.rate_Hz", "4", "did you mean rate_hz?"),
    ("sensors.sun.errors.outage_s", "[]", "did you mean outages_s?"),
    ("sensors.sun.type", "sun_senser", "did you mean sun_sensor?"),
    ("sensors.new.tpye", "sun_sensor", "did you mean type?"),
    ("sensors.eart", "{rate_hz: 4}", "did you mean earth?"),
    ("sensors.eart", "null", "did you mean earth?"),
    ("estimator.type", "obsever", "did you mean observer?"),
    ("truth.initial.frame", "ＯＲＢＩＴ", "did you mean orbit?"),
    ("spacecraft.inertia_kg_m2", "[1, 1, 3]", "none may exceed the sum"),
    ("spacecraft.inertia_kg_m2", "[4, 4, -3]", "must all be positive"),
    ("spacecraft.inertia_kg_m2", "[[4, 1, 0], [0, 4, 0], [0, 0, 3]]", "must be symmetric"),
    ("spacecraft.inertia_kg_m2", "[4, 4]", "the three numbers of its diagonal"),
    ("spacecraft.wheels.axes", PLANE, "span only a plane"),
    ("spacecraft.wheels.axes", "[[0, 0, 0]]", "must not be all zero"),
    ("spacecraft.wheels.inertia_kg_m2", "[1e-3, 1e-3]", "2 values for 4 wheels"),
    ("spacecraft.wheels.inertia_kg_m2", "5", "exceeds the spacecraft's inertia"),
    ("sensors.sun.rate_hz", "0", "must be greater than 0"),
    ("sensors.sun.noise_deg", "-1", "must be greater than 0"),
    ("sensors.sun.mounting_xyzw", "[1, 1, 0, 0]", "must be a unit quaternion"),
    ("sensors.sun.errors.outages_s", "[[5, 2]]", "must end after it starts"),
    ("sensors.truth", "{type: sun_sensor, rate_hz: 1, noise_deg: 1}", "the graph uses itself"),
    ("sensors.my-sun", "{type: sun_sensor, rate_hz: 1, noise_deg: 1}", "must be a ROS name"),
    ("sensors.sun", "{noise_deg: 1, noise_arcsec: 1}", "give only one of them"),
    ("duration_s", ".nan", "finite"),
    ("duration_s", "NaN", "finite"),
    ("duration_s", "1e999", "finite"),
    ("duration_s", "yes", "must be a number"),
    ("duration_s", "1:30", "must be a valid number"),
    ("duration_s", "1,5", "must be a valid number"),
    ("truth.initial.rate_rad_s", "[0, .nan, 0]", "rate_rad_s[1]: must be a finite"),
    ("orbit.eccentricity", "0.5", "under the surface"),
    ("orbit", "{position_m: [7000, 0, 0], velocity_m_s: [0, 7.5, 0]}", "its unit is the metre"),
    ("spacecraft.wheels.axes", f"[{'[1, 0, 0], ' * 65}]", "at most 64 entries, not 65"),
    ("seed", "1.5", "integer"),
    ("epoch", "2037-12-31T23:00-02:00", "to 2037"),
    ("epoch", "2005", "must be a date from 1972"),
    ("controller", "pd", "must be a section"),
    ("controller", "", "has no value"),
    ("format_version", "3", "upgrade adcs"),
    ("format_version", "'2'", "no quotes"),
]


@pytest.mark.parametrize(("key", "value", "words"), FAULTS)
def test_a_fault_gets_one_message_with_file_line_and_key(key, value, words, write, refusal):
    parts = key.split(".")
    nested = "\n".join(f"{'  ' * depth}{part}:" for depth, part in enumerate(parts))
    message = refusal(write(f"extends: demo\n{nested} {value}\n"))
    assert message.startswith(f"mine.yaml:{1 + len(parts)}: {key}")
    assert words in message


def test_a_fault_is_laid_at_the_file_or_option_that_holds_it(write, refusal):
    write("extends: demo\nsede: 2", "base.yaml")
    expected = "sede: is not a known key; did you mean seed?"
    assert refusal(write("extends: base")) == f"base.yaml:2: {expected} (reading mine.yaml)"
    assert refusal("demo", "sede=2").startswith(f"--set sede=2: {expected}")


def test_a_misspelt_required_key_is_reported_as_misspelt(refusal):
    sensor = "sensors.new={type: sun_sensor, rat_hz: 1, noise_deg: 1}"
    assert "rat_hz: is not a known key; did you mean rate_hz?" in refusal("demo", sensor)


@pytest.mark.parametrize(
    "option",
    ["seed", "seed=", "=1", "a..b=1", "seed=[1", "seed=#1", "extends=demo", "a." * 2000 + "a=~"],
    ids=lambda option: option[:12],
)
def test_a_malformed_override_is_named(option, refusal):
    assert refusal("demo", option).startswith(f"--set {option}: ")


FILES = {
    "is empty": "# nothing\n",
    "must hold keys and values": "- 1\n",
    ":2: is not valid YAML": "seed: 1\nname: a: b\n",
    "indent with spaces": "orbit:\n\taltitude_km: 1\n",
    "leave out Markdown's": "```yaml\nseed: 1\n```\n",
    ":2: seed: is given twice": "seed: 1\nseed: 2\n",
    "a key must be a plain word": "[1]: 2\n",
    "must be a plain word": "k" * 201 + ": 2\n",
    "<< takes a section": "<<: 1\n",
    "could not determine a constructor": "seed: !!python/name:math.pi ''\n",
    "does not fit its tag": "seed: !!int ''\n",
    "a code is out of range": 'name: "\\UFFFFFFFF"\n',
    "not UTF-8": 'name: "\\ud800"\n',
    "is not a text file": b"\x89PNG\r\n\x1a\n\0\0",
    "nested more than 16 deep": "a: " + "[" * 17 + "]" * 17,
    "more than 16 deep": "a: &a [*a]",
    "16 deep": "a: &a {<<: *a}",
    ":1: extends: must be one name or path": "extends: [demo]",
    "did you mean demo?": "extends: dmeo",
    "neither a file nor": 'extends: "~\\0"',
    "sensors: is required": "seed: 1",
}


@pytest.mark.parametrize("words", FILES)
def test_a_bad_file_is_named_with_its_fault(words, write, refusal):
    message = refusal(write(FILES[words]))
    assert message.startswith("mine.yaml")
    assert words in message


def test_extends_may_not_loop_or_run_on(write, refusal):
    write("extends: b", "a.yaml")
    assert "leads back" in refusal(write("extends: a", "b.yaml"))
    write("sensors: {a: {type: star_tracker, rate_hz: 1, noise_deg: 1}}", "f1.yaml")
    for number in range(2, 18):
        write(f"extends: f{number - 1}", f"f{number}.yaml")
    assert list(load_scenario("f16", ["estimator.type=direct"]).sensors) == ["a"]
    assert "more than 16 files" in refusal("f17")


def test_an_unknown_scenario_gets_the_nearest_name(refusal):
    assert refusal("single-star").endswith("did you mean single_star?")


def test_control_characters_can_be_spelt_out():
    assert printable("10°\x1b[2J\n") == "10°\\x1b[2J\n"
