"""Bags come from other writers: rosbags, the mcap package, and rosbag2 itself."""

import random
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import yaml
import zstandard
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from adcs_core.errors import InputError
from adcs_io import cdr
from adcs_io.bag_reader import Bag
from adcs_io.bag_storage import merge_by_time
from support.shared import shared_file

TYPES = {"/imu": "sensor_msgs/msg/Imu", "/mag": "sensor_msgs/msg/MagneticField"}
ENTRIES = [
    ("/imu" if n % 3 else "/mag", 1_710_504_000 * 10**9 + n, b"\0\1\0\0" + b"%020d" % n**5)
    for n in range(300)
]
PLUGINS = [StoragePlugin.SQLITE3, StoragePlugin.MCAP]


def record(folder, plugin, entries=ENTRIES, version=9, compression=None):
    writer = Writer(folder, version=version, storage_plugin=plugin)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        topics = {
            topic: writer.add_connection(topic, name, typestore=cdr.typestore())
            for topic, name in TYPES.items()
        }
        for topic, time_ns, data in entries:
            writer.write(topics[topic], time_ns, data)
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def record_mcap(path, entries=ENTRIES, **options):
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=1000, **options)
        writer.start("ros2")
        channels = {
            topic: writer.register_channel(topic, "cdr", writer.register_schema(name, "?", b"?"))
            for topic, name in TYPES.items()
        }
        foreign = writer.register_channel("/json", "json", 0)
        writer.add_message(foreign, ENTRIES[0][1], b"{}", 0)
        for topic, time_ns, data in entries:
            writer.add_message(channels[topic], time_ns, data, time_ns)
        writer.finish()
    return path


def assert_whole(path):
    bag = Bag(path)
    assert list(bag.messages(TYPES)) == ENTRIES
    assert (bag.topics["/imu"], bag.topics["/mag"]) == ((TYPES["/imu"], 200), (TYPES["/mag"], 100))
    assert (bag.first_ns, bag.last_ns) == (ENTRIES[0][1], ENTRIES[-1][1])
    return bag


