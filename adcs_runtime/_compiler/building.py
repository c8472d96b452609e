"""Fill the cache on all cores.

Each process repeats one step: it finds a task whose file is missing, locks it, and does it. A task
translates one method, or links a unit once all its methods are translated. So helper processes
need no messages, commands that start together share the work, and an interruption loses little.
"""

import gc
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from adcs_runtime._compiler.linking import bitcode_of, machine_code, stored_bitcode
from adcs_runtime._compiler.lowering import register_functions
from adcs_runtime._engine import store
from adcs_runtime._engine.progress import compilation_progress, say
from adcs_runtime._engine.units import Unit, bitcode_file, compile_cost_s, symbol_of
from adcs_runtime._workers import _cores, stop_if_dismissed

_POLL_S = 0.02
_PATIENCE_S = 60  # with a process that holds a lock, and that may be suspended
_HELPER_S = 3  # of work that justifies the start of one more process
# A new interpreter, since a fork is unsafe with threads. It never imports the user's script.
_HELPER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import assist; assist(*pickle.load(sys.stdin.buffer))"
)


def build(units: list[Unit]) -> None:
    """Compile these units. Give the largest first, so that the others fill its waiting time."""
    stop_if_dismissed()
    total_s, folder = compile_cost_s(units, store.names()), store.cache_folder()
    is_shared, is_long = store.is_writable(), total_s > _HELPER_S
    fate = f"The result is kept in {folder}" if is_shared else f"Nothing can be kept in {folder}"
    say(f"Compiling the models that the cache lacks. {fate}.")
    with ExitStack() as stack:
        show = stack.enter_context(compilation_progress(with_lines=is_long))
        for number in range(min(_cores() - 1, int(total_s / _HELPER_S)) if is_shared else 0):
            if stack.enter_context(_claim(f"helper{number}")):  # of all commands together
                stack.enter_context(_helper(units))
        stack.enter_context(_without_garbage_collection())
        for _ in _steps(units):
            stop_if_dismissed()
            if total_s:
                show(100 * (1 - compile_cost_s(units, store.names()) / total_s))
    store.write_interpreted_s(0.0)


def assist(folder: str, units: list[Unit]) -> None:
    """Run a helper process, unless the sources have changed since its parent started."""
    parent = os.getppid()
    if str(store.cache_folder()) == folder:
        with _without_garbage_collection():
            for _ in _steps(units):
                if os.getppid() != parent:
                    return


@contextmanager
def _helper(units: list[Unit]) -> Iterator[None]:
    """If it fails in any way, its parent does the work and reports any error in the code."""
    with ExitStack() as stack:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable or "", "-c", _HELPER],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            assert process.stdin
            with process.stdin as orders:
                pickle.dump([str(path) for path in sys.path], orders)
                pickle.dump((str(store.cache_folder()), units), orders)
        yield


def _steps(units: list[Unit]) -> Iterator[None]:
    """Yield after each task, and while other processes hold all that remain."""
    register_functions()
    callees: dict[str, list[str]] = {}
    done: set[str] = set()  # even if the user deletes the cache meanwhile
    worked_s = time.monotonic()
    while units := [item for item in units if item.file not in done and not store.read(item.file)]:
        for file, task in (task for unit in units for task in _tasks(unit, callees)):
            with _claim(file) as is_claimed, _interruptible():
                if is_claimed or time.monotonic() > worked_s + _PATIENCE_S:
                    task()
                    done.add(file)
                    gc.collect(0)
                    worked_s = time.monotonic() if is_claimed else worked_s
                    break
        else:
            time.sleep(_POLL_S)
        yield


def _tasks(unit: Unit, callees: dict[str, list[str]]) -> Iterator[tuple[str, Callable[[], object]]]:
    """Yield the tasks that can start now. A method's translation reveals its callees."""
    symbols, is_translated = [symbol_of(unit.cls, unit.name)], True
    for symbol in symbols:
        if symbol not in callees and (bitcode := stored_bitcode(symbol)):
            callees[symbol] = bitcode.callees
        if symbol in callees:
            symbols += [callee for callee in callees[symbol] if callee not in symbols]
        else:
            is_translated = False
            yield bitcode_file(symbol), partial(bitcode_of, symbol)
    if is_translated:
        yield unit.file, partial(machine_code, unit)


@contextmanager
def _claim(name: str) -> Iterator[bool]:
    """Tell whether no other process has this task. The locks only prevent repeated work."""
    from filelock import FileLock, Timeout  # slow to import

    with ExitStack() as held:
        is_free = True
        try:
            held.enter_context(FileLock(store.cache_folder() / "locks" / name, timeout=0))
        except Timeout:
            is_free = False
        except (OSError, NotImplementedError):  # a folder that takes no locks
            pass
        yield is_free


@contextmanager
def _interruptible() -> Iterator[None]:
    """Python would ignore a Ctrl-C that arrives while LLVM calls back into it."""
    usual, ignored = sys.unraisablehook, []
    sys.unraisablehook = lambda item: (
        ignored.append(item) if item.exc_type is KeyboardInterrupt else usual(item)
    )
    try:
        yield
    finally:
        sys.unraisablehook = usual
        if ignored:
            raise KeyboardInterrupt


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Python would search all of numba's objects again and again. `_steps` searches new ones."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
