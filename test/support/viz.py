"""Read what viewers get from a bag as they would: by `mcap`, and by the bag's own schemas."""

from collections import defaultdict

from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support.geometry import angle


def read_bag(folder):
    """Return each topic's messages, in the order of log time."""
    found, store = defaultdict(list), get_typestore(Stores.EMPTY)
    with (folder / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        for schema in reader.get_summary().schemas.values():
            store.register(get_types_from_msg(schema.data.decode(), schema.name))
        ends = ("/tf", "/tf_static", "/markers", "/robot_description", "/state", "/reference")
        for schema, channel, message in reader.iter_messages():
            if channel.topic.endswith(ends):
                size = len(message.data)
                definition = store.get_msgdef(schema.name)
                value, used = definition.deserialize_cdr_le(
                    message.data[4:], 0, definition.cls, store
                )
                assert 0 <= size - 4 - used <= 32  # Fast DDS leaves spare bytes
                found[channel.topic].append(value)
    return found


def stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def xyzw(quaternion):
    return [*xyz(quaternion), quaternion.w]


def by_child(tf_messages):
    """Return each frame's transforms by stamp. A frame must keep to one parent."""
    found, parents = defaultdict(dict), {}
    for item in (item for message in tf_messages for item in message.transforms):
        assert parents.setdefault(item.child_frame_id, item.header.frame_id) == item.header.frame_id
        found[item.child_frame_id][stamp(item)] = item.transform
    return dict(found), parents


def assert_transforms_match(bag, namespace="/adcs", prefix="", least=20):
    """Each transform is the attitude of the `Odometry` with its stamp, at truth's position."""
    transforms, parents = by_child(bag["/tf"])
    assert set(parents.values()) == {"gcrs"}
    places = {stamp(item): item.pose.pose.position for item in bag[f"{namespace}/truth/state"]}
    sources = {"true_body": "truth/state", "body": "estimate/state", "target": "guidance/reference"}
    for frame, topic in sources.items():
        poses = {stamp(item): item.pose.pose for item in bag[f"{namespace}/{topic}"]}
        shown = {
            time_ns: item
            for time_ns, item in transforms[prefix + frame].items()
            if time_ns in poses
        }
        assert len(shown) >= max(least, len(transforms[prefix + frame]) - 1)  # the last tick
        for time_ns, item in shown.items():
            assert angle(xyzw(item.rotation), xyzw(poses[time_ns].orientation)) < 1e-9
            assert xyz(item.translation) == xyz(places[time_ns])
    return transforms
