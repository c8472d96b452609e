"""Constrained slews, measured by dense sampling with SciPy and the simulator's own sky."""

import re
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import adcs
from adcs_control.guidance._schedule import planned_entries
from adcs_core.errors import InputError
from support.building import starting_at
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
        while True:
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


def checked_refusal(case, start, goal, words):
    found = re.search(
        r"timeline.go: .*in the (start|target) attitude at (\S+) s, (\w+) points (\S+)° "
        r"(inside|outside) its (\w+) exclusion cone",
        words,
    )
    if not found:
        assert re.search(r"timeline.go: .*no path", words)
        return "no path"
    end, time_s, name, size, where, body = found.groups()
    held = case.holding(start if end == "start" else goal)
    (clearance,) = case.clearances(held, [float(time_s)])[name, body.lower()]
    assert clearance == pytest.approx(float(size) * (1 if where == "outside" else -1), abs=0.15)
    assert clearance < MARGIN_DEG + 0.05
    return end


def outcome(case, start, goal):
    try:
        guided = case.slewing(start, goal)
    except InputError as error:
        return checked_refusal(case, start, goal, str(error))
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
    while True:
        start = case.clear_frame([START_S])
        goal = case.clear_frame(START_S + np.array([100, 200, 300]))
        plain = case.slewing(start, goal, constrained=False)
        if case.least_deg(plain, slew_times(plain, 30)) < 0:
            return start, goal


@pytest.mark.parametrize("cases", [2, pytest.param(200, marks=pytest.mark.validate)])
def test_a_slew_goes_round_the_cones_and_keeps_to_its_limits(cases):
    found = Counter(outcome(case, *blocked_ends(case)) for case in map(Case, range(cases)))
    print(found)
    assert found["done"] >= 0.95 * cases


@pytest.mark.parametrize("cases", [6, pytest.param(200, marks=pytest.mark.validate)])
def test_a_refusal_between_any_attitudes_is_true(cases):
    found = Counter(outcome(case, case.frame(), case.frame()) for case in map(Case, range(cases)))
    print(found)
    assert found["start"]
    assert found["no path"] <= 0.03 * cases


# A quarter turn about z sweeps the camera's x axis through a fixed Sun.
PAST_THE_SUN = {
    "type": "inertial",
    "slew_rate_deg_s": 2,
    "slew_limits": {"cameras": {"camera": {"boresight": [1, 0, 0], "sun_exclusion_deg": 30}}},
    "timeline": {"go": {"at_s": START_S, "type": "inertial", "euler_deg": [0, 0, 90]}},
}
SUN = {"environment.sun_direction": [1, 1, 0], "duration_s": 600}
WHEELS = {"spacecraft.wheels": {"max_torque_nm": 5e-3, "max_speed_rad_s": 300}}


def test_the_rate_is_continuous_and_the_derivatives_are_true():
    spin = {"type": "sun_spin", "spin_axis": [0, 1, 1], "spin_rate_deg_s": 1.5, "slew_limits": {}}
    timeline = {"image": {"at_s": START_S, "type": "ground", "zenith_at_s": 250}}
    guided, step_s = Guided(spin | {"timeline": timeline}, WHEELS), 0.01
    times_s = slew_times(guided, 40)
    for time_s in times_s[[0, -1]]:
        before, after = guided(time_s - 1e-5), guided(time_s + 1e-5)
        assert np.linalg.norm(before.rate) > 3e-3
        assert_allclose(before.rate, after.rate, atol=1e-7)
    for time_s in times_s[1:-1]:
        before, now, after = (guided(time_s + shift) for shift in (-step_s, 0, step_s))
        rate = to_inertial(now.attitude, turn(before.attitude, after.attitude)) / (2 * step_s)
        assert_allclose(now.rate, rate, atol=1e-8)
        assert_allclose(now.acceleration, np.subtract(after.rate, before.rate) / 0.02, atol=1e-9)


def test_a_torque_limited_slew_is_near_the_closed_form():
    """A cubic from rest to rest peaks at 6 θ / T²."""
    limits = {"wheel_use_percent": 50, "stored_momentum_percent": 0}
    wheels = {"axes": np.eye(3), "max_torque_nm": 1e-3}
    guided = Guided(
        PAST_THE_SUN | {"slew_limits": limits, "slew_rate_deg_s": 10}, {"spacecraft.wheels": wheels}
    )
    cubic_s = np.sqrt(6 * np.pi / 2 * 3 / 0.5e-3)
    assert slew_times(guided)[-1] - START_S == pytest.approx(cubic_s, rel=0.1)


