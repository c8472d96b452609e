"""Pool figures over seeds: a few in `make test`, and all in `make validate`."""

import numpy as np
import pytest

from support.repeats import repeat


def _forms(quick, full):
    return [
        pytest.param(range(1, quick + 1), id="quick"),
        repeat(range(1, full + 1), id="pooled"),
    ]


def over_seeds(quick, full=20):
    """Give one test its `seeds`."""
    return pytest.mark.parametrize("seeds", _forms(quick, full))


def seeds_fixture(quick, full=20):
    """Give `seeds` to each test of a module, unless `over_seeds` gives the test its own."""
    return pytest.fixture(name="seeds", params=_forms(quick, full))(lambda request: request.param)


def total_deg(errors):
    return np.degrees(np.linalg.norm(errors, axis=-1))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def nees(errors, covariances):
    """Return the mean normalised estimation error squared."""
    return np.mean(
        np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0], axis=-1)
    )
