"""What the commands print."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from adcs_core.text import printable
from adcs_io.run_folder import Summary

_VERDICTS = {
    True: Text("met", "green"),
    False: Text("MISSED", "bold red"),
    None: Text("not judged", "yellow"),
}
_REQUIREMENTS = {
    "knowledge_deg": ("Knowledge RMS, worst axis", "°"),
    "converged_s": ("Knowledge converged", " s"),
    "pointing_deg": ("Pointing RMS, worst axis", "°"),
    "settled_s": ("Pointing settled", " s"),
}


def console(*, stderr: bool = False) -> Console:
    """Users' text is never markup, and a file or pipe gets whole lines."""
    output = Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
    if not output.is_terminal:
        output.width = 200
    return output


def say(message: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(printable(message))


def number(value: float | None, unit: str = "") -> str:
    return "–" if value is None else f"{value:.{4 if value >= 100 else 3}g}{unit}"


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[Any]], *, left_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        justify: Any = "left" if index < left_columns else "right"
        table.add_column(Text(heading), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(
            *(cell if isinstance(cell, Text) else Text(printable(str(cell))) for cell in row)
        )
    output = console()
    output.print(table, soft_wrap=False)
    output.print()


def verdict(met: bool | None) -> Text:
    return _VERDICTS[met]


def print_summary(summary: Summary, folder: Path) -> None:
    knowledge, (start_s, end_s) = summary["knowledge"], summary["window_s"]
    runs = f", {summary['runs']} runs" if summary["runs"] > 1 else ""
    say(f"{summary['scenario']} with {summary['estimator']}{runs}")
    if summary.get("ended_early"):
        say(f"Ended early. {summary['ended_early']}")
    say("")
    errors = {
        "Knowledge RMS, °": knowledge["rms_deg"],
        "Estimator's σ, °": knowledge["sigma_deg"],
        "Rate error RMS, rad/s": knowledge["rate_rms_rad_s"],
        "Pointing RMS, °": summary["pointing"]["rms_deg"],
    }
    print_table(
        [f"From {start_s:g} to {end_s:g} s", "x", "y", "z"],
        [(name, *(f"{value:.2e}" for value in axes)) for name, axes in errors.items() if axes],
    )
    counts = ("used", "rejected", "invalid", "late")
    print_table(
        ["Sensor", *map(str.capitalize, counts), "Mean NIS"],
        [
            (name, *(sensor[key] for key in counts), number(sensor["mean_nis"]))
            for name, sensor in summary["sensors"].items()
        ],
    )
    if summary["requirements"]:
        print_table(
            ["Requirement", "Limit", "Value", ""], map(_requirement, summary["requirements"])
        )
    say(f"Saved in {folder}")


def _requirement(item: dict[str, Any]) -> tuple[str, str, str, Text]:
    name, unit = _REQUIREMENTS[item["name"]]
    value = (
        "never" if item["value"] is None and item["met"] is False else number(item["value"], unit)
    )
    return name, number(item["limit"], unit), value, verdict(item["met"])


class ProgressBar:
    def __init__(self, progress: Progress, label: str, total: float | None, unit: str) -> None:
        self._progress = progress
        suffix = f" of {total:g} {unit}" if total else f" {unit}"
        self._task = progress.add_task(printable(label), total=total, suffix=suffix)

    def update(self, completed: float) -> None:
        self._progress.update(self._task, completed=completed)

    def print(self, line: str) -> None:
        self._progress.console.print(printable(line))


@contextmanager
def progress_bar(label: str, total: float | None, unit: str = "s") -> Iterator[ProgressBar]:
    """Show progress on a terminal, and nothing in a file or pipe."""
    output = console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:.0f}{task.fields[suffix]}", markup=False),
        TimeRemainingColumn(),
        console=output,
        transient=True,
        refresh_per_second=4,
        disable=not output.is_terminal,
    ) as progress:
        yield ProgressBar(progress, label, total, unit)
