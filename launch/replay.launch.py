"""Feed a bag to the live estimator: `ros2 launch adcs replay.launch.py bag:=PATH`."""

from adcs_cli._launch_scope import with_own_arguments
from adcs_cli.launching import replay_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return with_own_arguments(replay_launch())
