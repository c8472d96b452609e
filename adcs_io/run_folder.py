"""The folder that a run leaves."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, dump_scenario, load_scenario
from adcs_core.scenario.document import read_document
from adcs_core.signals import GNSS
from adcs_io._authorship import BAG_FILE, BAG_METADATA, SCENARIO_HEADING, is_ours, with_checksum
from adcs_io._channels import CHANNELS
from adcs_io._folder_lock import hold_folder, locked
from adcs_io.output import write_json, write_whole
from adcs_io.paths import PathLike, user_path
from adcs_io.topics import sources_of

Summary = dict[str, Any]

SUMMARY_VERSION = 1
_FILES = (
    "scenario.yaml",
    "summary.json",
    "report.html",
    "traces.npz",
    "estimate.aem",
    "calibrated.yaml",
    "tuned.yaml",
)
_LAYOUTS = ("adcs.rviz", "foxglove.json")
_RVIZ_HEADING = "# The RViz configuration of a run of adcs.\n"
_FOLDERS = ("bag", "csv")
_TABLES = ("truth", "estimate", *(channel.table for channel in CHANNELS))  # and each source's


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
    def tuned(self) -> Path:
        return self.path / "tuned.yaml"

    @property
    def aem(self) -> Path:
        return self.path / "estimate.aem"

    @property
    def rviz(self) -> Path:
        return self.path / _LAYOUTS[0]

    @property
    def has_bag(self) -> bool:
        """The user's notes, which outlive a run in its `bag`, do not make one."""
        return any(any(self.bag.glob(name)) for name in ("*.mcap*", "*.db3*", "*.bag"))

    def write_scenario(self, scenario: Scenario) -> None:
        write_whole(self.scenario, with_checksum(SCENARIO_HEADING + dump_scenario(scenario)))

    def write_layouts(self, rviz: str, foxglove: str) -> None:
        """Keep a layout that the user has saved, so that it also serves the next run."""
        for name, text in zip(
            _LAYOUTS, (with_checksum(_RVIZ_HEADING + rviz), foxglove), strict=True
        ):
            if not os.path.lexists(self.path / name):
                write_whole(self.path / name, text)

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
    """Make and hold a folder that may take these files: `out`, or else a new one under `runs`."""
    with _explained(out):
        folder = _made(out, name)
        hold_folder(folder)
        present = _present(folder, files)
        _refuse_foreign(path for path in present if not is_ours(path))
    _refuse_unasked(folder, present, overwrite)
    return folder


def create_run_folder(
    out: PathLike | None,
    scenario: Scenario,
    *,
    overwrite: bool = False,
    reading: Iterable[Path] = (),
    hold: bool = False,
) -> RunFolder:
    """Claim a folder, clear it of an earlier run, and save the resolved scenario in it.

    `reading` is the data that the new run is made from, which must survive. A command will `hold`
    the folder, and so keep others out until it ends.
    """
    with _explained(out), ExitStack() as briefly:
        folder = RunFolder(_made(out, scenario.name))
        if hold:
            hold_folder(folder.path)
        else:
            briefly.enter_context(locked(folder.path))
        earlier = _earlier_run(folder)
        _refuse_to_lose(reading, earlier, folder)
        _refuse_foreign(_obstacles(folder, scenario, earlier))
        _refuse_unasked(folder.path, earlier, overwrite)
        sources = [path for path in earlier if _is_among(path, scenario.files)]
        if folder.scenario in sources and load_scenario(scenario.files[0]) != scenario:
            raise InputError(
                f"{folder.scenario}: is the scenario being read, and this run would change it; "
                "choose another folder"
            )
        folder.write_scenario(scenario)  # before anything is lost
        for path in reversed(earlier):
            if path not in (folder.scenario, *sources):
                path.unlink()
        for name in _FOLDERS:
            with suppress(OSError):  # it is absent, or holds files of the user's
                (folder.path / name).rmdir()
    return folder


def _made(out: PathLike | None, name: str) -> Path:
    folder = (user_path(out) if out else _new_path(name)).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _present(folder: Path, files: Iterable[str]) -> list[Path]:
    return [folder / name for name in files if os.path.lexists(folder / name)]


def _run_files(folder: RunFolder, sensors: Iterable[str]) -> list[Path]:
    """Return what is there of all that a run with these sensors may write."""
    tables = (f"csv/{name}.csv" for name in dict.fromkeys([*_TABLES, *sensors]))
    return _present(folder.path, [*_FILES, f"bag/{BAG_FILE}", f"bag/{BAG_METADATA}", *tables])


def _earlier_run(folder: RunFolder) -> list[Path]:
    sensors = read_document(folder.scenario).data.get("sensors") if is_ours(folder.scenario) else ()
    names = [name for name in sensors or () if str(name).isidentifier()]
    files = [*_run_files(folder, [*names, GNSS]), *_present(folder.path, _LAYOUTS)]
    return list(filter(is_ours, files))


def _obstacles(folder: RunFolder, scenario: Scenario, earlier: list[Path]) -> Iterator[Path]:
    """Yield what is the user's, and stands where the new run may write."""
    for path in _present(folder.path, _FOLDERS):
        if path.is_symlink() or not path.is_dir() or (not earlier and any(path.iterdir())):
            yield path
    yield from (path for path in _run_files(folder, sources_of(scenario)) if path not in earlier)


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return any(other.exists() and path.samefile(other) for other in others)


def _refuse_to_lose(reading: Iterable[Path], earlier: list[Path], folder: RunFolder) -> None:
    read = [file for path in reading for file in (path, *path.glob("*.mcap"))]
    if any(_is_among(path, read) for path in earlier):
        raise InputError(f"{folder.path}: holds the data being read; choose another folder")


def _refuse_foreign(paths: Iterable[Path]) -> None:
    for path in paths:
        raise InputError(
            f"{path}: is not from a run, or was changed since, so not even --overwrite replaces "
            "it; choose another folder, or move it away"
        )


def _refuse_unasked(folder: Path, earlier: list[Path], overwrite: bool) -> None:
    if earlier and not overwrite:
        raise InputError(
            f"{folder}: already holds a run ({earlier[0].name}); "
            "choose another folder, or replace the run with --overwrite"
        )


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
