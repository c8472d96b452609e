"""Judging a bag whose estimator changed its clock."""

import pytest

from adcs_analysis.recorded import Recording
from adcs_core import mat, quat, vec
from adcs_core.signals import Estimate
from adcs_io import cdr, messages, topics
from adcs_io.bag_reader import Bag
from adcs_io.bag_writer import BagWriter
from support.batches import demo

SCENARIO, SECOND = demo(), 10**9
TOPIC = topics.ESTIMATE.within(topics.DEFAULT_NAMESPACE)


def seconds(first, count, offset=0):
    """Return stamps and log times, in seconds from the epoch."""
    return [(second + offset, second) for second in range(first, first + count)]


def judged(folder, times):
    bag, message = BagWriter(folder, SCENARIO), cdr.blank(topics.ESTIMATE.type)
    bag.add_topic(TOPIC, topics.ESTIMATE.type)
    for pair in times:
        time_ns, log_ns = (SCENARIO.epoch_ns + second * SECOND for second in pair)
        messages.write_estimate(
            message, Estimate(time_ns, quat.IDENTITY, vec.ZERO, *[mat.IDENTITY] * 2)
        )
        bag.write(TOPIC, log_ns, cdr.encode(message))
    bag.close()
    recording = Recording(Bag(folder), SCENARIO)
    stamps = [time for batch in recording.batches() for time in batch.frames["time_ns"]]
    assert recording.duration_s == (stamps[-1] - stamps[0]) / SECOND
    return [(time - SCENARIO.epoch_ns) // SECOND for time in stamps], " ".join(recording.notes)


@pytest.mark.parametrize(
    ("left_out", "kept", "after"),
    [
        (seconds(0, 9, offset=37), seconds(9, 5), []),
        (seconds(0, 9, offset=-(10**6)), seconds(9, 5), []),
        (seconds(0, 3, offset=500), seconds(3, 9, offset=100), seconds(12, 4, offset=50)),
        (seconds(0, 5), [*seconds(0, 8), (8, 0)], seconds(0, 3)),  # logged after the rewind
    ],
    ids=["ahead at first", "behind at first", "two reboots", "a loop"],
)
def test_one_clock_is_judged_and_a_note_says_so(tmp_path, left_out, kept, after):
    times = [*left_out, *kept, *after]
    stamps, notes = judged(tmp_path / "bag", times)
    assert stamps == [stamp for stamp, _ in kept]
    assert f"{len(kept)} of {len(times)} estimates" in notes


@pytest.mark.parametrize(
    "times",
    [
        seconds(0, 3) + seconds(100, 3),
        [*seconds(0, 3), (3, 10), *seconds(10, 3)],
        seconds(0, 3, offset=-1000) + seconds(3, 3, offset=-900),
    ],
    ids=["a gap", "a stall", "a gap in a bag that is played fast"],
)
def test_gaps_split_nothing(tmp_path, times):
    stamps, notes = judged(tmp_path / "bag", times)
    assert stamps == [stamp for stamp, _ in times]
    assert "jumped" not in notes
