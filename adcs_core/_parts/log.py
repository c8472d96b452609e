"""The values that a plug-in has recorded on each tick."""

from collections.abc import Sequence

import numpy as np

from adcs_core._parts.settings import Supplied


class Log(np.ndarray, Supplied):
    """An array with an entry for each name in the part's `logs`. Compiled code shares it."""


def new_log(names: Sequence[str] = ()) -> Log:
    return np.full(len(names), np.nan).view(Log)
