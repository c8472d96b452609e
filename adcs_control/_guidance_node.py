"""The node that tells an external controller where to point."""

from adcs_control._targets import Targets
from adcs_control.build import make_modes
from adcs_control.demand import Demand
from adcs_control.guidance._plan import make_guidance
from adcs_core import vec
from adcs_core._clock_jumps import Fit
from adcs_core.events import empty_log, no_log
from adcs_core.signals import Estimate, is_valid
from adcs_io import cdr, odometry, topics
from adcs_ros._live_changes import LiveChanges
from adcs_ros.flight_node import FlightNode
from adcs_ros.graph import GUIDANCE


class GuidanceNode(FlightNode):
    """Answers each estimate with the reference of the same stamp."""

    def __init__(self) -> None:
        super().__init__(GUIDANCE)
        self.live = LiveChanges(self, [GUIDANCE], [GUIDANCE], lambda: [self._guidance.changes])
        self._targets = Targets(self)
        self.start_afresh()
        self.listen(topics.ESTIMATE, self._on_estimate, raw=True)

    def start_afresh(self) -> None:
        self.live.start_afresh()
        self._guidance = make_guidance(self.scenario, self.almanac.ephemeris, empty_log())
        self._modes, self._demand = make_modes(self.scenario, no_log()), Demand([], vec.ZERO)
        self._targets.start_afresh()

    def _on_estimate(self, data: bytes) -> None:
        time_ns = cdr.stamp(data)
        if self.place(time_ns) != Fit.FITS:
            return
        if problem := self.cover(time_ns, time_ns):
            self.get_logger().warning(f"no reference: {problem}", throttle_duration_sec=5.0)
            return
        self.live.begin(time_ns)
        self._targets.take(self._guidance, time_ns)
        self._targets.publish(time_ns, target := self._guidance.target(time_ns))
        if self._targets.error_out.is_wanted:
            self._targets.publish_error(time_ns, target, odometry.read_estimate(data))
        self._guidance.announce(time_ns)
        if self._guidance.replanners:
            self._follow_modes(odometry.read_estimate(data))
        if self._guidance.events.count:
            self._targets.report(time_ns, self._guidance.events)

    def _follow_modes(self, estimate: Estimate) -> None:
        """An external controller publishes no mode, so run the built-in mode logic for it."""
        demand, scenario = self._demand, self.scenario
        before, now = (
            (time_ns - scenario.epoch_ns) // scenario.control_period_ns
            for time_ns in (demand.time_ns, estimate.time_ns)
        )
        if now == before and scenario.control_ticks > 1:
            return
        demand.time_ns, demand.is_known = estimate.time_ns, is_valid(estimate)
        if demand.is_known:
            demand.rate, demand.known_ns = estimate.rate, estimate.time_ns
        self._modes.update(demand)
        self._guidance.hear_mode(demand.time_ns, demand.mode)
