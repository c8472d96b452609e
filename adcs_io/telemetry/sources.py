"""Read any telemetry file as blocks of times and values, in the file's order, bad rows and all."""

import re
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path

from adcs_core._stamps import Times
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.text import suggest
from adcs_core.units import date_to_ns
from adcs_io._stk import is_stk, read_stk
from adcs_io._timing import Timing
from adcs_io.aem import is_aem, read_aem
from adcs_io.telemetry import hdf5
from adcs_io.telemetry._matlab import is_matlab, open_matlab
from adcs_io.telemetry.clock import Clock
from adcs_io.telemetry.kinds import Kind
from adcs_io.telemetry.sheets import Sheet, TextSheet, open_text, open_workbook
from adcs_io.telemetry.table import NoTable, Request, Table
from adcs_io.telemetry.values import Values

Block = tuple[Times, Floats]

_ZIP = b"PK\x03\x04"
_BINARY = re.compile(r"[\x01-\x08]")  # not NUL, with which loggers pad their text


def read_blocks(path: Path, request: Request, timing: Timing | None = None) -> Iterator[Block]:
    timing = timing or Timing()
    with path.open("rb") as file:
        start = file.read(4096)
    if any(start.startswith(hdf5.MAGIC, offset) for offset in hdf5.OFFSETS):
        with hdf5.open_hdf5(path, request, of_matlab=is_matlab(start)) as datasets:
            yield from _Series(datasets, datasets.request, timing).blocks()
    elif is_matlab(start):
        variables = open_matlab(path, request)
        yield from _Series(variables, variables.request, timing).blocks()
    elif request.format.rate_hz:
        raise InputError(
            f"must hold its times, as it is neither HDF5 nor MATLAB; remove {request.key}.rate_hz"
        )
    elif start.startswith(_ZIP):
        with open_workbook(path) as sheets:
            yield from _Series(_choose(sheets, request, timing), request, timing).blocks()
    else:
        yield from _read_text(path, request, timing)


def _read_text(path: Path, request: Request, timing: Timing) -> Iterator[Block]:
    with open_text(path) as text:
        start = text.read(4096)
        text.seek(0)
        if _BINARY.search(start[:512]):
            raise InputError(
                "is neither text nor an xlsx, HDF5 or MATLAB file; save it as one of those"
            )
        form = "an AEM" if is_aem(start) else "an STK file" if is_stk(start) else None
        if not form:
            yield from _Series(TextSheet(path), request, timing).blocks()
        elif request.kind != Kind.ATTITUDE:
            raise InputError(f"is {form}, which gives an attitude and no {request.kind.value}")
        elif is_aem(start):
            _note_unused(request, timing, form)
            yield from read_aem(text, timing)
        else:
            _note_unused(request, timing, form, "time_origin")
            origin = request.format.time_origin
            yield from read_stk(text, timing, date_to_ns(origin) if origin else None)


def _note_unused(request: Request, timing: Timing, form: str, *used: str) -> None:
    if unused := request.format.model_dump(exclude_defaults=True, exclude={"drop", *used}):
        timing.notes.append(f"{form} has its own conventions, and ignores {', '.join(unused)}.")


class _Series:
    """The wanted columns of one sheet."""

    def __init__(self, sheet: Sheet, request: Request, timing: Timing) -> None:
        self.sheet, self._table = sheet, Table(sheet, request)
        self._clock, self._values = Clock(self._table, timing), Values(self._table)
        if shared := set(self._clock.columns) & set(self._values.columns):
            raise InputError(
                f"column {shared.pop() + 1} is the time, and cannot be in {request.key}.columns "
                "too; columns are counted from 1"
            )

    def blocks(self) -> Iterator[Block]:
        for columns in self.sheet.blocks(self._table.start, self._table.width):
            if columns:
                yield self._clock.read(columns), self._values.read(columns)


def _choose(sheets: list[Sheet], request: Request, timing: Timing) -> Sheet:
    """Take the stated sheet, or else the only one that has the wanted columns."""
    if (wanted := request.format.sheet) is not None:
        names = [sheet.name for sheet in sheets]
        sheets = [s for s in sheets if s.name.casefold() == str(wanted).casefold()] or [
            sheet for number, sheet in enumerate(sheets, 1) if number == wanted
        ]
        if not sheets:
            raise InputError(
                f"has no sheet {wanted!r} for {request.key}.sheet; {suggest(wanted, names)}"
            )
    found, problems = [], []
    for sheet in sheets:
        try:
            found.append(_Series(sheet, request, deepcopy(timing)))
        except NoTable:
            continue
        except InputError as error:
            problems.append(f"sheet {sheet.name!r}: {error}")
    if len(found) > 1:
        choices = ", ".join(repr(series.sheet.name) for series in found)
        raise InputError(
            f"the sheets {choices} all have these columns; name one in {request.key}.sheet"
        )
    if not found:
        raise InputError(problems[0] if problems else "holds no rows of a time and numbers")
    return found[0].sheet
