"""Read one MCAP file of a bag, which needs no index.

The `mcap` package builds an object for every message and gives up on a chunk that was cut short,
so the few records that matter are walked here.
"""

import io
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from struct import Struct
from struct import error as StructError
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap.opcode import Opcode

from adcs_io.bag_storage import Channel, Contents, Damaged, Entry, merge_by_time

MAGIC = b"\x89MCAP0\r\n"

_RECORD = Struct("<BQ")  # opcode, length
_MESSAGE = Struct("<H4xQ8x")  # channel, log time
_CHUNK = Struct("<16xQI")  # size and CRC of the records inside
_STATISTICS = Struct("<Q18xQQI")  # messages, first and last time, size of the counts
_COUNT = Struct("<HQ")  # channel, messages
_FOOTER = Struct("<BQQ8xI8s")  # opcode, length, start and CRC of the summary, magic
_ID, _LENGTH, _TIME = Struct("<H"), Struct("<I"), Struct("<Q")
_WANTED = {Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK, Opcode.STATISTICS}
_LARGEST_CHUNK = 2**31
_PART_BYTES = 1 << 20

Message = tuple[int, int, bytes]  # channel, log time, data


class McapFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._schemas = {0: "unknown"}
        self._channels: dict[int, Channel] = {}
        self._statistics = b""
        self._summary_start, self._finished = 0, False
        with path.open("rb") as file:
            self._size = file.seek(0, io.SEEK_END)
            if self._size >= len(MAGIC) + _FOOTER.size:
                file.seek(-_FOOTER.size, io.SEEK_END)
                opcode, _, start, crc, magic = _FOOTER.unpack(file.read())
                self._finished = opcode == Opcode.FOOTER and magic == MAGIC
                if self._finished and 0 < start < self._size and self._is_intact(file, start, crc):
                    self._summary_start = start

    def contents(self) -> Contents:
        counts, span_ns = self._summary() or self._count()
        contents = Contents(span_ns=span_ns, cut_short=not self._finished)
        for key, channel in self._channels.items():
            contents.counts[channel] += counts[key]
        return contents

    def messages(self, channels: Collection[Channel]) -> Iterator[Entry]:
        topics = {key: c.topic for key, c in self._channels.items() if c in channels}
        for key, time_ns, data in self._walk(len(MAGIC)):
            if key in topics:
                yield topics[key], time_ns, data

    def messages_by_time(self, channels: Collection[Channel]) -> Iterator[Entry]:
        topics = {key: c.topic for key, c in self._channels.items() if c in channels}
        starts_ns, places = self._parts()

        def read(number: int) -> list[Entry]:
            found = self._walk(places[number], places[number + 1])
            entries = [
                (topics[key], time_ns, data) for key, time_ns, data in found if key in topics
            ]
            return sorted(entries, key=itemgetter(1))

        return merge_by_time(starts_ns, read)

    def metadata(self) -> Iterator[bytes]:
        """Yield the body of each metadata record that is whole."""
        with self._path.open("rb") as file:
            for *_, length, whole in self._records(file, len(MAGIC), self._size, {Opcode.METADATA}):
                if whole:
                    yield file.read(length)

    def _parts(self) -> tuple[list[int], list[int]]:
        """Cut the file at each chunk, and every so often among messages that are in none.

        Return the earliest log time of each part, and the bytes between which the parts lie.
        """
        starts_ns: list[int] = []
        places: list[int] = []
        with self._path.open("rb") as file:
            for place, opcode, length, _ in self._records(file, len(MAGIC), self._size):
                head = file.read(min(length, _MESSAGE.size))
                if opcode in (Opcode.CHUNK, Opcode.MESSAGE) and len(head) == _MESSAGE.size:
                    is_chunk = opcode == Opcode.CHUNK
                    time_ns = _TIME.unpack_from(head)[0] if is_chunk else _MESSAGE.unpack(head)[1]
                    if is_chunk or not places or place - places[-1] > _PART_BYTES:
                        starts_ns.append(time_ns)
                        places.append(place)
                    starts_ns[-1] = min(starts_ns[-1], time_ns)
        return starts_ns, [*places, self._size]

    def _is_intact(self, file: BinaryIO, start: int, crc: int) -> bool:
        file.seek(start)
        found, left = 0, self._size - start - _LENGTH.size - len(MAGIC)
        while left > 0 and (block := file.read(min(left, 1 << 20))):
            found, left = zlib.crc32(block, found), left - len(block)
        return crc in (0, found)

    def _summary(self) -> tuple[Counter[int], tuple[int, int] | None] | None:
        """Return what the summary says, if there is one and it accounts for every message."""
        try:
            if not self._summary_start or any(self._walk(self._summary_start)):
                return None
            total, first_ns, last_ns, size = _STATISTICS.unpack_from(self._statistics)
            counts = Counter(dict(_COUNT.iter_unpack(self._statistics[_STATISTICS.size :][:size])))
        except (Damaged, StructError):
            return None
        if total != sum(counts[key] for key in self._channels):
            return None
        return counts, (first_ns, last_ns) if total else None

    def _count(self) -> tuple[Counter[int], tuple[int, int] | None]:
        counts: Counter[int] = Counter()
        first_ns, last_ns = 2**64, 0
        for key, time_ns, _ in self._walk(len(MAGIC)):
            counts[key] += 1
            first_ns, last_ns = min(first_ns, time_ns), max(last_ns, time_ns)
        return counts, (first_ns, last_ns) if counts else None

    def _walk(self, start: int, end: int | None = None) -> Iterator[Message]:
        """Yield the messages from `start` on, and take note of the records that describe them."""
        try:
            with self._path.open("rb") as file:
                for _, opcode, length, whole in self._records(file, start, end or self._size):
                    body = file.read(length)
                    if opcode == Opcode.CHUNK:
                        yield from self._unpack(_inflate(body, whole), whole)
                    elif whole and opcode == Opcode.MESSAGE:
                        key, time_ns = _MESSAGE.unpack_from(body)
                        yield key, time_ns, body[_MESSAGE.size :]
                    elif whole:
                        self._note(opcode, body)
        except (StructError, UnicodeDecodeError) as error:
            raise Damaged("one of its records is malformed") from error

    def _records(
        self, file: BinaryIO, position: int, end: int, wanted: Collection[int] = _WANTED
    ) -> Iterator[tuple[int, int, int, bool]]:
        """Yield place, opcode, the length that is there, and whether that is all.

        The file then stands at the record's body.
        """
        while position + _RECORD.size <= end:
            file.seek(position)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            position += _RECORD.size
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                return
            whole = opcode != 0 and position + length <= self._size  # a power cut leaves zeros
            if self._finished and not whole:
                raise Damaged(f"the record at byte {position - _RECORD.size} is malformed")
            if opcode in wanted:
                yield position - _RECORD.size, opcode, min(length, self._size - position), whole
            if not whole:
                return
            position += length

    def _unpack(self, records: bytes, whole: bool) -> Iterator[Message]:
        record, message = _RECORD.unpack_from, _MESSAGE.unpack_from
        record_size, message_size, is_message = _RECORD.size, _MESSAGE.size, int(Opcode.MESSAGE)
        end, size = 0, len(records)
        while (start := end + record_size) <= size:
            opcode, length = record(records, end)
            if (end := start + length) > size:
                break
            if opcode == is_message:
                key, time_ns = message(records, start)
                yield key, time_ns, records[start + message_size : end]
            else:
                self._note(opcode, records[start:end])
        if whole and end != size:
            raise Damaged("a record overruns its chunk")

    def _note(self, opcode: int, body: bytes) -> None:
        if opcode == Opcode.SCHEMA:
            self._schemas[_ID.unpack_from(body)[0]] = _text(body, _ID.size)[0]
        elif opcode == Opcode.CHANNEL:
            (key,), (schema,) = _ID.unpack_from(body), _ID.unpack_from(body, _ID.size)
            topic, end = _text(body, 2 * _ID.size)
            if schema not in self._schemas:
                raise Damaged(f"the type of {topic!r:.80} is missing")
            self._channels[key] = Channel.of(topic, self._schemas[schema], _text(body, end)[0])
        elif opcode == Opcode.STATISTICS:
            self._statistics = body


