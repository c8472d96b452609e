"""Models of the air's density. Each takes Earth-fixed metres and gives kg/m³."""

from dataclasses import dataclass
from typing import Literal

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats

MsisModel = Literal["nrlmsise00", "nrlmsis21"]
_VERSIONS = {"nrlmsise00": 0, "nrlmsis21": 2.1}


@dataclass(frozen=True)
class Msis:
    """An MSIS model under steady solar activity. With every index given, it downloads nothing."""

    solar_flux_sfu: float
    ap_index: float
    model: MsisModel = "nrlmsise00"

    def density(self, times_ns: NDArray[np.int64], positions: Floats) -> Floats:
        import pymsis  # slow to import, and most scenarios have no use for it

        longitudes, latitudes, heights = erfa.gc2gd(erfa.WGS84, positions)
        fluxes = np.full(len(times_ns), self.solar_flux_sfu)
        air = pymsis.calculate(
            times_ns.astype("datetime64[ns]"),
            np.degrees(longitudes),
            np.degrees(latitudes),
            heights / 1000,
            fluxes,
            fluxes,
            np.full((len(times_ns), 7), self.ap_index),
            version=_VERSIONS[self.model],
        )
        return np.asarray(air[:, pymsis.Variable.MASS_DENSITY], np.float64)


@dataclass(frozen=True)
class UniformAir:
    density_kg_m3: float

    def density(self, times_ns: NDArray[np.int64], positions: Floats) -> Floats:
        return np.full(len(times_ns), self.density_kg_m3)
