"""How the real world differs from flight code's models of it. See docs/world.md."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from adcs_core._model_errors import DisplacedOrbit, PerturbedField, semi_major_axis
from adcs_core.almanac import World
from adcs_core.scenario._orbit import StatedOrbit
from adcs_core.scenario.environment import Environment
from adcs_core.scenario.fields import KeyProblem, Real, Section
from adcs_core.units import NANOTESLA, to_ns

_FIELD_KEYS = ("field", "field_error_nt", "ring_current_nt")

Swing = Annotated[Real, Field(ge=-50e3, le=50e3)]  # Hill's equations are linear


class OrbitError(Section):
    along_track_m: Annotated[Real, Field(ge=-5e6, le=5e6)] = 0.0
    """The distance by which the spacecraft is ahead of the given orbit at the epoch."""
    drift_m_per_day: Annotated[Real, Field(ge=-1e6, le=1e6)] = 0.0
    """The rate at which the along-track error grows."""
    radial_m: Swing = 0.0
    """The distance by which the spacecraft is above the given orbit at the epoch. This error
    oscillates once per orbit."""
    cross_track_m: Swing = 0.0
    """The spacecraft's offset along the orbit normal at the epoch. This error oscillates once per
    orbit."""


class TrueWorld(Section):
    orbit: StatedOrbit | None = None
    """The true orbit, such as a later TLE, if it differs from the top-level `orbit`. It inherits no
    key from that section."""
    orbit_error: OrbitError = OrbitError()
    """An offset of the true position from `truth.world.orbit`, or else from the top-level
    `orbit`."""
    clock_offset_s: Annotated[Real, Field(ge=-3600, le=3600)] = 0.0
    """The time by which the on-board clock is ahead of UTC. Every time stamp comes from that
    clock."""
    field: Literal["igrf", "dipole"] | None = None
    """The model of the true magnetic field, if it differs from `environment.field`."""
    field_error_nt: Annotated[Real, Field(ge=0, le=10_000)] = 0.0
    """The RMS, on each axis, of a smooth random field that is added to the true field. It depends
    on `seed`."""
    ring_current_nt: Annotated[Real, Field(ge=-2000, le=200)] = 0.0
    """A uniform field towards geomagnetic north that is added to the true field. It is the Dst
    index, which is about −100 in a storm."""

    @property
    def moves_orbit(self) -> bool:
        return bool(self.orbit or self.clock_offset_s or self.orbit_error != OrbitError())

    def check_against(self, environment: Environment) -> None:
        for key in _FIELD_KEYS:
            if getattr(self, key) and environment.field == "uniform":
                raise KeyProblem(
                    f"truth.world.{key}",
                    "needs the Earth's field, but environment.field is uniform; give the "
                    "magnetometer errors.bias_nt",
                )

    def applied_to(
        self, stated: World, environment: Environment, epoch_ns: int, seed: int
    ) -> World:
        if not stated.orbit or self == TrueWorld():
            return stated
        orbit, field = self.orbit.starting(epoch_ns) if self.orbit else stated.orbit, stated.field
        if field and self.field:
            field = environment.field_model(self.field)
        if field and (self.field_error_nt or self.ring_current_nt):
            field = PerturbedField(
                model=field,
                rms=self.field_error_nt * NANOTESLA,
                radius=semi_major_axis(orbit, epoch_ns),
                seed=seed,
                ring_current=self.ring_current_nt * NANOTESLA,
            )
        if (error := self.orbit_error) != OrbitError():
            offsets = error.radial_m, error.along_track_m, error.cross_track_m
            orbit = DisplacedOrbit(orbit, epoch_ns, *offsets, error.drift_m_per_day / 86400)
        return replace(stated, orbit=orbit, field=field, clock_offset_ns=to_ns(self.clock_offset_s))
