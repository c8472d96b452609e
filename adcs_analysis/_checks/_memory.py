"""The runs of a Monte Carlo often need the same check, one after another."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Result = TypeVar("Result")


def remembering_last(function: Callable[..., Result]) -> Callable[..., Result]:
    """Reuse the last result if the arguments are equal. `lru_cache` cannot hash a scenario."""
    last: tuple[tuple[Any, ...], Result] | None = None

    @wraps(function)
    def call(*arguments: Any) -> Result:
        nonlocal last
        known = last  # another thread may replace it
        if known is None or known[0] != arguments:
            last = known = arguments, function(*arguments)
        return known[1]

    return call
