"""The manual's links lead somewhere, its scenarios load, and its tasks give what they show."""

import os
import re
import signal
import sys
from pathlib import Path

import pytest
import yaml

from adcs_core.scenario import load_scenario
from support.graph import SCRIPTS, Job
from support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
TASKS = [page for page in PAGES if "\n## 1. " in page.read_text(encoding="utf-8")]
DECIMAL = r"-?\d+\.\d+(?:e-\d+)?"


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
    """Yield the examples that can be simulated as they stand; the rest show a section or two."""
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


def steps(page):
    """Yield each block of the numbered steps: the prose before it, its language and its text."""
    for section in re.split(r"^## ", page.read_text(encoding="utf-8"), flags=re.MULTILINE):
        if re.match(r"\d+\. ", section):
            parts = FENCED.split(section)
            for before, language, text in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
                yield " ".join(before.split()), language, text


def shows(output, line):
    """Find a line of the manual in an output. `...` is any text, and decimals may be 10 % off."""
    words = re.escape(" ".join(re.sub(DECIMAL, "@", line).split()))
    pattern = words.replace(re.escape("..."), ".*").replace("@", f"({DECIMAL})")
    figures = pytest.approx([float(word) for word in re.findall(DECIMAL, line)], rel=0.1)
    found = re.finditer(pattern, re.sub(" +", " ", output))
    return any([float(word) for word in match.groups()] == figures for match in found)


def missing(output, text):
    return [line for line in text.splitlines() if not shows(output, line)]


def test_a_wrong_figure_or_verdict_is_found():
    output = "Error   1.00e-05°   met\nSettled   80 s   MISSED\n"
    assert missing(output, "Error 1.05e-05° met\n\nSettled ... MISSED") == []
    wrong = ["Error 1.20e-05° met", "Settled 81 s", "Settled ... met"]
    assert missing(output, "\n".join(wrong)) == wrong


def test_the_readme_leads_with_the_tasks():
    tasks, _, _ = prose(PAGES[0]).partition("## Figures")
    assert len(TASKS) == 5
    assert [page.name for page in TASKS if f"(docs/{page.name})" not in tasks] == []


@pytest.fixture
def terminal(tmp_path):
    """Start a shell command as a reader would, in a folder that has the examples."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join([str(SCRIPTS), str(Path(sys.executable).parent), os.environ["PATH"]])
    jobs = []

    def start(text):
        jobs.append(Job(["bash", "-ec", text], tmp_path, env=os.environ | {"PATH": path}))
        return jobs[-1]

    yield start
    for job in jobs:
        job.kill()


@pytest.mark.validate
@pytest.mark.parametrize("page", TASKS, ids=lambda page: page.name)
def test_a_task_gives_what_its_page_shows(page, terminal, tmp_path):
    """Save the files, run the commands, and look for each `text` block in the output before it."""
    other_terminals = []
    for before, language, text in steps(page):
        if language == "sh":
            job = terminal(text)
            if re.search("in a (second|third) terminal", before):
                other_terminals.append(job)
            else:
                job.process.wait()  # A Monte Carlo may take longer than `finish` allows.
                job.finish()
        elif language == "text":
            if job in other_terminals:
                job.wait_until(lambda job=job: job.output.endswith("\n"), "its first line")
            assert missing(job.output, text) == [], job.output
        else:
            name = re.search(r"Save .* as `(.+)`:$", before)[1]
            (tmp_path / name).write_text(text, encoding="utf-8")
    for job in reversed(other_terminals):
        job.signal_group(signal.SIGINT)
        job.finish()
