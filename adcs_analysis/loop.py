"""The graph's lockstep, as one loop over the same components that its nodes hold."""

from typing import Annotated

import numpy as np

from adcs_analysis.frames import make_frame
from adcs_control.build import make_controller
from adcs_control.controller import Controller
from adcs_core import mat, schedule
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.schedule import Timeline
from adcs_core.signals import Sample, pack, wheel_momentum
from adcs_core.tables import Records, empty_table
from adcs_core.vec import Vec
from adcs_estimation.build import make_fusion
from adcs_estimation.fusion import Fusion
from adcs_io.batch import Frame, Reading
from adcs_sim.sensors import SimulatedSensor, make_sensor
from adcs_sim.truth import Truth, make_truth


@component
class Loop:
    timeline: Timeline
    ephemeris: Ephemeris
    truth: Truth
    sensors: list[SimulatedSensor]
    rotors: list[Vec]  # as the flight code knows them
    fusion: Fusion
    controller: Controller
    # What one call of `fly` leaves.
    frames: Annotated[Records, Frame]
    readings: Annotated[Records, Reading]
    wheel_speeds: Annotated[Records, float]  # frame by frame
    motor_torques: Annotated[Records, float]
    reading_count: int = 0

    def fly(self, first_tick: int, ticks: int) -> tuple[int, int, int]:
        """Return the number of frames, readings and verdicts. Frames fall short on divergence."""
        self.reading_count, row = 0, 0
        while row < ticks and self._move(first_tick + row):
            self._answer(first_tick + row, row)
            row += 1
        if first_tick + row > self.timeline.last_tick or row < ticks:
            self.fusion.flush()
        return row, self.reading_count, self.fusion.take_verdicts()

    def _move(self, tick: int) -> bool:
        if tick > 0:
            self.truth.advance(schedule.time_of(self.timeline, tick), self.controller.output)
        return not self.truth.has_diverged()

    def _answer(self, tick: int, row: int) -> None:
        motion, speeds = self.truth.motion, self.truth.wheel_speeds
        for index, sensor in enumerate(self.sensors):
            if schedule.is_due(tick, sensor.samples_per_tick):
                value = sensor.measure(motion)
                sample = Sample(motion.time_ns, value, mat.ZERO)
                self.fusion.add(index, sample)
                if index == self.controller.field_source:
                    self.controller.hear_field(sample)
                self.readings[self.reading_count] = Reading(motion.time_ns, index, value)
                self.reading_count += 1
            else:
                sensor.follow(motion)
        momentum = wheel_momentum(self.rotors, speeds)
        self.fusion.add(len(self.sensors), Sample(motion.time_ns, pack(momentum), mat.ZERO))
        estimate = self.fusion.estimate()
        self.controller.command(motion.time_ns, estimate, speeds)

        aim = self.controller.target.attitude
        self.frames[row] = make_frame(motion, estimate, aim, self.ephemeris.at(motion.time_ns))
        for wheel in range(len(speeds)):
            self.wheel_speeds[row * len(speeds) + wheel] = speeds[wheel]
            self.motor_torques[row * len(speeds) + wheel] = self.controller.output.motor_torques[
                wheel
            ]


def make_loop(scenario: Scenario, ephemeris: Ephemeris, ticks: int) -> Loop:
    """Build a loop that flies up to `ticks` at a time. The ephemeris must cover the start."""
    samples = ticks * len(scenario.sensors)
    return Loop(
        timeline=scenario.timeline,
        ephemeris=ephemeris,
        truth=make_truth(scenario, ephemeris, scenario.timeline.start_ns),
        sensors=[make_sensor(scenario, name, ephemeris) for name in scenario.sensors],
        rotors=scenario.rotors,
        fusion=make_fusion(scenario, ephemeris, in_order=True, batch=samples + ticks),
        controller=make_controller(scenario, ephemeris),
        frames=empty_table(Frame, ticks),
        readings=empty_table(Reading, samples),
        wheel_speeds=np.zeros(ticks * len(scenario.rotors)),
        motor_torques=np.zeros(ticks * len(scenario.rotors)),
    )
