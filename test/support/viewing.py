"""What the tests of the 3D view's drawing share."""

from adcs_io import topics
from adcs_io.bag_reader import Bag
from adcs_io.bag_writer import BagWriter
from support.runs import as_options, status_of


def simulated(folder, *settings, bag=True):
    """Simulate `demo` with these settings."""
    options = ["--bag"] * bag + as_options(settings)
    assert status_of("simulate", "demo", "--out", folder, *options) == 0
    return folder


def copy_bag(source, target, keep=lambda name, time_ns: True, namespaces=("/adcs",)):
    """Copy some of its messages, to each namespace. The copy carries no scenario."""
    bag, writer = Bag(source), BagWriter(target)
    copies = {
        name: {name.replace(topics.DEFAULT_NAMESPACE, space, 1) for space in namespaces}
        for name in bag.topics
    }
    for name, held in bag.topics.items():
        for copy in sorted(copies[name]):
            writer.add_topic(copy, held.type)
    for name, time_ns, data in bag.messages(bag.topics):
        for copy in copies[name]:
            if keep(copy, time_ns):
                writer.write(copy, time_ns, data)
    writer.close()
    return target
