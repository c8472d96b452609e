"""The seeds of a Monte Carlo share a stability check only if it is the same for them."""

from adcs_analysis._checks.plan import check_plan
from adcs_analysis._checks.stability import instability
from adcs_runtime._workers import seeded
from support.batches import demo


def test_each_drawn_inertia_and_each_gain_gets_its_own_stability_check():
    nominal = demo("controller.kd=0.05")
    dispersed = demo("controller.kd=0.05", "truth.dispersions.inertia_percent=20")
    scenarios = [*seeded(nominal, 2), demo(), *seeded(dispersed, 3)]
    expected = [list(instability(scenario)) for scenario in scenarios]
    assert len(set(map(tuple, expected))) >= 4
    assert list(map(check_plan, scenarios)) == expected
