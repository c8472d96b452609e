"""Our bags carry their scenario, so that one can be judged away from its run's folder."""

from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from mcap.exceptions import McapError
from mcap.records import Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, dump_scenario, load_scenario

_NAME, _KEY = "adcs", "scenario"


def embed_scenario(writer: Writer, scenario: Scenario) -> None:
    """Call this first: straight after the header, it outlives a cut-off end."""
    writer.add_metadata(_NAME, {_KEY: dump_scenario(scenario)})


def embedded_scenario(bag: Path) -> Scenario | None:
    """Look in an MCAP file, or in the first of a bag's folder."""
    path = min(bag.glob("*.mcap"), default=bag)
    try:
        with path.open("rb") as file:
            _, record = islice(StreamReader(file, emit_chunks=True).records, 2)
    except (McapError, OSError, ValueError):
        return None
    if not isinstance(record, Metadata) or record.name != _NAME or _KEY not in record.metadata:
        return None
    with TemporaryDirectory() as folder:
        copy = Path(folder, "scenario.yaml")
        copy.write_text(record.metadata[_KEY], encoding="utf-8")
        try:
            return load_scenario(copy)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), f"the scenario in {path}")) from None
