"""Settle the units and conventions of a table's values, and read them as SI."""

import re

import numpy as np

from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_io.telemetry.kinds import TRAITS, Kind, unit_among
from adcs_io.telemetry.numbers import NumberColumn, decimal_mark, split_number
from adcs_io.telemetry.sheets import Columns
from adcs_io.telemetry.table import Table, endings

_STRONGEST_FIELD_T = 0.01  # 150 times the Earth's


class Values:
    def __init__(self, table: Table) -> None:
        self._table = table
        kind, width, self._format, self._key = table.request
        self._units = TRAITS[kind].units
        self.columns = table.value_columns()
        self._labels = {column: table.label(column, self._units) for column in self.columns}
        names = {label.name for label in self._labels.values()}
        own = {stem + end for stem in TRAITS[kind].stems[:1] for end in endings(kind, width)[0]}
        self._ours = names == own
        self._mark = self._settle_mark()
        self._conjugate = False
        if kind == Kind.ATTITUDE:
            self._settle_quaternion()
        self._readers = [
            NumberColumn(self._mark, self._settle_scale(column), self._units, self._key)
            for column in self.columns
        ]

    def read(self, columns: Columns) -> Floats:
        pairs = zip(self._readers, self.columns, strict=True)
        values = np.column_stack([reader.read(columns[column]) for reader, column in pairs])
        if self._conjugate:
            values[:, :3] *= -1
        return values

    def _settle_mark(self) -> str | None:
        if self._format.decimal_mark:
            return "," if self._format.decimal_mark == "comma" else "."
        if mark := decimal_mark(c for column in self.columns for c in self._table.cells(column)):
            return mark
        # Other columns can prove a comma, but times have a point even in files of commas.
        others = (c for column in range(self._table.width) for c in self._table.cells(column))
        return "," if decimal_mark(others) == "," else None

    def _settle_quaternion(self) -> None:
        order, key = self._format.quaternion_order, self._key
        axes = [self._labels[column].name[-1:] for column in self.columns]
        labelled = sorted(axes) == sorted("xyzw")
        missing = []
        if labelled and not (order and self._format.columns):
            self.columns = [self.columns[axes.index(axis)] for axis in "xyzw"]
            if order == "wxyz" and self.columns[3] != min(self.columns):
                raise InputError(
                    f"its header does not put the scalar first, as {key}.quaternion_order does; "
                    f"remove that, or list {key}.columns too if the header is wrong"
                )
        elif order == "wxyz":
            self.columns = [*self.columns[1:], self.columns[0]]
        elif not order:
            missing.append(f"{key}.quaternion_order: wxyz (scalar first) or xyzw (scalar last)")
        if not (self._format.rotation or self._ours):
            missing.append(f"{key}.rotation: sensor_to_inertial or inertial_to_sensor")
        if missing:
            raise InputError(
                f"does not give its quaternion convention; state {', and '.join(missing)}"
            )
        self._conjugate = self._format.rotation == "inertial_to_sensor"

    def _settle_scale(self, column: int) -> float:
        if not self._units:
            return 1.0
        label, cells = self._labels[column], self._table.cells(column)
        numbers = list(filter(None, map(split_number, cells)))
        written = [text for text in (label.unit, *(n.unit for n in numbers)) if text]
        known = sorted({unit for text in written if (unit := unit_among(text, self._units))})
        name = repr(label.text) if label.text else str(column + 1)
        remedy = f"state {self._key}.unit: one of {', '.join(self._units)}"
        if self._format.unit:
            if not (stated := unit_among(self._format.unit, self._units)):
                raise InputError(f"cannot be in {self._format.unit!r:.40}; {remedy}")
            if known and stated not in known:
                raise InputError(
                    f"column {name} is in {known[0]}, but {self._key}.unit is {stated}; "
                    "correct one of them"
                )
            return self._units[stated]
        if len(known) > 1:
            raise InputError(f"column {name} mixes {' and '.join(known)}; {remedy}")
        if known:
            return self._units[known[0]]
        if written:
            raise InputError(f"column {name} has the unknown unit {written[0]!r:.40}; {remedy}")
        if not self._ours or self._suggests_other_unit(cells):
            raise InputError(f"does not say the unit of column {name}; {remedy}")
        return 1.0

    def _suggests_other_unit(self, cells: list[str]) -> bool:
        """Tell whether a file with our column names shows signs of another unit."""
        notes = " ".join([self._table.title, *(label.unit for label in self._labels.values())])
        words = (word for word in re.findall(r"[\w°/]+", notes) if len(word) > 1)
        units = filter(None, (unit_among(word, self._units) for word in words))
        if any(self._units[unit] != 1 for unit in units):
            return True
        if self._table.request.kind != Kind.MAGNETIC_FIELD or not cells:
            return False
        sizes = np.abs(NumberColumn(self._mark, 1.0, self._units, self._key).read(cells))
        return bool(np.mean(sizes > _STRONGEST_FIELD_T) > 0.5)
