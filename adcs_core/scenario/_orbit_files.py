"""Put an orbit file's text in place of its name, so that the saved scenario stands alone."""

import os
from pathlib import Path
from typing import Any

from adcs_core._oem import thinned_oem
from adcs_core.errors import InputError
from adcs_core.scenario.document import Document, KeyPath, read_text
from adcs_core.text import detect_encoding, printable
from adcs_core.tle import pasted_lines

_ORBITS = (("orbit",), ("truth", "world", "orbit"))
_LARGEST_OEM_BYTES = 64 * 2**20
_LONGEST_KEPT_OEM = 900_000  # characters. Two, and the rest of a scenario, must fit its limits.


def include_orbit_files(document: Document, folder: Path) -> None:
    for place in _ORBITS:
        orbit: Any = document.data
        for key in place:
            orbit = orbit.get(key) if isinstance(orbit, dict) else None
        for key in ("tle", "oem"):
            name = orbit.get(key) if isinstance(orbit, dict) else None
            if isinstance(name, str) and name.isprintable() and len(pasted_lines(name)) == 1:
                try:
                    orbit[key] = _read(document, (*place, key), folder / os.path.expanduser(name))
                except InputError as error:
                    document.mistakes[(*place, key)] = str(error)


def _read(document: Document, place: KeyPath, path: Path) -> str:
    where, key, is_tle = document.origin(place), ".".join(place), place[-1] == "tle"
    if not os.path.isfile(path):
        wanted = "must be the two lines of an element set, or a file that holds them; " * is_tle
        raise InputError(f"{where}: {key}: {wanted}there is no file {str(path)!r:.200}")
    document.origins[place] = f"{where} ({path})"
    if is_tle:
        return read_text(path)
    try:
        return _read_oem(path)
    except (ValueError, OSError) as error:
        raise InputError(printable(f"{where} ({path}): {key}: {error}")) from None


def _read_oem(path: Path) -> str:
    if path.stat().st_size > _LARGEST_OEM_BYTES:
        raise ValueError(f"is over {_LARGEST_OEM_BYTES >> 20} MiB; export it with a longer step")
    raw = path.read_bytes()
    text = thinned_oem(raw.decode(detect_encoding(raw), "ignore"))
    if len(text) > _LONGEST_KEPT_OEM:
        share = _LONGEST_KEPT_OEM / len(text)
        raise ValueError(f"is too long to keep in a scenario; export under {share:.0%} of its span")
    return text
