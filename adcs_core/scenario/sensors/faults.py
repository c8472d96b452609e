"""Faults that a simulation injects into a sensor."""

from typing import Annotated, Literal

from pydantic import Field

from adcs_core import vec
from adcs_core.scenario.fields import Episode, KeyProblem, Real, Vector
from adcs_core.units import DEGREE, NANOTESLA
from adcs_core.vec import Vec

_OFFSET_UNITS = {"offset_deg": DEGREE, "offset_rad_s": 1.0, "offset_nt": NANOTESLA}


class Fault(Episode):
    type: Literal["dropout", "stuck", "jump", "spikes", "nan"]
    """No solution; the last value again; an offset; the offset, either way, on some samples;
    not a number."""
    offset_deg: Vector | None = None
    """A jump's or spike's turn about the sensor's axes, for an attitude or a direction."""
    offset_rad_s: Vector | None = None
    """The same for a gyro."""
    offset_nt: Vector | None = None
    """The same for a magnetometer."""
    share_percent: Annotated[Real, Field(gt=0, le=100)] = 5.0
    """How many of the samples are spikes."""

    def check_offset(self, wanted: str, path: str) -> None:
        """`wanted` is the key whose unit suits the sensor."""
        shifts = self.type in ("jump", "spikes")
        for key in filter(self.gives, _OFFSET_UNITS):
            if not shifts:
                raise KeyProblem(f"{path}.{key}", f"is for a jump or spikes, not {self.type}")
            if key != wanted:
                raise KeyProblem(f"{path}.{key}", f"does not suit this sensor: use {wanted}")
        if shifts and not self.gives(wanted):
            raise KeyProblem(f"{path}.{wanted}", f"is required by type: {self.type}")

    @property
    def offset(self) -> Vec:
        """In SI units."""
        key = next(filter(self.gives, _OFFSET_UNITS), None)
        return vec.scale(getattr(self, key), _OFFSET_UNITS[key]) if key else vec.ZERO
