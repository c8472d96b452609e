"""The estimator node's statuses on `/diagnostics`: its own, each source's, and the receiver's."""

from collections.abc import Iterator, Mapping

from adcs_core.signals import GNSS, WHEELS, Estimate, has_solution, is_valid
from adcs_core.tables import Records
from adcs_core.units import FOREVER
from adcs_estimation.health import Health
from adcs_estimation.measurements._source import Source
from adcs_io import topics
from adcs_io.diagnostics import OK, WARN, Report, event_report
from adcs_ros.flight_node import FlightNode


class EstimatorStatus:
    def __init__(self, node: FlightNode, sources: Mapping[str, Source]) -> None:
        self._node = node
        self.healths = {
            name: Health(name, sources[name], topics.source_keys(node.scenario, name))
            for name in [*node.scenario.sensors, WHEELS]
        }
        self._logged: dict[str, set[str]] = {}  # the kinds of problem that each driver has now

    def count(self, records: Records) -> None:
        """Count the outcomes in these `InnovationRecord`s. Commands have no status."""
        healths = list(self.healths.values())
        for place, outcome in records[["source", "outcome"]].tolist():
            if place < len(healths):
                healths[place].count(outcome)

    def reports(self, estimate: Estimate) -> Iterator[Report]:
        """Call this once a second."""
        yield _estimate_report(estimate)
        scenario = self._node.scenario
        drives_real_wheels = scenario.is_controlled and WHEELS in self._node.lookouts
        needs_wheels = scenario.rotors and (drives_real_wheels or not scenario.estimator.uses_gyro)
        for name, health in self.healths.items():
            if name != WHEELS or needs_wheels:
                yield self._source_report(health)

    def navigation_reports(self) -> list[Report]:
        """Return the status and the events of the GNSS receiver, if there is one."""
        if not (navigator := self._node.navigator):
            return []
        problem, lookout = navigator.trouble.explanation, self._node.lookouts.get(GNSS)
        if lookout and not navigator.has_heard:
            problem = lookout.explain_silence()
        events = [event_report(event, []) for event in navigator.take_events(FOREVER)]
        for event in events:
            if lookout and event.level != OK:
                self._node.get_logger().warning(f"{GNSS}: provides no orbit: {problem}")
        level, text = (WARN, f"no orbit: {problem}") if navigator.is_coasting else (OK, "ok")
        return [Report(level, GNSS, text, {}), *events]

    def _source_report(self, health: Health) -> Report:
        """Return a source's status. A driver's problem is also logged when it begins."""
        lookout = self._node.lookouts.get(health.name)
        explained = lookout and health.is_silent and lookout.explain_silence()
        report = health.report(explained or "silent: the sensor has no solution")
        if lookout:
            kinds = {problem.partition(":")[0] for problem in report.message.split(". ")} - {"ok"}
            if kinds - self._logged.get(health.name, set()):
                self._node.get_logger().warning(f"{health.name}: {report.message}")
            self._logged[health.name] = kinds
        return report


def _estimate_report(estimate: Estimate) -> Report:
    values = {"valid": str(is_valid(estimate)).lower()}
    if is_valid(estimate):
        return Report(OK, "estimator", "ok", values)
    problem = "not valid: too uncertain for control" if has_solution(estimate) else "no attitude"
    return Report(WARN, "estimator", problem, values)
