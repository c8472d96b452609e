import json
import shutil
import subprocess

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from adcs_io.run_folder import RunFolder
from support.graph import ADDRESSES, SCRIPTS, Job, domain_id, require_namespaces, wait_until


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


@pytest.fixture
def hosts(start):
    """Two networks that only a veth pair joins. Return the words that run a command on each."""
    require_namespaces("--net")
    if not all(map(shutil.which, ["ip", "nsenter"])):
        pytest.skip("needs ip and nsenter")

    def hold(*command):  # each has its own /dev/shm, so that nothing passes through memory
        script = "mount -t tmpfs tmpfs /dev/shm && echo ready && exec sleep infinity"
        job = start(*command, "--net", "--mount", "sh", "-c", script)
        job.wait_until(lambda: "ready" in job.output, "the namespace")
        return job.process.pid

    def enter(pid):
        return ["nsenter", f"--target={pid}", "--user", "--preserve-credentials", "--net"]

    first = hold("unshare", "--map-root-user")
    second = hold(*enter(first), "unshare")
    pair = f"ip link add wire type veth peer name wire netns {second}"
    if subprocess.run([*enter(first), *pair.split()], check=False).returncode:
        pytest.skip("this kernel makes no veth pair")
    for pid, address in zip((first, second), ADDRESSES, strict=True):
        script = f"ip addr add {address}/24 dev wire && ip link set wire up && ip link set lo up"
        subprocess.run([*enter(pid), "sh", "-ec", script], check=True)

    def has_carrier(pid):  # It takes a second, and DDS passes over a link that has none.
        links = json.loads(subprocess.check_output([*enter(pid), "ip", "-j", "link"]))
        return any(link["operstate"] == "UP" for link in links if link["ifname"] == "wire")

    wait_until(lambda: has_carrier(first) and has_carrier(second), "the wire")
    return [[*enter(pid), "--mount"] for pid in (first, second)]
