"""The pointing budget, against closed forms and against Monte Carlo with other seeds."""

from fnmatch import fnmatchcase

import numpy as np
import pytest

import adcs
from adcs_analysis._design.budget import sources
from adcs_analysis._design.budget.excerpt import make_excerpt
from adcs_analysis._design.budget.study import study_budget
from adcs_analysis._design.nominal_run import simulate_nominal
from adcs_core.orbit import EARTH_RADIUS
from adcs_core.scenario.actuators import TrueWheels
from adcs_core.scenario.sensors import CoarseSunSensor, Gyro, Magnetometer, StarTracker
from adcs_core.scenario.vehicle import Truth
from adcs_runtime._workers import workers
from support.shared import ROOT

IMAGER = ROOT / "test" / "cases" / "mission" / "imager.yaml"
FASTER = ["controller.kp=[0.26,0.2,0.12]", "controller.kd=[0.184,0.142,0.084]"]
SLOWER = ["controller.kp=[0.016,0.0125,0.0075]", "controller.kd=[0.046,0.035,0.021]"]
# At nadir from the start, with ideal wheels and no integral term.
STEADY = [
    *("duration_s=600", "metrics={from_s: 400, to_s: 600}", "guidance=null", "truth=null"),
    *("truth.gravity_gradient=false", "controller.integral_time_s=null"),
    *("controller.detumble=null", "sensors.gyro.errors=null", "spacecraft.magnetorquers=null"),
]


def budget_of(name, settings=(), runs=None):
    scenario = adcs.load_scenario(name, settings)
    with workers() as crew:
        return study_budget(scenario, simulate_nominal(scenario), crew, runs)


def test_each_source_has_its_closed_form_though_they_act_together():
    budget = budget_of(
        IMAGER,
        [
            *STEADY,
            "truth.extra_torque.constant_nm=[1e-6,0,0]",
            "truth.world.orbit_error.along_track_m=1000",
            "sensors.st.errors.misalignment_arcsec=[90,0,0]",
            "truth.initial.wheel_speeds_rad_s=[200,-200,200,200]",
            "truth.wheels.coulomb_friction_nm=[0,0,0,1e-6]",
        ],
        runs=2,
    )
    found, kp = budget["sources_rms_deg"], np.array([0.065, 0.05, 0.03])
    expected = {
        "disturbances": np.degrees([2e-6 / kp[0], 0, 0]),
        "orbit error": np.degrees([0, 1000 / (EARTH_RADIUS + 525e3), 0]),
        "alignment": [90 / 3600, 0, 0],
        "friction": np.degrees(2e-6 / np.sqrt(3) / kp),
        "jitter": [0, 0, 0],
    }
    for source, rms_deg in expected.items():
        np.testing.assert_allclose(found[source], rms_deg, 0.03, 1e-4, err_msg=source)


def test_an_excerpt_repeats_the_whole_mission_through_a_slew_and_a_pass():
    scenario = adcs.load_scenario(IMAGER, ["truth.wheels=null", "duration_s=12200"])
    run = simulate_nominal(scenario)
    excerpt = make_excerpt(run, (12040, 12160))
    assert excerpt.ticks.last_tick < scenario.timeline.last_tick / 20
    own, _ = excerpt.simulate(sources.Variant(run.scenario, run.scenario))
    whole = run.frames[excerpt.holds(run.frames)]
    np.testing.assert_array_equal(own["position"][::10], whole["position"])
    np.testing.assert_allclose(own["true_rate"][::10], whole["true_rate"], 0, 3e-4)
    assert np.abs(whole["true_rate"]).max() > 0.01


def test_an_excerpt_starts_before_an_outage_that_the_filter_has_not_forgotten():
    outage = "sensors.st.errors.outages_s=[[300,600]]"
    starts_s = []
    for settings in (STEADY, [*STEADY, outage]):
        run = simulate_nominal(adcs.load_scenario(IMAGER, settings))
        excerpt = make_excerpt(run, (400, 600))
        starts_s.append((excerpt.ticks.start_ns - run.scenario.epoch_ns) / 1e9)
    assert starts_s[1] < 300
    assert starts_s[1] < starts_s[0]


