"""The graph in lockstep beside one of empty callbacks, and its delay in real time."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from adcs_core.scenario import load_scenario
from adcs_io import cdr, topics
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from adcs_ros.graph import default_environment, roles
from benchmarks._measure import SCENARIO, in_turns, show, skip

DURATION_S = 60
FLOWN = load_scenario(SCENARIO, [f"duration_s={DURATION_S}"])
TICKS = FLOWN.timeline.last_tick + 1
STEERED = ("--set", "controller.start_s=0")
ENVIRONMENT = {"ROS_DOMAIN_ID": "59", **os.environ, **default_environment()}


def lacks_ros() -> bool:
    if is_missing := importlib.util.find_spec("rclpy") is None:
        skip("needs ROS 2")
    return is_missing


@contextmanager
def flying(*options: str) -> Iterator[tuple["subprocess.Popen[bytes]", RunFolder]]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "adcs", "run", SCENARIO, *options, "--out", out]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=ENVIRONMENT) as process:
            yield process, RunFolder(Path(out))


def finish(process: "subprocess.Popen[bytes]") -> None:
    if status := process.wait():
        raise subprocess.CalledProcessError(status, process.args)


def real_tick_ms(*layout: str) -> float:
    with flying("--duration", str(DURATION_S), *STEERED, *layout) as (process, folder):
        finish(process)
        return float(folder.read_summary()["timing"]["loop_wall_s"] * 1e3 / TICKS)


def empty_tick_ms(*layout: str) -> float:
    groups = [roles(FLOWN)] if layout else [[role] for role in roles(FLOWN)]
    with ExitStack() as stack:
        processes, outputs = [], []
        for group in groups:
            command = [sys.executable, "-m", "benchmarks._empty_graph", str(TICKS), *group]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT)
            stack.enter_context(process)
            stack.callback(process.terminate)
            assert process.stdout
            processes.append(process)
            outputs.append(process.stdout)
        for output in outputs:
            output.readline()
        time.sleep(0.5)  # for discovery to die down
        processes[0].send_signal(signal.SIGUSR1)
        return float(outputs[0].readline()) * 1e3 / TICKS


def delays_ms(*layout: str, watch: Callable[[], int] = lambda: 0) -> list[float]:
    """From each Sun sample's stamp until the recorder has a command as new as that.

    `watch` is called during the run, and returns the time from which samples count.
    """
    # Naming a driver's topic puts the stamps and the recorder on the wall clock.
    wiring = ("--set", "spacecraft.wheels.command_topic=/rw/command")
    with flying("--duration", "30", *STEERED, *wiring, *layout) as (process, folder):
        from_ns = watch()
        finish(process)
        bag, sun = Bag(folder.bag), topics.sensor_topic(FLOWN, "sun")
        sensed = [cdr.stamp(data) for *_, data in bag.messages([sun.within("/adcs")])]
        commands = [(cdr.stamp(data), ns) for _, ns, data in bag.messages(["/rw/command"])]
    stamps, heard = np.transpose(commands)
    answered = np.array([stamp for stamp in sensed if from_ns <= stamp <= stamps[-1]])
    return list((heard[np.searchsorted(stamps, answered)] - answered) / 1e6)


def main() -> None:
    if lacks_ros():
        return
    for name, layout, limit in (("separate", (), 1.5), ("composed", ("--composed",), 2.5)):
        real, empty = in_turns(partial(real_tick_ms, *layout), partial(empty_tick_ms, *layout))
        show(f"a lockstep tick, {name}", real, "ms")
        show("with empty callbacks", empty, "ms")
        show("ours / empty", real / empty, "×", f"at most {limit}")
    median, worst = np.percentile(delays_ms(), [50, 99])
    show("sensor stamp to wheel command, median", median, "ms")
    show("99th percentile", worst, "ms", f"under {FLOWN.timeline.tick_ns / 1e6:g}")


if __name__ == "__main__":
    main()