def test_the_sun_behind_the_earth_is_no_obstacle():
    camera = {"boresight": [0, 0, 1], "sun_exclusion_deg": 45}
    timeline = {
        "yaw": {"event": "eclipse_entry", "offset_s": 900, "type": "nadir", "euler_deg": [0, 0, 90]}
    }
    guided = Guided({"slew_limits": {"cameras": {"camera": camera}}, "timeline": timeline})
    time_s = (planned_entries(guided.scenario)[0].start_ns - guided.ns(0)) / 1e9
    assert np.dot(guided.place(time_s).sun, guided.place(time_s).nadir) > np.cos(np.radians(45))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (
            {"guidance.euler_deg": [0, 0, 25]},
            "go: .* start attitude at 100.0 s, camera points 10° inside its Sun",
        ),
        (
            {"guidance.timeline.go.euler_deg": [0, 0, 76]},
            r"target attitude at \S+ s, camera points 1° outside its Sun exclusion cone",
        ),
        (
            {
                "guidance.timeline.go": {
                    "euler_deg": None,
                    "type": "sun_spin",
                    "spin_axis": [0, 0, 1],
                    "spin_rate_deg_s": 9,
                }
            },
            r"no path .* needs \d+.\d % of the wheel (torque|speed)",
        ),
        ({"guidance.slew_limits.sensors": "star_b"}, "sensors: 'star_b' is not a sensor"),
        ({"guidance.slew_limits.sensors": "star_a"}, "star_a has no exclusion angle"),
        ({"guidance.slew_limits.stored_momentum_percent": 90}, "less than wheel_use_percent"),
    ],
)
def test_a_slew_that_cannot_be_done_is_refused_with_the_reason(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        Guided(PAST_THE_SUN, SUN, WHEELS, changes)


def test_an_entry_that_is_not_constrained_may_end_in_a_cone_and_return():
    into_the_sun = {"guidance.timeline.go": {"euler_deg": [0, 0, 45], "for_s": 100}}
    guided = Guided(PAST_THE_SUN, SUN, into_the_sun, {"guidance.timeline.go.constrained": False})
    assert angle(guided(300).attitude, guided(0).attitude) < 1e-12


def flown_clearance_deg(scenario, instruments):
    """Return the least clearance of the simulated body, from the first slew's start to its end."""
    run, (entry, *_) = adcs.simulate(scenario), planned_entries(scenario)
    during = (entry.start_ns <= run.time_ns) & (run.time_ns <= entry.settled_ns)
    body = sky_of(scenario), run.time_ns[during], Rotation.from_quat(run.true_attitude[during])
    return min(v.min() for item in instruments for v in clearances_deg(*body, *item).values())


@pytest.mark.parametrize("feed_forward", [True, False])
def test_the_simulated_body_goes_round_the_sun_that_a_plain_slew_hits(feed_forward):
    flight = {
        "controller": {"start_s": 0, "feed_forward": feed_forward},
        "truth.dispersions.inertia_percent": 5,
        **starting_at([0, 0, 0, 1], [0, 0, 0]),
    }
    camera = [([1, 0, 0], {"sun_exclusion_deg": 30})]
    kept, plain = (
        Guided(PAST_THE_SUN, SUN, WHEELS, flight, {"guidance.timeline.go.constrained": on}).scenario
        for on in (True, False)
    )
    assert flown_clearance_deg(plain, camera) < -29
    assert flown_clearance_deg(kept, camera) > MARGIN_DEG / 2


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:.*below_horizon")
def test_the_simulated_body_stays_out_of_the_cones_in_random_cases():
    least = []
    for case in map(Case, range(20)):
        start, goal = blocked_ends(case)
        first = case.holding(start)(0)
        rate = Rotation.from_quat(first.attitude).inv().apply(first.rate)
        case.changes |= starting_at(first.attitude, rate) | {"controller.start_s": 0}
        case.changes |= {"truth.dispersions.inertia_percent": 5, "duration_s": 2000}
        least.append(
            flown_clearance_deg(case.slewing(start, goal).scenario, case.instruments.values())
        )
    print(np.round(least, 2))
    assert min(least) > MARGIN_DEG / 2
