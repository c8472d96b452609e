"""A timeline that awaits the end of detumbling, on the real graph."""

import sys
from pathlib import Path

import numpy as np
import pytest

from adcs_core.events import Happening
from adcs_core.scenario import load_scenario
from adcs_runtime._simulation import Simulation
from support.graph import assert_alike, recorded_statuses, recording
from support.plugins import EXAMPLES

EVENTS = Path(__file__).parents[1] / "cases/mission/events.yaml"


def guidance_events(batch):
    return sorted(row for row in batch.events.tolist() if row[1] >= Happening.ENTRY_BEGAN)


def assert_guided_alike(folder, loop):
    recorded = recording(folder)
    np.testing.assert_allclose(recorded.channel("target"), loop.channel("target"), 0, 1e-9)
    assert guidance_events(recorded) == guidance_events(loop)
    said = {(status.name, status.message) for status in recorded_statuses(folder)}
    assert ("event: guidance", "ended the slew to charge") in said


def test_the_controller_node_follows_the_timeline_as_the_loop_does(run, folder):
    run(EVENTS, "--composed").finish()
    (loop,) = Simulation(load_scenario(folder.path, simulated=True)).batches()
    assert_alike(recording(folder), loop)
    assert_guided_alike(folder, loop)


@pytest.mark.validate
def test_the_guidance_node_follows_it_too(run, start, folder):
    """That controller steers from the start, so any rate must count as calm."""
    calm = "controller.detumble={below_deg_s: 90, above_deg_s: 100}"
    job = run(EVENTS, "--set", calm, "--external", "controller", "--composed")
    start(sys.executable, EXAMPLES.with_name("standalone_controller.py"))
    job.finish()
    (loop,) = Simulation(load_scenario(EVENTS, [calm], simulated=True)).batches()
    assert_guided_alike(folder, loop)
