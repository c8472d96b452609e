"""Fly the microsatellite with one star tracker."""

from adcs_cli.launching import graph_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return graph_launch("single_star")
