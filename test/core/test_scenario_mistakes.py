"""One message lists all of a file's mistakes, and nothing that only follows from them."""

import copy
import itertools
import random
import re
from functools import reduce
from operator import getitem

import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_core.scenario.document import read_document, to_yaml
from support.runs import status_of
from support.shared import ROOT

MISSION = ROOT / "test" / "cases" / "mission"
MANY = """\
duraton_h: 2
orbit: {altitude_km: 525, sun_synchronous: true, ltan: "25:30"}
spacecraft:
  mass_nm: 11
  inertia_kg_m2: [0.13, 0.10, 0.06]
  wheels: {axes: [[1, 0, 0], [0, 1, 0]], max_momentum_mnms: 30, max_speed_rpm: 6000}
truth:
  drag: true
  initial: {rate_deg_s: [0.5, -0.5], rate_rpm: 3}
  dispersions:
sensors:
  gyro: {type: gyro, angle_random_walk_deg_per_rt_h: -0.15}
  st: {type: star_tracker, rate_hz: 0.0001, noise_arcsec: 5}
estimator: {type: mekf, states: {alignments_arcsec: {sst: 5}}}
controller: {bandwidth_rad_s: 0.3, start_s: 1, start_s: 2}
requirements: {settled_min: 3, ape_arcsec: -1}
"""
EXPECTED = [
    ("1: duraton_h", "did you mean duration_h?"),
    ("2: orbit.ltan", "must be a time"),
    ("4: spacecraft.mass_nm", "is not a unit of mass"),
    ("7: truth.surface", "is required by drag"),
    ("9: truth.initial.rate_rpm", "conflicts with rate_deg_s"),
    ("9: truth.initial.rate_deg_s", "must hold 3 numbers"),
    ("10: truth.dispersions", "has no value"),
    ("12: sensors.gyro.rate_hz", "is required"),
    ("12: sensors.gyro.angle_random_walk_deg_per_rt_h", "greater than 0, not -0.15"),
    ("13: sensors.st.rate_hz", "must be at least 0.001"),
    ("14: estimator.states.alignments_arcsec.sst", "did you mean st?"),
    ("15: controller.start_s", "is given twice"),
    ("16: requirements.ape_arcsec", "greater than 0, not -1"),
    ("16: requirements.settled_min", "needs pointing_deg"),
]


def mistakes(path, *overrides):
    with pytest.raises(InputError) as caught:
        load_scenario(path, overrides, simulated=True)
    return str(caught.value).splitlines()


def test_each_mistake_has_a_line_in_the_files_order(write, capsys):
    assert status_of("simulate", write(MANY)) == 2
    lines = capsys.readouterr().err.removeprefix("error: ").splitlines()
    for line, (place, cure) in zip(lines, EXPECTED, strict=True):
        assert line.startswith(f"mine.yaml:{place}: ")
        assert cure in line


def test_mistakes_are_gathered_from_every_file_and_option(write):
    write("extends: demo\nsede: 2\nsensors: {eart: null}", "base.yaml")
    child = write("extends: base\norbit: {tle: gone.txt}\nduration_h: 0")
    places = [line.split(": ")[0] for line in mistakes(child, "controller.kp=-1")]
    assert places == [
        *("base.yaml:2", "base.yaml:3", "mine.yaml:2", "mine.yaml:3"),
        "--set controller.kp=-1",
    ]


def test_mistakes_between_sections_are_all_found():
    changes = ["duration_s=null", "spacecraft.wheels.axes=[[1, 0, 0]]", "estimator.type=mekf"]
    lines = mistakes("demo", *changes, "requirements.phases.image.ape_deg=1")
    keys = {"duration_s", "spacecraft.wheels.axes", "sensors", "requirements.phases.image"}
    assert {line.split(": ")[1] for line in lines} == keys


def test_a_misspelt_extends_is_the_only_mistake_named(write):
    (line,) = mistakes(write("extend: demo\nsensors: {sun: {rate_hz: 1}, earth: {rate_hz: 1}}"))
    assert line.endswith("did you mean extends?")


def paths(data, path=()):
    for key, value in data.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from paths(value, (*path, key))


def spoilt(data, *faults):
    data = copy.deepcopy(data)
    for path, is_misspelt in faults:
        section, key = reduce(getitem, path[:-1], data), path[-1]
        if is_misspelt:
            section[key[0] + key] = section.pop(key)
        else:
            section[key] = [["?"]]
    return to_yaml(data)


def faults_of(data):
    """A name may be spelt in any way, and a description may say anything."""
    is_name = re.compile(r"sensors|.*(timeline|phases|sites|numbers)").fullmatch
    return [
        (path, is_misspelt)
        for path, is_misspelt in itertools.product(paths(data), (False, True))
        if not (is_misspelt and is_name(".".join(path[:-1])))
    ]


def keys_in(lines):
    return sorted(re.sub(r"\[\d+]", "", line.split(": ")[1]) for line in lines)


def key_of(fault):
    path, is_misspelt = fault
    return ".".join((*path[:-1], path[-1][0] * is_misspelt + path[-1]))


FILES = [
    MISSION / "datasheet.yaml",
    pytest.param(MISSION / "imager.yaml", marks=pytest.mark.validate),
]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_mistake_at_any_key_gets_one_line(path, write):
    data = read_document(path).data
    for fault in faults_of(data):
        assert keys_in(mistakes(write(spoilt(data, fault)))) == [key_of(fault)]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_any_four_mistakes_get_four_lines(path, write):
    """Without its `type`, nothing says which keys a sensor may have."""
    data, draw = read_document(path).data, random.Random(0)
    leaves = [
        (at, is_misspelt)
        for at, is_misspelt in faults_of(data)
        if not isinstance(reduce(getitem, at, data), dict) and at[-1] != "type"
    ]
    for _ in range(30):
        faults = list(dict(draw.sample(leaves, 4)).items())
        assert keys_in(mistakes(write(spoilt(data, *faults)))) == sorted(map(key_of, faults))
