"""Read a run's folder or a bag as a track."""

from pathlib import Path

from adcs_analysis.recorded import Recording
from adcs_core.scenario import load_scenario
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from adcs_view._track import Track


def read_track(source: Path, scenario: str | None = None) -> Track:
    """Raise `InputError` for what cannot be shown."""
    folder = RunFolder(source)
    track = Track(load_scenario(scenario or folder.scenario))
    for batch in Recording(Bag(folder.bag), track.scenario).batches():
        track.add(batch)
    return track