def _text(body: bytes, offset: int) -> tuple[str, int]:
    start = offset + _LENGTH.size
    end = start + _LENGTH.unpack_from(body, offset)[0]
    return body[start:end].decode(), end


def _inflate(chunk: bytes, whole: bool) -> bytes:
    """Return the records of a chunk, or as much of them as a part of one still holds."""
    if not whole and len(chunk) < _CHUNK.size + _LENGTH.size:
        return b""
    size, crc = _CHUNK.unpack_from(chunk)
    compression, end = _text(chunk, _CHUNK.size)
    records = chunk[end + 8 :]  # after their stored length
    if size > _LARGEST_CHUNK:
        raise Damaged(f"a chunk claims to hold {size} bytes")
    try:
        if compression == "zstd":
            records = zstandard.ZstdDecompressor().stream_reader(records).read(size)
        elif compression == "lz4":
            records = lz4.frame.LZ4FrameDecompressor().decompress(records, size)
        elif compression and records:
            raise Damaged(f"a chunk has the unknown compression {compression!r:.20}")
    except (zstandard.ZstdError, RuntimeError) as error:
        raise Damaged(f"a chunk does not decompress: {error}") from error
    if whole and (len(records) != size or crc not in (0, zlib.crc32(records))):
        raise Damaged("a chunk fails its checksum")
    return records
