"""`adcs view` as a command."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from adcs_cli.main import main
from support.graph import Job

RUN = Path(__file__).parents[1] / "cases" / "version_1"
WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from adcs_cli.main import main; exit(main())"
)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "give a run's folder or a bag, or --live"),
        (["nowhere"], "nowhere: does not exist"),
        (["nowhere", "--live"], "nowhere"),
        ([RUN, "--allow-actuators"], "needs --live"),
        ([RUN, "--port", "-1"], "between 0 and 65535"),
        (["--live", "--namespace", "1 sat"], "must be ROS names"),
    ],
)
def test_bad_input_is_named(arguments, words, capsys):
    assert main(["view", "--no-browser", *map(str, arguments)]) == 2
    assert words in capsys.readouterr().err


def test_a_recording_needs_no_ros_opens_the_browser_and_ends_with_its_launcher(
    tmp_path, monkeypatch
):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" > {opened}\n')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as launcher:
        options = ["--port", 0, "--launcher-pid", launcher.pid]
        job = Job([sys.executable, "-c", WITHOUT_ROS, "view", RUN, *options], tmp_path)
        try:
            url = job.wait_until(lambda: opened.exists() and opened.read_text(), "the browser")
            launcher.communicate()
            assert job.finish() == f"View: {url}"
        finally:
            job.kill()
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+\n", url)