def test_a_phase_that_starts_on_the_end_of_detumbling_is_pointed_as_in_the_whole_mission():
    entry = "guidance.timeline.nadir={at_s: null, event: detumble_end}"
    phase = "requirements.phases.nadir={settling_s: 2000, ape_deg: 5}"
    settings = [entry, phase, "duration_s=4500", "metrics=null", "truth.wheels=null"]
    scenario = adcs.load_scenario(IMAGER, settings)
    run = simulate_nominal(scenario)
    excerpt = make_excerpt(run, (4400, 4500))
    own, _ = excerpt.simulate(sources.Variant(run.scenario, run.scenario))
    assert excerpt.start
    alike = np.einsum("ij,ij->i", own["true_attitude"][::10], run.frames["true_attitude"][4400:])
    assert np.abs(alike).min() > np.cos(np.radians(1))
    budget = budget_of(IMAGER, settings, runs=1)
    assert 3000 < budget["phases"]["nadir"]["spans_s"][0][0] < 4400


def test_wheels_that_are_too_small_are_named_and_not_what_their_tumble_hides():
    budget = budget_of(IMAGER.with_name("small_wheels.yaml"), ["duration_s=12160"], runs=1)
    found = {name: np.linalg.norm(rms) for name, rms in budget["sources_rms_deg"].items()}
    assert found.pop("saturation") > 100 * max(found.values())


def test_a_loop_that_only_its_limits_keep_from_diverging_has_a_budget():
    budget = budget_of("demo", ["controller.kd=1000", "spacecraft.wheels.max_torque_nm=0.1"], 1)
    assert budget["sources_rms_deg"]["saturation"] == budget["pointing_rms_deg"]


def test_every_key_of_truth_has_a_source_or_stays_on_purpose():
    patterns = [key for keys in sources.KEYS.values() for key in keys]
    sections = {"truth": Truth, "truth.wheels": TrueWheels}
    keys = {f"{path}.{key}" for path, kind in sections.items() for key in kind.model_fields}
    for sensor in (Gyro, StarTracker, Magnetometer, CoarseSunSensor):
        errors = sensor.model_fields["errors"].annotation
        keys |= {f"sensors.any.errors.{key}" for key in errors.model_fields}
    left = {
        key.rpartition(".")[2] for key in keys if not any(fnmatchcase(key, p) for p in patterns)
    }
    sections = {"initial", "wheels", "dispersions"}
    harmless = {"surface", "correlation_time_s", "stribeck_speed_rad_s"}
    assert left - sections - harmless == {"command_delay_s", "lag_s", "latency_s"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["controller.type=none"], "does not control the attitude"),
        (["controller.start_s=100"], "before control starts"),
        (["controller.kd=1000"], "unstable"),
    ],
)
def test_there_is_no_budget_without_pointing(settings, words):
    budget = budget_of("demo", settings)
    assert words in budget["unavailable"]
    assert budget["pointing_rms_deg"] == [None] * 3


@pytest.mark.validate
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (IMAGER, []),
        (IMAGER, FASTER),
        (IMAGER, SLOWER),
        ("star_sun_earth_realistic", []),
        ("imager", []),
    ],
)
def test_the_total_is_that_of_monte_carlo_with_other_seeds(name, settings):
    budget = budget_of(name, settings)
    runs = adcs.monte_carlo(adcs.load_scenario(name, [*settings, "seed=101"]), 60)
    print(np.divide(budget["pointing_rms_deg"], runs["pointing"]["rms_deg"]))
    np.testing.assert_allclose(budget["pointing_rms_deg"], runs["pointing"]["rms_deg"], 0.25)
    parts = np.linalg.norm(list(budget["sources_rms_deg"].values()), axis=0)
    np.testing.assert_allclose(parts, runs["pointing"]["rms_deg"], 0.25)
