"""A table of text, and the formats of the numbers in its cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def number(value: float | None, unit: str = "") -> str:
    if value is None:
        return "–"
    return f"{value:.0f}{unit}" if abs(value) >= 100 else f"{value:.3g}{unit}"


def percent(fraction: float | None) -> str:
    """Round down, so that 100 % means all."""
    return "–" if fraction is None else f"{math.floor(fraction * 1e4 + 1e-9) / 100:g} %"
