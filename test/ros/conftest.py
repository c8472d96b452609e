import pytest

from adcs_io.run_folder import RunFolder
from support.graph import SCRIPTS, Job


@pytest.fixture
def start(tmp_path):
    """Start a command. Whatever is left of it after the test is killed."""
    jobs = []

    def start(*command, **options):
        jobs.append(Job(command, tmp_path, **options))
        return jobs[-1]

    yield start
    for job in jobs:
        job.kill()


@pytest.fixture
def folder(tmp_path):
    return RunFolder(tmp_path / "a run")


@pytest.fixture
def run(start, folder):
    """Start `adcs run`, by default into `folder`."""

    def run(*arguments, out=folder, **options):
        return start(SCRIPTS / "adcs", "run", *arguments, "--out", out.path, **options)

    return run
