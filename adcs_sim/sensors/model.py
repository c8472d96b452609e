"""What every simulated sensor is made of."""

import math
from dataclasses import dataclass
from typing import Protocol

from numpy.random import Generator

from adcs_core import quat, vec
from adcs_core._parts.settings import Supplied
from adcs_core.compilable import interface
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import Motion, Quantity
from adcs_core.units import ARCSEC
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian, stream


def no_solution(quantity: Quantity) -> Quat:
    """Return all zeros, except for a rate, of which that is a sound value."""
    return (math.nan, math.nan, math.nan, 0.0) if quantity == Quantity.RATE else quat.NONE


@interface
class Model(Protocol):
    """A kind of sensor, or a layer around one."""

    def measure(self, motion: Motion, due: bool) -> Quat:
        """Return a sample's value, or `no_solution`.

        A model with a memory is also shown the ticks on which no sample is due, and what it
        returns then is ignored.
        """


@dataclass(frozen=True)
class Site(Supplied):
    """One sensor's place in a scenario: what its model is built from, beside its own keys."""

    scenario: Scenario
    name: str
    ephemeris: Ephemeris

    @property
    def mounting(self) -> Quat:
        """The real one."""
        stated = self.scenario.sensors[self.name].mounting_xyzw
        return quat.turned(stated, true_misalignment(self.scenario, self.name))

    def stream(self, purpose: str = "") -> Generator:
        return stream(self.scenario.seed, f"sensors/{self.name}/{purpose}".rstrip("/"))


def true_misalignment(scenario: Scenario, name: str) -> Vec:
    """Return the turn from the stated mounting to the real one, in rad about the sensor's axes."""
    spread = scenario.truth.dispersions.mounting_arcsec
    dispersed = gaussian(stream(scenario.seed, f"sensors/{name}/mounting"), spread)
    return vec.scale(vec.add(scenario.sensors[name].errors.misalignment_arcsec, dispersed), ARCSEC)
