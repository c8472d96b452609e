"""A real Dask scheduler, and workers in processes of their own, on loopback."""

from contextlib import contextmanager

import pytest


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status routes, too
    )


@contextmanager
def cluster_address(workers):
    with local_cluster(workers) as cluster:
        yield cluster.scheduler_address
