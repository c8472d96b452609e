"""Score simulated runs, and pool those of many seeds."""

from collections.abc import Callable
from typing import NamedTuple

from adcs_analysis._sensitivity.draws import realize
from adcs_analysis._sensitivity.ranking import Trial, figures_of, rank
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.metrics.traces import Envelope
from adcs_core.errors import Divergence, PluginError
from adcs_core.scenario import Scenario
from adcs_core.scenario._drawing import Draw
from adcs_io.batch import Batch
from adcs_io.run_folder import Summary
from adcs_runtime._simulation import Simulation
from adcs_runtime._workers import stop_if_dismissed


class ScoredRun(NamedTuple):
    """All that is kept of one run."""

    seed: int
    scorecard: Scorecard
    envelope: Envelope | None
    failure: str  # why it ended early, if it did
    draws: tuple[Draw, ...] = ()


def judge(
    scenario: Scenario, *, envelop: bool = False, watch: Callable[[Batch], None] | None = None
) -> ScoredRun:
    """Simulate and score one seed. `envelop` also keeps its errors over time, for a report."""
    scenario, draws = realize(scenario)
    simulation, duration_s = Simulation(scenario), scenario.timeline.duration_s
    scorecard = Scorecard(scenario, scenario.epoch_ns, duration_s)
    envelope = Envelope(scenario.epoch_ns, duration_s, scorecard.spans) if envelop else None
    consumers = [scorecard.add, *([envelope.add] if envelope else []), *([watch] if watch else [])]
    failure = ""
    try:
        for batch in simulation.batches():
            stop_if_dismissed()
            for consume in consumers:
                consume(batch)
    except (Divergence, PluginError) as error:
        failure = str(error)
        scorecard.end_early()
    scorecard.loop_wall_s = simulation.loop_wall_s
    scorecard.warnings()  # here, so that a cluster's workers share this work too
    return ScoredRun(scenario.seed, scorecard, envelope, failure, draws)


class Pool:
    """Runs of one scenario, taken together. Their order decides the rounding of the sums."""

    def __init__(self) -> None:
        self.each_run: list[Summary] = []
        self._trials: list[Trial] = []

    def add(self, run: ScoredRun) -> None:
        entry = run.scorecard.digest(run.seed) | {"ended_early": run.failure or None}
        if run.draws:
            entry.setdefault("rpe_deg", run.scorecard.worst_rpe_deg())
            entry["draws"] = {draw.name: draw.value for draw in run.draws}
            figures = figures_of(entry, run.scorecard.requirements())
            self._trials.append(Trial(run.seed, run.draws, figures))
        self.each_run.append(entry)
        if len(self.each_run) == 1:
            self.scorecard, self.envelope = run.scorecard, run.envelope
            return
        self.scorecard.pool(run.scorecard)
        if self.envelope and run.envelope:
            self.envelope.pool(run.envelope)

    def summary(self) -> Summary:
        failed = [run for run in self.each_run if run["ended_early"]]
        cause = failed[0]["ended_early"] if failed else None
        if len(self.each_run) == 1:
            draws = {"draws": self.each_run[0]["draws"]} if self._trials else {}
            return self.scorecard.summary() | {"ended_early": cause} | draws
        if failed:
            cause = f"{len(failed)} of the runs, first seed {failed[0]['seed']}: {cause}"
        summary = self.scorecard.summary() | {"ended_early": cause, "each_run": self.each_run}
        return summary | ({"sensitivity": rank(self._trials)} if self._trials else {})
