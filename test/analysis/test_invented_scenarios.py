"""Whatever the schema accepts must fly. Interpreted, a division by zero raises."""

import json

import numpy as np
import pytest

import adcs
from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_core.signals import Outcome
from adcs_core.units import to_ns
from adcs_runtime._loop import make_loop
from support.building import scenario_with
from support.inventing import TICKS, invent
from support.repeats import repeat


@pytest.mark.parametrize("seeds", [range(60), repeat(range(60, 1500))], ids=str)
def test_an_invented_scenario_is_refused_or_flies(seeds, tmp_path):
    path, flown = tmp_path / "invented.yaml", 0
    for seed in seeds:
        path.write_text(json.dumps(invent(seed), default=np.ndarray.tolist))
        try:
            scenario = load_scenario(path, simulated=True)
        except InputError:
            continue
        almanac, start_ns = scenario.almanac(), scenario.epoch_ns
        almanac.cover(start_ns, start_ns + to_ns(scenario.duration_s))
        loop = make_loop(scenario, almanac.ephemeris, TICKS)
        almanac.cover(start_ns - loop.fusion.history_ns, start_ns)
        frames, _, verdicts, _ = loop.fly(0, TICKS)
        assert frames == TICKS, seed
        assert np.isfinite(loop.controller.output.motor_torques).all(), seed
        solved = ~np.isnan(loop.frames["attitude"][:, 0])
        for key in ("attitude_covariance", "rate_covariance"):
            variances = np.diagonal(loop.frames[key], axis1=1, axis2=2)
            assert (variances[solved] >= 0).all(), seed
            assert np.isnan(variances[~solved]).all(), seed
        assert Outcome.LATE not in loop.fusion.verdicts["outcome"][:verdicts], seed
        flown += 1
    assert flown > len(seeds) / 5


def test_a_stated_latency_may_reach_back_before_the_start():
    """The ephemeris comes in blocks, and this run starts just inside one."""
    early = {"latency_s": 20, "errors": {"latency_s": -20}}
    sensors = {"star_a": None, "star_b": None, "sun": early, "earth": early}
    changes = {"epoch": "2005-05-05T12:05:30Z", "duration_s": 0.1, "sensors": sensors}
    assert np.isfinite(adcs.simulate(scenario_with("star_sun_earth", changes)).attitude).all()
