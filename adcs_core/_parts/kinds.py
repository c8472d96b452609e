"""The kinds of part, and the traits that a part of each kind declares to its decorator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from adcs_core._parts.registry import Registry
from adcs_core.errors import InputError
from adcs_core.mat import Mat
from adcs_core.text import suggest

MEASURED = ("attitude", "sun", "nadir", "field", "rate")


def _check_measured(key: str, names: Sequence[str]) -> None:
    for name in names:
        if name not in MEASURED:
            raise InputError(f"{key}: {name!r:.60} is not known; {suggest(name, MEASURED)}")


@dataclass(frozen=True, kw_only=True)
class _FlightTraits:
    logs: Sequence[str] = ()  # the names of the entries of its `Log`
    is_external: bool = False  # another process takes its node's place

    def __post_init__(self) -> None:
        names = [self.logs] if isinstance(self.logs, str) else list(self.logs)
        if len(set(names)) < len(names) or not all(str(name).isidentifier() for name in names):
            raise InputError(f"logs: must be different names, such as s_x; not {self.logs!r:.60}")
        object.__setattr__(self, "logs", names)


@dataclass(frozen=True, kw_only=True)
class LawTraits(_FlightTraits):
    # For a linear law: kp and kd, from the controller's section and the inertia. The stability
    # check, the integral term and the limit on the closing rate need them.
    gains: Callable[[Any, Mat], tuple[Mat, Mat]] | None = None
    tuned_by: Sequence[str] = ()  # the keys of that section that set them
    steers: bool = True  # or else it only ever detumbles
    commands: bool = True  # or else it leaves the actuators alone


@dataclass(frozen=True, kw_only=True)
class EstimatorTraits(_FlightTraits):
    inputs: Sequence[str] = ()  # what some sensor must measure
    # The rest is for a filter that supplies only its steps, and leaves the samples' order, the
    # acquisition, the gate and fault isolation to the fusion.
    is_stepwise: bool = False
    uses_gyro: bool = False  # to propagate
    uses_dynamics: bool = False  # likewise
    measures_rate: bool = False  # it has a rate state, and takes gyros as measurements of it
    merges_directions: bool = False  # into one attitude, before it sees them
    states: Sequence[str] = ()  # the keys of `estimator.states` that it can estimate
    linear_twin: str = ""  # the Kalman filter on the same model, for smoothing and prediction
    covariance_blocks: int = 0  # if not one for each block of the state

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.inputs, str):
            object.__setattr__(self, "inputs", (self.inputs,))
        _check_measured("inputs", self.inputs)

    @property
    def has_model(self) -> bool:
        return self.uses_gyro or self.uses_dynamics or self.measures_rate


@dataclass(frozen=True, kw_only=True)
class SensorTraits:
    measures: str = ""  # left out by a sensor that has a section of its own in the schema
    last_cause: str = "other"  # of a sample with no solution, where truth shows no cause

    def __post_init__(self) -> None:
        _check_measured("measures", [self.measures] if self.measures else [])


@dataclass(frozen=True, kw_only=True)
class DisturbanceTraits:
    is_on: Callable[[Any], object] | None = None  # in a scenario, for one with keys of its own


@dataclass(frozen=True, kw_only=True)
class GuidanceTraits:
    needs_orbit: bool = False
    is_manoeuvre: bool = False  # it starts from the previous timeline entry's last attitude
    in_timeline_only: bool = False  # it has keys of its own there


control_law = Registry("control law", "adcs_control.laws", LawTraits)
estimator = Registry("estimator", "adcs_estimation.filters", EstimatorTraits)
sensor = Registry("sensor", "adcs_sim.sensors", SensorTraits)
disturbance = Registry("disturbance", "adcs_sim.disturbances", DisturbanceTraits)
guidance = Registry("guidance", "adcs_control.guidance", GuidanceTraits)

REGISTRIES: list[Registry[..., Any]] = [control_law, estimator, sensor, disturbance, guidance]
