"""Read a run's folder or a bag as a track."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from adcs_analysis.metrics._close_ups import ERRORS
from adcs_analysis.metrics.traces import Signals, Traces, load_signals
from adcs_core.errors import Divergence, InputError, PluginError
from adcs_core.scenario import Scenario, load_scenario, shipped_scenarios
from adcs_core.scenario.fields import KeyProblem
from adcs_core.units import S_PER_NS
from adcs_io.bag_reader import Bag
from adcs_io.bag_scenario import embedded_scenario_file
from adcs_io.batch import Batch
from adcs_io.run_folder import RunFolder, Summary
from adcs_runtime._engine.choice import using_engine
from adcs_runtime._simulation import Simulation
from adcs_view._excerpt import Excerpt, ExcerptRecording
from adcs_view._track import Track

_COMPARED = (*ERRORS, "rate")
Progress = Callable[[float], None]  # takes the share that is done


def read_track(
    source: Path,
    scenario: str | None = None,
    namespace: str | None = None,
    progress: Progress = lambda share: None,
) -> Track:
    """Raise `InputError` for what cannot be shown. `scenario` replaces the run's own."""
    is_scenario = source.suffix == ".yaml" and source.name != "metadata.yaml"
    if is_scenario or (not source.exists() and str(source) in shipped_scenarios()):
        raise InputError(f"{source}: is a scenario; watch it with: adcs run {source} --view")
    if not source.exists():
        raise InputError(f"{source}: does not exist; give a run's folder or a bag")
    folder = RunFolder(source)
    if not folder.scenario.is_file() or (source / "metadata.yaml").is_file():
        bag = Excerpt(source, namespace)
        return _from_bag(bag, _scenario_of(bag, scenario), progress)
    summary = folder.read_summary() if folder.summary.exists() else {}
    if folder.has_bag:
        stated = load_scenario(scenario or folder.scenario)
        track = _from_bag(Excerpt(folder.bag, namespace), stated, progress)
    elif scenario:
        raise InputError(f"{source}: has no bag, so it can be shown only with its own scenario")
    else:
        track = _simulated_again(folder, summary, progress)
    track.warnings += [item for item in _warnings(summary) if item not in track.warnings]
    return track


def _scenario_of(bag: Bag, named: str | None) -> Scenario:
    with embedded_scenario_file(bag.path) as carried:
        if not (file := named or carried):
            raise InputError(
                f"{bag.path}: contains no scenario; give the run's scenario with --scenario"
            )
        return load_scenario(file)


def _from_bag(bag: Excerpt, scenario: Scenario, progress: Progress) -> Track:
    bag.thin(scenario)
    recording, track = ExcerptRecording(bag, scenario), Track(scenario, step_ns=bag.step_ns)
    _fill(track, recording.batches(), recording.start_ns, recording.duration_s, progress)
    if not track.span_ns:
        raise InputError(f"{bag.path}: holds no estimate and no truth; adcs replay can make one")
    track.source, track.warnings = "recording", [("bag", note) for note in recording.notes]
    return track


def _simulated_again(folder: RunFolder, summary: Summary, progress: Progress) -> Track:
    """traces.npz holds no attitudes, but its errors tell whether this is the same run."""
    if summary.get("kind") in ("prediction", "tuning", "design"):
        raise InputError(f"{folder.path}: holds a {summary['kind']}, and no run to show")
    if "inputs" in summary or "calibration" in summary or not folder.traces.is_file():
        raise InputError(f"{folder.path}: has no bag to show; repeat the run with --bag")
    saved, scenario = load_signals(folder.traces), load_scenario(folder.scenario)
    try:
        scenario.check_parts()
    except KeyProblem as problem:
        raise InputError(
            f"{folder.path}: has no bag, and cannot be simulated again: {problem.key}: {problem}"
        ) from None
    start_ns, duration_s = scenario.epoch_ns, scenario.timeline.duration_s
    track, traces = Track(scenario), Traces(scenario, start_ns, duration_s)

    engine = summary.get("engine")  # the run's own, so that the rounding is the same

    def batches() -> Iterable[Batch]:
        with suppress(Divergence, PluginError):  # as in the run, whose summary says so
            with using_engine(engine if engine in ("compiled", "interpreted") else None):
                simulation = Simulation(scenario.realized())
            for batch in simulation.batches():
                traces.add(batch)
                yield batch

    _fill(track, batches(), start_ns, duration_s, progress)
    if not track.span_ns:
        raise InputError(f"{folder.path}: its run ended before the first tick")
    track.source = "simulated again"
    if not _agree(saved, traces.signals()):
        track.source = "not the saved run"
        what = (
            "The folder has no bag, so its scenario was simulated again, and the errors differ "
            "from the saved ones. The scenario, a plug-in or adcs has changed since."
        )
        track.warnings.append(("view", what))
    return track


def _fill(
    track: Track, batches: Iterable[Batch], start_ns: int, duration_s: float, progress: Progress
) -> None:
    for batch in batches:
        track.add(batch)
        if duration_s and (span := track.span_ns):
            progress((span[1] - start_ns) * S_PER_NS / duration_s)


def _agree(saved: Signals, again: Signals) -> bool:
    old, new = (
        np.concatenate(
            [[], *(part.ravel() for name in _COMPARED for part in signals.get(name, ()))]
        )
        for signals in (saved, again)
    )
    return old.shape == new.shape and np.allclose(old, new, 1e-4, 1e-9, equal_nan=True)


def _warnings(summary: Summary) -> list[tuple[str, str]]:
    """A summary may be of an older version, or edited."""
    listed = summary.get("warnings")
    found = [("ended early", str(summary["ended_early"]))] if summary.get("ended_early") else []
    return found + [
        (str(item.get("who", "")), str(item.get("what", "")))
        for item in (listed if isinstance(listed, list) else ())
        if isinstance(item, dict)
    ]
