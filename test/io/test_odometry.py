"""The direct reader of Odometry against the rosbags library."""

import numpy as np
import pytest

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
