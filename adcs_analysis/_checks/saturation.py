"""How long each actuator spends at a limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._checks.warning import Caveat, share_text
from adcs_core.events import Happening, Mode
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import per_wheel
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, WHEELS
from adcs_io.batch import Batch

_NEAR = 0.98  # of a limit, since friction keeps a wheel just below its top speed
_NOTABLE = 0.05
# Magnetorquers that unload or steer saturate in a poor field direction, and recover later.
_NOTABLE_FOR_MAGNETORQUERS = 0.25


class _Limit(NamedTuple):
    who: str
    column: str  # of a batch
    names: list[str]  # of each column
    key: str  # that sets the limit, with {name} for the column's name
    levels: Floats  # a column is at its limit from this size on
    cure: str
    notable: float = _NOTABLE
    duty: float = 1.0  # the share of the time in which it may act


class Saturation:
    """Magnetorquers and thrusters count only while steering, since detumbling saturates them."""

    def __init__(self, scenario: Scenario) -> None:
        self._limits = [*_wheel_limits(scenario), *_torquer_limits(scenario)]
        self._is_steering = not scenario.controller.detumbling
        self._frames = np.zeros(2, np.int64)  # of the run and of the window, like the next
        # A row for each column, and a last one for any of them.
        self._counts = [np.zeros((len(limit.names) + 1, 2), np.int64) for limit in self._limits]

    def add(self, batch: Batch, window: slice) -> None:
        if not self._limits:
            return
        steering = self._steering(batch)
        self._frames += (len(batch.frames), window.stop - window.start)
        for limit, counts in zip(self._limits, self._counts, strict=True):
            if not (values := batch.channel(limit.column)).size:
                continue
            held = np.abs(values.T, order="C") >= limit.levels[:, None]
            if limit.who != WHEELS:
                held &= steering
            if held.any():
                held = np.vstack([held, held.any(axis=0)])
                counts += np.transpose([held.sum(axis=1), held[:, window].sum(axis=1)])

    def _steering(self, batch: Batch) -> NDArray[np.bool_]:
        entries = batch.events[batch.events["happening"] == Happening.MODE_ENTERED]
        steers = np.isin(entries["subject"], (Mode.ACQUISITION, Mode.POINTING))
        states = np.append(self._is_steering, steers)
        self._is_steering = bool(states[-1])
        return states[np.searchsorted(entries["time_ns"], batch.frames["time_ns"], side="right")]

    def caveats(self) -> Iterator[Caveat]:
        found: dict[str, list[str]] = {}
        for limit, counts in zip(self._limits, self._counts, strict=True):
            of_run, of_window = np.minimum(1, counts[-1] / np.maximum(self._frames, 1) / limit.duty)
            if max(of_run, of_window) > limit.notable:
                worst = limit.names[counts[:-1, int(of_run <= limit.notable)].argmax()]
                found.setdefault(limit.who, []).append(
                    f"At the limit {limit.key.format(name=worst)} for {share_text(of_run)} of the "
                    f"run and {share_text(of_window)} of the evaluation window, mostly {worst}. "
                    f"{limit.cure}"
                )
        for who, sentences in found.items():
            yield Caveat("saturation", who, " ".join(sentences))


def _wheel_limits(scenario: Scenario) -> Iterator[_Limit]:
    if not (count := len(scenario.rotors)) or not (wheels := scenario.craft.wheels):
        return
    names = [f"wheel_{index + 1}" for index in range(count)]
    if wheels.max_speed_rad_s:
        speeds = np.array(per_wheel(wheels.max_speed_rad_s, count))
        # The controller stays short of the limit by the tachometer's noise, and readings scatter.
        levels = np.maximum(_NEAR * speeds - 4 * wheels.reading_sigma, 0.8 * speeds)
        unloading = "add magnetorquers or thrusters to unload them"
        if scenario.controller.torquer(scenario.craft):
            unloading = "unload faster, with stronger torquers or controller.unloading_per_s"
        cure = f"Use wheels that store more momentum, or {unloading}."
        key = "spacecraft.wheels.max_speed_rad_s"
        yield _Limit(WHEELS, "wheel_speeds", names, key, levels, cure)
    if wheels.max_torque_nm:
        levels = _NEAR * np.array(per_wheel(wheels.max_torque_nm, count))
        cure = "Use stronger motors, lower gains, or slower slews (controller.max_rate_deg_s)."
        key = "spacecraft.wheels.max_torque_nm"
        yield _Limit(WHEELS, "motor_torques", names, key, levels, cure)


def _torquer_limits(scenario: Scenario) -> Iterator[_Limit]:
    if scenario.spacecraft is None:
        return
    if magnetorquers := scenario.craft.magnetorquers:
        yield _Limit(
            MAGNETORQUERS,
            "dipoles",
            [f"the one along {axis}" for axis in "xyz"],
            "spacecraft.magnetorquers.max_dipole_a_m2",
            np.array([_NEAR * limit or np.inf for limit in magnetorquers.max_dipole_a_m2]),
            "Use stronger magnetorquers, or reduce the disturbance torques.",
            _NOTABLE_FOR_MAGNETORQUERS,
            magnetorquers.duty_percent / 100 if magnetorquers.cycle_s else 1.0,
        )
    if thrusters := scenario.craft.thrusters:
        # A thruster is at its limit when no further pulse fits into the tick.
        levels = [
            max(item.thrust_n - 0.999 * item.impulse_bit_n_s / scenario.control_period_s, 1e-30)
            for item in thrusters.values()
        ]
        cure = "Use stronger thrusters, lower gains, or slower slews (controller.max_rate_deg_s)."
        key = "spacecraft.thrusters.{name}.thrust_n"
        yield _Limit(THRUSTERS, "thrusts", list(thrusters), key, np.array(levels), cure)
