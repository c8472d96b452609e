"""All of the sizing's figures for one mission, worked out once."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.sizing.disturbances import Disturbances
from adcs_analysis._design.sizing.envelope import WheelArray, wheel_array
from adcs_analysis._design.sizing.need import POINTING, SLEWS, Load, Need, Peak, peak_of
from adcs_analysis._design.sizing.slews import planned_slews, shortest_times_s
from adcs_analysis._design.sizing.torquers import Thrusters, make_torquer
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE
from adcs_sim.dynamics._truth import true_inertia


class Envelope(NamedTuple):
    """In the worst direction. It is zero if an axis is lost, and infinite with no limit."""

    exact: float
    allocated: float


class Detumbling(NamedTuple):
    momentum: float  # to remove, at 3σ of the tip-off rate
    time_s: float  # from the epoch
    is_simulated: bool  # or else that time is an estimate
    allowed_s: float


class Analysis:
    def __init__(self, mission: Mission) -> None:
        self.mission, self.scenario = mission, mission.scenario
        self.inertia = np.array(true_inertia(self.scenario))
        self.disturbances = Disturbances(mission)
        self.worst_torques = self.disturbances.worst_cases()
        self.torquer = make_torquer(mission, self.disturbances)
        wheels = wheel_array(self.scenario) if mission.steers else None
        self.need = Need(mission, wheels, self.disturbances, self.torquer) if wheels else None
        self.slews = list(planned_slews(mission, self.need))

    @property
    def unloads(self) -> bool:
        """Whether a torquer takes the secular momentum away."""
        is_used = self.scenario.controller.unloading_per_s > 0 or not self.need
        return bool(self.torquer and self.mission.steers and is_used)

    @cached_property
    def envelopes(self) -> dict[int | None, tuple[Envelope, Envelope]]:
        """The momentum and torque envelopes, by the failed wheel. None stands for no failure."""
        if not self.need:
            return {}
        wheels = self.need.wheels
        arrays: dict[int | None, WheelArray] = {None: wheels}
        arrays |= {wheel: wheels.without(wheel) for wheel in range(len(wheels.axes))}
        return {
            failed: (
                Envelope(a.exact(a.max_momenta), a.allocated(a.less_bias().max_momenta)),
                Envelope(a.exact(a.max_torques), a.allocated(a.max_torques)),
            )
            if len(a.axes) and a.span == wheels.span
            else (Envelope(0.0, 0.0), Envelope(0.0, 0.0))
            for failed, a in arrays.items()
        }

    @property
    def steering_torque(self) -> float:
        """The torque that is available about every axis. It is infinite if it is not known."""
        if self.need and self.need.wheels.span == 3:
            return self.envelopes[None][1].allocated
        is_jets = isinstance(self.torquer, Thrusters) and self.mission.steers
        return float(self.torquer.weakest[0]) if self.torquer and is_jets else math.inf

    @property
    def per_orbit(self) -> float:
        """The secular momentum that can be absorbed in an orbit, in the worst direction."""
        if self.torquer and self.unloads:
            return self.torquer.weakest_per_orbit()
        return self.envelopes[None][0].allocated if self.need else math.inf

    def limits(self) -> tuple[Floats, Floats]:
        """Return the limits of momentum and of torque, for the columns of a `Load`."""
        if self.need:
            return self.need.wheels.max_momenta, self.need.wheels.max_torques
        return np.array([math.inf]), np.array([self.steering_torque])

    @cached_property
    def torque_peaks(self) -> dict[str, Peak]:
        limits, found = self.limits()[1], {}
        if self.slews:
            joined = map(np.concatenate, zip(*(slew.torque for slew in self.slews), strict=True))
            found[SLEWS] = peak_of(Load(*joined), limits)
        if self.need:
            found[POINTING] = peak_of(self.need.torque, limits, self.need.activities[POINTING])
        return {name: peak for name, peak in found.items() if peak}

    @cached_property
    def shortest_slews_s(self) -> Floats | None:
        """About each body axis, with the wheels at their bias."""
        if self.need and self.need.wheels.span == 3:
            wheels = self.need.wheels
            demands = np.maximum(np.abs(self.inertia @ wheels.rows.T), 1e-300)
            room = np.maximum(0, wheels.max_momenta - np.abs(wheels.bias))
            most = [np.min(limits / demands, axis=1) for limits in (wheels.max_torques, room)]
        elif isinstance(self.torquer, Thrusters) and self.mission.steers:
            most = [1 / np.abs(self.inertia @ self.torquer.faces.T).max(axis=1), np.full(3, np.inf)]
        else:
            return None
        return shortest_times_s(*most) if np.isfinite(most).any() else None

    @cached_property
    def detumbling(self) -> Detumbling | None:
        mission, scenario, detumble = (
            self.mission,
            self.scenario,
            self.scenario.controller.detumbling,
        )
        if not (detumble and self.torquer and mission.tumbles):
            return None
        end_rate = (scenario.requirements.detumbled_rate_deg_s or detumble.below_deg_s) * DEGREE
        rates, moments = mission.simulated.rates, np.linalg.eigvalsh(self.inertia)
        spread = 3 * max(mission.run.dispersions.rate_rad_s)
        momentum = float(np.linalg.norm(self.inertia @ rates[0]) + moments[2] * spread)
        speeds = np.linalg.norm(rates, axis=1)
        allowed_s = scenario.requirements.detumbled_s or scenario.timeline.duration_s
        if (speeds < end_rate).any():
            return Detumbling(
                momentum, mission.times_s[np.argmax(speeds < end_rate)], True, allowed_s
            )
        # The rest takes as long as the slower of the law and the torquer. A field leaves a third
        # of the rate undamped, on average.
        slowness = 1.0 if isinstance(self.torquer, Thrusters) else 1.5
        decay_s = slowness * detumble.time_constant_s * moments[2] / moments[0]
        left = float(np.linalg.norm(self.inertia @ rates[-1])) * (1 - end_rate / speeds[-1])
        rest_s = max(decay_s * math.log(speeds[-1] / end_rate), left / self.torquer.tumbling)
        return Detumbling(
            momentum, max(mission.end_s, scenario.controller.start_s) + rest_s, False, allowed_s
        )
