"""Inputs for some of a node's parameters, which show the current values."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import viser

from adcs_view._live.gate import CommandGate
from adcs_view._live.remote import Action, Answer, Remote
from adcs_view._live.values import as_text, as_yaml, choices, hint
from adcs_view._text import plain, tag

# viser sends the last of the page's messages in each 50 ms, and drops the others. So a quick Enter
# can lose the keystroke before it, and leave the server with half a number. Instead, a form sends
# all that it shows in one message, through a hidden text area.
_SCRIPT = """
window.adcsSubmit ??= (event) => {
  const carrier = event.target.querySelector("textarea"), shown = {};
  if (!carrier) return;
  event.preventDefault();
  event.stopPropagation();
  for (const label of event.target.querySelectorAll("label")) {
    const input = label.closest(".mantine-Flex-root")?.querySelector("input:not([type=checkbox])");
    if (input) shown[label.textContent] = input.value;
  }
  const text = JSON.stringify([shown, event.submitter?.value ?? "", Date.now()]);
  Object.getOwnPropertyDescriptor(HTMLTextAreaElement.prototype, "value").set.call(carrier, text);
  carrier.dispatchEvent(new Event("input", { bubbles: true }));
};
document.addEventListener("submit", window.adcsSubmit, true);
"""
_UNSENT = "Not sent yet."


def install_script(gui: viser.GuiApi) -> None:
    gui._websock_interface.queue_message(viser._messages.RunJavascriptMessage(source=_SCRIPT))


class Form:
    """A switch acts at once. All else is sent together, on Enter or by a button.

    `labels` gives each parameter's. Each of `actions` gets a button in the place of Apply, and
    is carried out after the parameters are set.
    """

    def __init__(
        self,
        gate: CommandGate,
        remote: Remote,
        labels: Mapping[str, str],
        actions: Mapping[str, Action] | None = None,
    ) -> None:
        self._gate, self._remote, self._actions = gate, remote, actions or {}
        self._keys = {label: key for key, label in labels.items()}
        self._shown: dict[str, str | bool] = {}
        self._outdated: Mapping[str, Any] | None = None  # the values from before the last command
        self._drafts: dict[str, str] = {}  # what is typed or chosen, and not in force
        self._words = ""
        gui = gate.gui
        with gui.add_form(None):
            self._inputs = {key: gate.input(self._add(key, label)) for key, label in labels.items()}
            if actions or self._typed():
                buttons = [tag("button", name, value=name) for name in actions or ["Apply"]]
                gui.add_html(tag("div", *buttons, css="adcs-buttons").markup)
                gate.input(gui.add_text("", "", multiline=True)).on_update(self._on_submit)
            self._reply = gui.add_html("")
        self.show()

    def show(self) -> None:
        """Leave an input alone, and what is being typed into it, until its value changes."""
        if self._outdated is not None and self._outdated is not self._remote.values:
            self._shown, self._outdated = {}, None
        for key, handle in self._inputs.items():
            value = self._remote.values.get(key)
            shown = bool(value) if isinstance(handle.value, bool) else as_text(value)
            if self._shown.get(key) != shown:
                if shown not in getattr(handle, "options", [shown]):
                    handle.options = [*handle.options, shown]
                handle.value = self._shown[key] = shown
        drafts = self._find_drafts()
        if drafts != self._drafts and (drafts or self._words == _UNSENT):
            self._say(_UNSENT if drafts else "", "adcs-locked")
        self._drafts = drafts

    def _find_drafts(self) -> dict[str, str]:
        return {key: item.value for key, item in self._typed() if item.value != self._shown[key]}

    def _typed(self) -> list[tuple[str, Any]]:
        return [pair for pair in self._inputs.items() if not isinstance(pair[1].value, bool)]

    def _add(self, key: str, label: str) -> Any:
        gui, descriptor = self._gate.gui, self._remote.changeable[key]
        words = plain(hint(descriptor))
        if isinstance(self._remote.values.get(key), bool):
            switch = gui.add_checkbox(label, False, hint=words)
            switch.on_update(partial(self._on_switch, key))
            return switch
        if options := choices(descriptor):
            return gui.add_dropdown(label, options, hint=words)
        return gui.add_text(label, "", hint=words)

    async def _on_switch(self, key: str, event: Any) -> None:
        if event.client:  # and not `show`
            self._gate.submit(partial(self._remote.set, {key: event.target.value}), self._answer)

    async def _on_submit(self, event: Any) -> None:
        with suppress(ValueError, TypeError, AttributeError):
            shown, button, _ = json.loads(event.target.value)
            texts = {key: str(shown[label]) for label, key in self._keys.items() if label in shown}
            self._gate.submit(partial(self._send, texts, str(button)), self._answer)

    def _send(self, texts: dict[str, str], button: str, answer: Answer) -> None:
        in_force, action = self._remote.values, self._actions.get(button)
        edits = {
            key: as_yaml(text) for key, text in texts.items() if text != as_text(in_force.get(key))
        }

        def go_on(is_done: bool, words: str) -> None:
            if action and is_done:
                self._gate.submit(action, answer)
            else:
                answer(is_done, words)

        for key, item in self._typed():  # Or viser, if it lost the typing, would not undo it.
            if key in texts and texts[key] in getattr(item, "options", [texts[key]]):
                item.value = texts[key]
        self._drafts = self._find_drafts()
        self._say("Sent…" if edits or action else "Nothing has changed.")
        if edits:
            self._remote.set(edits, go_on)
        elif action:
            go_on(True, "")

    def _answer(self, is_done: bool, words: str) -> None:
        if is_done:
            self._say(f"Done: {words}" if words else "Done.", "adcs-done")
        else:
            self._say(f"Refused: {words or 'no reason was given'}", "adcs-refused")
        self._outdated = self._remote.values if is_done else {}
        self._remote.refresh()

    def _say(self, words: str, css: str = "") -> None:
        self._words = words
        self._reply.content = tag("p", words, css=f"adcs-reply {css}").markup if words else ""
