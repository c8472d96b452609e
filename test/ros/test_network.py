"""Who can reach the graph: what is said, and what DDS then does."""

import os
from argparse import Namespace

import pytest

from adcs_cli._graph_run import Plan, announce_network
from adcs_core.scenario import load_scenario
from adcs_io.run_folder import RunFolder
from adcs_ros._network import network_environment, reach
from support.graph import SCRIPTS, assert_whole

RANGE, ONLY, PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS"
HUMBLE = {"ROS_DISTRO": "humble", ONLY: "0"}  # as sourcing leaves each
JAZZY = {"ROS_DISTRO": "jazzy", RANGE: "SUBNET"}
LYRICAL = JAZZY | {"ROS_DISTRO": "lyrical"}


@pytest.mark.parametrize(
    ("environment", "network", "is_open", "words"),
    [
        ({}, None, False, "this machine"),
        (JAZZY, None, True, "subnet, in ROS domain 0"),
        (JAZZY | {"ROS_DOMAIN_ID": "7"}, None, True, "domain 7"),
        (JAZZY | {ONLY: "1"}, None, False, "this machine"),
        (JAZZY | {ONLY: "1"}, "subnet", True, "subnet"),
        (LYRICAL | {ONLY: "1"}, None, True, "subnet"),
        (LYRICAL, "localhost", False, "this machine"),
        (HUMBLE | {RANGE: "LOCALHOST"}, None, True, "subnet"),
        (HUMBLE, "localhost", False, "this machine only"),
        (HUMBLE | {ONLY: "1"}, "subnet", True, "subnet"),
        ({PEERS: "192.0.2.2"}, None, True, "192.0.2.2"),
        ({PEERS: "192.0.2.2"}, "localhost", False, "this machine"),
        ({RANGE: "SYSTEM_DEFAULT"}, None, True, "middleware"),
        ({"CYCLONEDDS_URI": "my.xml"}, "localhost", True, "CYCLONEDDS_URI"),
        ({"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, "localhost", True, "Zenoh"),
    ],
)
def test_the_reach_follows_the_environment_and_the_option(environment, network, is_open, words):
    found = reach(environment | network_environment(network, environment))
    assert found.is_open == is_open
    assert words in str(found)


def test_humble_gets_the_one_variable_that_it_reads():
    assert network_environment("localhost", HUMBLE)[ONLY] == "1"
    assert ONLY not in network_environment("localhost", JAZZY)


SECURED = {"ROS_SECURITY_ENABLE": "true", "ROS_SECURITY_STRATEGY": "Enforce"}


@pytest.mark.parametrize(
    ("keys", "options", "environment", "is_warned"),
    [
        ([], {}, {}, False),
        (["sensors.star_a.topic=/tracker"], {}, {}, False),
        (["spacecraft.wheels.topic=/rw"], {}, {}, True),
        (["spacecraft.wheels.command_topic=/rw"], {}, {}, True),
        ([], {"no_sim": True}, {}, True),
        ([], {"no_sim": True, "network": "localhost"}, {}, False),
        ([], {"no_sim": True}, SECURED, False),
        ([], {"no_sim": True}, SECURED | {"ROS_SECURITY_STRATEGY": "Permissive"}, True),
    ],
)
def test_real_actuators_on_the_subnet_are_warned_of(
    monkeypatch, capsys, keys, options, environment, is_warned
):
    monkeypatch.setattr(os, "environ", JAZZY | environment)  # no node is started
    announce_network(Namespace(**options), Plan(load_scenario("demo", keys), None, [], None))

    said = capsys.readouterr().err
    assert "the graph can be reached from" in said
    assert ("real actuators can be commanded from the network" in said) == is_warned


@pytest.mark.validate
@pytest.mark.parametrize(("network", "sourced"), [("subnet", "LOCALHOST"), ("localhost", "SUBNET")])
def test_the_option_decides_whether_two_hosts_meet(
    hosts, start, folder, tmp_path, network, sourced
):
    shares = {folder: "truth,star_a,recorder", RunFolder(tmp_path / "b"): "estimator,controller"}
    command = [SCRIPTS / "adcs", "run", "single_star", "--duration", 1, "--composed"]
    command += ["--network", network, "--timeout", 15]
    jobs = [
        start(
            *host, *command, "--nodes", nodes, "--out", out.path, env=os.environ | {RANGE: sourced}
        )
        for host, (out, nodes) in zip(hosts, shares.items(), strict=True)
    ]
    for job in jobs:
        if network == "subnet":
            assert "any host on the subnet" in job.finish()
        else:
            assert "never connected" in job.finish(1)
    if network == "subnet":
        assert assert_whole(folder)["ended_early"] is None
