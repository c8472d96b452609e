"""A summary's figures against NumPy and SciPy on the whole run."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.metrics.spans import judged_window
from adcs_core.signals import Motion, Outcome, no_estimate
from adcs_runtime._frames import make_frame
from support.batches import SIGMA, demo, made_up_run, pieces

SCENARIO = demo()
JUDGED = slice(70 * 40, None)


def scored(run, scenario=SCENARIO, batches=7):
    card = Scorecard(scenario, scenario.epoch_ns, scenario.duration_s)
    for batch in pieces(run, batches):
        card.add(batch)
    return card


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def verdicts(summary):
    return {item["name"]: (item["value"], item["met"]) for item in summary["requirements"]}


@pytest.mark.parametrize("batches", [1, 7, 200])
@pytest.mark.parametrize("count", [1, 3])
def test_every_figure_matches_numpy(count, batches):
    runs = [made_up_run(SCENARIO, seed) for seed in range(count)]
    card, *others = (scored(run, batches=batches) for run in runs)
    for other in others:
        card.pool(other)
    summary, frames = card.summary(), np.stack([run.frames for run in runs])
    judged = frames[:, JUDGED].ravel()
    assert (summary["runs"], summary["timing"]["simulated_s"]) == (count, 90 * count)

    knowledge, pointing = (np.degrees(judged[f"{k}_error"]) for k in ("knowledge", "pointing"))
    inside = np.mean(np.abs(frames["knowledge_error"]) <= 3 * SIGMA)
    outside = np.degrees(np.abs(frames["pointing_error"])).max(axis=(0, 2)) > 0.1
    for found, expected in [
        (summary["knowledge"]["rms_deg"], rms(knowledge)),
        (summary["knowledge"]["peak_deg"], np.abs(knowledge).max(axis=0)),
        (summary["knowledge"]["sigma_deg"], np.degrees(SIGMA)),
        (summary["knowledge"]["rate_rms_rad_s"], rms(judged["rate"] - judged["true_rate"])),
        (summary["knowledge"]["within_3_sigma"], inside),
        (summary["pointing"]["rms_deg"], rms(pointing)),
        (summary["pointing"]["settled_s"], (np.flatnonzero(outside)[-1] + 1) / 40),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert inside == pytest.approx(stats.chi2(1).cdf(9), abs=0.002)

    windows = np.degrees(frames["pointing_error"][:, JUDGED][:, :-1]).reshape(-1, 400, 3)
    relative = (windows - windows.mean(axis=1, keepdims=True)).reshape(-1, 3)
    for name, errors in {"ake": knowledge, "ape": pointing, "rpe": relative}.items():
        exact = np.percentile(np.abs(errors), 95, axis=0, method="inverted_cdf")
        np.testing.assert_allclose(summary["ecss"][f"{name}_deg"], exact, rtol=0.008)

    table = np.concatenate([run.verdicts for run in runs])
    for index, sensor in enumerate(summary["sensors"].values()):
        own = table[table["source"] == index]
        for kind in ("used", "rejected", "invalid", "late"):
            assert sensor[kind] == np.sum(own["outcome"] == Outcome[kind.upper()])
        used = own["outcome"] == Outcome.USED
        assert sensor["mean_nis"] == pytest.approx(own["nis"][used].mean())


def test_errors_are_body_axis_turns_as_scipy_has_them():
    truth, estimate, target = Rotation.from_rotvec([[1, 2, 0], [1, 1.7, 0.4], [0.2, -1, 0]])
    frame = make_frame(
        Motion(1, tuple(truth.as_quat()), (0, 0, 0)),
        no_estimate(1)._replace(attitude=tuple(-estimate.as_quat())),
        tuple(target.as_quat()),
        SCENARIO.almanac().ephemeris.latest,
    )
    assert frame.knowledge_error == pytest.approx((truth.inv() * estimate).as_rotvec())
    assert frame.pointing_error == pytest.approx((target.inv() * truth).as_rotvec())


def test_one_late_excursion_misses_convergence_for_the_pool():
    good, bad = made_up_run(SCENARIO), made_up_run(SCENARIO, 1)
    bad.frames["knowledge_error"][400, 2] = np.radians(0.0011)
    card, other = scored(good), scored(bad)
    assert (card.digest(0)["missed"], other.digest(1)["missed"]) == ([], ["converged_s"])
    card.pool(other)
    assert verdicts(card.summary())["converged_s"] == (10.025, False)


def test_an_estimator_that_never_solves_misses():
    run = made_up_run(SCENARIO)
    for name in ("attitude", "rate", "knowledge_error"):
        run.frames[name] = np.nan
    summary = json.loads(json.dumps(scored(run).summary(), allow_nan=False))
    assert verdicts(summary)["knowledge_deg"] == verdicts(summary)["converged_s"] == (None, False)
    assert summary["knowledge"]["available"] == 0


def test_without_truth_nothing_is_judged():
    run = made_up_run(SCENARIO)
    for name in ("true_attitude", "true_rate", "knowledge_error", "pointing_error"):
        run.frames[name] = np.nan
    summary = scored(run).summary()
    assert set(verdicts(summary).values()) == {(None, None)}
    assert summary["knowledge"]["rms_deg"] is summary["knowledge"]["within_3_sigma"] is None
    assert summary["knowledge"]["sigma_deg"] == pytest.approx(np.degrees(SIGMA))


def test_a_run_that_ends_early_is_judged_on_its_last_fifth():
    assert judged_window(SCENARIO, 50) == (40, 50)
    assert judged_window(demo("metrics.to_s=80"), 90) == (70, 80)


def test_the_peak_wheel_speed_is_that_of_any_wheel_in_any_run():
    scenario = demo("requirements.wheel_speed_rad_s=50")
    calm, fast = (made_up_run(scenario, seed) for seed in range(2))
    fast.wheel_speeds[3, 1], fast.wheel_speeds[0] = -60, np.nan
    card = scored(calm, scenario)
    assert verdicts(card.summary())["wheel_speed_rad_s"] == (np.abs(calm.wheel_speeds).max(), True)
    card.pool(scored(fast, scenario))
    assert verdicts(card.summary())["wheel_speed_rad_s"] == (60, False)
