"""The node that propagates truth and owns `/clock`."""

import math
import time
from functools import partial

from adcs_core import schedule
from adcs_core._navigation import Fix
from adcs_core.errors import InputError, RunError
from adcs_core.units import NS_PER_S, S_PER_NS
from adcs_io import messages, odometry, topics
from adcs_io._channels import JITTER, WHEEL_SPEEDS, commands_of, hold, zero_command
from adcs_io._fixes import write_fix
from adcs_io._packing import channel_layout, pack_clock
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros._channel_outlet import ChannelOutlet, outlet_if_used
from adcs_ros._unpacking import Unpacker
from adcs_ros.graph import MOST_BACKLOG
from adcs_ros.node import GraphNode
from adcs_ros.status import Status
from adcs_sim._injection import WheelInjector
from adcs_sim._pace import Pace
from adcs_sim.actuators._wheels import WheelFollower
from adcs_sim.dynamics._truth import divergence, make_truth
from adcs_sim.sensors._gnss import SimulatedReceiver

_OLDEST_EPOCH_S = 3600


class TruthNode(GraphNode):
    """In lockstep it moves on when the tick has been answered; in real time, by the wall clock."""

    SIMULATED = True

    def __init__(self) -> None:
        super().__init__("truth")
        scenario = self.scenario
        self._timeline = scenario.timeline
        self._almanac = scenario.almanac()
        self._almanac.cover(self._timeline.start_ns, self._timeline.start_ns)
        self._truth = make_truth(scenario, self._almanac.ephemeris, self._timeline.start_ns)
        self._wheel_names = WHEEL_SPEEDS.names(scenario)
        self._channels = {
            item.topic: (item, item.names(scenario)) for item in commands_of(scenario)
        }
        self._command = zero_command(scenario)
        self._real_wheels = WheelFollower(self._truth.wheels)
        self._tick, self._last_tick = -1, self._timeline.last_tick
        self._ticked_at = 0
        self._started_ns = 0  # on the steady clock, when it was the epoch
        self._is_held = False  # the tick is answered, and the recorder or the pace holds the next
        self._pace = Pace(self, self._go_on, lambda: self._elapsed_s)

        self._clock_out = self.outlet(topics.CLOCK)
        self._state_out = self.outlet(topics.TRUTH)
        self._jitter_out = outlet_if_used(self, JITTER)
        real_wheels = topics.wiring(scenario).get(topics.WHEEL_STATE)
        self._wheels_out = None if real_wheels else ChannelOutlet(self, WHEEL_SPEEDS)
        if real_wheels:
            self.listen(topics.wired(scenario, topics.WHEEL_STATE), self._on_real_wheels)
        has_receiver = scenario.gnss and not scenario.gnss.topic
        self._receiver = SimulatedReceiver(scenario) if has_receiver else None
        self._fix_out = self.outlet(topics.FIX) if has_receiver else None
        answers = topics.command_topics(scenario)
        if self.settings.lockstep and not scenario.is_controlled:
            answers = [topics.ESTIMATE]
        self._answers = dict.fromkeys(answers, 0)  # the stamp of the last one
        self._lapses: dict[Topic, int] = {}  # the tick after which each command no longer holds
        self._hold_ticks = max(3, NS_PER_S // self._timeline.tick_ns)
        for topic in answers:
            self._listen_for(topic)
        self._injector = WheelInjector(self, self._truth.changes)

    def _listen_for(self, topic: Topic) -> None:
        if topic not in self._channels:
            self.listen(topic, self._on_estimate, raw=True)
            return
        channel, names = self._channels[topic]

        def on_message(message: Message) -> None:
            values = messages.read_channel(message, channel, names)
            self._on_command(topic, messages.read_stamp(message), values)

        unpacker = Unpacker(channel_layout([channel], names), partial(self._on_command, topic))
        self.listen(topics.wired(self.scenario, topic), on_message, unpacker=unpacker)

    def on_beat(self) -> None:
        # Wait longer than for a peer's status, since a missing status names the failed node.
        overdue = self.seconds_since(self._ticked_at) > self.settings.timeout_s + 2
        if not self._started_ns:
            self._start_when_ready()
        elif self.settings.lockstep and overdue and not self._is_held:
            names = ", ".join(self.resolve_topic_name(topic.name) for topic in self._unanswered())
            stamp = f"{self._truth.motion.time_ns * S_PER_NS:.3f}"
            hint = f"; estimate and command need its stamp, {stamp}" * bool(self.externals.outputs)
            raise RunError(f"truth: tick {self._tick} got no answer on {names}{hint}")

    def on_connect(self) -> None:
        self._answers = dict.fromkeys(filter(self.externals.is_sent, self._answers), 0)

    def on_status(self, peer: Status) -> None:
        if self._started_ns:
            self._go_on()
        else:
            self._start_when_ready()

    @property
    def _elapsed_s(self) -> float:
        return max(0, self._tick) * self._timeline.tick_ns * S_PER_NS

    def _go_on(self) -> None:
        if self._is_held and not self.is_leaving:
            self._step_unless_held()

    def _start_when_ready(self) -> None:
        if not self.all_running:
            return
        self._started_ns = time.monotonic_ns()
        if self.settings.wall_clock:
            self._drift_until_now()
        if self.settings.lockstep:
            self._step_unless_held()
        else:
            self.wall_timer(self._timeline.tick_ns * S_PER_NS / 8, self._keep_time)
            self._step()

    def _drift_until_now(self) -> None:
        """The epoch is when the run was launched, and its duration counts from the first tick."""
        elapsed_ns = time.time_ns() - self._timeline.start_ns
        if not 0 <= elapsed_ns < _OLDEST_EPOCH_S * NS_PER_S:
            raise InputError("wall_clock needs an epoch within the last hour")
        self._started_ns -= elapsed_ns
        first = elapsed_ns // self._timeline.tick_ns
        for tick in range(first):
            self._advance(tick)
        self._last_tick += first

    def _keep_time(self) -> None:
        due = (time.monotonic_ns() - self._started_ns) // self._timeline.tick_ns
        # Catch up in bursts of at most a second, so that commands are still received.
        for _ in range(min(due - self._tick, 1 + NS_PER_S // self._timeline.tick_ns)):
            if not self.is_leaving:
                self._drop_stale_commands()
                self._step()

    def _drop_stale_commands(self) -> None:
        """Act like the command timeout of a real driver."""
        for topic in [topic for topic, tick in self._lapses.items() if tick <= self._tick]:
            del self._lapses[topic]
            channel, names = self._channels[topic]
            hold(self._command, channel, [channel.idle] * len(names))

    def _on_estimate(self, data: bytes) -> None:
        self._on_answer(topics.ESTIMATE, odometry.read_motion(data).time_ns)

    def _on_command(self, topic: Topic, time_ns: int, values: list[float]) -> None:
        channel, _ = self._channels[topic]
        if not all(map(math.isfinite, values)):
            is_speed = math.isnan(channel.idle)
            result = " in velocity; a wheel without one keeps its speed"
            self.get_logger().warning(
                f"{topic.name} needs {len(values)} finite values"
                + (result if is_speed else "; it is taken as zero"),
                throttle_duration_sec=5.0,
            )
            values = values if is_speed else [channel.idle] * len(values)
        hold(self._command, channel, values)
        self._lapses[topic] = self._tick + self._hold_ticks
        self._on_answer(topic, time_ns)

    def _on_answer(self, topic: Topic, time_ns: int) -> None:
        self._answers[topic] = time_ns
        if self.settings.lockstep and self._tick >= 0 and not self._unanswered():
            self._step_unless_held()

    def _unanswered(self) -> list[Topic]:
        now_ns = self._truth.motion.time_ns
        return [topic for topic, time_ns in self._answers.items() if time_ns != now_ns]

    def _on_real_wheels(self, message: Message) -> None:
        speeds = messages.read_channel(message, WHEEL_SPEEDS, self._wheel_names)
        self._real_wheels.hear(speeds, self._truth.motion.rate)

    def _step_unless_held(self) -> None:
        """A recorder that stalls must pause the run before its queues overflow."""
        recorder = self.peers.get("recorder")
        lead = self._tick - recorder.recorded_ticks if recorder else 0
        self._is_held = lead >= MOST_BACKLOG or not self._pace.takes_tick()
        if not self._is_held:
            self._step()

    def _advance(self, tick: int) -> None:
        self._tick, self._ticked_at = tick, self.beats
        truth, time_ns = self._truth, schedule.time_of(self._timeline, tick)
        if self._real_wheels.speeds:
            tick_s = self._timeline.tick_ns * S_PER_NS
            torques = self._real_wheels.torques(truth.motion.rate, tick_s)
            for command in (self._command, *truth.queue.commands):  # their delay has passed
                command.motor_torques = torques
        if time_ns > truth.motion.time_ns:
            self._almanac.cover(truth.motion.time_ns, time_ns)
            self._injector.live.begin(truth.motion.time_ns)
            truth.advance(time_ns, self._command)
            self._injector.report(time_ns)
            if truth.has_diverged():
                raise divergence((time_ns - self._timeline.start_ns) * S_PER_NS)

    def _step(self) -> None:
        if self._tick == self._last_tick:
            self.leave()
            return
        self._advance(self._tick + 1)
        motion = self._truth.motion
        place = self._truth.ephemeris.at(motion.time_ns)
        self._clock_out.send(pack_clock(motion.time_ns))
        self._send_fix()
        self._state_out.send(odometry.pack_motion(motion, place.position, place.velocity))
        if self._jitter_out:
            self._jitter_out.send(motion.time_ns, self._truth.jitter)
        if self._wheels_out:
            self._wheels_out.send(motion.time_ns, self._truth.wheel_speeds)

    def _send_fix(self) -> None:
        if self._receiver and self._fix_out and self.scenario.gnss:
            for fix in self._receiver.fixes(self._tick, 1).tolist():
                write_fix(self._fix_out.message, Fix(*fix), self.scenario.gnss.frame)
                self._fix_out.send()
