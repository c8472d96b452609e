"""Show the progress of a compilation: as a bar on a terminal, and otherwise as plain lines."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.file_proxy import FileProxy
from rich.progress import BarColumn, Progress, TextColumn

_LINE_STEP_PERCENT = 25
_HOSTS: list[Progress] = []


@contextmanager
def shown_in(display: Progress) -> Iterator[None]:
    """Add any compilation's bar to this display, since a terminal can show only one."""
    _HOSTS.append(display)
    try:
        yield
    finally:
        _HOSTS.remove(display)


def say(line: str) -> None:
    if sys.stderr:
        sys.stderr.write(f"{line}\n")
        sys.stderr.flush()


@contextmanager
def compilation_progress(*, with_lines: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the percentage done."""
    with ExitStack() as stack:
        display = _HOSTS[-1] if _HOSTS else _own_display()
        if display.disable:
            yield _Lines().update if with_lines else lambda percent: None
            return
        if not _HOSTS:
            stack.enter_context(display)
        task = display.add_task("Compiling", total=100, suffix=" %")
        stack.callback(display.remove_task, task)
        yield lambda percent: display.update(task, completed=percent)


def _own_display() -> Progress:
    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        TextColumn("{task.completed:.0f} %"),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not console.is_terminal or isinstance(sys.stderr, FileProxy),  # another bar shows
    )


class _Lines:
    def __init__(self) -> None:
        self._shown = 0

    def update(self, percent: float) -> None:
        if (reached := int(percent // _LINE_STEP_PERCENT) * _LINE_STEP_PERCENT) > self._shown:
            self._shown = reached
            say(f"Compiling: {reached} %")
