"""The scenario section that describes what surrounds the spacecraft."""

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.almanac import Trajectory, World
from adcs_core.atmosphere import Msis, MsisModel, UniformAir
from adcs_core.geomagnetism import Igrf, TiltedDipole
from adcs_core.scenario.fields import Axis, KeyProblem, Positive, Real, Section, Vector
from adcs_core.signals import Quantity
from adcs_core.units import NANOTESLA

_FIELD_RANGE_NT = (1.0, 1e7)  # catches tesla and gauss


class Environment(Section):
    field: Literal["igrf", "dipole", "uniform"] = "igrf"
    """The [model of the Earth's magnetic field](spacecraft.md): `igrf` (the International
    Geomagnetic Reference Field), a tilted `dipole`, or a `uniform` field."""
    dipole_nt: Vector = (-29619.4, -1728.2, 5186.1)
    """For `field: dipole`, the Gauss coefficients g10, g11 and h11. The default values are for the
    year 2000."""
    uniform_nt: Vector | None = None
    """For `field: uniform`, the field vector in GCRS. A uniform field needs no orbit."""
    sun_direction: Axis | None = None
    """Fixes the Sun in this direction in GCRS, at a distance of 1 AU. The Sun then needs no orbit.
    Without an orbit there are no eclipses."""
    atmosphere: MsisModel = "nrlmsise00"
    """The model of the air's density: `nrlmsise00` is NRLMSISE-00, and `nrlmsis21` is NRLMSIS 2.1,
    which is not licensed for commercial use."""
    density_kg_m3: Annotated[Positive, Field(le=1e-6)] | None = None
    """A constant density of the air, which replaces the `atmosphere` model."""
    solar_flux_sfu: Annotated[Real, Field(ge=60, le=300)] = 150.0
    """The solar flux F10.7 for the atmosphere model, used as both the daily and the mean value. It
    is about 70 at solar minimum and 230 at a high maximum."""
    ap_index: Annotated[Real, Field(ge=0, le=400)] = 15.0
    """The geomagnetic activity index Ap for the atmosphere model."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.field == "uniform" and self.uniform_nt is None:
            raise KeyProblem("uniform_nt", "is required by field: uniform")
        least, most = _FIELD_RANGE_NT
        for key in ("dipole_nt", "uniform_nt"):
            if self.gives(key) and not least <= vec.norm(getattr(self, key)) <= most:
                raise KeyProblem(key, f"must have a magnitude from {least:g} to {most:g} nT")
        return self

    def needs_orbit_for(self, quantity: Quantity) -> bool:
        if quantity == Quantity.FIELD:
            return self.field != "uniform"
        return quantity == Quantity.NADIR or (quantity == Quantity.SUN and not self.sun_direction)

    def field_model(self, name: str) -> Igrf | TiltedDipole:
        return Igrf() if name == "igrf" else TiltedDipole(self.dipole_nt)

    def world(
        self, orbit: Trajectory | None, *, with_field: bool, with_air: bool, with_moon: bool = False
    ) -> World:
        weather = Msis(self.solar_flux_sfu, self.ap_index, self.atmosphere)
        air = UniformAir(self.density_kg_m3) if self.density_kg_m3 else weather
        uniform_nt = self.uniform_nt if self.field == "uniform" else None
        return World(
            orbit=orbit,
            field=self.field_model(self.field) if with_field and not uniform_nt else None,
            air=air if with_air else None,
            uniform_field=vec.scale(uniform_nt or vec.ZERO, NANOTESLA),
            fixed_sun=self.sun_direction,
            has_moon=with_moon,
        )
