"""Start the graph's processes without `ros2 launch`, and see that none outlives the run."""

import importlib.util
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from adcs_core.errors import InputError, RunError
from adcs_ros.graph import ERROR_PREFIX, PROGRESS_PREFIX, Process, default_environment

_GRACE_S = 8.0  # for a node to leave; the recorder gets as long as its summary takes
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "this command needs ROS 2. Source your Jazzy or Kilted installation, or install the "
            "wheels from the adcs checkout: pip install '.[ros]'"
        )


def _command(process: Process, module: str) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:={process.namespace}"]
    if process.node_name:
        arguments += ["-r", f"__node:={process.node_name}"]
    for name, value in (process.parameters | {"supervised": True}).items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return [sys.executable, "-m", module, process.kind, *arguments]


class Supervisor:
    def __init__(
        self, on_progress: Callable[[float], None], on_line: Callable[[str], None]
    ) -> None:
        self._on_progress, self._on_line = on_progress, on_line
        self._children: dict[str, subprocess.Popen[str]] = {}
        self._events: queue.SimpleQueue[tuple[str, str | None]] = queue.SimpleQueue()
        self._signals: list[int] = []
        self._failure = ""
        self._deadline: float | None = None

    def run(self, processes: list[Process], module: str) -> int:
        """Run `python -m MODULE KIND` for each. Return the signal that cut the run short, or 0."""
        handlers = {number: signal.signal(number, self._on_signal) for number in _SIGNALS}
        try:
            for process in processes:
                self._start(process, module)
            self._watch()
        finally:
            for child in self._children.values():
                child.kill()
                child.wait()
            for number, handler in handlers.items():
                signal.signal(number, handler)
        if self._failure:
            raise RunError(self._failure)
        return self._signals[0] if self._signals else 0

    def _on_signal(self, number: int, _: Any) -> None:
        self._signals.append(number)

    def _start(self, process: Process, module: str) -> None:
        child = subprocess.Popen(
            _command(process, module),
            env=os.environ | default_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._children[process.label] = child
        threading.Thread(
            target=self._relay, args=(process.label, child.stdout), daemon=True
        ).start()

    def _relay(self, label: str, output: IO[str]) -> None:
        with output:
            for line in output:
                self._events.put((label, line.rstrip()))
        self._events.put((label, None))

    def _watch(self) -> None:
        running = set(self._children)
        while running:
            if self._signals:
                self._stop()
            if self._deadline and time.monotonic() > self._deadline:
                self._kill_stragglers(running)
            try:
                label, line = self._events.get(timeout=0.1)
            except queue.Empty:
                continue
            if line is None:
                running.remove(label)
                self._on_exit(label, self._children[label].wait())
            else:
                self._on_output(line)

    def _on_output(self, line: str) -> None:
        if line.startswith(PROGRESS_PREFIX):
            self._on_progress(float(line.removeprefix(PROGRESS_PREFIX)))
        elif not line.startswith(ERROR_PREFIX):
            self._on_line(line)
        elif not self._signals:
            self._failure = self._failure or line.removeprefix(ERROR_PREFIX)

    def _on_exit(self, label: str, status: int) -> None:
        if status and not self._signals:
            how = f"signal {signal.Signals(-status).name}" if status < 0 else f"status {status}"
            self._failure = self._failure or f"{label}: died with {how}"
        self._stop()

    def _stop(self) -> None:
        if self._deadline is None:
            self._deadline = time.monotonic() + _GRACE_S
            for child in self._children.values() if self._signals or self._failure else ():
                child.send_signal(signal.SIGCONT)
                child.terminate()

    def _kill_stragglers(self, running: set[str]) -> None:
        insistent = len(self._signals) > 1
        for label in running:
            if insistent or label not in ("recorder", "composed"):
                self._children[label].kill()
