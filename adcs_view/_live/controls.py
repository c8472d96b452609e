"""Lay out the controls: what each node says may change, with the common things first."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import viser
from std_srvs.srv import SetBool, Trigger

from adcs_view._display import Display
from adcs_view._live.form import Form, install_script
from adcs_view._live.gate import CommandGate
from adcs_view._live.remote import Remote
from adcs_view._text import Html, tag

OPERATE, TUNE, FAULTS = TABS = ("Operate", "Tune", "Faults")
_STEPPING = ("Pause", "Step", "Resume")
_STYLE = Html("""
form .mantine-Flex-root:has(textarea), form > div:has(> * > * > div > textarea) { display: none }
form .mantine-Flex-root > :first-child:has(label) { width: 9.6em !important }
form label { color: #b8c3da; font-size: .92em; letter-spacing: 0 }
.adcs-buttons { display: flex; gap: .5em; justify-content: flex-end; margin: 0 .65em .5em }
.adcs-buttons button { font: inherit; font-size: .75em; font-weight: 600; padding: .15em 1.2em;
  border: 0; border-radius: 4px; cursor: pointer; color: #fff;
  background: var(--mantine-primary-color-filled) }
form:has(textarea:disabled) .adcs-buttons button { opacity: .35; cursor: not-allowed }
.adcs-reply { font-size: .78em; line-height: 1.35; margin: 0 .85em .7em; overflow-wrap: anywhere }
.adcs-refused { color: #ff8787 } .adcs-done { color: #8ce99a } .adcs-locked { color: #ffd43b }
""")


class _Place(NamedTuple):
    pattern: str  # of a parameter's name; its group is the label
    tab: str
    folders: tuple[str, ...] = ()  # the later ones are within the first, and closed


# A parameter goes to the first place that fits it.
_PLACES = (
    _Place(r"(real_time_factor)", OPERATE),
    _Place(r"controller\.(safe_mode)", OPERATE),
    _Place(r"guidance\.(type|site_deg|site)", OPERATE, ("Guidance",)),
    _Place(r"guidance\.(.*)", OPERATE, ("Guidance", "More")),
    _Place(r"sensors\.(.*)\.in_use", OPERATE, ("Sensors in use",)),
    _Place(
        r"controller\.(?:settings\.|(?=(?:k[pd]|bandwidth_rad_s|damping_ratio)$|weights\.))(.*)",
        TUNE,
        ("Controller",),
    ),
    _Place(r"controller\.(.*)", TUNE, ("Controller", "More")),
    _Place(r"estimator\.(.*)", TUNE, ("Estimator",)),
    _Place(r"fault\.(.*)", FAULTS),
    _Place(r"(?:.*\.errors|truth\.wheels)\.(.*)", ""),  # the lists that `inject_fault` writes
    _Place(r"sensors\.(.*)", TUNE, ("Estimator", "Sensor noise")),
    _Place(r"(.*)", TUNE, ("Other",)),
)


class Controls:
    """Call `look` now and then, and `step` on each frame."""

    def __init__(self, gui: viser.GuiApi, display: Display, refusal: Callable[[], str]) -> None:
        self._gui, self._gate = gui, CommandGate(gui, refusal)
        self._forms: list[Form] = []
        self._added: set[str] = set()
        self._lock_reason = ""
        self._containers: dict[tuple[str, ...], Any] = {
            (tab,): display.controls(tab) for tab in TABS
        }
        self._notices, self._empty_tabs = {}, set(TABS)
        for tab in TABS:
            with self._containers[tab,]:
                self._notices[tab] = gui.add_html("", order=-3)
        gui.add_html(tag("style", _STYLE).markup)
        install_script(gui)

    def look(self, remotes: Mapping[str, Remote], sensors: Sequence[str]) -> None:
        for name, remote in remotes.items():
            if remote.is_known and name not in self._added:
                self._added.add(name)
                self._add(remote, [*sensors, name].index(name))
        self._lock_reason = self._gate.check_lock() if self._added else ""

    def step(self, state: str) -> None:
        self._gate.send_queued()
        for form in self._forms:
            form.show()
        lines = [tag("p", state, css="adcs-reply adcs-state")]
        if self._lock_reason:
            lines.append(tag("p", self._lock_reason, css="adcs-reply adcs-locked"))
        nothing = tag("p", "No node has anything to change here.", css="adcs-reply")
        for tab, notice in self._notices.items():
            is_empty = bool(self._added) and tab in self._empty_tabs
            notice.content = tag("div", *lines, *[nothing] * is_empty).markup

    def _add(self, remote: Remote, rank: int) -> None:
        found: dict[_Place, dict[str, str]] = {place: {} for place in _PLACES}
        for key in remote.changeable:
            for place in _PLACES:
                if match := re.fullmatch(place.pattern, key, re.DOTALL):
                    found[place][key] = match[1]
                    break
        if remote.name == "truth" and remote.values.get("lockstep"):
            steps = {name: remote.action(Trigger, name.lower()) for name in _STEPPING}
            with self._within(OPERATE, (), -1):
                self._forms.append(Form(self._gate, remote, {}, steps))
        for order, (place, labels) in enumerate(found.items()):
            if not (labels and place.tab):
                continue
            folders, actions = place.folders, None
            if place.tab == FAULTS:
                folders = ("wheels" if remote.name == "truth" else remote.name,)
                actions = {
                    "Inject": remote.action(SetBool, "inject_fault", data=True),
                    "Clear": remote.action(SetBool, "inject_fault", data=False),
                }
            with self._within(place.tab, folders, rank if actions else order):
                self._forms.append(Form(self._gate, remote, labels, actions))

    @contextmanager
    def _within(self, tab: str, folders: tuple[str, ...], order: int) -> Iterator[None]:
        """Nodes answer in any order, so each place states its own."""
        self._empty_tabs.discard(tab)
        with ExitStack() as stack:
            stack.enter_context(self._containers[tab,])
            for depth, name in enumerate(folders):
                if (path := (tab, *folders[: depth + 1])) not in self._containers:
                    is_open = not depth and tab != FAULTS
                    self._containers[path] = self._gui.add_folder(
                        name, order=order, expand_by_default=is_open
                    )
                stack.enter_context(self._containers[path])
            stack.enter_context(self._gui.add_folder(None, order=order))
            yield
