import re
import runpy
from typing import Literal

import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_core.scenario.fields import Section
from support.shared import ROOT

TOOL = runpy.run_path(str(ROOT / "tools" / "key_reference.py"))
PAGE = TOOL["PAGE"].read_text(encoding="utf-8")


def test_the_page_matches_the_schema():
    assert TOOL["updated_page"]() == PAGE, "docs/scenarios.md is out of date: run `make docs`"


def test_an_undocumented_key_is_refused():
    class Bare(Section):
        mass_kg: float = 1.0

    with pytest.raises(SystemExit, match="mass_kg: has no docstring"):
        TOOL["reference"](Bare)


def test_keys_that_types_share_are_listed_once():
    class Part(Section):
        mass_kg: float = 1.0
        """Mass."""

    class Rod(Part):
        type: Literal["rod"]
        length_m: float
        """Length."""

    class Ball(Part):
        type: Literal["ball"]

    class Kit(Section):
        parts: dict[str, Rod | Ball]

    shared, own = TOOL["reference"](Kit).split("For `rod`:")
    assert shared.count("| `mass_kg` | `1` | Mass. |") == 1
    assert own.splitlines()[4:] == ["| `length_m` | required | Length. |"]


def test_a_repeated_section_and_shared_keys_are_listed_once_and_linked():
    class Part(Section):
        mass_kg: float = 1.0
        """Mass."""
        length_m: float = 2.0
        """Length."""

    class Boom(Part):
        tip: Part | None = None

    class Kit(Section):
        boom: Boom
        spare: Part

    page = TOOL["reference"](Kit)
    assert re.findall("### (.*)", page) == ["Top level", "`boom`", "`spare`"]
    assert page.count("| `mass_kg` |") == 1
    assert "| `tip` | – | See [`spare`](#spare). |" in page
    assert page.endswith(
        "The same keys apply under `boom.tip`.\n\n"
        "The keys are described under [`boom`](#boom): `mass_kg`, `length_m`.\n"
    )


def test_the_example_and_its_message_are_true(tmp_path, monkeypatch):
    example, message = re.findall(r"```(?:yaml|text)\n(.*?)```", PAGE, re.S)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").write_text(example)
    assert list(load_scenario("mine.yaml", simulated=True).sensors) == ["star_a", "star_b", "sun"]
    (tmp_path / "mine.yaml").write_text(example.replace("start_s", "strat_s"))
    with pytest.raises(InputError) as caught:
        load_scenario("mine.yaml")
    assert str(caught.value) == message.strip()
