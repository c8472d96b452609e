"""The layer that delays a sensor, by passing it an earlier motion."""

from adcs_core.compilable import component
from adcs_core.quat import Quat
from adcs_core.signals import Motion
from adcs_sim.sensors.model import Model
from adcs_sim.sensors.ticks import NO_MOTION, motion_at, smooth_motion_at


@component
class Delayed:
    inner: Model
    inner_has_memory: bool
    delay_ns: int
    past: list[Motion]  # a ring: motion k is in place k modulo the length
    nothing: Quat  # until the delay has passed
    count: int = 0
    oldest: int = 0  # the last motion that is not after the delayed time
    outruns_ticks: bool = False  # whether the body vibrates too fast for the tick rate

    def measure(self, motion: Motion, due: bool) -> Quat:
        size = len(self.past)
        if motion.time_ns <= self.past[(self.count + size - 1) % size].time_ns:
            self.oldest = self.count  # the clock went back
        self.past[self.count % size] = motion
        self.count += 1
        time_ns = motion.time_ns - self.delay_ns
        self.oldest = max(self.oldest, self.count - size)
        start = self.past[self.oldest % size]
        if time_ns < start.time_ns or not (due or self.inner_has_memory):
            return self.nothing
        end = self.past[(self.oldest + 1) % size]
        while end.time_ns <= time_ns:
            self.oldest += 1
            start, end = end, self.past[(self.oldest + 1) % size]
        if not self.outruns_ticks:
            return self.inner.measure(motion_at(start, end, time_ns), due)
        earlier = self.past[(self.oldest + size - 1) % size]
        return self.inner.measure(smooth_motion_at(earlier, start, end, time_ns), due)


def delayed(model: Model, has_memory: bool, delay_ns: int, tick_ns: int, nothing: Quat) -> Delayed:
    return Delayed(model, has_memory, delay_ns, [NO_MOTION] * (delay_ns // tick_ns + 3), nothing)
