"""Keep two commands out of one folder.

The lock is the kernel's, on the folder itself: it needs no file, and ends with its process.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from adcs_core.errors import InputError


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.locks = ExitStack()


_THREAD = _ThisThread()


@contextmanager
def locked(folder: Path, *, join: bool = False) -> Iterator[None]:
    """A node `join`s the command that made the folder for it, and holds on if that one dies."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):  # a system, or a file system, without such locks
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            held.callback(os.close, descriptor)
            try:
                if not join:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{folder}: is in use by another adcs command; "
                    "choose another folder (--out), or wait for that one to end"
                ) from None
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield


def hold_folder(folder: Path, *, join: bool = False) -> None:
    """Lock a folder until `release_folders`, or the end of this thread."""
    _THREAD.locks.enter_context(locked(folder, join=join))


def release_folders() -> None:
    _THREAD.locks.close()
