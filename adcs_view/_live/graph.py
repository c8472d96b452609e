"""Follow which nodes there are, and whether their run goes on."""

from contextlib import suppress

from adcs_io import topics
from adcs_io.topics import Topic
from adcs_ros.status import LEAVING, RUNNING, Status
from adcs_view._live.link import Link
from adcs_view._live.remote import Remote

_PARAMETER_EVENTS = Topic("/parameter_events", "rcl_interfaces/msg/ParameterEvent")
ROLES = ("truth", "controller", "guidance", "estimator")
_NEVER_RESTARTED = ("truth", "controller", "recorder", "player")


class Graph:
    """One run, from when its first node is found."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.remotes: dict[str, Remote] = {}
        self.is_paused = False
        self.ending: str | None = None  # why it has ended; empty if it is simply over
        self.is_replaced = False  # by another run
        self._created_ns: dict[str, int] = {}  # of each running peer
        self._is_gone = False
        self._statuses = link.tap(topics.GRAPH_STATUS, 50)
        self._paused = link.tap(topics.PAUSED, 1, latched=True)
        self._parameter_events = link.tap(_PARAMETER_EVENTS, 20)

    def look(self, sensors: tuple[str, ...] = ()) -> None:
        """Ask only our own nodes for their parameters: a driver's are not the view's to change."""
        present = set(self._link.nodes()) & {*ROLES, *sensors}
        for name in present - set(self.remotes):
            self.remotes[name] = Remote(self._link, name)
        self.is_replaced |= self._is_gone and bool(present)
        if self.remotes and not present:
            self._is_gone, self.ending = True, self.ending or ""

    def read(self) -> None:
        for message in self._statuses.take():
            with suppress(TypeError, ValueError):
                self._hear(Status.from_message(message))
        for message in self._paused.take():
            self.is_paused = message.data
        for message in self._parameter_events.take():
            for name, remote in self.remotes.items():
                if message.node == self._link.full_name(name):
                    remote.refresh()
        if self.ending is None:
            for remote in self.remotes.values():
                remote.poll()

    def _hear(self, peer: Status) -> None:
        """A second run that is refused the namespace leaves without having run."""
        if peer.phase == RUNNING and peer.role in _NEVER_RESTARTED:
            created_ns = self._created_ns.setdefault(peer.role, peer.created_ns)
            self.is_replaced |= created_ns != peer.created_ns
        elif peer.phase == LEAVING and self._created_ns.get(peer.role) == peer.created_ns:
            self.ending = self.ending or peer.reason
