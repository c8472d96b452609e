import math
from operator import attrgetter

import numpy as np
import pytest

from adcs_core import mat
from adcs_core.signals import Quantity, Sample
from adcs_io import cdr, messages, topics

STAMP_NS = 1_700_000_000_123_456_789
SPREAD = ((4.0, 1.0, 0.5), (1.0, 5.0, 2.0), (0.5, 2.0, 6.0))
FIELDS = [
    (Quantity.ATTITUDE, "QuaternionStamped", "quaternion", None),
    (Quantity.ATTITUDE, "PoseStamped", "pose.orientation", None),
    (Quantity.ATTITUDE, "PoseWithCovarianceStamped", "pose.pose.orientation", "pose.covariance"),
    (Quantity.ATTITUDE, "Odometry", "pose.pose.orientation", "pose.covariance"),
    (Quantity.ATTITUDE, "Imu", "orientation", "orientation_covariance"),
    (Quantity.RATE, "Imu", "angular_velocity", "angular_velocity_covariance"),
    (Quantity.RATE, "Vector3Stamped", "vector", None),
    (Quantity.RATE, "TwistStamped", "twist.angular", None),
    (Quantity.FIELD, "MagneticField", "magnetic_field", "magnetic_field_covariance"),
    (Quantity.FIELD, "Vector3Stamped", "vector", None),
]


@pytest.mark.parametrize(("quantity", "kind", "value", "spread"), FIELDS)
def test_every_type_is_read_by_field_name(quantity, kind, value, spread):
    (full,) = (name for name in topics.SAMPLE_TYPES[quantity] if name.endswith(f"/{kind}"))
    message = cdr.blank(full)
    messages.write_time(message.header.stamp, STAMP_NS)
    field, wanted = attrgetter(value)(message), (0.1, 0.2, 0.3, 0.0)
    field.x, field.y, field.z = wanted[:3]
    if quantity == Quantity.ATTITUDE:
        field.w, wanted = 0.9, (0.1, 0.2, 0.3, 0.9)
    assert messages.read_sample(message, quantity) == Sample(STAMP_NS, wanted, mat.ZERO)
    if spread:
        flat = attrgetter(spread)(message)
        block = flat.reshape(math.isqrt(len(flat)), -1)[-3:, -3:]
        block[:] = SPREAD
        assert messages.read_sample(message, quantity) == Sample(STAMP_NS, wanted, SPREAD)
        block[0, 0] = -1
        assert np.isnan(messages.read_sample(message, quantity).value[:3]).all()


def test_a_gyro_marks_what_it_lacks_and_a_zero_rate_is_a_value():
    message = cdr.blank(topics.SAMPLE_TYPES[Quantity.RATE][0])
    messages.write_sample(message, "gyro", Sample(STAMP_NS, (math.nan,) * 4, SPREAD))
    assert message.angular_velocity_covariance[0] == -1
    still = Sample(STAMP_NS, (0.0,) * 4, SPREAD)
    messages.write_sample(message, "gyro", still)
    assert messages.read_sample(message, Quantity.RATE) == still
    assert message.orientation_covariance[0] == message.linear_acceleration_covariance[0] == -1
