"""The packed messages against rosbags' own serialiser."""

import numpy as np
import pytest

from adcs_core.signals import Sample
from adcs_io import cdr, messages, topics
from adcs_io._channels import DIPOLES, MOTOR_TORQUES, SPEED_SETPOINTS, WHEEL_SPEEDS
from adcs_io._packing import channel_layout, in_message_order, pack_clock, sample_layout

STAMP_NS = 1_780_000_123_456_789_012


def encoded(channels, names, rows):
    message = cdr.blank(channels[0].topic.type)
    for channel, row in zip(channels, rows, strict=True):
        messages.write_channel(message, channel, STAMP_NS, names, np.array(row))
    return cdr.encode(message)


@pytest.mark.parametrize("names", [[], ["x"], ["abc", "defg"], ["wheel_1", "wheel_10", "düse"]])
@pytest.mark.parametrize("channels", [[WHEEL_SPEEDS], [MOTOR_TORQUES, SPEED_SETPOINTS]])
def test_joint_states_are_standard_cdr(channels, names):
    channels = in_message_order(channels)
    rows = np.random.default_rng(0).normal(size=(len(channels), len(names))).tolist()
    data = encoded(channels, names, rows)
    assert channel_layout(channels, names).pack(STAMP_NS, *rows) == data
    assert channel_layout(channels[:1], names).unpack(data) == (STAMP_NS, rows[0])


@pytest.mark.parametrize("frame", ["", "sun", "earth", "sun_1_b", "sun_head"])
@pytest.mark.parametrize("kind", ["QuaternionStamped", "Vector3Stamped"])
def test_samples_are_standard_cdr(kind, frame):
    message, value = cdr.blank(kind := f"geometry_msgs/msg/{kind}"), (0.1, -0.2, 0.3, 0.9)
    messages.write_sample(message, frame, Sample(STAMP_NS, value))
    layout = sample_layout(kind, frame)
    assert layout.pack(STAMP_NS, value[: layout.width]) == cdr.encode(message)


def test_a_dipole_and_the_clock_are_standard_cdr():
    row = [1.0, -2.0, 3.0]
    layout = channel_layout([DIPOLES], list("xyz"))
    assert layout.pack(STAMP_NS, row) == encoded([DIPOLES], [], [row])
    messages.write_time((clock := cdr.blank(topics.CLOCK.type)).clock, STAMP_NS)
    assert pack_clock(STAMP_NS) == cdr.encode(clock)


def test_another_layout_is_not_unpacked():
    layout, row = channel_layout([MOTOR_TORQUES], ["a", "b"]), [1.0, 2.0]
    data = layout.pack(STAMP_NS, row)
    others = [
        encoded([MOTOR_TORQUES], ["b", "a"], [row]),
        encoded([MOTOR_TORQUES], ["a", "b"], [[*row, 3.0]]),
        encoded([SPEED_SETPOINTS, MOTOR_TORQUES], ["a", "b"], [row, row]),
        b"\0\0" + data[2:],  # big-endian
        data[:-1],
    ]
    assert [layout.unpack(other) for other in others] == [None] * len(others)
