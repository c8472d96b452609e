"""The folder that a run leaves."""

import json
import os
import shutil
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, dump_scenario
from adcs_io.output import write_whole

Summary = dict[str, Any]

SUMMARY_VERSION = 1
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
        write_whole(self.summary, json.dumps(summary, indent=2, allow_nan=False) + "\n")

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


def create_run_folder(
    out: str | os.PathLike[str] | None, scenario: Scenario, *, overwrite: bool = False
) -> RunFolder:
    """Claim a folder, by default a new one under `runs`, and save the resolved scenario in it."""
    try:
        folder = RunFolder((Path(out).expanduser() if out else _new_path(scenario.name)).absolute())
        folder.path.mkdir(parents=True, exist_ok=True)
        present = [path for name in _CONTENTS if os.path.lexists(path := folder.path / name)]
        if present and not overwrite:
            raise InputError(
                f"{folder.path}: already holds a run ({present[0].name}); "
                "choose another folder, or ask to overwrite it (--overwrite)"
            )
        write_whole(folder.scenario, dump_scenario(scenario))  # if this fails, nothing is lost
        for path in set(present) - {folder.scenario}:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{error.filename or out}: cannot hold a run: {reason}") from None
    except RunError as error:
        raise InputError(f"{folder.path}: cannot hold a run: {error.__cause__}") from None
    return folder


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
