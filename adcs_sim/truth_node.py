"""The node that propagates truth and owns `/clock`."""

import math
import time

from adcs_core import schedule
from adcs_core.errors import RunError
from adcs_core.signals import idle_command
from adcs_core.units import NS_PER_S, S_PER_NS
from adcs_io import messages, topics
from adcs_io.messages import Message
from adcs_ros.node import QUEUE_DEPTH, GraphNode
from adcs_ros.parameters import publish_parameters
from adcs_sim.truth import divergence, make_truth


class TruthNode(GraphNode):
    """In lockstep it moves on when the tick has been answered; in real time, by the wall clock."""

    SIMULATED = True

    def __init__(self) -> None:
        super().__init__("truth")
        self._timeline = self.scenario.timeline
        self._almanac = self.scenario.almanac()
        self._almanac.cover(self._timeline.start_ns, self._timeline.start_ns)
        self._truth = make_truth(self.scenario, self._almanac.ephemeris, self._timeline.start_ns)
        self._wheel_names = messages.wheel_names(len(self._truth.wheels))
        self._command = idle_command(len(self._wheel_names), len(self.scenario.levers))
        self._tick = -1
        self._ticked_at = 0
        self._started_ns = 0
        self._awaits_recorder = False

        self._clock_out = self.outlet(topics.CLOCK)
        self._state_out = self.outlet(topics.TRUTH)
        self._wheels_out = self.outlet(topics.WHEEL_STATE)
        self._answer = topics.WHEEL_COMMAND if self.scenario.is_controlled else topics.ESTIMATE
        if self.settings.lockstep and self._answer == topics.ESTIMATE:
            self.listen(topics.ESTIMATE, self._on_answer)
        else:
            self.listen(topics.WHEEL_COMMAND, self._on_command)
        publish_parameters(self, self.settings, "truth", self.scenario.truth)

    def on_beat(self) -> None:
        # Wait longer than for a sign of life, whose lack names the node at fault.
        overdue = self.seconds_since(self._ticked_at) > self.settings.timeout_s + 2
        if self._tick < 0:
            if self.all_running:
                self._start()
        elif self._awaits_recorder:
            self._step_unless_far_ahead()
        elif self.settings.lockstep and overdue:
            topic = self.resolve_topic_name(self._answer.name)
            raise RunError(f"truth: tick {self._tick} got no answer on {topic}")

    def _start(self) -> None:
        self._started_ns = time.monotonic_ns()
        if not self.settings.lockstep:
            self.wall_timer(self._timeline.tick_ns * S_PER_NS, self._keep_time)
        self._step()

    def _keep_time(self) -> None:
        elapsed_ns = time.monotonic_ns() - self._started_ns
        due = schedule.tick_at(self._timeline, self._timeline.start_ns + elapsed_ns)
        # Catch up in bursts of at most a second, so that commands are still heard.
        for _ in range(min(due - self._tick, 1 + NS_PER_S // self._timeline.tick_ns)):
            if not self.is_leaving:
                self._step()

    def _on_command(self, message: Message) -> None:
        torques = messages.read_wheels(message, "effort", self._wheel_names)
        if all(map(math.isfinite, torques)):
            self._command.motor_torques = torques
        else:
            self._command.motor_torques = [0.0] * len(torques)
            self.get_logger().warning(
                f"a wheel command needs {len(torques)} finite efforts; the wheels coast",
                throttle_duration_sec=5.0,
            )
        if self.settings.lockstep:
            self._on_answer(message)

    def _on_answer(self, message: Message) -> None:
        if self._tick >= 0 and messages.read_stamp(message) == self._truth.motion.time_ns:
            self._step_unless_far_ahead()

    def _step_unless_far_ahead(self) -> None:
        """A recorder that stalls must hold the run up before its queues overflow."""
        recorder = self.peers.get("recorder")
        lead = self._tick - recorder.recorded_ticks if recorder else 0
        self._awaits_recorder = lead > QUEUE_DEPTH // 2
        if not self._awaits_recorder:
            self._step()

    def _step(self) -> None:
        if self._tick == self._timeline.last_tick:
            self.leave()
            return
        self._tick, self._ticked_at = self._tick + 1, self.beats
        truth, time_ns = self._truth, schedule.time_of(self._timeline, self._tick)
        if time_ns > truth.motion.time_ns:
            self._almanac.cover(truth.motion.time_ns, time_ns)
            truth.advance(time_ns, self._command)
            if truth.has_diverged():
                raise divergence((time_ns - self._timeline.start_ns) * S_PER_NS)

        place = truth.ephemeris.at(time_ns)
        messages.write_time(self._clock_out.message.clock, time_ns)
        messages.write_truth(self._state_out.message, truth.motion, place.position, place.velocity)
        messages.write_wheels(self._wheels_out.message, time_ns, "velocity", truth.wheel_speeds)
        for outlet in (self._clock_out, self._state_out, self._wheels_out):
            outlet.send()
