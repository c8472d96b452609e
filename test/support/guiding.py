"""Ask a scenario's guidance for its target, and measure that against the sky."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_control.guidance._plan import make_guidance
from adcs_core.almanac import Almanac
from adcs_core.events import Event, describe, empty_log
from adcs_core.signals import Sample
from adcs_core.units import to_ns
from support.building import scenario_with
from support.geometry import degrees_between

EARTH_M = 6378137.0


class Guided:
    def __init__(self, guidance, *changes):
        self.scenario = scenario_with("single_star", {"guidance": guidance}, *changes)
        self.ephemeris = sky_of(self.scenario)
        self.guidance = make_guidance(self.scenario, self.ephemeris, empty_log())

    def ns(self, time_s):
        return self.scenario.epoch_ns + to_ns(time_s)

    def __call__(self, time_s):
        return self.guidance.target(self.ns(time_s))

    def place(self, time_s):
        return self.ephemeris.at(self.ns(time_s))

    def hear(self, time_s, attitude):
        return self.guidance.hear(Sample(self.ns(time_s), tuple(attitude)))

    def attitudes(self, times_s):
        return Rotation.from_quat([self(float(time_s)).attitude for time_s in times_s])

    def news(self):
        log, names = self.guidance.events, list(self.scenario.guidance.timeline)
        return [describe(Event(*row), [], names)[1] for row in log.rows[: log.take()].tolist()]


def sky_of(scenario):
    almanac = Almanac(replace(scenario.world, has_moon=True))
    almanac.cover(scenario.epoch_ns, scenario.epoch_ns + to_ns(scenario.duration_s + 1))
    return almanac.ephemeris


def clearances_deg(ephemeris, times_ns, attitudes, boresight, limits):
    """Return how far a boresight is outside each of its cones, by the simulator's own rules."""
    rows = [
        (*ephemeris.at(t).position, *ephemeris.at(t).sun, *ephemeris.moon(t), ephemeris.sunlight(t))
        for t in map(int, times_ns)
    ]
    position, sun, moon, light = np.split(np.array(rows), [3, 6, 9], axis=1)
    seen = attitudes.apply(boresight)
    limb = np.degrees(np.arcsin(EARTH_M / np.linalg.norm(position, axis=1)))
    angles = {
        "sun": np.where(light[:, 0] > 0, degrees_between(seen, sun), np.inf),
        "earth": degrees_between(seen, -position) - limb,
        "moon": np.where(
            degrees_between(moon, -position) > limb, degrees_between(seen, moon), np.inf
        ),
    }
    return {
        body: angle - limits[key]
        for body, angle in angles.items()
        if (key := f"{body}_exclusion_deg") in limits
    }
