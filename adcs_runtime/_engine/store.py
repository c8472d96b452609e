"""The compile cache: a folder of files, each of which is complete or absent."""

import hashlib
import os
import re
import sys
import uuid
import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import adcs_core

_COMPILED = re.compile(rb"import.*compilable|compilable import|class (Frame|Reading)\(")
_INTERPRETED_FILE = "interpreted_seconds"
_UNSAVED: dict[str, bytes] = {}  # what the folder did not accept


@cache
def cache_folder() -> Path:
    """Name the folder by all that the machine code depends on."""
    root = Path(adcs_core.__file__).parents[1]
    digest = hashlib.sha256(repr(_toolchain()).encode())
    for path in sorted(root.glob("adcs_*/**/*.py")):
        source = path.read_bytes()
        if path.parent.name in ("adcs_core", "_compiler") or _COMPILED.search(source):
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "adcs", digest.hexdigest()[:16]).absolute()


def _toolchain() -> list[str | None]:
    """Return the versions, and the processor as numba chooses it."""
    from llvmlite import binding

    processor = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and processor != "generic":
        with suppress(RuntimeError):  # LLVM cannot read them on every system
            features = binding.get_host_cpu_features().flatten()
    libraries = map(version, ["numba", "llvmlite"])
    return [
        sys.implementation.cache_tag,
        *libraries,
        binding.get_process_triple(),
        processor,
        features,
    ]


def is_writable() -> bool:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return cache_folder().is_dir() and os.access(cache_folder(), os.W_OK)


def names() -> set[str]:
    try:
        return {*_UNSAVED, *os.listdir(cache_folder())}
    except OSError:
        return set(_UNSAVED)


def read(name: str) -> bytes | None:
    """Treat a damaged file as absent, since damaged machine code could do anything."""
    if name in _UNSAVED:
        return _UNSAVED[name]
    with suppress(OSError):
        content = (cache_folder() / name).read_bytes()
        if content[:4] == _checksum(content[4:]) and content[4:]:
            return content[4:]
    return None


def is_saved(name: str) -> bool:
    return name not in _UNSAVED and read(name) is not None


def write(name: str, data: bytes) -> None:
    """If the folder is read-only or full, keep the data for this process alone."""
    draft = cache_folder() / f"{uuid.uuid4().hex}.draft"
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(data) + data)
        draft.replace(cache_folder() / name)
        _UNSAVED.pop(name, None)
    except OSError:
        _UNSAVED[name] = data
    finally:
        with suppress(OSError):
            draft.unlink()


def interpreted_s() -> float:
    """Return the time that short jobs have spent in the interpreter since the last compilation."""
    return float(read(_INTERPRETED_FILE) or 0)


def write_interpreted_s(time_s: float) -> None:
    write(_INTERPRETED_FILE, repr(time_s).encode())


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "big")
