"""Manoeuvres that make a spacecraft's parameters observable."""

import math

from adcs_control.guidance._references import Target, at_rest, swung
from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.quat import Quat
from adcs_core.scenario.guidance import Sines, StopAndGo
from adcs_core.units import DEGREE, S_PER_NS, to_ns
from adcs_core.vec import Vec

_KNOTS_A_CYCLE = 100
_GAUSS = 0.5 - math.sqrt(3) / 6


@component
class StopAndGoReference:
    """Bang-bang rotations with a rest after each (Yoon, Riesing and Cahoy)."""

    start_ns: int
    period_ns: int
    turn_s: float
    turns: list[Vec]
    attitudes: list[Quat]  # before each rotation

    def target(self, time_ns: int) -> Target:
        index = min((time_ns - self.start_ns) // self.period_ns, len(self.turns) - 1)
        done = (time_ns - self.start_ns - index * self.period_ns) * S_PER_NS / self.turn_s
        base, turn = Target(self.attitudes[index], vec.ZERO, vec.ZERO, index), self.turns[index]
        pace, left = 4.0 / self.turn_s, max(0.0, 1.0 - done)
        if done < 0.5 - 1e-12:
            return swung(base, turn, 2.0 * done * done, pace * done, pace / self.turn_s)
        braking = -pace / self.turn_s if left > 1e-12 else 0.0
        return swung(base, turn, 1.0 - 2.0 * left * left, pace * left, braking)


def stop_and_go(entry: StopAndGo, start_ns: int, attitude: Quat) -> StopAndGoReference:
    angles = (entry.angle_deg * DEGREE * (-1) ** number for number in range(entry.sets))
    turns = [vec.scale(axis, angle) for angle in angles for axis in mat.IDENTITY]
    attitudes = [attitude]
    for turn in turns[:-1]:
        attitudes.append(quat.turned(attitudes[-1], turn))
    period_ns = to_ns(entry.turn_s + entry.hold_s)
    return StopAndGoReference(start_ns, period_ns, entry.turn_s, turns, attitudes)


@compilable
def _sines(pace: Vec, time_s: float, phase: float) -> Vec:
    x, y, z = vec.scale(pace, time_s)
    return (math.sin(x + phase), math.sin(y + phase), math.sin(z + phase))


@component
class SinesReference:
    """A sinusoidal rate about each body axis (Nawaz), integrated from the preceding knot."""

    start_ns: int
    amplitude: Vec  # rad/s
    pace: Vec  # rad/s
    step_s: float
    knots: list[Quat]

    def target(self, time_ns: int) -> Target:
        time_s = (time_ns - self.start_ns) * S_PER_NS
        index = int(time_s / self.step_s)
        if index >= len(self.knots) - 1:
            return at_rest(self.knots[len(self.knots) - 1])
        attitude = self.after(index, time_s - index * self.step_s)
        slope = vec.times(self.pace, _sines(self.pace, time_s, math.pi / 2))
        acceleration = quat.rotate(attitude, vec.times(self.amplitude, slope))
        return Target(attitude, quat.rotate(attitude, self._rate(time_s)), acceleration, 0)

    def after(self, knot: int, span_s: float) -> Quat:
        """Take a fourth-order Magnus step from a knot."""
        early = self._rate(knot * self.step_s + _GAUSS * span_s)
        late = self._rate(knot * self.step_s + (1.0 - _GAUSS) * span_s)
        turn = vec.scale(vec.add(early, late), 0.5 * span_s)
        coning = span_s * span_s * math.sqrt(3.0) / 12.0
        return quat.turned(self.knots[knot], vec.add_scaled(turn, vec.cross(early, late), coning))

    def _rate(self, time_s: float) -> Vec:
        return vec.times(self.amplitude, _sines(self.pace, time_s, 0.0))


def sines(entry: Sines, start_ns: int, attitude: Quat) -> SinesReference:
    steps = 1 + int(entry.cycles * _KNOTS_A_CYCLE)
    amplitude = vec.scale(entry.amplitude_deg_s, DEGREE)
    pace = vec.scale(entry.frequency_hz, math.tau)
    reference = SinesReference(start_ns, amplitude, pace, entry.duration_s / steps, [attitude])
    for knot in range(steps):
        reference.knots.append(quat.normalize(reference.after(knot, reference.step_s)))
    return reference
