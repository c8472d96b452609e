"""Our bags, as the `mcap` and `rosbags` readers see them."""

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from adcs_core.errors import RunError
from adcs_core.scenario import load_scenario
from adcs_io.bag_export import BagExporter
from adcs_io.bag_reader import Bag
from adcs_io.bag_scenario import embedded_scenario_file
from adcs_io.bag_writer import BagWriter
from support.batches import demo, files_limited_to, made_up_run

SCENARIO = demo("duration_s=2")
RUN = made_up_run(SCENARIO)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "bag"
    exporter = BagExporter(folder, SCENARIO)
    exporter.add(RUN)
    exporter.close()
    return folder


def test_the_mcap_reader_finds_an_index_and_decodes_by_the_schemas(bag):
    with (bag / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary = reader.get_summary()
        assert reader.get_header().profile == "ros2"
        assert summary.chunk_indexes
        assert all(chunk.message_index_offsets for chunk in summary.chunk_indexes)
        store = get_typestore(Stores.EMPTY)
        for schema in summary.schemas.values():
            assert schema.encoding == "ros2msg"
            store.register(get_types_from_msg(schema.data.decode(), schema.name))
        decoded = [store.deserialize_cdr(m.data, s.name) for s, _, m in reader.iter_messages()]
        assert len(decoded) == summary.statistics.message_count > 9 * len(RUN.frames)

        frame = RUN.frames[50]
        schema, _, found = list(reader.iter_messages(["/adcs/estimate/state"]))[50]
    assert found.log_time == frame["time_ns"]
    pose = store.deserialize_cdr(found.data, schema.name).pose
    assert [getattr(pose.pose.orientation, axis) for axis in "xyzw"] == list(frame["attitude"])
    assert (pose.covariance.reshape(6, 6)[3:, 3:] == frame["attitude_covariance"]).all()


def test_rosbags_opens_the_folder_by_its_metadata(bag):
    with AnyReader([bag]) as reader:
        assert reader.start_time == SCENARIO.epoch_ns
        assert reader.topics["/adcs/truth/state"].msgcount == len(RUN.frames)
        assert reader.message_count == sum(1 for _ in reader.messages())


def test_a_bag_carries_its_scenario_from_the_first_moment(tmp_path):
    writer = BagWriter(tmp_path / "bag", SCENARIO)
    with embedded_scenario_file(tmp_path / "bag") as file:
        assert load_scenario(file) == SCENARIO
    writer.close()


def test_a_bag_is_never_overwritten(bag):
    with pytest.raises(RunError, match="File exists"):
        BagWriter(bag)


def test_a_full_disk_keeps_what_was_flushed_even_if_space_returns(tmp_path):
    writer, rng, kept = BagWriter(tmp_path / "bag"), np.random.default_rng(0), []
    writer.add_topic("/noise", "rosgraph_msgs/msg/Clock")

    def fill():
        for time_ns in range(1, 100):
            writer.write("/noise", time_ns, data := b"\0" + rng.bytes(20_000))
            writer.flush()
            kept.append(data)

    with files_limited_to(500_000), pytest.raises(RunError, match=r"bag_0\.mcap: cannot be"):
        fill()
    with pytest.raises(RunError):
        writer.close()
    assert len(kept) > 20
    assert [data for _, _, data in Bag(tmp_path / "bag").messages(["/noise"])][: len(kept)] == kept
