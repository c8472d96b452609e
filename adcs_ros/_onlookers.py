"""Processes that watch a run and are not part of it, such as RViz. Nothing waits for them."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO

from adcs_ros import _background
from adcs_ros._network import onlooker_environment
from adcs_ros._process import ERROR_PREFIX, GOOD_ENDS, describe_death
from adcs_ros.supervisor import holding_ctrl_c, start_process

_GRACE_S = 2.0
_LAST_LINES_S = 0.5
_QUIET_ENDS = (*GOOD_ENDS, -signal.SIGTERM, -signal.SIGHUP)  # it was closed


class Onlookers:
    """Starts each command, by its label, at a low priority. A failure only gives a warning.

    `on_line` is called from other threads. On Linux, all end with the thread that started them.
    """

    def __init__(
        self,
        commands: Mapping[str, Sequence[str]],
        environment: Mapping[str, str],
        on_line: Callable[[str], None],
    ) -> None:
        self._on_line, self._is_closed = on_line, False
        self._children: list[subprocess.Popen[str]] = []
        if commands:
            environment = {**environment, **onlooker_environment(environment)}
        background = [sys.executable, "-I", "-S", _background.__file__, str(os.getpid())]
        with holding_ctrl_c():
            for label, command in commands.items():
                self._children.append(child := start_process([*background, *command], environment))
                threading.Thread(target=self._watch, args=(label, child), daemon=True).start()

    def close(self) -> None:
        """Ask them to leave, and kill those that do not."""
        self._is_closed, deadline_s = True, time.monotonic() + _GRACE_S
        try:
            for child in self._children:
                child.terminate()
                child.send_signal(signal.SIGCONT)
            for child in self._children:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(deadline_s - time.monotonic())
        finally:
            for child in self._children:
                child.kill()
                child.wait()

    def _watch(self, label: str, child: "subprocess.Popen[str]") -> None:
        """Wait for the process, not for the end of its output: a browser may inherit the pipe."""
        relay = threading.Thread(target=self._relay, args=(label, child.stdout), daemon=True)
        relay.start()
        if (status := child.wait()) not in _QUIET_ENDS:
            relay.join(_LAST_LINES_S)
            self._say(f"Warning: {label}: {describe_death(status)}; the run goes on without it.")

    def _relay(self, label: str, output: IO[str]) -> None:
        with output:
            for line in map(str.rstrip, output):
                reason = line.removeprefix(ERROR_PREFIX)
                self._say(line if reason == line else f"Warning: {label}: {reason}")

    def _say(self, line: str) -> None:
        if not self._is_closed:
            self._on_line(line)
