"""Entry points of the node processes. Each imports only what its own node needs."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from adcs_core.errors import InputError
from adcs_ros.graph import ERROR_PREFIX, kind_of, roles
from adcs_ros.supervisor import require_ros

if TYPE_CHECKING:
    from adcs_ros.node import GraphNode
    from adcs_ros.recorder import RecorderNode


def _make_node(role: str) -> "GraphNode":
    match kind_of(role):
        case "truth":
            from adcs_sim.truth_node import TruthNode

            return TruthNode()
        case "estimator":
            from adcs_estimation.node import EstimatorNode

            return EstimatorNode()
        case "controller":
            from adcs_control.node import ControllerNode

            return ControllerNode()
        case "recorder":
            from adcs_ros.recorder import RecorderNode

            return RecorderNode()
        case _:
            from adcs_sim.sensor_node import SensorNode

            return SensorNode(role)


def _run(make_nodes: Callable[[], Iterable["GraphNode"]]) -> int:
    try:
        require_ros()
    except InputError as error:
        print(f"{ERROR_PREFIX}{error}", file=sys.stderr)
        return 2
    from adcs_ros.runner import Runner

    runner = Runner()
    status = runner.run(make_nodes)
    for node in runner.nodes:
        if kind_of(node.status.role) == "recorder":
            _conclude(node)  # type: ignore[arg-type]
    return status


def _conclude(recorder: "RecorderNode") -> None:
    from adcs_analysis.results import conclude_recording
    from adcs_cli.tables import print_summary

    summary = conclude_recording(
        recorder.folder,
        recorder.scenario,
        csv=recorder.settings.csv,
        loop_wall_s=recorder.loop_wall_s,
        ended_by=recorder.status.reason,
    )
    if summary and not recorder.settings.supervised:
        print_summary(summary, recorder.folder.path)


def truth() -> int:
    return _run(lambda: [_make_node("truth")])


def sensor() -> int:
    return _run(lambda: [_make_node("sensor")])


def estimator() -> int:
    return _run(lambda: [_make_node("estimator")])


def controller() -> int:
    return _run(lambda: [_make_node("controller")])


def recorder() -> int:
    return _run(lambda: [_make_node("recorder")])


def composed() -> int:
    """Run all nodes of a scenario in one process."""

    def make_nodes() -> Iterator["GraphNode"]:
        yield (first := _make_node("recorder"))
        others = first.settings.peers or roles(first.scenario)
        yield from (_make_node(role) for role in others if role != "recorder")

    return _run(make_nodes)


if __name__ == "__main__":
    sys.exit(globals()[sys.argv[1]]())
