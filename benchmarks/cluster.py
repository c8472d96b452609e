"""What a run costs the Dask scheduler and the client, and so how many workers they can keep busy.

Each is one process, through which every run passes. So the slower of the two sets the limit.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np

from adcs_analysis.monte_carlo import Pool, judge
from adcs_core.orbit import Floats
from adcs_runtime._workers import seeded, workers
from benchmarks._measure import show, skip
from benchmarks._runs import RUNS, case

WORKERS = 2
IDLE_S = 5


def measure(address: str) -> None:
    """As the client, do what `adcs simulate --runs N --scheduler ADDRESS` does for each seed."""
    with workers(address) as crew:

        def clocks_s() -> Floats:
            """Read the wall clock, and the CPU time of the scheduler, client and workers."""
            scheduler_s = crew.client.run_on_scheduler(time.process_time)
            workers_s = sum(crew.client.run(time.process_time).values())
            return np.array([time.perf_counter(), scheduler_s, time.process_time(), workers_s])

        def simulate(ticks: int, runs: int) -> None:
            pool = Pool()
            for run in crew.map(partial(judge, envelop=True), seeded(case(ticks), runs)):
                pool.add(run)

        simulate(min(RUNS), 4 * WORKERS)  # the workers load the cache
        started_s = clocks_s()
        time.sleep(IDLE_S)
        idle_s = clocks_s() - started_s  # heartbeats and monitors, which no run causes
        show("idle, the scheduler's share of a core", 100 * idle_s[1] / idle_s[0], "%")
        for ticks, runs in RUNS.items():
            started_s = clocks_s()
            simulate(ticks, 5 * runs)
            spent_s = clocks_s() - started_s
            spent_s -= idle_s * spent_s[0] / idle_s[0]
            _, scheduler_s, client_s, worker_s = spent_s / (5 * runs)
            show(f"a run of {ticks:,} ticks, the worker's CPU time", 1e3 * worker_s, "ms")
            show("the scheduler's", 1e3 * scheduler_s, "ms")
            show("the client's", 1e3 * client_s, "ms")
            show("workers that the scheduler can keep busy", worker_s // scheduler_s, "")
            show("workers that the client can keep busy", worker_s // client_s, "")


def main() -> None:
    if not find_spec("distributed"):
        skip("Dask is not installed: pip install -e '.[bench]'")
        return
    from distributed import LocalCluster

    judge(case(min(RUNS)))  # compiles once, for all workers
    with (
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status routes, too
        ) as cluster,
        # The scheduler runs in this process, so the client needs another.
        ProcessPoolExecutor(1, get_context("spawn")) as client,
    ):
        client.submit(measure, cluster.scheduler_address).result()


if __name__ == "__main__":
    main()
