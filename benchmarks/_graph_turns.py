"""Time the ticks of several running graphs, in short turns. Only one graph runs at a time."""

import re
import time
from collections.abc import Sequence
from typing import NamedTuple

import psutil  # type: ignore[import-untyped]
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

NAMESPACE = "/benchmark"  # so that no other graph is ever paused
_TURN_S = 0.5
_TIMEOUT_S = 120


class Turn(NamedTuple):
    """The cost of a tick."""

    wall_ms: float
    cpu_ms: float  # of all processes


class RunningGraph:
    """Pauses and resumes truth. Suspending the processes instead would make DDS lose messages."""

    def __init__(self, pids: Sequence[int], domain: int, tick_s: float) -> None:
        self._tick_s, self._context = tick_s, rclpy.Context()
        self._processes = [psutil.Process(pid) for pid in pids]
        options = SignalHandlerOptions.NO
        rclpy.init(args=[], context=self._context, domain_id=domain, signal_handler_options=options)
        self._node = rclpy.create_node("benchmark", context=self._context, enable_rosout=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._clients = {
            name: self._node.create_client(Trigger, f"{NAMESPACE}/truth/{name}")
            for name in ("pause", "resume")
        }

    def warm_up(self) -> None:
        """Wait for the first second of simulated time."""
        deadline_s = time.monotonic() + _TIMEOUT_S
        while self._call("resume") < 1:
            if time.monotonic() > deadline_s:
                raise TimeoutError("the graph does not start")
            time.sleep(0.1)
        self._call("pause")
        self._processes += [child for parent in self._processes for child in parent.children()]

    def take_turn(self) -> Turn:
        cpu_s = self._cpu_s()
        first_s, started_s = self._call("resume"), time.perf_counter()
        time.sleep(_TURN_S)
        last_s, wall_s = self._call("pause"), time.perf_counter() - started_s
        cpu_s = self._cpu_s() - cpu_s
        ticks = max(1.0, (last_s - first_s) / self._tick_s)
        return Turn(wall_s * 1e3 / ticks, cpu_s * 1e3 / ticks)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.shutdown()

    def _call(self, service: str) -> float:
        """Return the simulated time in the answer. A request before discovery ends may be lost."""
        for _ in range(_TIMEOUT_S):
            future = self._clients[service].call_async(Trigger.Request())
            self._executor.spin_until_future_complete(future, 1.0)
            if future.done():
                if not (answer := future.result()).success:
                    raise RuntimeError(f"truth refuses {service}: {answer.message}")
                return float(re.findall(r"([\d.e+-]+) s\b", answer.message)[0])
        raise TimeoutError(f"truth does not answer on {service}")

    def _cpu_s(self) -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in self._processes))