@pytest.mark.parametrize("plugin", PLUGINS)
@pytest.mark.parametrize("version", [8, 9])
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_bag_reads_by_folder_or_file_and_is_left_alone(tmp_path, plugin, version, compression):
    folder = tmp_path / "bag"
    file = record(folder, plugin, version=version, compression=compression)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for path in (folder, folder / "metadata.yaml", file):
        assert not assert_whole(path).notes
    assert list(Bag(folder).messages(["/mag", "/absent"])) == ENTRIES[::3]
    assert before == {file: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_split_bag_reads_in_order_with_or_without_metadata(tmp_path, plugin):
    folder, names = tmp_path / "bag", []
    folder.mkdir()
    for n in range(12):
        file = record(tmp_path / f"bag_{n}", plugin, ENTRIES[25 * n : 25 * (n + 1)])
        names.append(f"bag_{n}{file.suffix}")
        file.rename(folder / names[-1])
    assert "metadata.yaml is missing" in assert_whole(folder).notes[0]
    information = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (folder / "metadata.yaml").write_text(yaml.safe_dump(information))
    assert not assert_whole(folder).notes
    shutil.copy(folder / names[0], folder / f"extra{file.suffix}")
    assert "leaves out extra" in assert_whole(folder).notes[0]
    (folder / names[3]).unlink()
    with pytest.raises(InputError, match=f"lists '{names[3]}', which is not there"):
        Bag(folder)


@pytest.mark.parametrize(
    "options",
    [
        *({"compression": compression} for compression in CompressionType),
        {"use_chunking": False},
        {"use_statistics": False, "repeat_channels": False, "repeat_schemas": False},
        {"repeat_channels": False},
    ],
    ids=str,
)
def test_mcap_forms_with_unknown_schemas_and_encodings(tmp_path, options):
    bag = assert_whole(record_mcap(tmp_path / "a.mcap", **options))
    assert bag.topics["/json"] == ("unknown (json)", 1)


@pytest.mark.parametrize("compression", CompressionType)
def test_an_mcap_cut_anywhere_gives_what_came_before(tmp_path, compression):
    path = record_mcap(tmp_path / "a.mcap", compression=compression)
    content, counts = path.read_bytes(), []
    for size in range(8, len(content), 53):
        path.write_bytes(content[:size])
        bag = Bag(path)
        found = list(bag.messages(TYPES))
        assert found == ENTRIES[: len(found)] == list(bag.messages_by_time(TYPES))
        assert len(found) == sum(bag.topics[t].count for t in TYPES if t in bag.topics)
        assert "cut short" in bag.notes[0]
        counts.append(len(found))
    assert counts == sorted(counts)
    assert counts[len(counts) // 2] > 100
    assert counts[-1] == len(ENTRIES)


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_killed_sqlite_recorder_leaves_what_it_committed(tmp_path, journal):
    file = record(tmp_path / "bag", StoragePlugin.SQLITE3, ENTRIES[:-1])
    (file.parent / "metadata.yaml").unlink()
    recorder = f"""
import os, sqlite3
database = sqlite3.connect({str(file)!r})
database.executescript("PRAGMA journal_mode = {journal}; PRAGMA cache_size = 1")
insert = "INSERT INTO messages(topic_id, timestamp, data) SELECT id, ?, ? FROM topics WHERE name=?"
database.execute(insert, {(*ENTRIES[-1][1:], ENTRIES[-1][0])!r})
database.commit()
database.executemany(insert, [(0, bytes(4000), "/imu")] * 100)
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", recorder]).returncode == -signal.SIGKILL
    left = sorted(file.parent.iterdir())
    assert "cut short" in assert_whole(file.parent).notes[-1]
    assert sorted(file.parent.iterdir()) == left


@pytest.mark.parametrize("order", ["shuffled", "by topic", "reversed"])
@pytest.mark.parametrize("form", ["sqlite3", "mcap", "chunks", "no chunks", "split"])
def test_messages_come_by_log_time_whatever_their_order_in_the_file(
    tmp_path, monkeypatch, form, order
):
    monkeypatch.setattr("adcs_io.bag_mcap._PART_BYTES", 500)
    entries = [(topic, time_ns // 2 * 2, data) for topic, time_ns, data in ENTRIES]  # with ties
    if order == "shuffled":
        random.Random(1).shuffle(entries)
    else:
        entries = sorted(entries) if order == "by topic" else entries[::-1]
    path = tmp_path / "bag"
    if form == "split":
        path.mkdir()
        for n in range(3):
            record_mcap(path / f"bag_{n}.mcap", entries[100 * n : 100 * (n + 1)])
    elif "chunks" in form:
        record_mcap(path, entries, use_chunking=form == "chunks")
    else:
        record(path, StoragePlugin[form.upper()], entries, compression=CompressionMode.MESSAGE)
    assert list(Bag(path).messages(TYPES)) == entries
    assert list(Bag(path).messages_by_time(TYPES)) == sorted(entries, key=lambda entry: entry[1])


def test_only_the_parts_that_overlap_are_read_at_once():
    opened = []

    def read(number):
        opened.append(number)
        return [("/topic", 10 * number + n, b"") for n in range(15)]

    for _, time_ns, _ in merge_by_time(list(range(0, 1000, 10)), read):
        assert max(opened) <= time_ns // 10


def test_the_tables_of_humble(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db3")) as database, database:
        database.executescript(
            "CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format, "
            "offered_qos_profiles); "
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)"
        )
        topics = {**TYPES, "/own": "own_msgs/msg/Thing"}
        database.executemany("INSERT INTO topics VALUES (NULL, ?, ?, 'cdr', '')", topics.items())
        database.executemany(
            "INSERT INTO messages SELECT NULL, id, ?2, ?3 FROM topics WHERE name = ?1",
            [("/own", ENTRIES[0][1], b"?"), *ENTRIES],
        )
    assert assert_whole(tmp_path / "a.db3").topics["/own"] == ("own_msgs/msg/Thing", 1)


def test_a_flipped_bit_in_a_chunk_is_reported(tmp_path):
    path = record_mcap(tmp_path / "a.mcap", compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(ENTRIES[99][2], ENTRIES[98][2]))
    with pytest.raises(InputError, match=r"a\.mcap is damaged.*checksum"):
        list(Bag(path).messages(TYPES))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (b"t,x,y,z\n", "neither MCAP nor sqlite3"),
        (b"#ROSBAG V2.0\n", "damaged"),
        (b"SQLite format 3\0" + bytes(200), "damaged"),
        (zstandard.compress(b"text"), "neither MCAP nor sqlite3"),
    ],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "a.db3").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Bag(tmp_path / "a.db3")


def test_a_wrong_path_is_explained(tmp_path):
    record(tmp_path / "bag", StoragePlugin.MCAP)
    with pytest.raises(InputError, match=r"did you mean .*bag\?"):
        Bag(tmp_path)
    shutil.rmtree(tmp_path / "bag")
    with pytest.raises(InputError, match="cannot read the bag"):
        Bag(tmp_path / "bag")


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize(
    ("name", "count"), [("talker", 20), ("bag_with_topics_and_service_events", 10)]
)
def test_the_test_bags_of_rosbag2_are_read_whole(storage, name, count):
    bag = Bag(shared_file(f"data/rosbag2_formats/{storage}/{name}"))
    assert len(list(bag.messages(bag.topics))) == count
    assert sum(topic.count for topic in bag.topics.values()) == count


@pytest.mark.parametrize(("name", "count"), [("magsweep", 2645), ("neuro_labra", 1857)])
def test_the_bags_of_a_real_imu_decode(name, count):
    bag = Bag(shared_file(f"data/rosbag2_imu/{name}"))
    frames = [
        cdr.decode(data, bag.topics[topic].type).header.frame_id
        for topic, _, data in bag.messages(bag.topics)
    ]
    assert frames == ["imu_link"] * count
