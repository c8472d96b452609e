"""Read one sqlite3 file of a bag."""

import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from adcs_io.bag_storage import Channel, Contents, Damaged, Entry

MAGIC = b"SQLite format 3\0"
_TIME = "CAST(IFNULL(timestamp, 0) AS INTEGER)"


class SqliteFile:
    def __init__(self, path: Path, scratch: Callable[[], Path]) -> None:
        # SQLite writes beside a file to replay the journal of a killed recorder: give it a copy.
        journals = [Path(f"{path}-{kind}") for kind in ("wal", "journal")]
        journals = [file for file in journals if file.is_file() and file.stat().st_size]
        self._unfinished = bool(journals)
        if journals:
            folder = scratch()
            for file in (path, *journals):
                shutil.copyfile(file, folder / file.name)
            self._uri = (folder / path.name).as_uri()
        else:
            self._uri = f"{path.resolve().as_uri()}?mode=ro&immutable=1"

    def contents(self) -> Contents:
        with self._connect() as database:
            channels = _channels(database)
            totals = database.execute(
                f"SELECT topic_id, COUNT(*), MIN({_TIME}), MAX({_TIME}) FROM messages GROUP BY 1"
            ).fetchall()
        contents = Contents(cut_short=self._unfinished)
        contents.counts.update(dict.fromkeys(channels.values(), 0))
        for key, count, _, _ in totals:
            if key not in channels:
                raise Damaged("it holds messages of a topic that it does not list")
            contents.counts[channels[key]] += count
        if totals:
            contents.span_ns = min(row[2] for row in totals), max(row[3] for row in totals)
        return contents

    def messages(self, channels: Collection[Channel]) -> Iterator[Entry]:
        return self._select(channels, "id")

    def messages_by_time(self, channels: Collection[Channel]) -> Iterator[Entry]:
        return self._select(channels, "timestamp, id")

    def _select(self, channels: Collection[Channel], order: str) -> Iterator[Entry]:
        with self._connect() as database:
            topics = {key: c.topic for key, c in _channels(database).items() if c in channels}
            for key, time_ns, data in database.execute(
                f"SELECT topic_id, {_TIME}, CAST(IFNULL(data, '') AS BLOB) FROM messages "
                f"WHERE topic_id IN ({','.join('?' * len(topics))}) ORDER BY {order}",
                list(topics),
            ):
                yield topics[key], time_ns, data

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._uri, uri=True, check_same_thread=False)) as database:
                yield database
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise Damaged(error) from error


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {key: Channel.of(*map(str, words)) for key, *words in rows}
