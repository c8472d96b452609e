"""Read the messages of a bag as ROS 2 or ROS 1 records it, without writing beside it.

Topics and counts come from the storage files. `metadata.yaml` may be absent or out of date, and
serves only to list them.
"""

import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import yaml
import zstandard

from adcs_core.errors import InputError
from adcs_io import bag_mcap, bag_sqlite
from adcs_io.bag_storage import Channel, Contents, Damaged, Entry, Storage, merge_by_time

_METADATA = "metadata.yaml"
_STORAGE_NAME = re.compile(r"[^.].*\.(mcap|db3)(\.zstd)?", re.IGNORECASE)
_ZSTD = b"\x28\xb5\x2f\xfd"  # CDR starts with a zero, so this also tells a compressed message
_ROS1 = b"#ROSBAG"


class BagTopic(NamedTuple):
    type: str
    count: int  # type: ignore[assignment]


class Bag:
    """A bag's folder, or one of its files.

    `first_ns` and `last_ns` are log times, both zero if there are no messages. `notes` tells the
    user what was amiss in a bag that could be read all the same.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, BagTopic] = {}
        self.notes: list[str] = []
        self._storages: dict[Path, Storage] = {}
        self._starts_ns: list[int] = []  # of each
        with _explained(path):
            files = self._list(path.parent if path.name == _METADATA else path)
        spans: list[int] = []
        for file in files:
            with _explained(file):
                if len(files) > 1 and not file.stat().st_size:
                    self.notes.append(f"{file.name} is empty")
                    continue
                self._storages[file] = self._open(file)
                contents = self._storages[file].contents()
            self._add(file, contents)
            self._starts_ns.append(min(contents.span_ns or [0]))
            spans += contents.span_ns or ()
        self.first_ns: int = min(spans, default=0)
        self.last_ns: int = max(spans, default=0)

    def messages(self, topics: Collection[str]) -> Iterator[Entry]:
        """Yield topic, log time and CDR data, in the order of recording."""
        for file, storage in self._storages.items():
            yield from _plain(file, storage.messages, self._channels(topics))

    def messages_by_time(self, topics: Collection[str]) -> Iterator[Entry]:
        """Yield the messages in the order of log time. Ties keep the order of recording."""
        files, channels = list(self._storages.items()), self._channels(topics)

        def read(number: int) -> Iterator[Entry]:
            file, storage = files[number]
            return _plain(file, storage.messages_by_time, channels)

        return merge_by_time(self._starts_ns, read)

    def _channels(self, topics: Collection[str]) -> set[Channel]:
        return {Channel(name, self.topics[name].type) for name in topics if name in self.topics}

    def _list(self, path: Path) -> list[Path]:
        if not path.is_dir():
            return [path]
        present = {file.name for file in path.iterdir() if _STORAGE_NAME.fullmatch(file.name)}
        if not present and (split := [file.name for file in path.glob("[!.]*.bag")]):
            self.notes += [
                f"{file.name} was not closed, and is left out; run rosbag reindex, and name it .bag"
                for file in path.glob("*.bag.active")
            ]
            return [path / name for name in sorted(split, key=_natural_order)]
        if not present:
            inside = sorted(file.parent for file in path.glob(f"*/{_METADATA}"))
            cure = f"did you mean {inside[0]}?" if inside else "give the folder that was recorded"
            raise InputError(f"{path} is not a bag: it holds no .mcap, .db3 or .bag file; {cure}")
        names = _listed_files(path / _METADATA)
        if not names:
            self.notes.append(f"{_METADATA} is missing or unreadable; every file there was read")
            names = sorted({name.removesuffix(".zstd") for name in present}, key=_natural_order)
        if unlisted := {name.removesuffix(".zstd") for name in present} - {*names}:
            self.notes.append(
                f"{_METADATA} leaves out {', '.join(sorted(unlisted))}; "
                f"remove {_METADATA} to read every file"
            )
        files = []
        for name in names:
            # A player or an interrupted compression leaves both forms; the plain one is whole.
            found = [form for form in (name, f"{name}.zstd") if form in present]
            if not found:
                raise InputError(
                    f"{path}: {_METADATA} lists {name!r}, which is not there; restore it, "
                    f"or remove {_METADATA} to read the files that are"
                )
            files.append(path / found[0])
        return files

    def _open(self, file: Path) -> Storage:
        if _start(file).startswith(_ZSTD):
            file = self._decompress(file)
        start = _start(file)
        if start.startswith(bag_mcap.MAGIC):
            return bag_mcap.McapFile(file)
        if start.startswith(bag_sqlite.MAGIC):
            return bag_sqlite.SqliteFile(file, self._scratch)
        if start.startswith(_ROS1):
            from adcs_io._bag_ros1 import Ros1File  # slow to import, and seldom needed

            return Ros1File(file)
        raise Damaged(
            "it starts as neither MCAP nor sqlite3 nor a ROS 1 bag" if start else "it is empty"
        )

    def _decompress(self, file: Path) -> Path:
        plain = self._scratch() / file.stem
        with file.open("rb") as source, plain.open("wb") as target:
            zstandard.ZstdDecompressor().copy_stream(source, target)
        return plain

    def _scratch(self) -> Path:
        """Make a temporary folder that lasts as long as this object."""
        folder = tempfile.mkdtemp(prefix="adcs-bag-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def _add(self, file: Path, contents: Contents) -> None:
        if contents.cut_short:
            self.notes.append(
                f"{file.name} was cut short; the {contents.counts.total()} messages "
                "that it holds were read"
            )
        for (topic, message_type), count in contents.counts.items():
            known = self.topics.get(topic)
            if not known or not known.count:
                self.topics[topic] = BagTopic(message_type, count)
            elif known.type == message_type:
                self.topics[topic] = BagTopic(message_type, known.count + count)
            elif count:
                self.notes.append(
                    f"{topic} is {known.type}; its {count} messages of {message_type} "
                    f"in {file.name} are skipped"
                )


def _plain(
    file: Path, read: Callable[[set[Channel]], Iterator[Entry]], channels: set[Channel]
) -> Iterator[Entry]:
    """Decompress the messages that were compressed one by one."""
    decompressor = zstandard.ZstdDecompressor()
    with _explained(file):
        for entry in read(channels):
            if entry[2].startswith(_ZSTD):
                stream = decompressor.decompressobj()
                entry = entry[0], entry[1], stream.decompress(entry[2])
                if not stream.eof:
                    raise Damaged("a compressed message is incomplete")
            yield entry


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _listed_files(metadata: Path) -> list[str]:
    try:
        information = yaml.load(metadata.read_bytes(), yaml.BaseLoader)
        paths = information["rosbag2_bagfile_information"]["relative_file_paths"]
        # Early versions put the folder's name in front, with either kind of slash.
        names = [PureWindowsPath(path).name.removesuffix(".zstd") for path in paths]
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return []
    return list(dict.fromkeys(names))


def _natural_order(name: str) -> str:
    """Put bag_2 before bag_10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


@contextmanager
def _explained(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read the bag {file}: {error.strerror or error}") from error
    except (Damaged, zstandard.ZstdError) as error:
        raise InputError(
            f"{file} is damaged or not a bag: {error}; copy it again from where it was recorded"
        ) from error
