"""Constrained slews, measured by dense sampling with SciPy and the simulator's own sky."""

import re
from collections import Counter
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import adcs
from adcs_control.guidance._schedule import planned_entries
from adcs_core.errors import InputError
from support.geometry import angle, to_inertial, turn
from support.guiding import Guided, clearances_deg, sky_of

START_S, MARGIN_DEG = 100, 2


class Case:
    """A random orbit, spacecraft, tracker, camera, and pair of fixed or moving frames."""

    def __init__(self, seed):
        random = self._random = np.random.default_rng(seed)
        self.inertia = random.uniform(0.7, 1.3, 3) * 4
        self.torque, self.speed = 10 ** random.uniform(-2.5, -1.3), 10 ** random.uniform(2.2, 2.8)
        self.rate_deg_s = random.uniform(0.5, 3)
        mounting = Rotation.from_quat(random.normal(size=4))
        limits = {
            "sun_exclusion_deg": random.uniform(25, 50),
            "earth_exclusion_deg": random.uniform(15, 35),
            "moon_exclusion_deg": random.uniform(5, 20),
        }
        self.instruments = {"star_a": (mounting.apply([0, 0, 1]), limits)}
        self.cameras = {}
        if seed % 2:
            axis, limits = self._unit(), {"sun_exclusion_deg": random.uniform(20, 60)}
            self.instruments["camera"] = axis, limits
            self.cameras["camera"] = {"boresight": axis, **limits}
        self.changes = {
            "duration_s": 8000,
            "epoch": f"2027-{random.integers(1, 13):02}-{random.integers(1, 29):02}T00:00:00Z",
            "orbit": {
                "altitude_km": random.uniform(400, 900),
                "inclination_deg": random.uniform(0, 100),
                "raan_deg": random.uniform(0, 360),
                "latitude_argument_deg": random.uniform(0, 360),
            },
            "spacecraft.inertia_kg_m2": self.inertia,
            "spacecraft.wheels": {"max_torque_nm": self.torque, "max_speed_rad_s": self.speed},
            "sensors.star_a": {
                "mounting_xyzw": mounting.as_quat(),
                "limits": self.instruments["star_a"][1],
            },
        }
        self.frames = []

    def _unit(self):
        vector = self._random.normal(size=3)
        return vector / np.linalg.norm(vector)

    def frame(self):
        kind = self._random.choice(["inertial", "nadir", "sun", "two_axis"]).item()
        if kind == "two_axis":
            primary = {"axis": self._unit(), "target": "below"}
            return {
                "type": kind,
                "primary": primary,
                "secondary": {"axis": self._unit(), "target": "orbit_normal"},
            }
        attitude = self._random.normal(size=4)
        return {"type": kind, "quaternion_xyzw": attitude / np.linalg.norm(attitude)}

    def clear_frame(self, times_s):
        for _ in count():
            if self.least_deg(self.holding(frame := self.frame()), times_s) > MARGIN_DEG + 0.1:
                return frame

    def holding(self, frame, timeline=None, **keys):
        below = {"at_s": 9000, "type": "ground", "zenith_at_s": 300, "constrained": False}
        keys |= {
            "slew_rate_deg_s": self.rate_deg_s,
            "timeline": {"below": below, **(timeline or {})},
        }
        return Guided(frame | keys, self.changes)

    def slewing(self, start, goal, *, constrained=True):
        entry = goal | {"at_s": START_S, "constrained": constrained}
        return self.holding(start, {"go": entry}, slew_limits={"cameras": self.cameras})

    def clearances(self, guided, times_s):
        times_ns, attitudes = [guided.ns(t) for t in times_s], guided.attitudes(times_s)
        return {
            (name, body): values
            for name, instrument in self.instruments.items()
            for body, values in clearances_deg(
                guided.ephemeris, times_ns, attitudes, *instrument
            ).items()
        }

    def least_deg(self, guided, times_s):
        return min(values.min() for values in self.clearances(guided, times_s).values())


def slew_times(guided, samples=1500):
    entry = planned_entries(guided.scenario)[0]
    return START_S + np.linspace(0, (entry.settled_ns - entry.start_ns) / 1e9, samples)


def wheel_needs(guided, times_s):
    """Return the body's rate, and each wheel's momentum and torque, if they start at rest."""
    attitudes, step_s = guided.attitudes(times_s), times_s[1] - times_s[0]
    rates = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / step_s
    own, middles = rates @ guided.scenario.craft.inertia_kg_m2, attitudes[:-1]
    total = middles.inv().apply(middles[0].apply(own[0]))
    rows = np.linalg.pinv(np.transpose(guided.scenario.craft.wheels.axes))
    momenta = (total - own) @ rows.T
    torques = np.diff(own, axis=0) / step_s + np.cross(rates, total)[1:]
    return rates, momenta, torques @ rows.T


def outcome(case, start, goal):
    try:
        guided = case.slewing(start, goal)
    except InputError as error:
        found = re.search(
            r"timeline.go: .*its (start|target) (?:already )?has (\w+) (\S+)° (inside|from) "
            r"its (\w+) cone at (\S+) s",
            str(error),
        )
        if not found:
            assert re.search("timeline.go: .*no path", str(error))
            return "no path"
        end, name, size, where, body, time_s = found.groups()
        held = case.holding(start if end == "start" else goal)
        (clearance,) = case.clearances(held, [float(time_s)])[name, body.lower()]
        assert clearance == pytest.approx(float(size) * (1 if where == "from" else -1), abs=0.15)
        assert clearance < MARGIN_DEG + 0.05
        return end
    times_s = slew_times(guided)
    assert case.least_deg(guided, times_s) > MARGIN_DEG - 0.05
    rates, momenta, torques = wheel_needs(guided, times_s)
    assert np.abs(momenta).max() < 0.8 * 1e-3 * case.speed
    assert np.abs(torques).max() < 0.8 * case.torque * 1.01
    sizes = np.degrees(np.linalg.norm(rates, axis=1))
    assert sizes.max() < max(case.rate_deg_s, 1.1 * sizes[0], 1.1 * sizes[-1]) * 1.01
    assert (
        angle(guided(times_s[-1] - 1e-6).attitude, case.holding(goal)(times_s[-1]).attitude) < 1e-6
    )
    return "done"


def blocked_ends(case):
    """Draw two frames that are clear of the cones, with a cone across the plain slew."""
    start = case.clear_frame([START_S])
    for tries in count(1):
        goal = case.clear_frame(START_S + np.array([100, 200, 300]))
        plain = case.slewing(start, goal, constrained=False)
        if case.least_deg(plain, slew_times(plain, 30)) < 0:
            return start, goal
        if tries % 3 == 0:
            start = case.clear_frame([START_S])


@pytest.mark.parametrize("cases", [2, pytest.param(200, marks=pytest.mark.validate)])
def test_a_slew_goes_round_the_cones_and_keeps_to_its_limits(cases):
    found = Counter(outcome(case, *blocked_ends(case)) for case in map(Case, range(cases)))
    print(found)
    assert found["done"] >= 0.95 * cases


@pytest.mark.parametrize("cases", [6, pytest.param(200, marks=pytest.mark.validate)])
def test_a_refusal_between_any_attitudes_is_true(cases):
    found = Counter(outcome(case, case.frame(), case.frame()) for case in map(Case, range(cases)))
    print(found)
    assert found["start"] and found["no path"] <= 0.03 * cases
