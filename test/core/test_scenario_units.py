"""Any key may be written in any usual unit of its dimension."""

import math
import re
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from scipy import constants

from adcs_core.scenario import Scenario, dump_scenario, load_scenario
from adcs_core.scenario._layout import sections_in
from adcs_core.scenario._units import DIMENSIONS, converted, measure_of

PREFIXES = {"k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}
SIZES = dict.fromkeys(["", "s", "m", "rad", "hz", "n", "nm", "a", "t"], 1.0) | {
    "min": constants.minute,
    "h": constants.hour,
    "day": constants.day,
    "deg": constants.degree,
    "dps": constants.degree,
    "arcmin": constants.arcmin,
    "arcsec": constants.arcsec,
    "rpm": 2 * constants.pi / constants.minute,
    "g": constants.gram,
    "gauss": 1e-4,
    "percent": constants.centi,
    "ppm": constants.micro,
}
# The last words of keys that hold numbers, and have no unit or only one.
NO_UNIT = {
    *("ratio", "xyzw", "axes", "axis", "direction", "directions", "faces", "participation"),
    *("eccentricity", "albedo", "reflectance", "coefficient", "index", "sfu", "db", "order"),
    *("kp", "kd", "correction", "asymmetry", "forcing", "factor", "schedule", "reading", "modes"),
    *("sigma", "minus", "between", "boresight"),
}


def size_of(unit):
    """Read a unit such as mnm s/deg, with no use of the table."""

    def word(text):
        if text.startswith("rt_"):
            return math.sqrt(word(text[3:]))
        if text[-1:].isdigit():
            return word(text[:-1]) ** int(text[-1])
        return SIZES[text] if text in SIZES else PREFIXES[text[0]] * SIZES[text[1:]]

    above, *below = (math.prod(map(word, part.split(" "))) for part in unit.split("/"))
    return above / math.prod(below)


def all_sections(section=Scenario):
    inner = (s for field in section.model_fields.values() for s in sections_in(field.annotation))
    return {section}.union(*map(all_sections, inner))


def holds_numbers(annotation):
    return annotation is float or any(map(holds_numbers, get_args(annotation)))


@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_each_size_is_scipys(dimension):
    units = DIMENSIONS[dimension]
    assert_allclose(list(map(float, units.values())), list(map(size_of, units)), rtol=1e-14)


def test_every_key_with_a_unit_takes_each_other_unit_and_no_spelling_has_two_meanings():
    count = 0
    for section in all_sections():
        for key, field in zip(section.key_names(), section.model_fields.values(), strict=True):
            own, is_number = measure_of(key), holds_numbers(field.annotation)
            if not own:
                assert not is_number or key.split("_")[-1] in NO_UNIT, f"{key}: unit not in table"
                continue
            assert is_number, f"{key} looks as if it had a unit"
            assert not measure_of(own.stem), f"{key}: only a part of its unit is in the table"
            for unit in own.units:
                written, count = own.key(unit), count + 1
                meant = section.key_meant(written)
                assert meant == key or {(meant,), (key,)} <= set(section.FORMS)
                ratio = size_of(unit) / size_of(own.unit)
                if own.dimension == "cyclic frequency":
                    ratio *= math.tau ** (("hz" in unit) - ("hz" in own.unit))
                assert converted(3, written, key) == pytest.approx(3 * ratio, rel=1e-14)
    assert count > 2000


GYRO = "sensors.gyro={type: gyro, rate_hz: 4, angle_random_walk_rad_per_rt_s: 1e-5}"
WALK, WHEELS = "sensors.gyro.angle_random_walk", "spacecraft.wheels"


@pytest.mark.parametrize(
    ("written", "today"),
    [
        ("duration_h=0.1", "duration_s=360"),
        ("duration_min='2'", "duration_s=120"),
        (f"{WHEELS}.max_torque_mnm=[9]", f"{WHEELS}.max_torque_nm=0.009"),
        (f"{WHEELS}.dynamic_imbalance_gcm2=3", f"{WHEELS}.dynamic_imbalance_kg_m2=3e-7"),
        ("spacecraft.inertia_g_m2=[4000, 4000, 3000]", "spacecraft.inertia_kg_m2=[4, 4, 3]"),
        ("sensors.sun.noise_arcmin=3", "sensors.sun.noise_arcsec=180"),
        ("sensors.sun.errors.outages_min=[[1, 2]]", "sensors.sun.errors.outages_s=[[60, 120]]"),
        (
            "sensors.sun.errors.faults=[{type: nan, start_ms: 1500}]",
            "sensors.sun.errors.faults=[{type: nan, start_s: 1.5}]",
        ),
        ("estimator.states.alignments_arcmin.sun=30", "estimator.states.alignments_deg.sun=0.5"),
        ("truth.world.field_error_mgauss=2", "truth.world.field_error_nt=200"),
        (f"{WALK}_mrad_per_sqrt_hr=6", f"{WALK}_rad_per_rt_s=1e-4"),
        (f"{WALK}_urad_s_rt_hz=6", f"{WALK}_rad_per_rt_s=6e-6"),
        ("controller.bandwidth_hz=0.5", f"controller.bandwidth_rad_s={math.pi}"),
    ],
    ids=lambda text: text.partition("=")[0].rpartition(".")[2],
)
def test_a_key_in_another_unit_gives_the_same_saved_scenario(written, today):
    first, second = (dump_scenario(load_scenario("demo", [GYRO, key])) for key in (written, today))
    assert first == second


def test_a_later_file_replaces_or_removes_a_key_in_any_unit(write):
    states = "estimator: {states: {alignments_deg: {sun: 1, earth: 2}}}"
    write(f"extends: demo\nduration_min: 3\nmetrics: {{from_min: 1}}\n{states}", "base.yaml")
    child = """
        extends: base
        duration_s: null
        duration_h: 2
        metrics: {from_h: null}
        estimator: {states: {alignments_arcmin: {earth: null, star_b: 6}}}
    """
    scenario = load_scenario(write(child))
    assert (scenario.duration_s, scenario.metrics.from_s) == (7200, None)
    assert scenario.estimator.states.alignments_deg == {"sun": 1, "star_b": 0.1}
    assert load_scenario("mine", ["duration_ms=5", "duration_s=7"]).duration_s == 7


def test_names_and_a_plugins_settings_have_no_units():
    entries = [f"guidance.timeline.turn_{u}={{type: sun, at_{u}: 1}}" for u in ("s", "min")]
    timeline = load_scenario("demo", entries).guidance.timeline
    assert {name: entry.at_s for name, entry in timeline.items()} == {"turn_s": 1, "turn_min": 60}
    law = "controller={type: theirs, settings: {wait_s: 1}}"
    settings = load_scenario("demo", [law, "controller.settings.wait_ms=2"]).controller.settings
    assert settings == {"wait_s": 1, "wait_ms": 2}


def test_python_may_use_them_too():
    data = load_scenario("demo").model_dump() | {"duration_s": None, "duration_h": np.float64(2)}
    data["truth"]["initial"] = {"rate_rpm": np.array([0, 0, 30])}
    scenario = Scenario.model_validate(data)
    assert (scenario.duration_s, scenario.truth.initial.rate_rad_s) == (7200, (0, 0, math.pi))
    with pytest.raises(ValidationError, match="conflicts with duration_h"):
        Scenario.model_validate(data | {"duration_min": 1})


@pytest.mark.parametrize(
    ("written", "today"),
    [
        (
            "key: truth.wheels.lag_ms, between: [5, 20]",
            "key: truth.wheels.lag_s, between: [0.005, 0.02]",
        ),
        ("key: truth.wheels.lag_ms, sigma_percent: 5", "key: truth.wheels.lag_s, sigma_percent: 5"),
        (
            "key: 'sensors.sun.errors.misalignment_arcmin[1]', sigma: 2",
            "key: 'sensors.sun.errors.misalignment_arcsec[1]', sigma: 120",
        ),
    ],
)
def test_a_dispersion_may_name_a_key_in_any_unit(written, today):
    first, second = (
        load_scenario("demo", ["truth.wheels.lag_ms=9", f"truth.dispersions.numbers.a={{{keys}}}"])
        for keys in (written, today)
    )
    assert first == second
    assert first.realized() != first


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("duration_s: 5\nduration_h: 2", "3: duration_h: conflicts with duration_s: give only one"),
        ("duration_h: -2", "2: duration_h: must be greater than 0, not -2$"),
        ("duration_h: true", "2: duration_h: must be a number"),
        ("duraton_h: 2", "did you mean duration_h[?]"),
        ("duration_deg: 2", "deg is not a unit of time; write duration_s, or end it in .* _h,"),
        ("estimator: {history_min: 2}", "history_min: must be less than or equal to 1, not 2$"),
        ("sensors: {sun: {rate_deg_s: 1}}", "deg_s is not a unit of frequency; write rate_hz"),
        (
            "sensors: {sun: {noise_arcmin: 1, noise_deg: 1}}",
            "noise_deg: conflicts with noise_arcmin",
        ),
        ("spacecraft: {wheels: {max_speed_rmp: 1}}", "did you mean max_speed_rpm[?]"),
        ("spacecraft: {wheels: {max_torque_mnm: [1, 2]}}", "max_torque_mnm: holds 2 values"),
    ],
)
def test_a_message_names_the_key_as_it_is_written(lines, message, write, refusal):
    assert re.search(message, refusal(write(f"extends: demo\n{lines}")))
