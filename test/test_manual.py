"""The manual's links lead somewhere, and its scenarios load."""

import re
import shlex

import pytest
import yaml

from adcs_core.scenario import load_scenario
from support.runs import status_of
from support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Name the headings as GitHub does."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def whole_scenarios():
    """Yield the examples that can be flown as they stand; the rest show a section or two."""
    for page in PAGES:
        for language, text in FENCED.findall(page.read_text(encoding="utf-8")):
            if language == "yaml" and {"extends", "duration_s"} & set(yaml.safe_load(text)):
                yield pytest.param(text, id=page.name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_resolve(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `b`.c\n[1](#a-bc) [2](page.md#d) [3](gone.md)\n```sh\n# d\n```\n")
    assert list(broken_links(page)) == ["page.md#d", "gone.md"]


def test_the_readme_lists_every_page():
    readme = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("text", list(whole_scenarios()))
def test_a_whole_scenario_loads(text, tmp_path):
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    assert load_scenario(tmp_path / "mine.yaml", simulated=True).sensors


@pytest.mark.validate
def test_getting_started_leads_to_a_verified_design(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
    outputs = []
    for command in re.findall(r"^adcs ((?!run).* mine.yaml.*)", text, re.MULTILINE):
        assert status_of(*shlex.split(command, comments=True)) == 0, command
        outputs.append(capsys.readouterr().out)
    _, designed, changed, verified, *_ = outputs
    assert "MISSED" not in designed
    assert "In image, the greatest error is from friction" in changed
    assert "60 of 60 runs pass" in verified
