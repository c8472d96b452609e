"""Element sets as they are pasted."""

import json
import random
from contextlib import suppress

import numpy as np
import pytest
from sgp4.api import WGS72, Satrec

from adcs_core.errors import InputError
from adcs_core.scenario import dump_scenario, load_scenario
from adcs_core.tle import element_set
from support.orbits import signed
from support.shared import ROOT

ONE = "1 90001U 24001A   24075.50000000  .00001000  00000+0  50000-4 0  9999"
TWO = "2 90001  97.4000  30.0000 0010000  90.0000 270.0000 15.20000000  1003"
NOON = "2024-03-15T12:00:00+00:00"


def with_tle(value):
    return load_scenario("demo", ["epoch=null", f"orbit.tle={json.dumps(value)}"], simulated=True)


@pytest.mark.parametrize(("case", "bstar"), [("tle_bstar", 4.2e-11), ("tle_named", 5e-5)])
def test_the_cases_load(case, bstar):
    scenario = load_scenario(ROOT / "test/cases/telemetry" / case, simulated=True)
    assert scenario.epoch.isoformat() == NOON
    assert scenario.orbit.starting(0)._satellite().bstar == pytest.approx(bstar, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "pasted",
    [
        f"0 TESTSAT\n{ONE}\n{TWO}",
        f"\r\nISS (ZARYA)    \r\n\r\n  {ONE}  \r\n\r\n{TWO}\r\n\r\n",
        f"1KUNS-PF\n{ONE}\n{TWO}",
        f"TESTSAT 2 {ONE} {TWO}",  # as YAML folds it without a |
        f"{ONE} {TWO}",
        ["TESTSAT", ONE, "", TWO],
    ],
)
def test_names_and_blank_lines_are_passed_over(pasted):
    assert with_tle(pasted).orbit.tle == (ONE, TWO)


@pytest.mark.parametrize(
    ("field", "bstar"),
    [
        ("42000-10", 4.2e-11),
        ("-4200-10", -4.2e-11),
        ("87654-12", 8.7654e-13),
        ("12345-03", 1.2345e-4),
    ],
)
def test_an_exponent_of_two_digits_gives_the_orbit_of_those_elements(field, bstar):
    line = signed(ONE.replace(" 50000-4", field).replace(" 00000+0", "12000-11"))
    scenario, expected = with_tle([line, TWO]), Satrec()
    node, tilt, perigee, anomaly = np.radians([30, 97.4, 90, 270])
    motion = 15.2 * 2 * np.pi / 1440
    expected.sgp4init(
        WGS72, "i", 1, 27103.5, bstar, 0, 0, 1e-3, perigee, tilt, anomaly, motion, node
    )
    orbit, later_ns = scenario.orbit.starting(0), scenario.epoch_ns + 10 * 86_400 * 10**9
    assert orbit._satellite().bstar == pytest.approx(bstar, rel=0, abs=1e-14)
    radius_km = np.linalg.norm(expected.sgp4_tsince(14_400)[1])
    assert np.linalg.norm(orbit.states(np.array([later_ns]))[0]) == pytest.approx(
        1e3 * radius_km, abs=1e-3
    )
    assert scenario.orbit.tle == (line, TWO)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_found_beside_its_scenario_and_the_saved_one_stands_alone(tmp_path, encoding):
    (tmp_path / "orbits").mkdir()
    (file := tmp_path / "orbits/my sat.tle").write_text(f"TESTSAT\r\n{ONE}\r\n{TWO}\r\n", encoding)
    (tmp_path / "orbits/base.yaml").write_text(
        "extends: demo\nepoch: null\norbit: {tle: my sat.tle}"
    )
    (tmp_path / "mine.yaml").write_text("extends: orbits/base.yaml")
    scenario = load_scenario(tmp_path / "mine.yaml")
    assert scenario.orbit == with_tle(str(file)).orbit == with_tle([ONE, TWO]).orbit
    file.unlink()
    (tmp_path / "saved.yaml").write_text(dump_scenario(scenario))
    assert load_scenario(tmp_path / "saved.yaml") == scenario


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "there is no file"),
        ("", "must be the two lines"),
        (f"{ONE}\n{TWO}\n" * 2, r"sat\.tle\): orbit\.tle: contains 2 element sets"),
        (f"NAME\n{ONE}\n", "line 1 must start with '1 '"),
        ("x" * 3_000_000, "is larger than"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_is_named(tmp_path, content, words):
    if content is not None:
        (tmp_path / "sat.tle").write_text(content)
    with pytest.raises(InputError, match=words):
        with_tle(str(tmp_path / "sat.tle"))


def test_a_spoilt_set_is_read_or_refused():
    draws = random.Random(1)
    for _ in range(1000):
        lines = [list(ONE.replace(" 50000-4", "42000-10")), list(TWO)]
        for _ in range(draws.randint(1, 3)):
            draws.choice(lines)[draws.randrange(68)] = draws.choice("0123456789 -+.eA\n")
        with suppress(ValueError):
            assert len(element_set("\n".join(signed("".join(line)) for line in lines))[0]) == 69
