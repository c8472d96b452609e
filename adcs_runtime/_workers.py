"""Spread the runs of a Monte Carlo over this machine's cores or over a Dask cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple, Protocol, TypeVar

from adcs_core._parts.identity import Identity, find_lacking, identify
from adcs_core._parts.registry import Part
from adcs_core.compilable import COMPONENTS
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_TIMEOUT_S = 10
_POLL_S = 0.25
_MOST_THREADS = 1024  # each holds a run in memory


class _ThisThread(threading.local):
    dismissed = threading.Event()  # set when its result is no longer needed, as after Ctrl-C


_THREAD = _ThisThread()


def stop_if_dismissed() -> None:
    if _THREAD.dismissed.is_set():
        raise CancelledError


class _Executor(Protocol):
    def submit(self, function: Any, job: Any, /) -> Any: ...


class Workers(NamedTuple):
    executor: _Executor
    width: int  # how many jobs run at once
    scheduler: str | None = None
    client: Any = None  # Dask's
    plugins: tuple[Identity, ...] = ()  # that each of its workers must have

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Start at once, and yield in order. Only a few results wait, so memory stays constant."""
        if self.plugins:  # for a worker that joins later
            function = partial(_with_plugins, self.plugins, function)
        futures = (self._submit(function, job) for job in jobs)
        waiting = deque(islice(futures, 2 * self.width))

        def results() -> Iterator[Result]:
            try:
                while waiting:
                    yield self._result(waiting.popleft())
                    waiting.extend(islice(futures, 1))
            except Exception as error:
                if not self.scheduler or isinstance(error, InputError | _NoWorkers):
                    raise
                cause = f"{type(error).__name__}: {error}"
                raise RunError(f"the Dask cluster at {self.scheduler} failed: {cause}") from error

        return results()

    def _submit(self, function: Callable[[Job], Result], job: Job) -> Any:
        try:
            return self.executor.submit(function, job)
        except RuntimeError as error:
            if self.scheduler:
                raise
            raise RunError(
                f"threads: the system cannot run {self.width} threads ({error}); give fewer"
            ) from error

    def _result(self, future: Any) -> Any:
        """Dask would wait for new workers without limit. Apply the timeout of the connection."""
        while self.client and not wait([future], _POLL_S).done:
            if not _has_workers(self.client):
                raise _NoWorkers(
                    f"the Dask cluster at {self.scheduler} has lost all its workers, "
                    f"and none came back in {_CONNECT_TIMEOUT_S} s"
                )
        return future.result()


def _with_plugins(
    needed: tuple[Identity, ...], function: Callable[[Job], Result], job: Job
) -> Result:
    if problem := find_lacking(needed):
        raise InputError(f"a Dask worker {problem}")
    return function(job)


class _NoWorkers(RunError):
    """A cluster has no workers left."""


@contextmanager
def workers(
    scheduler: str | None = None, threads: int | None = None, plugins: Iterable[Part[Any]] = ()
) -> Iterator[Workers]:
    """Use a Dask scheduler at an address, or else threads: compiled code releases the GIL."""
    if scheduler:
        with _connect(scheduler) as client:
            width = sum(client.nthreads().values())
            needed = tuple(map(identify, plugins))
            for worker, problem in client.run(find_lacking, needed).items() if needed else ():
                if problem:
                    raise InputError(f"the Dask worker at {worker} {problem}")
            yield Workers(client.get_executor(pure=False), width, scheduler, client, needed)
        return
    # Threads that call plain Python plug-ins compete for the GIL, and are slower than one.
    usual = _cores() if all(part.factory in COMPONENTS for part in plugins) else 1
    width = usual if threads is None else _counted("threads", threads)
    if width > (most := max(_MOST_THREADS, _cores())):
        raise InputError(
            f"threads: must be at most {most}, not {width}; "
            f"more threads than this machine's {_cores()} cores are no faster"
        )
    dismissed = threading.Event()
    executor = ThreadPoolExecutor(
        width, initializer=lambda: setattr(_THREAD, "dismissed", dismissed)
    )
    try:
        yield Workers(executor, width)
    finally:
        dismissed.set()
        executor.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error})") from None
    if not _has_workers(client):
        client.close()
        raise RunError(f"the Dask scheduler at {address} has no workers")
    return client


def _has_workers(client: Any) -> bool:
    deadline = time.monotonic() + _CONNECT_TIMEOUT_S
    while not (found := client.nthreads()) and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    return bool(found)


def seeded(scenario: Scenario, runs: int) -> Iterator[Scenario]:
    """Run i is the scenario with its seed raised by i, so that any one can be repeated alone."""
    seeds = range(scenario.seed, scenario.seed + _counted("runs", runs))
    return (scenario.model_copy(update={"seed": seed}) for seed in seeds)


def _counted(name: str, value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name}: must be a whole number from 1, not {value!r}")
    return int(value)
