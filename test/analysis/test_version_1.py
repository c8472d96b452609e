"""A run that version 0.1 stored keeps its meaning."""

import numpy as np
import yaml

import adcs
from adcs_core.scenario import Scenario, dump_scenario
from adcs_io.bag_scenario import embedded_scenario_file
from support.shared import ROOT

STORED = ROOT / "test/cases/version_1"


def meaning(scenario, sensor="star"):
    return scenario.environment.atmosphere, scenario.sensors[sensor].pose_covariance_axes


def test_it_is_repeated_in_the_air_that_it_had():
    stored = np.loadtxt(STORED / "csv/truth.csv", delimiter=",", skiprows=1)[:, 5:8]
    assert (
        np.abs(adcs.simulate(STORED).true_rate - stored).max() < 1e-10
    )  # libraries differ by 2e-11
    in_other_air = adcs.load_scenario(STORED, ["environment.atmosphere=nrlmsise00"])
    assert np.abs(adcs.simulate(in_other_air).true_rate - stored).max() > 1e-9


def test_every_way_to_its_scenario_migrates_it(tmp_path):
    scenario = adcs.load_scenario(STORED)
    assert (scenario.format_version, meaning(scenario)) == (2, ("nrlmsis21", "sensor"))
    assert Scenario(**yaml.safe_load((STORED / "scenario.yaml").read_text())) == scenario
    with embedded_scenario_file(STORED / "bag") as carried:
        assert adcs.load_scenario(carried) == scenario
    (tmp_path / "again.yaml").write_text(dump_scenario(scenario))
    assert adcs.load_scenario(tmp_path / "again.yaml") == scenario


def test_what_is_added_to_it_and_what_states_no_version_get_todays_defaults(tmp_path):
    added = "sensors: {new: {type: star_tracker, rate_hz: 1, noise_arcsec: 5}}"
    for parent, air in [(STORED, "nrlmsis21"), ("detumble", "nrlmsise00")]:
        (tmp_path / "mine.yaml").write_text(f"extends: {parent}\n{added}")
        assert meaning(adcs.load_scenario(tmp_path / "mine.yaml"), "new") == (air, "fixed")
