"""Flight code sees nothing of truth."""

import pytest

from adcs_core.signals import has_solution
from support.building import Estimating, samples_of, scenario_with, ticks_of
from support.controlling import commanded
from support.geometry import attitudes

SECRETS = {
    "seed": 99,
    "truth": {
        "initial": {"euler_deg": [80, -20, 5], "rate_rad_s": [0.1, 0, 0], "wheel_speeds_rad_s": 9},
        "inertia_kg_m2": [5, 4, 2],
        "gravity_gradient": False,
        "torque_noise_nm_per_rt_hz": 1e-3,
        "dispersions": {"attitude_deg": 5, "inertia_percent": 10, "mounting_arcsec": 100},
    },
    "sensors.star_a.errors": {"misalignment_arcsec": [50, 0, 0], "outages_s": [[0, 1]]},
    "sensors.sun.errors": {"misalignment_arcsec": [0, 900, 0]},
}


def twins(settings):
    return scenario_with("demo", settings), scenario_with("demo", settings, SECRETS)


def test_the_flight_scenario_holds_no_truth():
    plain, secret = twins({})
    assert plain != secret
    assert plain.for_flight() == secret.for_flight()


@pytest.mark.parametrize("kind", ["ekf", "modified_ekf", "observer", "direct"])
def test_the_estimate_depends_on_the_samples_alone(kind):
    plain, secret = twins({"estimator.type": kind, "duration_s": 1})
    samples = samples_of(ticks_of(plain))
    estimate = Estimating(plain).feed(samples)
    assert has_solution(estimate)
    assert estimate == Estimating(secret).feed(samples)


def test_the_command_depends_on_the_estimate_alone():
    attitude, target = attitudes(2)
    plain, secret = (commanded(s, attitude, (0.1, 0.2, 0.3), target=target) for s in twins({}))
    assert plain.all()
    assert (plain == secret).all()
