"""Fill a run's folder from its batches."""

from contextlib import closing

from adcs_analysis.recorded import read_recording
from adcs_analysis.scorecard import Scorecard
from adcs_core.scenario import Scenario
from adcs_core.units import S_PER_NS
from adcs_io.bag_reader import Bag
from adcs_io.csv_writer import CsvWriter
from adcs_io.run_folder import RunFolder, Summary


def conclude_recording(
    folder: RunFolder, scenario: Scenario, *, csv: bool, loop_wall_s: float, ended_by: str
) -> Summary | None:
    """Judge the bag that a graph left. There is nothing to judge if it never started."""
    batch = read_recording(Bag(folder.bag), scenario)
    if not len(times := batch.frames["time_ns"]):
        return None
    scorecard = Scorecard(scenario, int(times[0]), round((times[-1] - times[0]) * S_PER_NS, 9))
    scorecard.add(batch)
    scorecard.loop_wall_s = loop_wall_s
    summary = scorecard.summary() | {"ended_early": ended_by or None}
    folder.write_summary(summary)
    if csv:
        with closing(CsvWriter(folder.csv, scenario)) as writer:
            writer.add(batch)
    return summary
