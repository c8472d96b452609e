"""The scenario section of a GNSS receiver, from which flight code takes its orbit."""

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core._navigation import Receiver
from adcs_core.scenario.fields import KeyProblem, Outages, Real, Section, Vector
from adcs_core.scenario.wiring import Wired
from adcs_core.units import to_ns

_PATIENCE_S, _PATIENCE_FIXES = 120, 8


class GnssErrors(Section):
    bias_m: Vector = (0.0, 0.0, 0.0)
    """A constant error that is added to each position, in the receiver's `frame`."""
    outages_s: Outages = ()
    """A list of `[start, end]` times between which the receiver has no fix."""


class Gnss(Wired):
    rate_hz: Annotated[Real, Field(ge=1e-3, le=100)] = 1.0
    """The number of position fixes per second. A simulated receiver gives at most one fix per
    tick."""
    frame: Literal["earth", "gcrs"] = "earth"
    """The frame of the positions and velocities: `earth` is Earth-fixed (ECEF), and `gcrs` is
    inertial. A `NavSatFix` message is always Earth-fixed."""
    noise_m: Annotated[Real, Field(ge=1e-3, le=1e5)] = 10.0
    """The 1σ position error on each axis. Include the jitter of the time stamps, which adds 7.6 m
    per millisecond."""
    noise_m_s: Annotated[Real, Field(ge=1e-4, le=1e3)] = 0.1
    """The 1σ velocity error on each axis, if the receiver gives a velocity."""
    errors: GnssErrors = GnssErrors()
    """Errors of the simulated receiver. The flight code never sees them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.file.columns) not in (0, 3, 6):
            raise KeyProblem(
                "file.columns", "must be three for the position, or six with the velocity"
            )
        return self

    @property
    def receiver(self) -> Receiver:
        return Receiver(
            is_earth_fixed=self.frame == "earth",
            position_sigma=self.noise_m,
            velocity_sigma=self.noise_m_s,
            latency_ns=to_ns(self.latency_s),
            patience_ns=to_ns(max(_PATIENCE_S, _PATIENCE_FIXES / self.rate_hz)),
        )
