"""Our bags carry their scenario, so that one can be judged away from its run's folder."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from mcap.exceptions import McapError
from mcap.records import Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, dump_scenario

_NAME, _KEY = "adcs", "scenario"


def embed_scenario(writer: Writer, scenario: Scenario) -> None:
    """Call this first: straight after the header, it outlives a cut-off end."""
    writer.add_metadata(_NAME, {_KEY: dump_scenario(scenario)})


def embedded_text(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            _, record = islice(StreamReader(file, emit_chunks=True).records, 2)
    except (McapError, OSError, ValueError, struct.error):
        return None
    if isinstance(record, Metadata) and record.name == _NAME:
        return record.metadata.get(_KEY)
    return None


@contextmanager
def embedded_scenario_file(bag: Path) -> Iterator[Path | None]:
    """Look in an MCAP file, or in those of a bag's folder, and lend a copy of its scenario."""
    path = next(filter(embedded_text, sorted(bag.glob("*.mcap"))), bag)
    if (text := embedded_text(path)) is None:
        yield None
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "scenario.yaml")
        copy.write_text(text, encoding="utf-8")
        try:
            yield copy
        except InputError as error:
            raise InputError(str(error).replace(str(copy), f"the scenario in {path}")) from None
