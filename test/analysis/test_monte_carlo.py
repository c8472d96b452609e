import gc
import threading
import time
import weakref
from concurrent.futures import CancelledError
from importlib import import_module

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis.monte_carlo import Pool, judge
from adcs_analysis.report import tables
from adcs_core import quat, vec
from adcs_core.signals import Motion
from adcs_runtime._workers import seeded, workers
from adcs_sim.dynamics._truth import make_truth, true_inertia
from adcs_sim.sensors import make_sensor
from support.building import ephemeris_of, scenario_with
from support.cluster import cluster_address, local_cluster
from support.runs import SOME_DIVERGE, figures, status_of

SHORT = {"duration_s": 100}
DRAWS = 1000  # a spread is then known to 2.2 %, 1σ


def pooled(scenario, runs, **where):
    pool = Pool()
    with workers(**where) as crew:
        for run in crew.map(judge, seeded(scenario, runs)):
            pool.add(run)
    return pool.summary()


def assert_spread(draws, sigma):
    """Zero-mean, of this σ and uncorrelated, each to four standard errors."""
    scaled = np.array(draws) / sigma
    assert np.abs(scaled.mean(axis=0)).max() < 4 / np.sqrt(DRAWS)
    assert scaled.std(axis=0) == pytest.approx(1, abs=4 / np.sqrt(2 * DRAWS))
    assert np.abs(np.triu(np.corrcoef(scaled.T), 1)).max() < 4 / np.sqrt(DRAWS)


def test_the_start_is_dispersed_as_stated():
    spread = {"attitude_deg": [20, 5, 1], "rate_rad_s": [1e-3, 2e-3, 3e-3]}
    start = {"frame": "inertial", "euler_deg": [0, 0, 90], "rate_rad_s": [0.01, 0, 0]}
    scenario = scenario_with("dispersed", {"truth": {"dispersions": spread, "initial": start}})
    ephemeris, stated = ephemeris_of(scenario), Rotation.from_euler("z", 90, degrees=True)
    motions = [make_truth(run, ephemeris, run.epoch_ns).motion for run in seeded(scenario, DRAWS)]
    turns = (stated.inv() * Rotation.from_quat([m.attitude for m in motions])).as_rotvec(True)
    rates = np.array([m.rate for m in motions]) - start["rate_rad_s"]
    assert_spread(np.hstack([turns, rates]), spread["attitude_deg"] + spread["rate_rad_s"])


def test_the_mass_distribution_is_dispersed_as_stated():
    scenario = scenario_with("dispersed", {"spacecraft.inertia_kg_m2": [4, 5, 3]})
    moments = np.array([np.diag(true_inertia(run)) for run in seeded(scenario, DRAWS)])
    second_moments = moments.sum(axis=1, keepdims=True) / 2 - moments
    assert_spread(np.log(second_moments / [2, 1, 3]), 0.02)


def test_each_mounting_is_dispersed_as_stated():
    exact = {f"sensors.{name}.noise_arcsec": 1e-3 for name in ("star_a", "star_b")}
    scenario = scenario_with("dispersed", exact, {"truth.dispersions.mounting_arcsec": [1, 2, 30]})
    ephemeris, turns = ephemeris_of(scenario), []
    upright = Motion(scenario.epoch_ns, quat.IDENTITY, vec.ZERO)  # a tracker reads its mounting
    for name, sensor in scenario.sensors.items():
        real = [make_sensor(r, name, ephemeris).measure(upright) for r in seeded(scenario, DRAWS)]
        turn = Rotation.from_quat(sensor.mounting_xyzw).inv() * Rotation.from_quat(real)
        turns.append(3600 * turn.as_rotvec(degrees=True))
    assert_spread(np.hstack(turns), [1, 2, 30] * 2)


def test_the_shipped_dispersed_scenario_meets_its_requirements():
    summary = adcs.monte_carlo("dispersed", 20)
    assert [item["met"] for item in summary["requirements"]] == [True] * 4


def test_pooled_figures_are_those_of_the_runs_flown_alone():
    summary = adcs.monte_carlo(scenario_with("dispersed", SHORT, {"seed": 7}), 3)
    alone = [adcs.simulate(scenario_with("dispersed", SHORT, {"seed": seed})) for seed in (7, 8, 9)]

    assert [run["seed"] for run in summary["each_run"]] == [7, 8, 9]
    each = [run["knowledge_deg"] for run in summary["each_run"]]
    assert each == [max(run.summary["knowledge"]["rms_deg"]) for run in alone]
    assert len(set(each)) == 3
    errors = np.degrees(np.vstack([run.knowledge_error[run.time_s >= 80] for run in alone]))
    assert summary["knowledge"]["rms_deg"] == pytest.approx(np.sqrt(np.mean(errors**2, axis=0)))
    settled = [run.summary["pointing"]["settled_s"] for run in alone]
    assert summary["pointing"]["settled_s"] == max(settled)


