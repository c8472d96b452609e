"""Tuning on flight data. Contains Copernicus Sentinel data 2020."""

import runpy
import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from support.shared import ROOT, shared_file

EXAMPLE = ROOT / "examples" / "sentinel2.yaml"
SECOND_ARC = "data/sentinel2/S2A_OPER_MTD_L1B_DS_DPRM_20140630T140000_S20200816T120220.xml"


def against_the_mission(scenario, data, *, smooth):
    """Return the error with its mean removed, and the stated σ, as whole angles in arcsec."""
    reference = {"reference": data / "mission_attitude.csv"}
    run = adcs.replay(scenario, data, inputs=reference, smooth=smooth)
    rows = (run.time_s > 30) & np.isfinite(run.knowledge_error).all(axis=1)
    variances = run.knowledge_error[rows].var(axis=0), run.attitude_covariance[rows].mean(axis=0)
    return 3600 * np.degrees(np.sqrt([variances[0].sum(), np.trace(variances[1])]))


def withheld_arcsec(scenario, data, folder):
    """Blank each tracker for 5 s in 20, and return the RMS across its boresight from the estimate.

    These are not the windows that the tuner withholds, and none of its code is used.
    """
    errors = []
    for name, phase_s in (("star_a", 2.5), ("star_b", 12.5)):
        copy = shutil.copytree(data, folder / name, dirs_exist_ok=True)
        table = np.loadtxt(data / f"{name}.csv", delimiter=",", skiprows=1)
        times_s = table[:, 0] - table[0, 0]
        is_out = ((times_s - phase_s) % 20 < 5) & (times_s > 30)
        blanked = np.column_stack([table[:, 0], np.where(is_out[:, None], np.nan, table[:, 1:])])
        np.savetxt(copy / f"{name}.csv", blanked, "%.12f", ",", header="t,qx,qy,qz,qw", comments="")
        run, (stamps_s, *seen) = adcs.replay(scenario, copy), table[is_out].T
        rows = np.searchsorted(run.time_ns * 1e-9, stamps_s + 1e-5) - 1
        ahead = run.rate[rows] * (stamps_s - run.time_ns[rows] * 1e-9)[:, None]
        expected = Rotation(run.attitude[rows]) * Rotation.from_rotvec(ahead)
        expected *= Rotation(scenario.sensors[name].mounting_xyzw)
        errors.append((expected.inv() * Rotation(np.transpose(seen))).as_rotvec()[:, :2])
    return 3600 * np.degrees(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def tuned_figures(data, folder):
    """Return each figure for the example as it stands, and tuned."""
    tuned, summary = adcs.tune(EXAMPLE, data)
    both = adcs.load_scenario(EXAMPLE), tuned
    figures = {
        "filtered": [against_the_mission(each, data, smooth=False) for each in both],
        "smoothed": [against_the_mission(each, data, smooth=True) for each in both],
        "withheld": [withheld_arcsec(each, data, folder) for each in both],
        "nis": [summary["sensors"][name]["after"]["mean_nis"] for name in ("star_a", "star_b")],
    }
    print(figures)
    return figures


@pytest.mark.validate
def test_the_long_arc(tmp_path):
    figures = tuned_figures(shared_file("data/sentinel2/csv"), tmp_path)
    for name, limit in (("filtered", 1.3), ("smoothed", 0.7)):
        error, sigma = figures[name][1]
        assert error < min(limit, 2 * sigma)
    assert figures["nis"] == pytest.approx([3, 3], abs=0.5)
    assert figures["withheld"][1] < 0.85 * figures["withheld"][0]


@pytest.mark.validate
def test_the_short_arc_from_its_product(tmp_path):
    importer = runpy.run_path(str(ROOT / "examples" / "import_sentinel2.py"))
    importer["main"]([str(shared_file(SECOND_ARC)), str(tmp_path / "csv")])
    figures = tuned_figures(tmp_path / "csv", tmp_path)
    for (before, _), (after, sigma) in (figures["filtered"], figures["smoothed"]):
        assert after < min(0.7 * before, 2 * sigma)
    assert figures["withheld"][1] < 0.85 * figures["withheld"][0]
