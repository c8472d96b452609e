"""Compile a method once, and keep it in the user's cache folder."""

import hashlib
import os
import re
import shutil
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock, Timeout
from numba.core import event

from adcs_core import compilable
from adcs_runtime._compiler.layout import signature_of
from adcs_runtime._compiler.linking import LinkingCompiler
from adcs_runtime._compiler.lowering import checked, is_ours, options_for, register_functions

_COMPILED = re.compile(rb"import.*compilable|compilable import|class (Frame|Reading)\(")
_LOCK = threading.RLock()
_SILENT_WAIT_S = 3


@cache
def cache_folder() -> Path:
    """numba misses edits to the files that a function calls into, so name the folder by them."""
    root = Path(compilable.__file__).parents[1]
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(root.glob("adcs_*/**/*.py")):
        source = path.read_bytes()
        if path.parent.name in ("adcs_core", "_compiler") or _COMPILED.search(source):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "adcs", digest.hexdigest()[:16])


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._has_spoken = False

    def on_start(self, _: Any) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            fate = "The result is kept in" if _is_writable() else "Nothing can be kept in"
            notice = f"Compiling, which takes up to a minute. {fate} {cache_folder()}."
            print(notice, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


_ANNOUNCER = _Announcer()


def compiled(cls: type, name: str, *, for_python: bool) -> Any:
    """Return numba's result for a method, called either from Python or from compiled code."""
    with _LOCK:
        return _compiled(cls, name, for_python)


@cache
def _compiled(cls: type, name: str, for_python: bool) -> Any:
    register_functions()
    options = options_for(cls) | ({"nogil": True} if for_python else {"no_cpython_wrapper": True})
    dispatcher = numba.njit(pipeline_class=LinkingCompiler, **options)(getattr(cls, name))
    signature, method = signature_of(cls, name), f"{cls.__name__}.{name}"
    with ExitStack() as cached:
        # Users' code is never kept: no digest could cover each file and constant that it reads.
        if is_ours(cls):
            cached.enter_context(_turn(method))
            cached.enter_context(_kept_on_disk(dispatcher, cache_folder() / method))
            cached.enter_context(event.install_listener("numba:compile", _ANNOUNCER))
        dispatcher.compile(signature)
    return checked(cls, dispatcher.overloads[signature.args])


@contextmanager
def _turn(method: str) -> Iterator[None]:
    """Of several processes that need a method, one compiles it and the others load the result."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # a folder that takes no locks
            lock = FileLock(cache_folder() / f"{method}.lock")
            try:
                held.enter_context(lock.acquire(timeout=_SILENT_WAIT_S))
            except Timeout:
                print(f"Waiting for another process to compile {method}.", file=sys.stderr)
                held.enter_context(lock.acquire())
        yield


def _is_writable() -> bool:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


@contextmanager
def _kept_on_disk(dispatcher: Any, folder: Path) -> Iterator[None]:
    """numba would run damaged machine code, so empty a folder that fails its checksum.

    Without a folder to write to, every process compiles for itself.
    """
    record = folder / "checksum"
    try:
        if not record.is_file() or record.read_bytes() != _checksum(folder):
            shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        is_usable = os.access(folder, os.W_OK)
    except OSError:
        is_usable = False
    if is_usable:
        users_own, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_own
    yield
    if is_usable and dispatcher.stats.cache_misses:
        with suppress(OSError):
            record.write_bytes(_checksum(folder))


def _checksum(folder: Path) -> bytes:
    """Cover numba's indexes and data files."""
    crc = 0
    for path in sorted(folder.glob("*/*.nb[ic]")):
        crc = zlib.crc32(path.read_bytes(), crc)
    return b"%08x\n" % crc
