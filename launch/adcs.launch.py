"""Fly any scenario: `ros2 launch adcs adcs.launch.py scenario:=NAME_OR_PATH`."""

from adcs_cli.launching import graph_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return graph_launch()
