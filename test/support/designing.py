"""Nominal runs, which the tests of the design's studies share."""

import json
from functools import cache

import numpy as np

from adcs_analysis._design.nominal_run import simulate_nominal
from adcs_core.scenario import load_scenario
from support.shared import ROOT

IMAGER = str(ROOT / "test" / "cases" / "mission" / "imager.yaml")


@cache
def nominal(name, *settings):
    return simulate_nominal(load_scenario(name, list(settings), simulated=True))


def setting(key, value):
    return f"{key}={json.dumps(value, default=np.ndarray.tolist)}"


def check_presentable(study):
    """It must be plain JSON, and fit a terminal of 100 columns."""
    json.dumps([study.summary, study.figures()], allow_nan=False)
    for heading, table in study.tables().items():
        widths = [max(map(len, column)) for column in zip(table.headings, *table.rows, strict=True)]
        assert sum(widths) + 3 * (len(widths) - 1) <= 100, heading
