"""What a launcher and the processes of its nodes agree on: exit statuses, signals and output.

A node's executable imports this module first, so it imports nothing slow.
"""

import signal
from typing import NamedTuple

ParameterValue = str | bool | int | float | list[str]

GOOD_ENDS = (0, -signal.SIGALRM)  # SIGALRM ends a finished node whose DDS does not shut down
CRASHED = 70  # a node's exit status after an unexpected error
# What a node's process prints for `adcs run` to read.
PROGRESS_PREFIX = "adcs-progress "
SUMMARY_BEGUN = "adcs-summarising"
ERROR_PREFIX = "error: "


class Process(NamedTuple):
    kind: str  # the executable is KIND_node
    node_name: str | None  # None for a process of several nodes
    namespace: str
    parameters: dict[str, ParameterValue]
    remappings: tuple[tuple[str, str], ...] = ()
    restarts: int = 0  # how many are left
    needs_stopper: bool = False  # the controller and all its watchdogs are in this process

    @property
    def label(self) -> str:
        return self.node_name or self.kind

    def successor(self, status: int) -> "Process | None":
        """Return the process to start in place of this one, if it was killed or has crashed."""
        may_restart = _has_died(status) and self.restarts
        return self._replace(restarts=self.restarts - 1) if may_restart else None

    def stopper(self, status: int) -> "Process | None":
        """Return the process that stops the actuators, if this exit status makes that necessary."""
        if not (self.needs_stopper and _has_died(status)):
            return None
        return Process("stopper", None, self.namespace, {"scenario": self.parameters["scenario"]})


def _has_died(status: int) -> bool:
    return status == CRASHED or (status < 0 and status not in GOOD_ENDS)


def describe_death(status: int) -> str:
    names = {-number: number.name for number in signal.Signals}
    return f"died of {names[status]}" if status in names else f"died with status {status}"


def stop_signals() -> list[signal.Signals]:
    """Return the signals that end a run cleanly. Under `nohup`, SIGHUP is not among them."""
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hangup]
