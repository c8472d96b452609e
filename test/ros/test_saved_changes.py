"""The recorder saves each live change in the run's folder and in its bag."""

import json
import signal

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from adcs_core.scenario import Change, load_scenario
from adcs_io import cdr, topics
from adcs_io.bag_scenario import embedded_scenario_file
from adcs_io.bag_writer import BagWriter
from adcs_io.run_folder import create_run_folder
from adcs_ros._change_log import ChangeLog

LATE = {"at_s": 9.0, "set": {"controller.kp": 0.5}}
EARLY = {"at_s": 2.0, "set": {"sensors.star_b.in_use": False}}


def carried(folder):
    with embedded_scenario_file(folder.bag) as path:
        return load_scenario(path)


def serialised(text):
    return cdr.encode(cdr.typestore().types[topics.CHANGES.type](text))


@pytest.fixture
def log(folder):
    """Return a function that adds a message to the demo's changes, and the list of warnings."""
    scenario, warnings = load_scenario("demo"), []
    create_run_folder(folder.path, scenario)
    changes = ChangeLog(folder, bag := BagWriter(folder.bag, scenario), warnings.append)
    yield lambda data: changes.add(scenario, data), warnings
    bag.close()


def test_a_lone_recorder_that_is_killed_has_saved_them_in_time_order(node, probe, folder):
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = probe.create_publisher(String, "/adcs/changes", latched)
    for text in (json.dumps(LATE), "no JSON", json.dumps(EARLY)):
        publisher.publish(String(data=text))
    job = node("recorder", "-p scenario:=demo", "-p", f"out:={folder.path}")
    job.wait_until(
        lambda: folder.scenario.exists() and len(load_scenario(folder.path).changes) == 2,
        "both changes",
    )
    job.signal_group(signal.SIGKILL)
    job.process.wait()

    assert job.output.count("a message on changes is ignored") == 1
    assert load_scenario(folder.path).changes == (Change(**EARLY), Change(**LATE))
    assert carried(folder) == load_scenario(folder.path)
    create_run_folder(folder.path, load_scenario("demo"), overwrite=True)  # it is still ours


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[1]",
        "[" * 100_000,
        '{"at_s": 1}',
        '{"at_s": -1, "set": {"controller.kp": 1}}',
        '{"at_s": NaN, "set": {"controller.kp": 1}}',
        '{"at_s": 1e300, "set": {"controller.kp": 1}}',
        '{"at_s": 1, "set": {"controller.kp": NaN}}',
        '{"at_s": 1, "set": {"seed": 1}}',
        '{"at_s": 1, "set": {"sensors.nobody.in_use": false}}',
    ],
    ids=lambda text: text[:50],
)
def test_an_unsound_message_is_ignored_with_a_warning(log, folder, text):
    add, warnings = log
    assert add(serialised(text)).changes == ()
    assert ["is ignored" in warning for warning in warnings] == [True]
    assert load_scenario(folder.path).changes == ()


def test_a_scenario_that_was_edited_meanwhile_is_kept(log, folder):
    add, warnings = log
    folder.scenario.write_text(edited := folder.scenario.read_text() + "# mine\n")
    add(serialised(json.dumps(LATE)))

    assert folder.scenario.read_text() == edited
    assert "only the bag has" in warnings[0]
    assert carried(folder).changes == (Change(**LATE),)


def test_a_bag_that_ends_within_a_change_has_the_scenario_before_it(log, folder):
    log[0](serialised(json.dumps(LATE)))
    (path,) = folder.bag.iterdir()
    path.write_bytes(path.read_bytes()[:-10])
    assert carried(folder) == load_scenario("demo")
