"""Wait for a graph, draw its run, and then wait for the next."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import viser

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario
from adcs_view._display import FRAME_S, Display
from adcs_view._live.actuators import why_possibly_real
from adcs_view._live.controls import Controls
from adcs_view._live.feed import Feed, tap_diagnostics
from adcs_view._live.graph import ROLES, Graph
from adcs_view._live.link import Link
from adcs_view._text import tag
from adcs_view._track import Track

_LOOK_S = 0.5  # between two looks at the graph
_SILENCE_S = 3.0


class Wishes(NamedTuple):
    namespace: str  # absolute
    scenario: str | None  # in place of any run's own
    folder: Path | None  # of the first run; otherwise the nodes name the scenario
    allow_actuators: bool


def follow(server: viser.ViserServer, wishes: Wishes, is_stopped: Callable[[], bool]) -> None:
    """Each run gets a node of its own, so that nothing of the last one is left in a queue."""
    while not is_stopped():
        with closing(Link(wishes.namespace)) as link:
            session = _Session(server, link, wishes)
            while not (is_stopped() or session.graph.is_replaced):
                began_s = time.monotonic()
                session.step()
                # Rest at least as long as the work took: the run may need this core.
                spent_s = time.monotonic() - began_s
                time.sleep(max(FRAME_S - spent_s, min(spent_s, 4 * FRAME_S)))
        wishes = wishes._replace(folder=None)


class _Session:
    def __init__(self, server: viser.ViserServer, link: Link, wishes: Wishes) -> None:
        self._server, self._link, self._wishes = server, link, wishes
        self.graph = Graph(link)
        tap_diagnostics(link)
        self._run: _Run | None = None
        self._looked_s = 0.0
        server.scene.reset()
        server.gui.reset()
        server.gui.configure_theme(dark_mode=True, show_logo=False)
        self._notice = server.gui.add_html("")

    def step(self) -> None:
        self._link.deliver_answers()
        self.graph.read()
        if time.monotonic() - self._looked_s >= _LOOK_S:
            self._looked_s = time.monotonic()
            if self._run:
                self._run.look()
            else:
                self._start()
        if self._run:
            self._run.step()

    def _start(self) -> None:
        self.graph.look()
        try:
            scenario = self._scenario()
        except InputError as problem:
            notice = tag("p", problem, css="adcs-waiting", style="margin: 0 1em 1em")
            self._notice.content = notice.markup
        else:
            self._notice.remove()
            self._run = _Run(self._server, self._link, self.graph, scenario, self._wishes)

    def _scenario(self) -> Scenario:
        """Raise `InputError` with what it waits for. No plug-in that a node names is loaded."""
        if given := self._wishes.scenario or self._wishes.folder:
            return load_scenario(given)
        if not self.graph.remotes:
            raise InputError(_waiting_words(self._link, self.graph))
        problem = f"Waiting for the nodes in {self._link.namespace} to name their scenario."
        for remote in self.graph.remotes.values():
            if path := remote.values.get("scenario"):
                try:
                    return load_scenario(str(path), map(str, remote.values.get("set") or ()))
                except InputError as error:
                    problem = f"The nodes' scenario cannot be read here; give --scenario. {error}"
        raise InputError(problem)


class _Run:
    def __init__(
        self,
        server: viser.ViserServer,
        link: Link,
        graph: Graph,
        scenario: Scenario,
        wishes: Wishes,
    ) -> None:
        self._server, self._link, self._graph, self._wishes = server, link, graph, wishes
        self._track = Track(scenario)
        self._feed = Feed(link, self._track)
        self._display = Display(server, self._track)
        self._controls = Controls(server.gui, self._display, self._refusal)
        self._awaited = _waiting_words(link, graph)

    def look(self) -> None:
        sensors = self._track.scenario.sensors
        self._graph.look(tuple(name for name, sensor in sensors.items() if not sensor.topic))
        self._feed.look_for_sources()
        self._awaited = _waiting_words(self._link, self._graph)
        self._controls.look(self._graph.remotes, list(sensors))

    def step(self) -> None:
        self._feed.read(has_ended=self._graph.ending is not None)
        self._track.source, words = self._state()
        self._controls.step(words)
        if self._server.get_clients():  # Drawing is most of the work.
            self._display.show()

    def _state(self) -> tuple[str, str]:
        """Return the run's state as a word and as a sentence."""
        if (ending := self._graph.ending) is not None:
            if ending.endswith("SIGINT"):  # which all nodes get, whichever tells of it first
                return "ended", "The run has ended: it was interrupted."
            return "ended", f"The run has ended: {ending}." if ending else "The run has ended."
        if self._graph.is_paused:
            return "paused", "The run is paused."
        if self._feed.heard_s is None:
            return "waiting", self._awaited
        if (silence_s := time.monotonic() - self._feed.heard_s) > _SILENCE_S:
            return "silent", f"No message has arrived for {silence_s:.0f} s."
        return "live", f"Following {self._link.namespace}."

    def _refusal(self) -> str:
        """Say why no command may be sent now, or nothing. Each command asks this anew."""
        if self._graph.ending is not None or self._graph.is_replaced:
            return "The controls are off, because the run has ended."
        if self._wishes.allow_actuators:
            return ""
        truth = self._graph.remotes.get("truth")
        is_lockstep = bool(truth and truth.values.get("lockstep"))
        if why := why_possibly_real(self._link, self._track.scenario, is_lockstep=is_lockstep):
            return (
                f"The controls are off, because they could move real actuators: {why}. "
                "To use them, start the view with --allow-actuators."
            )
        return ""


def _waiting_words(link: Link, graph: Graph) -> str:
    if graph.remotes:
        return "Waiting for the first tick."
    domain = os.environ.get("ROS_DOMAIN_ID") or 0
    found = link.node.get_node_names_and_namespaces()
    others = sorted({space for name, space in found if name in ROLES} - {link.namespace})
    hint = f" There is one in {' and '.join(others)}; see --namespace." if others else ""
    return f"Waiting for a graph in {link.namespace}, in ROS domain {domain}.{hint}"
