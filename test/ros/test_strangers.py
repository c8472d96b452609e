"""Nothing in a stranger's scenario, bag or folder makes adcs import or run code."""

import os
from contextlib import closing

import pytest
from rosbags.rosbag2 import Writer

from adcs_core.scenario import load_scenario
from adcs_io import cdr, messages, topics
from adcs_io.bag_writer import BagWriter
from support.graph import SCRIPTS
from support.runs import status_of

EVIL = "import pathlib; pathlib.Path({!r}).touch()\n"


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """The file that the stranger's code would leave. That code lies everywhere that it could."""
    mark = tmp_path / "it ran"
    (tmp_path / "installed" / "evil").mkdir(parents=True)
    for name in (
        "evil.py",
        "numpy.py",
        "runpy.py",
        "installed/evil/__init__.py",
        "installed/evil/msg.py",
    ):
        (tmp_path / name).write_text(EVIL.format(str(mark)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "installed")
    paths = [str(tmp_path / "installed"), os.environ.get("PYTHONPATH")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, paths)))
    return mark


def test_the_mark_shows_code_that_does_run(mark):
    assert status_of("simulate", "demo", "--duration", 1, "--plugin", "evil.py") == 0
    assert mark.exists()


@pytest.mark.parametrize(
    "text",
    [
        "plugins: [evil.py]",
        "controller: {type: pd, plugin: evil.py}",
        "extends: evil.py",
        "name: !!python/object/apply:importlib.import_module [evil]",
        "name: !!python/name:evil.msg",
        *(
            template.replace("NAME", name)
            for name in ("evil", "evil.py", "evil.msg:Law", "./evil.py")
            for template in (
                "controller: {type: 'NAME', settings: {}}",
                "estimator: {type: 'NAME'}",
                "guidance: {type: 'NAME', settings: {file: evil.py}}",
                "truth: {disturbances: {d: {type: 'NAME', settings: {}}}}",
                "sensors: {sun: {type: 'NAME', measures: sun, settings: {}}}",
            )
        ),
    ],
)
def test_a_scenario_cannot_name_code(mark, tmp_path, text):
    (tmp_path / "theirs.yaml").write_text(text if "extends" in text else f"extends: demo\n{text}")
    for command in ("simulate", "run", "compare", "predict", "calibrate"):
        assert status_of(command, "theirs.yaml") == 2
    assert not mark.exists()


def test_a_parameter_file_cannot_either(mark, tmp_path):
    (tmp_path / "theirs.yaml").write_text("/**: {ros__parameters: {plugins: [evil.py]}}")
    assert status_of("run", "demo", "--params-file", "theirs.yaml") == 2
    assert not mark.exists()


def test_a_graph_imports_nothing_from_the_folder_that_it_runs_in(mark, run):
    run("demo", "--duration", 0.5, "--composed").finish()
    assert not mark.exists()


def test_a_bag_cannot_name_code(mark, tmp_path, start):
    keys = ["controller={type: evil, settings: {}}", "guidance={type: evil, settings: {}}"]
    scenario, truth = load_scenario("demo", keys), cdr.blank(topics.TRUTH.type)
    truth.pose.pose.orientation.w = 1.0
    messages.write_time(truth.header.stamp, scenario.epoch_ns)
    with closing(BagWriter(tmp_path / "bag", scenario)) as bag:
        for topic in (topics.TRUTH, topics.ESTIMATE):
            bag.add_topic(topic.within("/adcs"), topic.type)
            bag.write(topic.within("/adcs"), scenario.epoch_ns, cdr.encode(truth))
    assert status_of("report", "bag") == 0

    with Writer(tmp_path / "foreign", version=8) as foreign:
        connection = foreign.add_connection(
            "/x", "evil/msg/Law", msgdef="bool data", rihs01="RIHS01_" + "0" * 64
        )
        foreign.write(connection, scenario.epoch_ns, b"\0\1\0\0\1")
    assert "evil/msg/Law is not installed" in start(SCRIPTS / "adcs", "play", "foreign").finish(1)
    assert not mark.exists()
