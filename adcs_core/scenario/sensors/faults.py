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
    """`dropout` gives no solution. `stuck` repeats the last value. `jump` adds the offset to every
    sample. `spikes` adds the offset, with a random sign, to some samples. `nan` gives NaN."""
    offset_deg: Vector | None = None
    """For an attitude or direction sensor, the offset of a jump or spike, as a rotation about the
    sensor's axes."""
    offset_rad_s: Vector | None = None
    """For a gyro, the offset of a jump or spike."""
    offset_nt: Vector | None = None
    """For a magnetometer, the offset of a jump or spike."""
    share_percent: Annotated[Real, Field(gt=0, le=100)] = 5.0
    """For `spikes`, the share of the samples that have a spike."""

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
