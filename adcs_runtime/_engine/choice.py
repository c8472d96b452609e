"""Run a short job in the interpreter if that is faster than compiling what the cache lacks.

Only `run_job` interprets by itself. All other work, such as a Monte Carlo, counts as long.

Costs are in seconds of a reference machine, on which `_speed_test` takes `_SPEED_TEST_S`.
"""

import os
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

from adcs_core import quat
from adcs_core._parts.loading import describe_exception
from adcs_core.errors import InputError, RunError
from adcs_io.batch import Batch, copied
from adcs_runtime._engine import store
from adcs_runtime._engine.units import Unit, compile_cost_s, is_ours, units_of
from adcs_runtime._workers import _cores

Result = TypeVar("Result")
Watch = Callable[[Batch], None]

VARIABLE = "ADCS_ENGINE"
AUTO, COMPILED, INTERPRETED = ENGINES = ("auto", "compiled", "interpreted")

_SPEED_TEST_S = 3e-4
_STEP_S = 6e-5  # the least that the interpreter takes for a step
_LOADING_S = 1.0  # to import numba and to load compiled code
_PARALLEL_SHARE = 0.7  # of a compilation
_TRIAL_SHARE = 0.03  # of the budget: a shorter time says too little about the interpreter's speed


class Runner(NamedTuple):
    """`call(*arguments, steps=...)` runs the method. A step is a sample for the estimator."""

    call: Callable[..., Any]
    most_steps: float  # in one call


@dataclass
class _Job:
    engine: str  # `auto` until the first component is built
    steps: float
    budget_s: float | None = None  # if it is interpreted only to save time: what it may take
    spent_s: float = 0.0
    steps_done: float = 0
    methods: list[tuple[Any, str]] = field(default_factory=list)  # with their components


class _NeedsCompiling(Exception):
    """The job must start again, compiled."""


_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)
_chosen: str | None = None  # by `using_engine`
_has_compiled = False


def requested(engine: str | None = None) -> str:
    """Return the engine that the argument names, or the command line, or the environment."""
    name = engine or _chosen or os.environ.get(VARIABLE) or AUTO
    if name not in ENGINES:
        where = "engine" if engine else VARIABLE
        raise InputError(f"{where}: must be auto, compiled or interpreted, not {name!r}")
    return name


@contextmanager
def using_engine(engine: str | None) -> Iterator[None]:
    """Request an engine for all threads."""
    global _chosen
    before, _chosen = _chosen, requested(engine)
    try:
        yield
    finally:
        _chosen = before


def long_engine(scheduler: str | None = None) -> str:
    """Return the engine for work that is not a short job."""
    if requested() != INTERPRETED:
        return COMPILED
    if scheduler:
        raise InputError(
            "the interpreted engine cannot be used with a Dask scheduler; "
            f"leave out --scheduler, or else --engine and {VARIABLE}"
        )
    return INTERPRETED


def runs_compiled() -> bool:
    """Tell whether code beside the loop should be compiled. Alone, it is never worth the wait."""
    job = _JOB.get()
    engine = job.engine if job else requested()
    return _has_compiled if engine == AUTO else engine == COMPILED


def run_job(
    work: Callable[[Watch], Result], watch: Watch, steps: float, engine: str | None = None
) -> tuple[Result, str]:
    """Return the result of one simulation or replay, and the engine that gave it.

    The interpreter may prove too slow, or raise where compiled code gives infinity or NaN. The job
    then starts again, compiled. So `watch` gets the interpreter's batches only at the end.
    """
    job = _Job(requested(engine), steps)
    held: list[Batch] = []
    try:
        with _running(job):
            result = work(
                lambda batch: held.append(copied(batch)) if job.budget_s else watch(batch)
            )
        return result, job.engine
    except _NeedsCompiling:
        held.clear()
    finally:
        if job.budget_s:
            store.write_interpreted_s(store.interpreted_s() + job.spent_s)
        for batch in held:
            watch(batch)
    return run_job(work, watch, steps, COMPILED)


def needed_units(build: Callable[[], object]) -> list[Unit]:
    """Return what `build` would compile through `make_runner`, without compiling it."""
    with _running(job := _Job(INTERPRETED, 0)):
        build()
    return [unit for component, method in job.methods for unit in units_of(component, method)]


@contextmanager
def _running(job: _Job) -> Iterator[None]:
    token = _JOB.set(job)
    try:
        yield
    finally:
        _JOB.reset(token)


def make_runner(component: Any, method: str) -> Runner:
    """Prepare a method whose arguments are two integers, and which does no work if both are 0."""
    global _has_compiled
    job = _JOB.get() or _Job(long_engine(), 0)
    if job.engine == AUTO:
        job.budget_s = _budget_s(units_of(component, method), job.steps)
        job.engine = INTERPRETED if job.budget_s else COMPILED
    if job.engine == INTERPRETED:
        job.methods.append((component, method))
        return Runner(partial(_interpret, job, getattr(component, method)), 1024)
    from adcs_runtime._compiler import Program

    program, _has_compiled = Program(component), True
    program.call(method, 0, 0)
    runner = Runner(lambda *arguments, steps=0: program.call(method, *arguments), float("inf"))
    weakref.finalize(runner.call, program.close).atexit = False
    return runner


def _budget_s(units: list[Unit], steps: float) -> float | None:
    """Return the time that the interpreter may take, or nothing if the job should be compiled.

    Earlier short jobs count too, so a loop of them compiles once it has lost what that costs.
    """
    if not all(is_ours(unit.cls) for unit in units):  # only the compiler checks a compiled plug-in
        return None
    if not (cost_s := compile_cost_s(units, store.names())):
        return None
    cores = _cores() if store.is_writable() else 1
    budget_s = _LOADING_S + cost_s * (1 - _PARALLEL_SHARE + _PARALLEL_SHARE / cores)
    budget_s -= store.interpreted_s()
    return budget_s if steps * _STEP_S < budget_s else None


def _interpret(job: _Job, method: Callable[..., Any], *arguments: int, steps: float = 0) -> Any:
    started_s = time.thread_time()
    try:
        result = method(*arguments)
    except (InputError, RunError):
        raise
    except Exception as error:
        if job.budget_s:
            raise _NeedsCompiling from error
        raise RunError(
            f"the interpreter stopped with {describe_exception(error)}. Compiled code continues "
            "with infinity or NaN in such a case: use --engine compiled"
        ) from error
    if job.budget_s and steps:
        job.spent_s += (time.thread_time() - started_s) * _speed()
        job.steps_done += steps
        remaining_s = job.spent_s * (job.steps / job.steps_done - 1)
        if job.spent_s > _TRIAL_SHARE * job.budget_s and remaining_s > job.budget_s:
            raise _NeedsCompiling
    return result


@cache
def _speed() -> float:
    """Return how many times faster this machine is than the reference."""
    return _SPEED_TEST_S / max(1e-6, min(_speed_test() for _ in range(3)))


def _speed_test() -> float:
    started_s = time.thread_time()
    for _ in range(1000):
        quat.multiply(quat.IDENTITY, quat.IDENTITY)
    return time.thread_time() - started_s
