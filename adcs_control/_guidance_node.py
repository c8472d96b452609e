"""The node that tells an external controller where to point."""

from adcs_control._targets import Targets
from adcs_control.guidance._plan import make_guidance
from adcs_core._clock_jumps import Fit
from adcs_io import cdr, topics
from adcs_ros.flight_node import FlightNode
from adcs_ros.graph import GUIDANCE
from adcs_ros.parameters import publish_parameters


class GuidanceNode(FlightNode):
    """Answers each estimate with the reference of the same stamp."""

    def __init__(self) -> None:
        super().__init__(GUIDANCE)
        self._targets = Targets(self)
        self.start_afresh()
        self.listen(topics.ESTIMATE, self._on_estimate, raw=True)
        publish_parameters(self, self.settings, "guidance", self.scenario.guidance)

    def start_afresh(self) -> None:
        self._guidance = make_guidance(self.scenario, self.almanac.ephemeris)
        self._targets.start_afresh()

    def _on_estimate(self, data: bytes) -> None:
        time_ns = cdr.stamp(data)
        if self.place(time_ns) != Fit.FITS:
            return
        if problem := self.cover(time_ns, time_ns):
            self.get_logger().warning(f"no reference: {problem}", throttle_duration_sec=5.0)
            return
        self._targets.take(self._guidance, time_ns)
        self._targets.publish(time_ns, self._guidance.target(time_ns))
