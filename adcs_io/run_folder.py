"""The folder that a run leaves."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, dump_scenario
from adcs_io.output import write_json, write_whole
from adcs_io.paths import PathLike, user_path

Summary = dict[str, Any]

SUMMARY_VERSION = 1
_HEADING = "# The resolved scenario of a run of adcs.\n"
_CONTENTS = (
    *("scenario.yaml", "summary.json", "report.html", "traces.npz"),
    *("bag", "csv", "estimate.aem", "calibrated.yaml"),
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def scenario(self) -> Path:
        return self.path / "scenario.yaml"

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def traces(self) -> Path:
        return self.path / "traces.npz"

    @property
    def bag(self) -> Path:
        return self.path / "bag"

    @property
    def csv(self) -> Path:
        return self.path / "csv"

    @property
    def calibrated(self) -> Path:
        return self.path / "calibrated.yaml"

    @property
    def aem(self) -> Path:
        return self.path / "estimate.aem"

    def write_summary(self, summary: Summary) -> None:
        write_json(self.summary, summary)

    def read_summary(self) -> Summary:
        try:
            summary: Summary = json.loads(self.summary.read_bytes())
            version = summary["format_version"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{self.summary}: is damaged; repeat the run") from None
        if version != SUMMARY_VERSION:
            raise InputError(
                f"{self.summary}: has format {version!r:.20}, which needs a newer adcs"
            )
        return summary


def claim_folder(out: PathLike | None, name: str, files: Iterable[str], *, overwrite: bool) -> Path:
    """Make a folder that may take these files: `out`, or else a new one under `runs`."""
    with _explained(out):
        folder = (user_path(out) if out else _new_path(name)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
    if not overwrite and (present := _present(folder, files)):
        raise InputError(
            f"{folder}: already holds a run ({present[0].name}); "
            "choose another folder, or ask to overwrite it (--overwrite)"
        )
    return folder


def create_run_folder(
    out: PathLike | None,
    scenario: Scenario,
    *,
    overwrite: bool = False,
    reading: Iterable[Path] = (),
) -> RunFolder:
    """Claim a folder, clear it of an earlier run, and save the resolved scenario in it.

    `reading` is the data that the new run is made from, which must survive.
    """
    with _explained(out):
        present = _present(user_path(out), _CONTENTS) if out else []
        doomed = [path.parent.resolve() / path.name for path in present]
        if any(path.resolve().is_relative_to(part) for path in reading for part in doomed):
            raise InputError(f"{out}: holds the data being read; choose another folder")
        if present and not _holds_a_run(RunFolder(present[0].parent)):
            raise InputError(
                f"{present[0]}: is not from a run, so not even --overwrite replaces it; "
                "choose another folder, or move it away"
            )
        folder = RunFolder(claim_folder(out, scenario.name, _CONTENTS, overwrite=overwrite))
        write_whole(folder.scenario, _HEADING + dump_scenario(scenario))  # before anything is lost
        for path in _present(folder.path, set(_CONTENTS) - {folder.scenario.name}):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    return folder


def _present(folder: Path, files: Iterable[str]) -> list[Path]:
    return [folder / name for name in files if os.path.lexists(folder / name)]


def _holds_a_run(folder: RunFolder) -> bool:
    """A user's own scenario.yaml, bag or csv must never pass for ours."""
    if folder.traces.is_file():
        return True
    return folder.scenario.is_file() and folder.scenario.read_bytes().startswith(_HEADING.encode())


@contextmanager
def _explained(out: PathLike | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{error.filename or out}: cannot hold a run: {reason}") from None
    except RunError as error:
        raise InputError(f"{out or 'runs'}: cannot hold a run: {error.__cause__}") from None


def _new_path(name: str) -> Path:
    safe = "".join(letter if letter.isalnum() or letter in "-_" else "_" for letter in name[:48])
    stem = f"{safe.lstrip('-') or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    attempts = count(2)
    path = Path("runs", stem)
    path.parent.mkdir(exist_ok=True)
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            path = path.with_name(f"{stem}-{next(attempts)}")
        else:
            return path
