"""Our bags carry their scenario, so that a bag can be evaluated without its run's folder."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.records import Metadata
from mcap.stream_reader import StreamReader

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, dump_scenario
from adcs_io._mcap_writer import McapWriter
from adcs_io.bag_mcap import McapFile
from adcs_io.bag_storage import Damaged

_NAME, _KEY = "adcs", "scenario"
_UNREADABLE = (McapError, OSError, ValueError, struct.error)


def embed_scenario(writer: McapWriter, scenario: Scenario) -> None:
    """Call this first: straight after the header, it outlives a cut-off end.

    Call it again whenever the scenario changes. The last one counts.
    """
    writer.add_metadata(_NAME, {_KEY: dump_scenario(scenario)})


def embedded_text(path: Path) -> str | None:
    """Return the scenario that the run began with."""
    try:
        with path.open("rb") as file:
            _, record = islice(StreamReader(file, emit_chunks=True).records, 2)
    except _UNREADABLE:
        return None
    return _text_in(record)


def _text_in(record: object) -> str | None:
    if isinstance(record, Metadata) and record.name == _NAME:
        return record.metadata.get(_KEY)
    return None


def _last_text(path: Path) -> str | None:
    """Return the scenario with the changes that were made, as far as the file can be read."""
    if text := embedded_text(path):
        with suppress(Damaged, *_UNREADABLE):
            for body in McapFile(path).metadata():
                text = _text_in(Metadata.read(ReadDataStream(io.BytesIO(body)))) or text
    return text


@contextmanager
def embedded_scenario_file(bag: Path) -> Iterator[Path | None]:
    """Look in an MCAP file, or in those of a bag's folder, and lend a copy of its scenario."""
    path = next(filter(embedded_text, sorted(bag.glob("*.mcap"))), bag)
    if (text := _last_text(path)) is None:
        yield None
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "scenario.yaml")
        copy.write_text(text, encoding="utf-8")
        try:
            yield copy
        except InputError as error:
            raise InputError(str(error).replace(str(copy), f"the scenario in {path}")) from None
