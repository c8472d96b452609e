"""What all controls share: one way out to the graph, past one guard."""

from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import viser

from adcs_view._text import tag

Answer = Callable[[str], None]  # takes the reason for a refusal, or else an empty string


class Desk:
    """The page's events come on viser's threads. They wait here for the thread that owns the node."""

    def __init__(self, gui: viser.GuiApi, refusal: Callable[[], str]) -> None:
        self.gui = gui
        self._refusal = refusal
        self._orders: SimpleQueue[tuple[Callable[[Answer], None], Answer]] = SimpleQueue()
        self._inputs: list[Any] = []
        self._is_locked = True

    def input(self, handle: Any) -> Any:
        """Have an input follow the lock. That only tells the user: `carry_out` enforces it."""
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

    def order(self, command: Callable[[Answer], None], answer: Answer) -> None:
        self._orders.put((command, answer))

    def carry_out(self) -> None:
        for _ in range(self._orders.qsize()):
            command, answer = self._orders.get()
            if reason := self.check_lock():
                answer(reason)
            else:
                command(answer)


class Reply:
    """The line under a control that says how its last command fared."""

    def __init__(self, gui: viser.GuiApi) -> None:
        self._line = gui.add_html("")

    def show(self, refusal: str, otherwise: str = "") -> None:
        words, css = (f"Refused: {refusal}", "refused") if refusal else (otherwise, "done")
        self._line.content = tag("p", words, css=f"adcs-reply adcs-{css}") if words else ""
