"""The one path from the controls to the graph, with the check that can block a command."""

from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import viser

from adcs_view._live.remote import Action, Answer


class CommandGate:
    """The page's events come on viser's thread, and wait here for the one that owns the node."""

    def __init__(self, gui: viser.GuiApi, refusal: Callable[[], str]) -> None:
        self.gui = gui
        self._refusal = refusal
        self._queue: SimpleQueue[tuple[Action, Answer]] = SimpleQueue()
        self._inputs: list[Any] = []
        self._is_locked = True

    def input(self, handle: Any) -> Any:
        """Disable an input while the gate is locked. `send_queued` enforces the lock."""
        handle.disabled = self._is_locked
        self._inputs.append(handle)
        return handle

    def check_lock(self) -> str:
        reason = self._refusal()
        if bool(reason) != self._is_locked:
            self._is_locked = bool(reason)
            for handle in self._inputs:
                handle.disabled = self._is_locked
        return reason

    def submit(self, command: Action, answer: Answer) -> None:
        self._queue.put((command, answer))

    def send_queued(self) -> None:
        for _ in range(self._queue.qsize()):
            command, answer = self._queue.get()
            if reason := self.check_lock():
                answer(False, reason)
            else:
                command(answer)