def test_threads_and_a_dask_cluster_give_the_same_numbers():
    scenario = scenario_with("dispersed", SHORT)
    one = figures(pooled(scenario, 9, threads=1))
    assert figures(pooled(scenario, 9, threads=3)) == one
    with cluster_address(workers=2) as address:
        summary = adcs.monte_carlo(scenario, 9, scheduler=address)
        assert figures(summary) == one | {"engine": "compiled"}
        with workers(address) as crew:
            assert crew.width == 2
            with pytest.raises(adcs.RunError, match=r"cluster at .* No module named 'absent'"):
                list(crew.map(import_module, ["absent"]))


def test_a_cluster_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr("adcs_runtime._workers._CONNECT_TIMEOUT_S", 2)
    with cluster_address(workers=0) as address, pytest.raises(adcs.RunError, match="no workers"):
        adcs.monte_carlo("demo", 2, scheduler=address)


def test_a_cluster_that_loses_its_workers_is_reported(monkeypatch):
    with local_cluster(workers=1) as cluster, workers(cluster.scheduler_address) as crew:
        monkeypatch.setattr("adcs_runtime._workers._CONNECT_TIMEOUT_S", 0.5)
        assert list(crew.map(time.sleep, [1])) == [None]  # a slow job is waited for
        results = crew.map(time.sleep, [60, 60])  # apart, since Dask may take jobs in any order
        (nanny,) = cluster.workers.values()
        cluster.sync(nanny.close, timeout=1)  # after `kill`, it would start another worker
        with pytest.raises(adcs.RunError, match=r"^the Dask cluster at \S+ has lost all its"):
            next(results)


@pytest.mark.parametrize("name", ["dispersed", "faults"])
def test_a_run_frees_its_tables_without_the_garbage_collector(name):
    tables_in_use = []

    def note(batch):
        tables_in_use.extend(weakref.ref(rows.base) for rows in (batch.frames, batch.events))

    scenario = adcs.load_scenario(name, ["duration_s=10"])
    judge(scenario)  # a compilation leaves cycles of its own
    gc.disable()
    try:
        judge(scenario, watch=note)
        assert {table() is None for table in tables_in_use} == {True}
    finally:
        gc.enable()


def test_too_many_threads_get_a_message(tmp_path, capsys):
    out = tmp_path / "out"
    assert status_of("simulate", "demo", "--runs", 10**5, "--threads", 10**5, "--out", out) == 2
    assert "threads: must be at most" in capsys.readouterr().err
    assert not out.exists()
    usual = threading.stack_size(2**47)  # more than the system can map
    try:
        with pytest.raises(adcs.RunError, match="the system cannot run 8"):
            adcs.monte_carlo("demo", 8, threads=8)
    finally:
        threading.stack_size(usual)


def test_a_diverging_seed_is_reported_and_the_others_are_kept():
    summary = pooled(adcs.load_scenario("dispersed", SOME_DIVERGE), 8)
    failed = [run for run in summary["each_run"] if run["ended_early"]]
    assert summary["runs"] == len(summary["each_run"]) == 8
    assert 0 < len(failed) < 8
    assert summary["ended_early"].startswith(
        f"{len(failed)} of the runs, first seed {failed[0]['seed']}: truth: the body rate passed"
    )
    listed = {row[0]: row[-1] for row in tables.worst_seeds(summary).rows}
    assert {listed[str(run["seed"])] for run in failed} == {tables.MISSED}


@pytest.mark.parametrize(
    ("limits", "columns"),
    [("{knowledge_deg: 1}", ["Knowledge"]), ("{}", ["Knowledge", "Pointing"])],
)
def test_worst_seeds_show_the_required_figures_or_else_the_errors(limits, columns):
    settings = ["duration_s=5", "requirements=null", f"requirements={limits}"]
    summary = pooled(adcs.load_scenario("dispersed", settings), 2)
    assert list(tables.worst_seeds(summary).headings[1:-2]) == columns


def test_only_a_few_jobs_wait_however_many_there_are():
    drawn = []
    jobs = (drawn.append(job) or job for job in range(200))
    with workers(threads=2) as crew:
        for index, result in enumerate(crew.map(abs, jobs)):
            assert result == index
            assert len(drawn) <= index + 4
    assert len(drawn) == 200


def test_threads_work_at_once():
    meeting = threading.Barrier(3, timeout=30)
    with workers(threads=3) as crew:
        assert sorted(crew.map(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_runs_in_flight_stop_when_nobody_waits_for_them():
    flying, long = threading.Event(), scenario_with("single_star", {"duration_s": 1e6})
    with workers(threads=1) as crew:
        results = crew.map(lambda run: judge(run, watch=lambda _: flying.set()), [long])
        assert flying.wait(600)
    with pytest.raises(CancelledError):
        next(results)
