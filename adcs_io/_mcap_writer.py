"""Write an indexed, compressed MCAP file.

The file is the same as that of the `mcap` package's writer, byte for byte. That writer makes some
forty Python calls for each message, which was most of the recorder's time. Here only the rare
records go through the package.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from struct import Struct, pack
from typing import BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import LIBRARY_IDENTIFIER

from adcs_io.bag_mcap import MAGIC

_CHUNK_BYTES = 1 << 20
_MESSAGE = Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time
_MESSAGE_OPCODE, _MESSAGE_FIELD_BYTES = int(Opcode.MESSAGE), 22


class McapWriter:
    def __init__(self, file: BinaryIO, profile: str) -> None:
        self.counts: Counter[int] = Counter()  # by channel, in the chunks that are written
        self._file = file
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._chunks: list[records.ChunkIndex] = []
        self._metadata: list[records.MetadataIndex] = []
        self._chunk = bytearray()
        # For each channel, the log time and the offset of each of its messages in the chunk.
        self._entries: defaultdict[int, list[int]] = defaultdict(list)
        file.write(MAGIC + _serialised([records.Header(profile, LIBRARY_IDENTIFIER)]))

    @property
    def span_ns(self) -> tuple[int, int]:
        """The first and last log time of the chunks that are written."""
        first_ns = min((chunk.message_start_time for chunk in self._chunks), default=0)
        return first_ns, max((chunk.message_end_time for chunk in self._chunks), default=0)

    def add_metadata(self, name: str, data: dict[str, str]) -> None:
        record = _serialised([records.Metadata(name=name, metadata=data)])
        self._metadata.append(records.MetadataIndex(self._file.tell(), len(record), name))
        self._file.write(record)

    def add_schema(self, name: str, encoding: str, data: bytes) -> int:
        number = len(self._schemas) + 1
        self._schemas.append(records.Schema(id=number, name=name, encoding=encoding, data=data))
        self._chunk += _serialised(self._schemas[-1:])
        return number

    def add_channel(self, topic: str, encoding: str, schema: int, metadata: dict[str, str]) -> int:
        number = len(self._channels) + 1
        self._channels.append(records.Channel(number, topic, encoding, metadata, schema))
        self._chunk += _serialised(self._channels[-1:])
        return number

    def add_message(self, channel: int, time_ns: int, data: bytes) -> None:
        chunk, length = self._chunk, _MESSAGE_FIELD_BYTES + len(data)
        header = _MESSAGE.pack(_MESSAGE_OPCODE, length, channel, 0, time_ns, time_ns)
        self._entries[channel] += (time_ns, len(chunk))
        chunk += header
        chunk += data
        if len(chunk) > _CHUNK_BYTES:
            self._write_chunk()

    def flush(self) -> None:
        self._write_chunk()
        self._file.flush()

    def finish(self) -> None:
        """Write the summary and the footer. The file stays open."""
        self._write_chunk()
        self._file.write(_serialised([records.DataEnd(0)]))
        groups: dict[Opcode, Iterable[records.McapRecord]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [self._statistics()],
            Opcode.CHUNK_INDEX: self._chunks,
            Opcode.ATTACHMENT_INDEX: [],
            Opcode.METADATA_INDEX: self._metadata,
        }
        start, summary, offsets = self._file.tell(), b"", []
        for opcode, group in groups.items():
            data = _serialised(group)
            offsets.append(records.SummaryOffset(opcode, start + len(summary), len(data)))
            summary += data
        footer = _serialised([records.Footer(start, start + len(summary), 0)])
        summary += _serialised(offsets) + footer[:-4]  # up to the footer's CRC
        self._file.write(summary + pack("<I", zlib.crc32(summary)) + MAGIC)

    def _write_chunk(self) -> None:
        if not self._entries:
            return
        data, entries = bytes(self._chunk), self._entries
        self._chunk, self._entries = bytearray(), defaultdict(list)
        times_ns = [time_ns for flat in entries.values() for time_ns in flat[::2]]
        chunk = records.Chunk(
            compression="zstd",
            data=zstandard.compress(data),
            message_start_time=min(times_ns),
            message_end_time=max(times_ns),
            uncompressed_crc=zlib.crc32(data),
            uncompressed_size=len(data),
        )
        start, record, indexes, offsets = self._file.tell(), _serialised([chunk]), b"", {}
        for channel, flat in entries.items():
            offsets[channel], size = start + len(record) + len(indexes), 8 * len(flat)
            layout = f"<BQHI{len(flat)}Q"
            indexes += pack(layout, Opcode.MESSAGE_INDEX, 6 + size, channel, size, *flat)
            self.counts[channel] += len(flat) // 2
        self._file.write(record + indexes)
        self._chunks.append(
            records.ChunkIndex(
                message_start_time=chunk.message_start_time,
                message_end_time=chunk.message_end_time,
                chunk_start_offset=start,
                chunk_length=len(record),
                message_index_offsets=offsets,
                message_index_length=len(indexes),
                compression=chunk.compression,
                compressed_size=len(chunk.data),
                uncompressed_size=len(data),
            )
        )

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self.counts,
            chunk_count=len(self._chunks),
            message_count=self.counts.total(),
            metadata_count=len(self._metadata),
            message_start_time=self.span_ns[0],
            message_end_time=self.span_ns[1],
            schema_count=len(self._schemas),
        )


def _serialised(items: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]
