"""A run's folder is made by one process and written by another, and no third gets in."""

import signal

import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_io.run_folder import create_run_folder
from support.runs import status_of


def test_a_folder_is_held_by_the_command_and_by_its_recorder(run, folder, capsys):
    job = run("demo", "--duration", 1e6, "--composed")
    second = ("simulate", "demo", "--duration", 1, "--out", folder.path, "--overwrite")
    job.wait_until(folder.scenario.exists, "the folder")
    assert status_of(*second) == 2
    job.wait_until_recording(folder)
    assert status_of("report", folder.path) == 2
    assert capsys.readouterr().err.count("is in use by another adcs command") == 2

    nodes = [process for process in job.members() if process.pid != job.process.pid]
    for process in nodes:
        process.suspend()
    job.process.send_signal(signal.SIGKILL)
    job.process.wait()
    with pytest.raises(InputError, match="is in use"):
        create_run_folder(folder.path, load_scenario("demo"), overwrite=True)
