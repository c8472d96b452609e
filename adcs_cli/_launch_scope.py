"""Keep the arguments that one of our launch files is included with from reaching the next.

`IncludeLaunchDescription` sets its arguments in the includer's own scope, and leaves them there.
Afterwards nothing tells them from the includer's, which must stay. But it loads the file first,
so what the includer had can be noted then.
"""

import inspect
from typing import Any

from launch.actions import IncludeLaunchDescription, OpaqueFunction

from launch import LaunchDescription


def with_own_arguments(description: Any) -> Any:
    """Wrap what a `generate_launch_description` returns, during that call."""
    if (before := _includers_configurations()) is None:
        return description
    names = [argument.name for argument in description.get_launch_arguments()]

    def restore(context: Any) -> None:
        for name in names:
            context.launch_configurations.pop(name, None)
        context.launch_configurations.update({key: before[key] for key in names if key in before})

    return LaunchDescription([description, OpaqueFunction(function=restore)])


def _includers_configurations() -> dict[str, Any] | None:
    """Launch does not pass its context to the file that it loads, so look among the callers."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        caller = frame.f_locals
        if isinstance(caller.get("self"), IncludeLaunchDescription) and "context" in caller:
            return dict(caller["context"].launch_configurations)
    return None
