import io

import numpy as np
import pytest
from mcap.writer import Writer

from adcs_io._mcap_writer import McapWriter


@pytest.mark.parametrize("count", [0, 900])
def test_the_file_is_that_of_the_mcap_package(count):
    """The messages fill several chunks, are out of order, and leave a channel empty."""
    rng, own_file, reference_file = np.random.default_rng(0), io.BytesIO(), io.BytesIO()
    own, reference = McapWriter(own_file, "ros2"), Writer(reference_file)
    reference.start(profile="ros2")
    schema = ("std_msgs/msg/String", "ros2msg", b"string data\n")
    assert own.add_schema(*schema) == reference.register_schema(*schema)
    for topic in ("/a", "/b", "/c", "/silent"):
        channel = (topic, "cdr", 1, {"offered_qos_profiles": ""})
        assert own.add_channel(*channel) == reference.register_channel(*channel)
    for index in range(count):
        channel, time_ns, size = map(int, rng.integers([1, 0, 0], [4, 2**62, 9000]))
        own.add_message(channel, time_ns, data := rng.bytes(size))
        reference.add_message(channel, time_ns, data, time_ns)
        if index % 400 == 7:
            for writer in (own, reference):
                writer.add_metadata("adcs", {"scenario": str(index)})
                writer.flush()
    own.finish()
    reference.finish()
    assert own_file.getvalue() == reference_file.getvalue()
