"""Pool figures over seeds: a few in `make test`, and all in `make validate`."""

import numpy as np
import pytest


def over_seeds(quick, full=20):
    forms = [
        pytest.param(range(1, quick + 1), id="quick"),
        pytest.param(range(1, full + 1), id="pooled", marks=pytest.mark.validate),
    ]
    return pytest.mark.parametrize("seeds", forms)


def total_deg(errors):
    return np.degrees(np.linalg.norm(errors, axis=-1))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def nees(errors, covariances):
    """Return the mean normalised estimation error squared."""
    return np.mean(
        np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0], axis=-1)
    )
