"""Several satellites in one domain, and one satellite on two hosts."""

import contextlib
import json
import os
import subprocess

import psutil
import pytest

from adcs_core.scenario import load_scenario
from adcs_io.batch import join
from adcs_io.run_folder import RunFolder
from adcs_runtime._simulation import Simulation
from support.geometry import angle
from support.graph import (
    ADDRESSES,
    SCRIPTS,
    assert_alike,
    assert_whole,
    count_estimates,
    message_counts,
    recorded_statuses,
    recording,
)
from support.repeats import repeat


@pytest.mark.parametrize("count", [2, repeat(3)])
def test_satellites_run_together_as_each_does_alone(run, tmp_path, count):
    """They differ in seed and epoch. None stops until all have flown for a while."""
    fleet = {f"/sat_{n}": RunFolder(tmp_path / f"sat_{n}") for n in range(1, count + 1)}
    jobs = []
    for number, (namespace, folder) in enumerate(fleet.items(), start=1):
        keys = ["--seed", number, "--set", f"epoch=200{number}-05-05T12:00:00Z", "--duration", 1e6]
        options = ["--composed", "--namespace", namespace, "--use-sim-time", "--clock", "clock"]
        jobs.append(run("demo", *keys, *options, out=folder))
    for job, folder in zip(jobs, fleet.values(), strict=True):
        job.wait_until_recording(folder)
    for job in jobs:
        job.process.terminate()

    for job, (namespace, folder) in zip(jobs, fleet.items(), strict=True):
        assert "WARN" not in job.finish(143)
        flown = recording(folder).frames
        duration = f"duration_s={(len(flown) - 1) / 40}"
        alone = join(
            list(Simulation(load_scenario(folder.path, [duration], simulated=True)).batches())
        )
        for field in ("true_attitude", "attitude"):
            assert angle(flown[field], alone.frames[field]).max() < 1e-9
        assert {status.hardware_id for status in recorded_statuses(folder)} == {namespace}
        counts = message_counts(folder)
        assert counts["/clock"] == counts[f"{namespace}/truth/state"]


def test_satellites_in_real_time_each_follow_their_own_clock(run, tmp_path):
    """On one `/clock`, two epochs would reset the estimators over and over."""
    jobs = {}
    for year in (2005, 2015):
        folder = RunFolder(tmp_path / str(year))
        keys = ["--set", f"epoch={year}-05-05T12:00:00Z", "--realtime", "--composed"]
        options = ["--namespace", f"sat_{year}", "--use-sim-time", "--clock", "clock"]
        jobs[folder] = run("single_star", *keys, *options, out=folder)
    for folder, job in jobs.items():
        job.wait_until(lambda folder=folder: count_estimates(folder) > 24, "three seconds")
    for job in jobs.values():
        job.process.terminate()

    for folder, job in jobs.items():
        assert "WARN" not in job.finish(143)
        assert max(assert_whole(folder)["knowledge"]["rms_deg"]) < 0.001


def test_one_satellite_flies_across_two_hosts(hosts, start, folder, tmp_path):
    shares = {
        folder.path: ["--nodes", "truth,star_a,star_b,sun,earth,recorder", "--composed"],
        tmp_path / "flight": ["--nodes", "estimator,controller"],
    }
    jobs = [
        start(
            *[*host, SCRIPTS / "adcs", "run", "demo", "--duration", 3, *options, "--out", out],
            env=os.environ | {"ROS_STATIC_PEERS": peer},
        )
        for host, peer, (out, options) in zip(hosts, ADDRESSES[::-1], shares.items(), strict=True)
    ]
    jobs[0].finish()
    assert "on the recorder's host" in jobs[1].finish()

    assert assert_whole(folder)["ended_early"] is None
    (loop,) = Simulation(load_scenario(folder.path, simulated=True)).batches()
    assert_alike(recording(folder), loop)
    (wire,) = json.loads(
        subprocess.check_output([*hosts[1], "ip", "-j", "-s", "link", "show", "wire"])
    )
    assert wire["stats64"]["tx"]["bytes"] > 700 * len(loop.frames)  # an estimate's size


def test_a_host_without_the_recorder_tells_why_the_run_failed(run, folder, tmp_path):
    common = ("single_star", "--duration", 1e6, "--composed", "--nodes")
    ground = run(*common, "truth,star_a,recorder")
    flight = run(*common, "estimator,controller", out=RunFolder(tmp_path / "flight"))
    ground.wait_until_recording(folder)
    ground.process.terminate()

    ground.finish(143)
    assert "stopped by SIGTERM" in flight.finish(1)


def test_a_host_fails_too_if_the_other_never_hears_one_of_its_nodes(run, tmp_path):
    common = ("single_star", "--nodes")
    flight = run(*common, "estimator,controller", out=RunFolder(tmp_path / "flight"))
    controller = flight.node("controller")
    controller.suspend()
    flight.wait_until(lambda: flight.node("estimator").num_threads() > 4, "the estimator's DDS")
    ground = run(*common, "truth,star_a,recorder", "--composed", "--timeout", 4)

    assert "controller: never connected" in ground.finish(1)
    with contextlib.suppress(psutil.NoSuchProcess):
        controller.resume()
    assert "controller: never connected" in flight.finish(1)
