import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from adcs_io.run_folder import RunFolder
from support.graph import SCRIPTS, Job, domain_id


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


@pytest.fixture
def node(start):
    return lambda kind, arguments, *more: start(
        SCRIPTS / f"{kind}_node", "--ros-args", *arguments.split(), *more
    )


@pytest.fixture
def probe(tmp_path, monkeypatch):
    """A node of the test's own, in the place of a user's drivers and tools."""
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    context = rclpy.Context()
    options = SignalHandlerOptions.NO
    rclpy.init(args=[], context=context, domain_id=domain_id(), signal_handler_options=options)
    probe, executor = (
        rclpy.create_node("probe", context=context),
        SingleThreadedExecutor(context=context),
    )
    executor.add_node(probe)
    yield probe
    executor.shutdown()
    probe.destroy_node()
    context.shutdown()
