"""However a run ends, its bag is closed, the cause is named and no process stays."""

import signal

import pytest

from adcs_io.run_folder import RunFolder
from support.graph import assert_whole, wait_until
from support.repeats import LAYOUTS, repeat

ENDLESS = ("single_star", "--duration", 1e6)


@pytest.mark.parametrize(
    ("number", "layout"),
    [
        pytest.param(signal.SIGINT, [], id="ctrl_c-separate"),
        repeat(signal.SIGTERM, [], id="sigterm-separate"),
        repeat(signal.SIGINT, ["--composed"], id="ctrl_c-composed"),
        pytest.param(signal.SIGTERM, ["--composed"], id="sigterm-composed"),
    ],
)
def test_a_signal_closes_the_bag(run, folder, number, layout):
    job = run(*ENDLESS, *layout)
    job.wait_until_recording(folder)
    (job.signal_group if number == signal.SIGINT else job.process.send_signal)(number)

    assert "Interrupted." in job.finish(128 + number)
    assert number.name in assert_whole(folder)["ended_early"]


def test_ctrl_c_while_the_nodes_start(run):
    job = run(*ENDLESS)
    job.node("truth")
    job.signal_group(signal.SIGINT)

    assert "Interrupted." in job.finish(128 + signal.SIGINT)


def test_a_node_that_dies_is_named(run, folder):
    job = run(*ENDLESS)
    job.wait_until_recording(folder)
    job.node("estimator").kill()

    assert "error: estimator: died of SIGKILL" in job.finish(1)
    assert assert_whole(folder)["ended_early"]


def test_a_node_that_hangs_is_named(run, folder):
    job = run(*ENDLESS, "--timeout", 6)
    job.wait_until_recording(folder)
    job.node("star_a").suspend()

    assert "error: star_a: has not responded for 6 s" in job.finish(1)
    assert "star_a" in assert_whole(folder)["ended_early"]


def test_a_node_that_never_connects_is_named(run):
    job = run(*ENDLESS, "--timeout", 3)
    job.node("controller").suspend()

    (error,) = [line for line in job.finish(1).splitlines() if line.startswith("error: ")]
    assert "controller" in error.partition(": never connected within 3 s")[0]
    assert "never connected" in error


@pytest.mark.parametrize("layout", LAYOUTS)
def test_nodes_do_not_outlive_a_killed_launcher(run, folder, layout):
    job = run(*ENDLESS, *layout)
    job.wait_until_recording(folder)
    job.process.kill()
    job.process.wait()

    wait_until(lambda: not job.members(), "the nodes to leave")
    assert "launcher" in assert_whole(folder)["ended_early"]


def test_a_second_run_in_the_namespace_is_refused_and_harms_nothing(run, folder, tmp_path):
    first = run(*ENDLESS, "--composed", "--realtime")
    first.wait_until_recording(folder)
    second = run(*ENDLESS, "--composed", "--seed", 2, out=RunFolder(tmp_path / "second"))

    assert "another run is using the namespace /adcs" in second.finish(1)
    first.process.terminate()
    first.finish(128 + signal.SIGTERM)
    assert assert_whole(folder)["sensors"]["star_a"]["rejected"] == 0
