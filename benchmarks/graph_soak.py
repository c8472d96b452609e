"""A whole orbit in lockstep, for lost messages and growing memory. It takes many minutes."""

import sys
import time
from collections import defaultdict
from contextlib import suppress

import psutil  # type: ignore[import-untyped]

from adcs_core import schedule
from adcs_core.scenario import load_scenario
from adcs_io import topics
from adcs_io.bag_reader import Bag
from benchmarks._measure import SCENARIO, show
from benchmarks.graph import finish, lacks_ros, running


def expected_counts() -> dict[topics.Topic, int]:
    scenario = load_scenario(SCENARIO)
    last = scenario.timeline.last_tick
    ticked = (topics.CLOCK, topics.TRUTH, topics.WHEEL_STATE, topics.ESTIMATE, topics.WHEEL_COMMAND)
    return dict.fromkeys(ticked, last + 1) | {
        topics.sensor_topic(scenario, name): schedule.samples_until(
            last, scenario.samples_per_tick(name)
        )
        for name in scenario.sensors
    }


def node_name(process: psutil.Process) -> str:
    named = (word for word in process.cmdline() if word.startswith("__node:="))
    return next(named, "composed").removeprefix("__node:=")


def main() -> None:
    if lacks_ros():
        return
    sizes_mb = defaultdict(list)
    with running(*sys.argv[1:]) as (process, folder):  # such as --composed
        while process.poll() is None and not (folder.bag / "metadata.yaml").exists():
            with suppress(psutil.Error):
                nodes = psutil.Process(process.pid).children()
                sample = {node_name(node): node.memory_info().rss / 1e6 for node in nodes}
                for name, size_mb in sample.items():
                    sizes_mb[name].append(size_mb)
            time.sleep(1)
        finish(process)
        held, expected = Bag(folder.bag).topics, expected_counts()
        show("the ticks took", folder.read_summary()["timing"]["loop_wall_s"], "s")
    missing = sum(abs(n - held[topic.within("/adcs")].count) for topic, n in expected.items())
    show(f"missing of {sum(expected.values())} messages", missing, "", "0")
    for name, sizes in sizes_mb.items():
        if len(sizes) > 10:
            early, late = sizes[len(sizes) // 5], sizes[-3]  # before any node begins to leave
            show(f"{name}: growth from {early:.0f} MB", late - early, "MB", "none")


if __name__ == "__main__":
    main()
