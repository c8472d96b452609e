"""Start real processes, wait on conditions, and leave none of them behind."""

import contextlib
import fcntl
import os
import shutil
import signal
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest

from adcs_analysis.recorded import read_recording
from adcs_core.errors import InputError
from adcs_core.events import Happening
from adcs_core.scenario import load_scenario
from adcs_io import cdr, topics
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.installed import SCRIPTS as SCRIPTS

DEADLINE_S = 240  # only a failing test waits this long
ADDRESSES = ("192.0.2.1", "192.0.2.2")  # set aside for examples; they exist only on the veth pair


@cache
def domain_id():
    """Claim a ROS domain that no other test process has, for as long as this one lives."""
    for domain in range(60, 100):
        lock = Path(tempfile.gettempdir(), f"adcs-test-{os.getuid()}-domain-{domain}.lock")
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
        else:
            return domain
    raise RuntimeError("every ROS domain for tests is taken")


def wait_until(condition, what, pause=lambda: time.sleep(0.05)):
    """Return the condition's first true value."""
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        pause()
    return value


def spin_until(probe, condition, what):
    return wait_until(condition, what, lambda: probe.executor.spin_once(0.05))


def collect(probe, kind, topic):
    heard = []
    probe.create_subscription(kind, topic, heard.append, 1000)
    return heard


def require_namespaces(kind):
    command = ["unshare", "--map-root-user", kind, "true"]
    if not shutil.which("unshare") or subprocess.run(command, check=False).returncode:
        pytest.skip(f"cannot make namespaces here: unshare {kind} fails")


def call(probe, service, name, **request):
    client, answers = probe.create_client(service, name), []

    def ask():  # again and again: an answer sent before discovery is complete is lost
        future = client.call_async(service.Request(**request))
        future.add_done_callback(lambda done: answers.append(done.result()))

    timer = probe.create_timer(0.2, ask)
    spin_until(probe, lambda: answers, name)
    timer.cancel()
    return answers[0]


class Job:
    """A command with a process group of its own, as a shell would start it."""

    def __init__(self, command, folder, *, env=None, stderr=subprocess.STDOUT):
        descriptor, self._log = tempfile.mkstemp(".log", dir=folder)
        ros = {"ROS_DOMAIN_ID": str(domain_id()), "ROS_LOG_DIR": str(folder / "ros-log")}
        self.process = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            env=(env or os.environ) | ros,
            stdin=subprocess.DEVNULL,
            stdout=descriptor,
            stderr=stderr,
            start_new_session=True,
        )
        os.close(descriptor)

    @property
    def output(self):
        return Path(self._log).read_text()

    def members(self):
        """Return the group's living processes, orphans included."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if os.getpgid(process.pid) != self.process.pid:
                    continue
                # A zombie keeps its files open until its last thread has ended.
                if process.status() != "zombie" or process.num_threads() > 1:
                    found.append(process)
        return found

    def node(self, name):
        """Return the process of a node, as soon as there is one."""

        def find():
            with contextlib.suppress(psutil.Error):
                return [item for item in self.members() if f"__node:={name}" in item.cmdline()]

        return self.wait_until(find, f"the process of {name}")[0]

    def kill_node(self, name):
        process = self.node(name)
        process.kill()
        wait_until(lambda: process not in self.members(), f"the end of {name}")

    def wait_until(self, condition, what):
        def pause():
            assert self.process.poll() is None, f"ended before {what}:\n{self.output}"
            time.sleep(0.05)

        return wait_until(condition, what, pause)

    def wait_until_recording(self, folder):
        self.wait_until(lambda: count_estimates(folder), "the first estimates in the bag")

    def signal_group(self, number):
        """Signal every process, as a terminal does on Ctrl-C."""
        os.killpg(self.process.pid, number)

    def finish(self, status=0):
        """Wait for the end, which must be clean and have this status. Return the output."""
        wait_until(lambda: self.process.poll() is not None, f"the end of {self.process.args}")
        assert self.process.returncode == status, self.output
        assert "Traceback" not in self.output, self.output
        assert self.members() == []
        return self.output

    def kill(self):
        if self.members():
            with contextlib.suppress(ProcessLookupError):  # they may have been dying already
                self.signal_group(signal.SIGKILL)
        self.process.wait()


def message_counts(folder):
    return {name: topic.count for name, topic in Bag(folder.bag).topics.items()}


def count_estimates(folder):
    try:
        counts = message_counts(folder)
    except InputError:  # there is no bag yet
        return 0
    return sum(counts[name] for name in counts if name.endswith("estimate/state"))


def recording(folder):
    return read_recording(Bag(folder.bag), load_scenario(folder.path))


def assert_whole(folder: RunFolder):
    """Check that a run closed its bag and left all of its files. Return the summary."""
    for path in (folder.scenario, folder.report, folder.bag / "metadata.yaml"):
        assert path.is_file(), path
    assert Bag(folder.bag).notes == []
    return folder.read_summary()


def assert_alike(recorded, loop):
    assert np.array_equal(recorded.frames["time_ns"], loop.frames["time_ns"])
    solved = ~np.isnan(loop.frames["attitude"][:, 0])
    assert solved[8:].all()
    assert np.array_equal(solved, ~np.isnan(recorded.frames["attitude"][:, 0]))
    for field in ("true_attitude", "attitude"):
        assert angle(recorded.frames[field][solved], loop.frames[field][solved]).max() < 1e-9
    for name in ("motor_torques", "dipoles", "thrusts"):
        np.testing.assert_allclose(getattr(recorded, name), getattr(loop, name), 0, 1e-9)
    for name in ("parameters", "parameter_sigmas"):  # whose units and sizes differ widely
        difference = getattr(recorded, name) - getattr(loop, name)
        assert (np.abs(difference) <= 1e-6 * loop.parameter_sigmas).all()
    assert sorted(recorded.events.tolist()) == sorted(loop.events.tolist())
    assert Happening.ACQUIRED in loop.events["happening"]


def recorded_statuses(folder):
    entries = Bag(folder.bag).messages([topics.DIAGNOSTICS.name])
    return [
        item for *_, data in entries for item in cdr.decode(data, topics.DIAGNOSTICS.type).status
    ]


def events(summary):
    return {(event["who"], event["what"]) for event in summary["events"]["list"]}


def missed(summary):
    return [item["name"] for item in summary["requirements"] if not item["met"]]
