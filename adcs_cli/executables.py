"""Entry points of the node processes. Each imports only what its own node needs."""

import contextlib
import gc
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from adcs_core.errors import InputError, RunError
from adcs_core.text import printable
from adcs_ros._process import CRASHED, ERROR_PREFIX, SUMMARY_BEGUN
from adcs_ros.supervisor import require_ros

if TYPE_CHECKING:
    from adcs_ros.node import GraphNode
    from adcs_ros.recorder import RecorderNode


def _make_node(kind: str, role: str = "sensor") -> "GraphNode":
    match kind:
        case "truth":
            from adcs_sim.truth_node import TruthNode

            return TruthNode()
        case "estimator":
            from adcs_estimation.node import EstimatorNode

            return EstimatorNode()
        case "controller":
            from adcs_analysis._checks.stability import refuse_instability
            from adcs_control.node import ControllerNode

            return ControllerNode(refuse_instability)
        case "guidance":
            from adcs_control._guidance_node import GuidanceNode

            return GuidanceNode()
        case "recorder":
            from adcs_ros.recorder import RecorderNode

            return RecorderNode()
        case "player":
            from adcs_ros.player import PlayerNode

            return PlayerNode()
        case "viz":
            from adcs_ros._viz_node import VizNode

            return VizNode()
        case _:
            from adcs_sim.sensor_node import SensorNode

            return SensorNode(role)


def _run(
    make_nodes: Callable[[], Iterable["GraphNode"]],
    defaults: Sequence[str] = (),
    *,
    is_onlooker: bool = False,
) -> int:
    """Return the exit status. `defaults` are ROS arguments that the user's own override."""
    gc.disable()  # until the nodes spin: collections take a tenth of the time of the imports
    at_exit = contextlib.ExitStack()
    try:
        require_ros()
        from adcs_ros.runner import run_nodes

        arguments = [sys.argv[0], "--ros-args", *defaults, "--", *sys.argv[1:]]
        nodes = run_nodes(make_nodes, arguments, at_exit, is_onlooker=is_onlooker)
        for node in nodes:
            if node.status.role == "recorder":
                node.attempt(_conclude, node)
        for node in nodes:
            if node.failure:
                raise RunError(node.failure)
    except (InputError, RunError, OSError) as error:
        print(f"{ERROR_PREFIX}{printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Exception:
        traceback.print_exc()
        return CRASHED
    finally:
        at_exit.close()
    return 0


def _conclude(recorder: "RecorderNode") -> None:
    if recorder.settings.progress:
        with contextlib.suppress(BrokenPipeError):  # `adcs run` is gone, but the folder is wanted
            print(SUMMARY_BEGUN, flush=True)
    from adcs_analysis.results import conclude_recording
    from adcs_cli.tables import print_summary

    summary = conclude_recording(
        recorder.folder,
        recorder.scenario,
        csv=recorder.settings.csv,
        loop_wall_s=recorder.loop_wall_s,
        ended_by=recorder.status.reason,
        if_empty=recorder.explain_emptiness(),
    )
    if summary and not recorder.settings.progress:
        print_summary(summary, recorder.folder.path, offer_view=True)


def truth() -> int:
    return _run(lambda: [_make_node("truth")])


def sensor() -> int:
    return _run(lambda: [_make_node("sensor")])


def estimator() -> int:
    return _run(lambda: [_make_node("estimator")])


def controller() -> int:
    return _run(lambda: [_make_node("controller")])


def guidance() -> int:
    return _run(lambda: [_make_node("guidance")])


def recorder() -> int:
    return _run(lambda: [_make_node("recorder")])


def player() -> int:
    return _run(lambda: [_make_node("player")])


def viz() -> int:
    return _run(lambda: [_make_node("viz")], is_onlooker=True)


def stopper() -> int:
    def make_nodes() -> Iterator["GraphNode"]:
        from adcs_ros._stopper import StopperNode

        yield StopperNode()

    return _run(make_nodes)


def composed() -> int:
    """Run the nodes of a scenario in one process: all, or those of the parameter `nodes`."""

    def make_nodes() -> Iterator["GraphNode"]:
        from adcs_ros.parameters import composed_kinds

        for role, kind in composed_kinds().items():
            yield _make_node(kind, role)

    return _run(make_nodes, defaults=["-p", "composed:=true"])


if __name__ == "__main__":
    sys.exit(globals()[sys.argv[1]]())
