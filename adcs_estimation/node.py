"""The node that estimates attitude and rate."""

from array import array
from functools import partial

import numpy as np
from std_msgs.msg import MultiArrayDimension

from adcs_core.signals import Sample, has_solution, pack, wheel_momentum
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_estimation.build import make_fusion
from adcs_estimation.pacing import Pacer
from adcs_io import messages, topics
from adcs_io.messages import Message
from adcs_ros.node import GraphNode
from adcs_ros.parameters import publish_parameters


class EstimatorNode(GraphNode):
    """Stamps each estimate from its inputs, so it needs no clock."""

    FLIGHT = True

    def __init__(self) -> None:
        super().__init__("estimator")
        scenario = self.scenario
        self._almanac = scenario.almanac()
        self._fusion = make_fusion(scenario, self._almanac.ephemeris)
        self._pacer = Pacer(scenario, lockstep=self.settings.lockstep)
        self._rotors = scenario.rotors
        self._wheel_names = messages.wheel_names(len(self._rotors))
        self._published_ns = self._reported_ns = NEVER
        self._verdicts: list[Records] = []

        self._estimate_out = self.outlet(topics.ESTIMATE)
        self._verdicts_out = self.outlet(topics.INNOVATIONS)
        self._grace = self.wall_timer(scenario.timeline.tick_ns * S_PER_NS / 2, self._publish)
        self._grace.cancel()
        for index, name in enumerate(scenario.sensors):
            self.listen(topics.sensor_topic(scenario, name), partial(self._on_sensor, index))
        self.listen(topics.WHEEL_STATE, self._on_wheels)
        publish_parameters(self, self.settings, "estimator", scenario.estimator)

    def _on_sensor(self, index: int, message: Message) -> None:
        self._take(
            index, messages.read_sample(message, self._fusion.assimilator.sources[index].quantity)
        )

    def _on_wheels(self, message: Message) -> None:
        speeds = messages.read_wheels(message, "velocity", self._wheel_names)
        momentum = pack(wheel_momentum(self._rotors, speeds))
        self._take(len(self.scenario.sensors), Sample(messages.read_stamp(message), momentum))

    def _take(self, index: int, sample: Sample) -> None:
        pacer = self._pacer
        opens = pacer.starts_round(sample.time_ns)
        if opens and pacer.is_open:
            self._publish()
        self._fusion.add(index, sample)
        if (newest_ns := self._fusion.history.newest().time_ns) != NEVER:
            self._almanac.cover(newest_ns - self._fusion.reach_ns(), newest_ns)
        self._collect_verdicts()
        pacer.hear(index, sample.time_ns)
        if pacer.is_complete:
            self._publish()
        elif opens and not self.settings.lockstep:
            self._grace.reset()

    def _publish(self) -> None:
        if not self.settings.lockstep:
            self._grace.cancel()
        self._pacer.close()
        estimate = self._fusion.estimate()
        if self.is_leaving or estimate.time_ns <= self._published_ns:
            return
        self._published_ns = estimate.time_ns
        if has_solution(estimate) or self.settings.lockstep:  # lockstep waits for every estimate
            messages.write_estimate(self._estimate_out.message, estimate)
            self._estimate_out.send()
        if estimate.time_ns - self._reported_ns >= NS_PER_S:
            self._reported_ns = estimate.time_ns
            self._report()

    def _collect_verdicts(self) -> None:
        if count := self._fusion.take_verdicts():
            self._verdicts.append(self._fusion.verdicts[:count].copy())

    def _report(self) -> None:
        if not self._verdicts:
            return
        verdicts, self._verdicts = np.concatenate(self._verdicts), []
        width, message = len(messages.VERDICT_COLUMNS), self._verdicts_out.message
        message.layout.dim = [
            MultiArrayDimension(label="sample", size=len(verdicts), stride=len(verdicts) * width),
            MultiArrayDimension(label=",".join(messages.VERDICT_COLUMNS), size=width, stride=width),
        ]
        message.data = array("d", messages.flatten_verdicts(verdicts))
        self._verdicts_out.send()

    def on_leave(self) -> None:
        self._fusion.flush()
        self._collect_verdicts()
        self._report()
