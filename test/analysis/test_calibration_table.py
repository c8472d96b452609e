from adcs_analysis.calibration.summary import _cells


def test_an_unobservable_figure_shows_its_error_but_not_round_off():
    assert _cells(0.0, None, -2.3e-10, 512.0) == ["0", "–", "0", "510"]
    assert _cells(3e-6, None, 4e-9) == ["3e-06", "–", "4e-09"]
