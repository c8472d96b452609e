"""Run the microsatellite with one star tracker."""

from adcs_cli._launch_scope import with_own_arguments
from adcs_cli.launching import graph_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return with_own_arguments(graph_launch("single_star"))
