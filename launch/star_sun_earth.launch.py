"""Run the microsatellite with two star trackers, a Sun sensor and an Earth sensor."""

from adcs_cli._launch_scope import with_own_arguments
from adcs_cli.launching import graph_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return with_own_arguments(graph_launch("star_sun_earth"))
