"""Fill a run's folder from its batches."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from typing_extensions import Self

from adcs_analysis.metrics._close_ups import CloseUp, close_ups
from adcs_analysis.metrics._setting import Setting
from adcs_analysis.metrics.scorecard import Scorecard
from adcs_analysis.metrics.spans import JudgedSpans
from adcs_analysis.metrics.traces import Envelope, Traces, save_signals
from adcs_analysis.report.page import write_report
from adcs_core.scenario import Scenario
from adcs_io.aem import AemWriter
from adcs_io.batch import Batch
from adcs_io.csv_writer import CsvWriter
from adcs_io.run_folder import RunFolder, Summary

if TYPE_CHECKING:
    from adcs_analysis.recorded import Recording


class Results:
    """Exports and plots a run batch by batch, in memory that does not grow with its length.

    Leaving the `with` block closes the exported files, so a failed run keeps them.
    """

    def __init__(
        self,
        folder: RunFolder,
        scenario: Scenario,
        start_ns: int,
        duration_s: float,
        *,
        csv: bool = False,
        bag: bool = False,
        viz: bool = False,
        aem: bool = False,
        aem_version: str | None = None,
    ) -> None:
        self._folder, self._scenario = folder, scenario
        is_whole_run = duration_s == scenario.duration_s  # a recording may have long gaps
        spans = JudgedSpans(scenario, start_ns, duration_s)
        self._drawn: list[Traces | CloseUp | Setting] = [
            Traces(scenario, start_ns, duration_s if is_whole_run else 0.0),
            *close_ups(spans),
            Setting(scenario, start_ns, duration_s),
        ]
        self._files = ExitStack()
        self._consumers: list[Callable[[Batch], None]] = [lambda batch: spans.add(batch.events)]
        self._consumers += (item.add for item in self._drawn)
        if csv:
            writer = CsvWriter(folder.csv, scenario)
            self._consumers.append(self._files.enter_context(closing(writer)).add)
        if bag or viz:
            from adcs_io.bag_export import BagExporter  # slow to import, and seldom asked for

            exporter = BagExporter(folder.bag, scenario, viz=viz)
            self._consumers.append(self._files.enter_context(closing(exporter)).add)
        if aem or aem_version:
            attitudes = AemWriter(folder.aem, scenario.name, aem_version or "2.0")
            self._files.callback(attitudes.close)
            self._consumers.append(
                lambda batch: attitudes.add(batch.frames["time_ns"], batch.frames["attitude"])
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def add(self, batch: Batch) -> None:
        for consume in self._consumers:
            consume(batch)

    def finish(self, summary: Summary, envelope: Envelope | None = None) -> None:
        """Write the summary, the signals and the report."""
        self._files.close()
        signals = envelope.signals() if envelope else {}
        for item in self._drawn:
            signals |= item.signals()
        self._folder.write_summary(summary)
        save_signals(self._folder.traces, signals)
        write_report(self._folder, self._scenario, summary, signals)


def conclude_recording(
    folder: RunFolder,
    scenario: Scenario,
    *,
    csv: bool,
    loop_wall_s: float,
    ended_by: str,
    if_empty: str = "",
) -> Summary | None:
    """Score the bag of a graph run. If the bag has no tick, `if_empty` gives the reason."""
    from adcs_analysis.recorded import Recording  # slow to import, and only bags need them
    from adcs_io.bag_reader import Bag

    recording = Recording(Bag(folder.bag), scenario)
    if recording.is_empty:
        if not if_empty:
            return None
        ended_by = ". ".join(filter(None, (ended_by, if_empty)))
    return judge_recording(
        recording, folder, scenario, csv=csv, loop_wall_s=loop_wall_s, ended_by=ended_by
    )


def judge_recording(
    recording: "Recording",
    folder: RunFolder,
    scenario: Scenario,
    *,
    csv: bool = False,
    loop_wall_s: float = 0.0,
    ended_by: str = "",
) -> Summary:
    scorecard = Scorecard(scenario.realized(), recording.start_ns, recording.duration_s)
    scorecard.loop_wall_s = loop_wall_s
    with Results(folder, scenario, recording.start_ns, recording.duration_s, csv=csv) as results:
        for batch in recording.batches():
            scorecard.add(batch)
            results.add(batch)
        summary = scorecard.summary() | {"ended_early": ended_by or None, "notes": recording.notes}
        results.finish(summary)
    return summary
