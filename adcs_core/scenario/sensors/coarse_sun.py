"""The coarse Sun sensor: cosine cells on the spacecraft's faces."""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import sun_cells, vec
from adcs_core.scenario.fields import Axis, KeyProblem, Positive, Real
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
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

Reflectance = Annotated[Real, Field(ge=0, le=1)]


class CoarseSunErrors(SensorErrors):
    albedo: Reflectance = 0.0
    """The Earth's true reflectance, with which its reflected light reaches the cells. The Earth's
    mean value is 0.3."""


class CoarseSunSensor(SensorBase):
    QUANTITY = Quantity.SUN
    type: Literal["coarse_sun_sensor"]

    faces: Annotated[tuple[Axis, ...], Field(min_length=3, max_length=32)] = _CUBE
    """The outward normal of each cell, in sensor axes."""
    half_angle_deg: Annotated[Real, Field(gt=0, le=90)] = 90.0
    """Half of a cell's field of view. A cell reads zero when the Sun is further than this from its
    normal."""
    noise_percent: Annotated[Real, Field(gt=0, le=15)]
    """The 1σ noise of a cell, as a percentage of its reading when it faces the Sun."""
    full_reading: Positive | None = None
    """The reading of a cell that faces the Sun. With this key, a telemetry file must have one
    column for each cell."""
    threshold_percent: Annotated[Real, Field(ge=0, lt=100)] = 0.0
    """A cell counts as dark below this percentage of its full reading. If a cell has no opposite
    cell, set this above the Earth's reflected light, so that the Earth is not mistaken for the
    Sun."""
    albedo: Reflectance = 0.0
    """The Earth's reflectance that the flight code assumes. If it is above zero, the estimator
    [corrects each sample](estimators.md#albedo-correction) for the Earth's reflected light."""
    albedo_sigma: Reflectance = 0.1
    """The 1σ uncertainty of `albedo`, which the correction allows for."""
    errors: CoarseSunErrors = CoarseSunErrors()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.isnan(self.sigma[0]):
            raise KeyProblem(
                "faces",
                "cannot determine the Sun's direction: add faces, or widen half_angle_deg"
                + ", or lower threshold_percent" * bool(self.threshold_percent),
            )
        least = round(100 * (self.albedo + self.albedo_sigma), 6)
        if self.albedo and min(self.cells.opposites) < 0 and self.threshold_percent < least:
            raise KeyProblem(
                "threshold_percent",
                f"must be at least {least:g} for albedo and albedo_sigma: a cell with no opposite "
                "would mistake the Earth for the Sun, which cannot be corrected",
            )
        return self

    @property
    def needs_orbit(self) -> bool:
        return super().needs_orbit or bool(self.albedo or self.errors.albedo)

    @property
    def cells(self) -> sun_cells.SunCells:
        return sun_cells.make_cells(*self._design)

    @property
    def sigma(self) -> Vec:
        return vec.filled(sun_cells.scatter(*self._design))

    @property
    def _design(self) -> tuple[tuple[Vec, ...], float, float, float]:
        half_angle = self.half_angle_deg * DEGREE
        return self.faces, half_angle, self.noise_percent / 100, self.threshold_percent / 100
