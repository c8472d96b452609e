"""The node that simulates one sensor."""

from adcs_core.errors import InputError
from adcs_core.quat import Quat
from adcs_core.signals import Motion, Quantity, Sample
from adcs_core.text import suggest
from adcs_io import messages, odometry, topics
from adcs_io._packing import sample_layout
from adcs_ros._ticks import is_due_at
from adcs_ros.node import GraphNode
from adcs_sim._injection import SensorInjector
from adcs_sim.sensors import make_sensor


class SensorNode(GraphNode):
    SIMULATED = True
    KIND = "sensor"

    def __init__(self, name: str = "sensor") -> None:
        super().__init__(name)
        self._name = self.status.role = self._choose_sensor()
        self._timeline = self.scenario.timeline
        self._almanac = self.scenario.almanac()
        self._sensor = make_sensor(self.scenario, self._name, self._almanac.ephemeris)
        topic = topics.sensor_topic(self.scenario, self._name)
        self._out = self.outlet(topic)
        self.listen(topics.TRUTH, self._on_truth, raw=True)
        section = self.scenario.sensors[self._name]
        self._noise, self._frame = section.noise, section.frame_id or self._name
        self._layout = sample_layout(topic.type, self._frame)
        # Lockstep waits for every sample, and a gyro marks its lack of one in the message.
        self._is_never_silent = self.settings.lockstep or section.quantity == Quantity.RATE
        self._injector = SensorInjector(self, self._sensor.changes)

    def _choose_sensor(self) -> str:
        """Take the `sensor` parameter, or the node's own name, or the only sensor there is."""
        sensors = list(self.scenario.sensors)
        name = self.settings.sensor or str(self.get_name())
        if name in sensors:
            return name
        if not self.settings.sensor and len(sensors) == 1:
            return sensors[0]
        problem = f"{name} is not in the scenario" if self.settings.sensor else "is required"
        raise InputError(f"parameter sensor: {problem}; {suggest(self.settings.sensor, sensors)}")

    def _on_truth(self, data: bytes) -> None:
        motion, live = odometry.read_motion(data), self._injector.live
        if motion.time_ns < live.begun_ns:  # a new truth node has begun
            live.start_afresh(self._sensor.changes)
        live.begin(motion.time_ns)
        self._sense(motion)
        self._injector.report(motion.time_ns)

    def _sense(self, motion: Motion) -> None:
        sensor, time_ns = self._sensor, motion.time_ns
        self._almanac.cover(time_ns, time_ns)
        if not is_due_at(self._timeline, time_ns, sensor.samples_per_tick):
            sensor.follow(motion)
        elif any(value := sensor.measure(motion)) or self._is_never_silent:
            self._send(time_ns, value)

    def _send(self, time_ns: int, value: Quat) -> None:
        if layout := self._layout:
            self._out.send(layout.pack(time_ns, value[: layout.width]))
        else:
            sample = Sample(time_ns, value, self._noise)
            messages.write_sample(self._out.message, self._frame, sample)
            self._out.send()
