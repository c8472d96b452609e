"""Whatever is typed, a scenario either loads or is refused with `InputError`."""

import random
import re

import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, dump_scenario, load_scenario
from adcs_core.scenario.layout import sections_in

TRIALS = 250
NUMBERS = [
    "0",
    "-1",
    "1",
    "0.5",
    "1e-30",
    "1e30",
    "-1e30",
    "1e-320",
    "1e308",
    "1e9",
    "7e6",
    "9" * 40,
]
ODDITIES = [
    *("null", "true", ".nan", "-.inf", "word", "''", "[]", "{}", "{a: 1}", "{type: []}", "[[]]"),
    *("0001-01-01T00:00+23:00", "2037-12-31T23:59:59-23:00", "!!binary gA==", "!!set a"),
    *("!!timestamp 2005-13-45", "!!timestamp 2005-05-05", "!!bool a", "!!float ''", '"\\0"'),
]
SCRAPS = [*"\t\n\0\x85\ufeff:-[]{},&*!|>'\"%@`#?\\", "<<: ", "&a ", "*a", "---\n", ": ", "!!", "  "]


def key_paths(section=Scenario, prefix=""):
    for key, field in section.model_fields.items():
        yield prefix + key
        for inner in sections_in(field.annotation):
            yield from key_paths(inner, prefix + key + (".star_a." if key == "sensors" else "."))


def value(draw, depth=0):
    if depth < 2 and draw.random() < 0.4:
        items = [value(draw, depth + 1) for _ in range(draw.choice([1, 2, 3, 3, 3, 4]))]
        return f"[{', '.join(items)}]"
    return draw.choice(NUMBERS if draw.random() < 0.75 else ODDITIES)


def attempt(path, overrides=()):
    try:
        return load_scenario(path, overrides, simulated=True)
    except InputError as error:
        message = str(error)
    assert message.startswith((path, "--set "))
    return None


@pytest.fixture
def text():
    """A scenario that stands alone, and is short because reading YAML takes most of the time."""
    demo = dump_scenario(load_scenario("single_star"))
    return re.sub(r"^estimator:.*", "", demo, flags=re.S | re.M) + "controller: {type: pd}\n"


def test_any_value_at_any_key(text, write):
    draw, keys, loaded = random.Random(0), sorted(set(key_paths())), 0
    path = write(text)
    for _ in range(TRIALS):
        overrides = [f"{key}={value(draw)}" for key in draw.sample(keys, draw.choice([1, 1, 2]))]
        if scenario := attempt(path, overrides):
            assert load_scenario(write(dump_scenario(scenario), "saved.yaml")) == scenario
            loaded += 1
    assert 0 < loaded < TRIALS


def test_any_damage_to_the_text(text, write):
    draw, loaded = random.Random(0), 0
    for _ in range(TRIALS):
        raw = bytearray(text.encode())
        for _ in range(draw.randint(1, 3)):
            start = draw.randrange(len(raw))
            scrap = draw.choice(
                [draw.choice(SCRAPS).encode(), value(draw).encode(), draw.randbytes(1)]
            )
            raw[start : start + draw.choice([0, 1, 5, 40])] = scrap
        loaded += attempt(write(bytes(raw))) is not None
    assert 0 < loaded < TRIALS
