"""What the commands print."""

import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from adcs_analysis._checks.plan import check_plan
from adcs_analysis._checks.stability import instability
from adcs_analysis.report import _sensitivity, tables
from adcs_core.scenario import Scenario
from adcs_core.text import printable
from adcs_io.run_folder import Summary
from adcs_runtime._engine.progress import shown_in

_WARNED = "yellow"
_STYLES = {
    tables.MET: "green",
    tables.MISSED: "bold red",
    tables.UNVERIFIED: "bold yellow",
    tables.NOT_JUDGED: "yellow",
}


def console(*, stderr: bool = False) -> Console:
    """Users' text is never markup, and a file or pipe gets whole lines."""
    output = Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
    if not output.is_terminal:
        output.width = 200
    return output


def say(message: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(printable(message))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[Any]], *, left_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        justify: Any = "left" if index < left_columns else "right"
        table.add_column(Text(printable(heading)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(
            *(cell if isinstance(cell, Text) else Text(printable(str(cell))) for cell in row)
        )
    output = console()
    output.print(table, soft_wrap=False)
    output.print()


def warn(message: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(printable(message), style=_WARNED)


def warn_of_plan(scenario: Scenario, *, simulated: bool = True) -> None:
    """Print the warnings that are known before a run. On hardware, only stability is checked."""
    for caveat in check_plan(scenario.realized()) if simulated else instability(scenario):
        warn(tables.warning(caveat._asdict()), stderr=True)


def warn_of_unused(plugins: Sequence[str], scenario: Scenario) -> None:
    if plugins and not scenario.plugins:
        cure = "name one by its type, as in --set controller.type=NAME"
        warn(f"Warning: the scenario uses no plug-in; {cure}.", stderr=True)


def verdict(met: bool | None, warnings: str = "", *, unverified: bool = False) -> Text:
    word = tables.verdict({"met": met, "unverified": unverified})
    text = _styled(word, is_warned=bool(warnings))
    return text.append(f", {warnings}") if warnings else text


def _styled(word: str, *, is_warned: bool) -> Text:
    style = _WARNED if is_warned and word == tables.MET else _STYLES.get(word, "")
    return Text(printable(word), style)


def show(table: tables.Table, left_columns: int = 1, *, is_warned: bool = False) -> None:
    if rows := [(*row[:-1], _styled(row[-1], is_warned=is_warned)) for row in table.rows]:
        print_table(table.headings, rows, left_columns=left_columns)


def print_summary(
    summary: Summary, folder: Path, plugins: Sequence[str] = (), *, offer_view: bool = False
) -> None:
    say(f"{tables.title(summary)}\n")
    seeds, warnings = tables.worst_seeds(summary), tables.warnings(summary)
    show(tables.errors(summary))
    if any("probability_percent" in i and "phase" not in i for i in summary["requirements"]):
        show(tables.ecss(summary))
    for name in summary.get("phases", ()):
        show(tables.phase(summary, name))
    show(tables.sensors(summary))
    show(tables.no_solution(summary), left_columns=2)
    if "calibration" not in summary:  # which has a table of its own, and blinds its trackers
        show(tables.notable_events(summary), left_columns=1 if summary["runs"] > 1 else 3)
        show(tables.parameters(summary))
    for title, table in tables.additions(summary):
        if table.rows:
            say(title)
        show(table)
    show(_sensitivity.causes(summary), left_columns=3)
    for remark in _sensitivity.remarks(summary):
        say(f"{remark}\n")
    show(_sensitivity.worst_runs(summary), left_columns=3)
    show(seeds, is_warned=bool(warnings))
    show(tables.requirements(summary), is_warned=bool(warnings))
    for reason in tables.reasons(summary):
        say(reason)
    for warning in warnings:
        warn(warning)
    for note in tables.notes(summary):
        say(note)
    loading = [f"--plugin={item}" for item in plugins]
    if seeds.rows:
        words = [str(folder), "--seed", seeds.rows[0][0], *loading]
        say(f"Repeat a seed alone with: adcs simulate {shlex.join(words)}")
    if offer_view:
        say(f"Watch it in 3D with: {shlex.join([*_own_command(), 'view', str(folder), *loading])}")
    say(f"Saved in {folder}")


def _own_command() -> list[str]:
    """After `make run`, or in a colcon workspace, `adcs` is not on the path."""
    if shutil.which("adcs"):
        return ["adcs"]
    script = Path(sys.argv[0]).parent / "adcs"
    return [str(script.absolute())] if script.is_file() else [sys.executable, "-m", "adcs"]


class ProgressBar:
    def __init__(self, progress: Progress, label: str, total: float | None, unit: str) -> None:
        self._progress = progress
        suffix = f" of {total:g} {unit}" if total else f" {unit}"
        self._task = progress.add_task(printable(label), total=total, suffix=suffix)

    def update(self, completed: float) -> None:
        self._progress.update(self._task, completed=completed)

    def print(self, line: str) -> None:
        self._progress.console.print(printable(line))


def print_beside_bar(line: str) -> None:
    """A bar takes `sys.stderr` over while it shows, and keeps below what is written there."""
    sys.stderr.write(f"{printable(line)}\n")


@contextmanager
def progress_bar(label: str, total: float | None, unit: str = "s") -> Iterator[ProgressBar]:
    """Show progress on a terminal, and nothing in a file or pipe."""
    output = console(stderr=True)
    with (
        Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.completed:.0f}{task.fields[suffix]}", markup=False),
            TimeRemainingColumn(),
            console=output,
            transient=True,
            refresh_per_second=4,
            disable=not output.is_terminal,
        ) as progress,
        shown_in(progress),
    ):
        yield ProgressBar(progress, label, total, unit)
