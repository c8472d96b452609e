"""Fly the microsatellite with two star trackers."""

from adcs_cli.launching import graph_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return graph_launch("double_star")
