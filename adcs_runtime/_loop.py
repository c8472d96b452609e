"""The graph's lockstep, as one loop over the same components that its nodes hold."""

from dataclasses import field
from typing import Annotated

from adcs_control.build import make_controller
from adcs_control.controller import Controller
from adcs_control.guidance._plan import Guidance, make_guidance
from adcs_core import mat, quat, schedule
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.schedule import Timeline
from adcs_core.signals import Estimate, Sample, no_estimate
from adcs_core.tables import Records, empty_table
from adcs_core.units import NEVER
from adcs_estimation.build import make_fusion
from adcs_estimation.fusion._fusion import Fusion
from adcs_io._channels import widths
from adcs_io.batch import Frame, Reading
from adcs_runtime._frames import make_frame
from adcs_runtime._log_buffer import LogBuffer, empty_log_buffer
from adcs_sim.dynamics._truth import Truth, make_truth
from adcs_sim.sensors import SimulatedSensor, make_sensor


@component
class Loop:
    timeline: Timeline
    ephemeris: Ephemeris
    truth: Truth
    sensors: list[SimulatedSensor]
    has_rods: bool
    fusion: Fusion
    controller: Controller
    # What one call of `fly` leaves.
    frames: Annotated[Records, Frame]
    readings: Annotated[Records, Reading]
    sheet: LogBuffer  # the `loop_columns` of each frame
    reading_count: int = 0
    is_controlled: bool = False
    frame_count: int = 0
    kept_ns: int = NEVER  # the time of the last frame
    is_open: bool = False  # a call of `fly` has begun, and not returned
    # Where flight code's orbit differs from truth's: the same plan on the true one.
    true_guidance: list[Guidance] = field(default_factory=list)

    def fly(self, first_tick: int, ticks: int) -> tuple[int, int, int, int]:
        """Count the frames, readings, verdicts and events. Frames fall short on divergence.

        After a plug-in has raised, the next call only stops the actuators and returns the counts.
        """
        has_failed, self.is_open = self.is_open, True
        if has_failed:  # A tick that truth has reached gets its frame, with the zero command.
            self.controller.output.clear()
            ticks = self.frame_count + (self.truth.motion.time_ns > self.kept_ns)
        else:
            self.reading_count, self.sheet.count, self.frame_count = 0, 0, 0
        while self.frame_count < ticks and (
            has_failed or self._move(first_tick + self.frame_count)
        ):
            tick = first_tick + self.frame_count
            estimate = no_estimate(self.truth.motion.time_ns) if has_failed else self._answer(tick)
            target = self.controller.target.attitude
            if len(self.true_guidance) and not has_failed:
                guidance, time_ns = self.true_guidance[0], self.truth.motion.time_ns
                target = guidance.target(time_ns).attitude
                guidance.hear_mode(time_ns, self.controller.demand.mode)
            self._keep(estimate, target)
        is_over = (
            first_tick + self.frame_count > self.timeline.last_tick or self.frame_count < ticks
        )
        if is_over and not has_failed:
            self.fusion.flush()
        self.is_open = False
        records, events = self.fusion.take_verdicts(), self.fusion.events.take()
        return self.frame_count, self.reading_count, records, events

    def _move(self, tick: int) -> bool:
        if tick > 0:
            self.truth.advance(schedule.time_of(self.timeline, tick), self.controller.output)
        return not self.truth.has_diverged()

    def _answer(self, tick: int) -> Estimate:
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
        self.fusion.add_speeds(motion.time_ns, speeds)
        self.fusion.present_ns = motion.time_ns
        estimate = self.fusion.estimate()
        if self.fusion.dipole_block:
            self.controller.hear_dipole(self.fusion.state().parameters[self.fusion.dipole_block])
        self.controller.command(motion.time_ns, estimate, speeds)
        self.fusion.add_dipole(motion.time_ns, self.controller.output.dipole)
        self.fusion.add_thrusts(motion.time_ns, self.controller.output.thrusts)
        return estimate

    def _keep(self, estimate: Estimate, target: Quat) -> None:
        """Write the frame, and the channels in the order of their table."""
        motion, command = self.truth.motion, self.controller.output
        place = self.ephemeris.at(motion.time_ns)
        frame = make_frame(motion, estimate, target, place)
        self.frames[self.frame_count] = frame
        self.frame_count, self.kept_ns = self.frame_count + 1, motion.time_ns
        self.sheet.add_all(self.truth.wheel_speeds)
        self.sheet.add_all(self.truth.jitter)
        self.sheet.add_all(command.motor_torques)
        self.sheet.add_all(command.speed_setpoints)
        if self.has_rods:
            self.sheet.add_vector(command.dipole)
        self.sheet.add_all(command.thrusts)
        if self.is_controlled:
            attitude, rate, _, _ = self.controller.target
            self.sheet.add_quaternion(attitude)
            self.sheet.add_vector(quat.rotate_back(attitude, rate))
        self.sheet.add_log(self.controller.log)
        self.sheet.add_parameters(self.fusion)


def loop_columns(scenario: Scenario) -> dict[str, int]:
    return widths(scenario)


def make_loop(
    scenario: Scenario,
    ephemeris: Ephemeris,
    ticks: int,
    world: Scenario | None = None,
    on_board: Ephemeris | None = None,
    timeline: Timeline | None = None,
) -> Loop:
    """Build a loop that runs up to `ticks` at a time. The ephemeris must cover the start.

    Truth and the sensors follow `world`, if one is given. Flight code has the ephemeris
    `on_board`, if that differs from truth's.
    """
    world, on_board = world or scenario, on_board or ephemeris
    timeline, samples = timeline or scenario.timeline, ticks * len(scenario.sensors)
    controller = make_controller(scenario, on_board, is_live=False)
    # The first speeds after a gap reach back into it, so they need all the history of a node.
    has_gaps = world.truth.wheels.tachometer_outages_s or world.truth.wheels.tachometer_faults
    fusion = make_fusion(scenario, on_board, in_order=not has_gaps, batch=samples + ticks)
    controller.events.rows = fusion.events.rows  # the larger table
    fusion.events = controller.events  # one log for all
    truth = make_truth(world, ephemeris, timeline.start_ns)
    sensors = [make_sensor(world, name, ephemeris) for name in scenario.sensors]
    for changes in (fusion.changes, truth.changes, *(sensor.changes for sensor in sensors)):
        changes.events = controller.events
    return Loop(
        timeline=timeline,
        ephemeris=ephemeris,
        truth=truth,
        sensors=sensors,
        has_rods=scenario.has_rods,
        fusion=fusion,
        controller=controller,
        frames=empty_table(Frame, ticks),
        readings=empty_table(Reading, samples),
        is_controlled=scenario.is_controlled,
        sheet=empty_log_buffer(loop_columns(scenario), ticks),
        true_guidance=[make_guidance(scenario, ephemeris)] if scenario.has_own_orbit else [],
    )
