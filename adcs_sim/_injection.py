"""Start and end a fault on request. Each is a live change of the scenario's `faults`."""

from typing import Any

from std_srvs.srv import SetBool

from adcs_core._changing import Changes
from adcs_core.errors import InputError
from adcs_core.scenario.actuators import WheelFault
from adcs_core.scenario.fields import Episode
from adcs_core.scenario.sensors.faults import Fault
from adcs_core.text import suggest
from adcs_io import topics
from adcs_io._channels import WHEEL_SPEEDS
from adcs_io.diagnostics import take_events
from adcs_ros._descriptors import Entry
from adcs_ros._live_changes import LiveChanges
from adcs_ros._parameter_table import read_value
from adcs_ros._services import offer
from adcs_ros.node import GraphNode
from adcs_ros.outlet import DiagnosticsOutlet
from adcs_ros.parameters import FAULT

_OFFSETS = {"offset_deg": 1.0, "offset_rad_s": 0.01, "offset_nt": 5000.0}  # defaults, about x
_WHEEL_FAULTS = "truth.wheels.faults"


class Injector:
    """The parameters `fault.*` describe a fault, and do nothing until the service is called."""

    def __init__(
        self, node: GraphNode, section: str, changes: Changes, draft: dict[str, Entry]
    ) -> None:
        self._node, self._log = node, changes.events
        self.live = LiveChanges(node, [node.status.role], [section], lambda: [changes])
        self._diagnostics = node.add_outlet(DiagnosticsOutlet(node))
        self._draft = {key: entry.value for key, entry in draft.items()}
        entries = {f"{FAULT}.{key}": entry for key, entry in draft.items()}
        node.parameters.add(entries, self._set_draft)
        if given := entries.keys() & node.given:
            self._set_draft({name: read_value(name, node.given[name]) for name in given})
        offer(node, SetBool, "inject_fault", lambda request: self._inject(request.data))

    def report(self, time_ns: int) -> None:
        """Call this after each tick, to send the events of the changes that it has applied."""
        if self._log.count:
            self._diagnostics.report(map(self.live.report, take_events(self._log)), time_ns)

    def _set_draft(self, values: dict[str, Any]) -> None:
        draft = self._draft | {name.partition(".")[2]: value for name, value in values.items()}
        if draft == self._draft:
            return
        try:
            self._check(draft)
        except InputError as error:
            problem = str(error).partition(": ")[2] or error
            raise InputError(f"{', '.join(values)}: {problem}") from None
        self._draft = draft
        self._node.parameters.show(values)

    def _inject(self, is_faulty: bool) -> str:
        return self.live.make(self._started(self._draft) if is_faulty else self._ended())

    def _is_to_come(self, fault: Episode) -> bool:
        return fault.start_s > self.live.next_s

    def _check(self, draft: dict[str, Any]) -> None:
        self.live.check(self._started(draft))

    def _started(self, draft: dict[str, Any]) -> dict[str, Any]:
        raise NotImplementedError

    def _ended(self) -> dict[str, Any]:
        """Return the change that ends every fault that has begun, planned ones too."""
        raise NotImplementedError


class SensorInjector(Injector):
    def __init__(self, node: GraphNode, changes: Changes) -> None:
        self._name = name = node.status.role
        self._key, self._offset = (
            f"sensors.{name}.errors.faults",
            node.scenario.sensors[name].OFFSET_KEY,
        )
        draft = {
            "type": Entry("dropout", Fault, "type"),
            self._offset: Entry(
                [_OFFSETS[self._offset], 0.0, 0.0],
                Fault,
                self._offset,
                "The offset of a jump or a spike, on each of the sensor's axes.",
            ),
            "share_percent": Entry(
                Fault.model_fields["share_percent"].default, Fault, "share_percent"
            ),
        }
        super().__init__(node, f"sensors.{name}", changes, draft)

    def _check(self, draft: dict[str, Any]) -> None:
        super()._check(draft)
        super()._check(draft | {"type": "spikes"})  # this type uses every key

    def _started(self, draft: dict[str, Any]) -> dict[str, Any]:
        """The new fault replaces an active fault of the same type."""
        kind, now_s = draft["type"], self.live.next_s
        keys = {"jump": [self._offset], "spikes": [self._offset, "share_percent"]}.get(
            str(kind), []
        )
        new = {"type": kind, "start_s": now_s} | {key: draft[key] for key in keys}
        kept = [
            fault
            for fault in self._faults()
            if self._is_to_come(fault) or (fault.type != kind and not _is_over(fault, now_s))
        ]
        return {self._key: [*map(_plain, kept), new]}

    def _ended(self) -> dict[str, Any]:
        faults, now_s = self._faults(), self.live.next_s
        kept = (item for item in faults if self._is_to_come(item) or _is_over(item, now_s))
        return {self._key: list(map(_plain, kept))}

    def _faults(self) -> tuple[Fault, ...]:
        return self.live.in_force.sensors[self._name].errors.faults


class WheelInjector(Injector):
    def __init__(self, node: GraphNode, changes: Changes) -> None:
        self._wheels = tuple(WHEEL_SPEEDS.names(node.scenario))
        first = next(iter(self._wheels), None)
        draft = {
            "wheel": Entry(first, WheelFault, "type", "The wheel that is to fail.", self._wheels),
            "type": Entry("dead", WheelFault, "type"),
        }
        self._has_wheels = bool(first) and topics.WHEEL_STATE not in topics.wiring(node.scenario)
        super().__init__(node, "truth", changes, draft if self._has_wheels else {})

    def _inject(self, is_faulty: bool) -> str:
        if not self._has_wheels:
            raise InputError("this run simulates no wheels; call a sensor's inject_fault")
        return super()._inject(is_faulty)

    def _started(self, draft: dict[str, Any]) -> dict[str, Any]:
        if (wheel := draft["wheel"]) not in self._wheels:
            raise InputError(f"wheel: {wheel!r:.60} is not known; {suggest(wheel, self._wheels)}")
        return {f"{_WHEEL_FAULTS}.{wheel}": {"type": draft["type"], "start_s": self.live.next_s}}

    def _ended(self) -> dict[str, Any]:
        faults, now_s = self.live.in_force.truth.wheels.faults, self.live.next_s
        kept = (n for n, item in faults.items() if self._is_to_come(item) or _is_over(item, now_s))
        return {_WHEEL_FAULTS: {name: _plain(faults[name]) for name in kept}}


def _is_over(fault: Episode, now_s: float) -> bool:
    return fault.end_s is not None and fault.end_s <= now_s


def _plain(fault: Episode) -> dict[str, Any]:
    return fault.model_dump(mode="json", exclude_defaults=True)
