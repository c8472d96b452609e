"""Sets of times, as rows of a start and an end in seconds. They are in order, and apart."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats


def spans_of(pairs: Iterable[tuple[float, float]]) -> Floats:
    return np.reshape(np.array(list(pairs), float), (-1, 2))


def where_negative(times_s: Floats, values: Floats) -> Floats:
    """Place each end where a straight line between two rows is zero."""
    is_in = values < 0
    (rows,) = np.nonzero(is_in[:-1] != is_in[1:])
    shares = values[rows] / (values[rows] - values[rows + 1])
    edges_s = times_s[rows] + shares * (times_s[rows + 1] - times_s[rows])
    ends = times_s[:1][is_in[:1]], edges_s, times_s[-1:][is_in[-1:]]
    return np.concatenate(ends).reshape(-1, 2)


def covered(sets: Iterable[Floats], times: int) -> Floats:
    """Return where at least so many of the sets hold."""
    spans = np.vstack([np.zeros((0, 2)), *sets])
    order = np.argsort(edges_s := spans.T.ravel(), kind="stable")
    is_in = np.cumsum(np.repeat([1, -1], len(spans))[order]) >= times
    found = edges_s[order][np.diff(is_in, prepend=False)].reshape(-1, 2)
    return found[found[:, 0] < found[:, 1]]


def union(*sets: Floats) -> Floats:
    return covered(sets, 1)


def intersection(*sets: Floats) -> Floats:
    return covered(sets, len(sets))


def length(spans: Floats) -> float:
    return float(np.sum(spans[:, 1] - spans[:, 0]))


def share(spans: Floats, whole: Floats) -> float | None:
    return round(length(intersection(spans, whole)) / length(whole), 5) if length(whole) else None


def holds(spans: Floats, times_s: Floats) -> NDArray[np.bool_]:
    is_in: NDArray[np.bool_] = np.searchsorted(spans.ravel(), times_s, side="right") % 2 == 1
    return is_in
