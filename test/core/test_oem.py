"""Orbits from CCSDS ephemeris messages, against SciPy's integration."""

import numpy as np
import pytest

from adcs_core.errors import InputError
from adcs_core.scenario import dump_scenario, load_scenario
from support.orbits import EPOCH_NS, earth_fixed, integrated, misses, oem, oem_segment, on_board

TIMES_S = np.arange(0, 7201, 60.0)
STATES = integrated(TIMES_S)
PLAIN = oem(oem_segment(TIMES_S, STATES))
BETWEEN_S = np.arange(0, 7200, 37.3)


@pytest.fixture
def load(tmp_path):
    def load(text, *changes, encoding="utf-8"):
        (tmp_path / "orbit.oem").write_text(text, encoding=encoding)
        (tmp_path / "sat.yaml").write_text("extends: demo\nepoch: null\norbit: {oem: orbit.oem}")
        return load_scenario(tmp_path / "sat.yaml", changes, simulated=True)

    return load


@pytest.mark.parametrize("step_s", [1, 60, 240])
def test_the_orbit_is_within_a_metre_between_the_states(load, step_s):
    times_s = np.arange(0, 7201.0, step_s)
    scenario = load(oem(oem_segment(times_s, integrated(times_s))))
    assert scenario.epoch_ns == EPOCH_NS
    assert scenario.orbit.oem.count("\n") < 60
    assert (
        misses(on_board(scenario.almanac(), BETWEEN_S), integrated(BETWEEN_S)) < [1, 0.01]
    ).all()


@pytest.mark.parametrize(
    "text",
    [
        oem(oem_segment(TIMES_S, earth_fixed(TIMES_S, STATES), REF_FRAME="ITRF2014")),
        oem(oem_segment(TIMES_S, STATES, ahead_s=18, TIME_SYSTEM="GPS")),
        oem(oem_segment(TIMES_S, STATES, ahead_s=37, TIME_SYSTEM="TAI")),
        oem(oem_segment(TIMES_S, np.hstack([STATES, STATES[:, :3] * 0]))),
        oem(oem_segment(TIMES_S[60:], STATES[60:]), oem_segment(TIMES_S[:61], STATES[:61])),
        PLAIN + "COVARIANCE_START\nEPOCH = 2024-03-15T12:00:00\n1e-4\n0 1e-4\nCOVARIANCE_STOP\n",
        PLAIN.replace("2024-03-15T", "2024-075T").replace(" ", "\t").replace("\n", "\r\n").lower(),
    ],
    ids=["ITRF", "GPS", "TAI", "accelerations", "segments", "covariance", "untidy"],
)
def test_other_frames_scales_and_layouts_give_the_same_orbit(load, text):
    found = on_board(load(text, encoding="utf-16").almanac(), BETWEEN_S)
    assert (misses(found, integrated(BETWEEN_S)) < [1, 0.01]).all()


def test_teme_agrees_with_the_tle_that_made_it(load):
    from sgp4.api import Satrec

    lines = (
        "1 90001U 24001A   24075.50000000  .00001000  00000+0  50000-4 0  9999",
        "2 90001  97.4000  30.0000 0010000  90.0000 270.0000 15.20000000  1003",
    )
    _, *states = Satrec.twoline2rv(*lines).sgp4_array(TIMES_S * 0 + 2460385.0, TIMES_S / 86400)
    from_file = load(oem(oem_segment(TIMES_S, 1000 * np.hstack(states), REF_FRAME="TEME")))
    from_tle = load_scenario("demo", [f"orbit.tle={list(lines)}", "epoch=null"])
    found, true = (on_board(item.almanac(), BETWEEN_S) for item in (from_file, from_tle))
    assert misses(found, true)[0] < 1.5


def test_a_manoeuvre_between_segments_is_not_smoothed_over(load):
    later_s, burnt = TIMES_S[:61], STATES[60] + [0, 0, 0, 5, 5, 5]
    after = oem_segment(later_s + 3600, integrated(later_s, burnt))
    almanac = load(oem(oem_segment(later_s, STATES[:61]), after)).almanac()
    assert misses(on_board(almanac, [3570]), integrated([3570]))[0] < 1
    assert misses(on_board(almanac, [3630]), integrated([30], burnt))[0] < 1


def test_the_saved_scenario_needs_no_file_and_gives_the_very_same_orbit(load, tmp_path):
    scenario = load(PLAIN)
    (tmp_path / "orbit.oem").unlink()
    (tmp_path / "saved.yaml").write_text(dump_scenario(scenario))
    assert load_scenario(tmp_path / "saved.yaml") == scenario


def test_a_time_beyond_the_file_is_refused_and_not_extrapolated(load):
    assert load(PLAIN, "duration_s=7200")
    with pytest.raises(InputError, match=r"orbit\.oem: has no state for 2024-03-15 14:01:00 UTC"):
        load(PLAIN, "duration_s=7300")
    with pytest.raises(InputError, match="file covers 2024-03-15 12:00:00 to 2024-03-15 14:00:00"):
        on_board(load(PLAIN).almanac(), [-100])
    with pytest.raises(InputError, match="no state for 2024-03-15 12:31:00"):
        load(
            oem(oem_segment(TIMES_S, STATES, USEABLE_STOP_TIME="2024-03-15T12:30:00")),
            "duration_s=2000",
        )
    gappy = np.r_[0:30, 60:120]
    with pytest.raises(InputError, match="has a gap at that time"):
        load(oem(oem_segment(TIMES_S[gappy], STATES[gappy])), "duration_s=5000")


def damaged(row, column, factor):
    states = STATES.copy()
    states[row, column] *= factor
    return oem(oem_segment(TIMES_S, states))


REFUSALS = {
    "lacks CCSDS_OEM_VERS": "time,x,y,z\n",
    "in XML": '<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS">',
    "CENTER_NAME = MOON": PLAIN.replace("EARTH", "MOON"),
    "REF_FRAME = TOD": PLAIN.replace("EME2000", "TOD"),
    "TIME_SYSTEM = MET": PLAIN.replace("UTC", "MET"),
    "without REF_FRAME": PLAIN.replace("REF_FRAME", "COMMENT"),
    "line 13 has a position beyond any Earth orbit; positions must be in km": oem(
        oem_segment(TIMES_S, STATES * 1000)
    ),
    r"line 23 is \S+ km from the position predicted from line 22": damaged(10, 0, 1.01),
    "line 23 contains a value that is not a number": damaged(10, 4, np.nan),
    "line 133 must contain a time, a position and a velocity": PLAIN[:-40],
    "line 14 has no valid time": PLAIN.replace("15T12:01:00", "35T12:01:00"),
    "check its REF_FRAME": oem(oem_segment(TIMES_S, earth_fixed(TIMES_S, STATES))),
    "with a shorter step": oem(oem_segment(TIMES_S[::30], STATES[::30])),
    "several objects, OTHER and SAT": PLAIN + oem_segment(TIMES_S, STATES, OBJECT_NAME="OTHER"),
    "contains no states": oem(),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_a_faulty_file_is_refused_with_the_cause(load, words):
    with pytest.raises(InputError, match=rf"sat\.yaml:3 \(.*orbit\.oem\): orbit\.oem: .*{words}"):
        load(REFUSALS[words])
