"""Paths as users give them."""

import os
from contextlib import suppress
from pathlib import Path

PathLike = str | os.PathLike[str]


def user_path(given: PathLike) -> Path:
    """Expand `~`. Unlike `Path.expanduser`, take `~name` as it stands if there is no such user."""
    return Path(os.path.expanduser(given))


def starts_with(path: Path, start: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(start)) == start
    return False
