"""The direct reader and writer of Odometry against the rosbags library."""

import numpy as np
import pytest

from adcs_core.signals import Estimate, Motion
from adcs_io import cdr, messages, odometry, topics


@pytest.mark.parametrize("little_endian", [True, False])
def test_it_reads_what_rosbags_does_whatever_the_frames_are_called(little_endian):
    random, message = np.random.default_rng(1), cdr.blank(topics.TRUTH.type)
    pose, twist = message.pose.pose, message.twist.twist
    for frame, child in np.ndindex(9, 9):
        message.header.frame_id, message.child_frame_id = (
            "f" * frame,
            "é" * (child % 2) + "c" * child,
        )
        messages.write_time(message.header.stamp, int(random.integers(2 * 10**18)))
        for field in (pose.position, pose.orientation, twist.linear, twist.angular):
            field.x, field.y, field.z = random.normal(size=3)
        pose.orientation.w = random.normal()
        message.pose.covariance, message.twist.covariance = random.normal(size=(2, 36))
        data = cdr.typestore().serialize_cdr(
            message, topics.TRUTH.type, little_endian=little_endian
        )

        assert odometry.read_motion(bytes(data)) == messages.read_motion(message)
        assert odometry.read_estimate(bytes(data)) == messages.read_estimate(message)


@pytest.mark.parametrize("is_unfit", [False, True])
def test_it_writes_the_bytes_that_rosbags_does(is_unfit):
    random = np.random.default_rng(2)
    rate, position, velocity = random.normal(size=(3, 3)).tolist()
    motion = Motion(1_700_000_000_123_456_789, (0.1, -0.7, 0.5, 0.5), rate)
    estimate = Estimate(*motion, *random.normal(size=(2, 3, 3)).tolist(), is_unfit)
    truth, estimated = (cdr.blank(topics.TRUTH.type) for _ in range(2))
    messages.write_truth(truth, motion, position, velocity)
    messages.write_estimate(estimated, estimate)

    assert odometry.pack_motion(motion, position, velocity) == cdr.encode(truth)
    assert odometry.pack_estimate(estimate) == cdr.encode(estimated)
