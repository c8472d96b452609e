"""The coarse Sun sensor: cosine cells on the spacecraft's faces."""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import sun_cells, vec
from adcs_core.scenario.fields import Axis, KeyProblem, Positive, Real
from adcs_core.scenario.sensors.base import SensorBase
from adcs_core.signals import Quantity
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

_CUBE = (
    (1.0, 0.0, 0.0),
    (-1.0, 0.0, 0.0),
    (0.0, 1.0, 0.0),
    (0.0, -1.0, 0.0),
    (0.0, 0.0, 1.0),
    (0.0, 0.0, -1.0),
)


class CoarseSunSensor(SensorBase):
    QUANTITY = Quantity.SUN
    type: Literal["coarse_sun_sensor"]

    faces: Annotated[tuple[Axis, ...], Field(min_length=3, max_length=32)] = _CUBE
    """Each cell's outward normal, in sensor axes."""
    half_angle_deg: Annotated[Real, Field(gt=0, le=90)] = 90.0
    """A cell reads nothing when the Sun is further than this from its normal."""
    noise_percent: Annotated[Real, Field(gt=0, le=15)]
    """1σ of a cell's reading, as a share of what it reads facing the Sun."""
    full_reading: Positive | None = None
    """What a cell reads facing the Sun. If given, its telemetry has a column for each face."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.isnan(self.sigma[0]):
            raise KeyProblem(
                "faces", "never fix the Sun's direction: add faces, or widen half_angle_deg"
            )
        return self

    @property
    def cells(self) -> sun_cells.SunCells:
        return sun_cells.make_cells(*self._design)

    @property
    def sigma(self) -> Vec:
        return vec.filled(sun_cells.scatter(*self._design))

    @property
    def _design(self) -> tuple[tuple[Vec, ...], float, float]:
        return self.faces, self.half_angle_deg * DEGREE, self.noise_percent / 100
