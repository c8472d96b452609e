"""The interface of simulated sensors, and the data from which they are built."""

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
    """Return all zeros, or NaN for a rate, because zero is a valid rate."""
    return (math.nan, math.nan, math.nan, 0.0) if quantity == Quantity.RATE else quat.NONE


@interface
class Model(Protocol):
    """A kind of sensor, or a layer around one."""

    def measure(self, motion: Motion, due: bool) -> Quat:
        """Return a sample's value, or `no_solution`.

        A model with memory is also called on the ticks on which no sample is due. Its result is
        then ignored.
        """


@dataclass(frozen=True)
class Site(Supplied):
    """The context from which a sensor's model is built, in addition to its own keys."""

    scenario: Scenario
    name: str
    ephemeris: Ephemeris

    @property
    def mounting(self) -> Quat:
        """The true mounting, with its misalignment."""
        stated = self.scenario.sensors[self.name].mounting_xyzw
        return quat.turned(stated, true_misalignment(self.scenario, self.name))

    def stream(self, purpose: str = "") -> Generator:
        return stream(self.scenario.seed, f"sensors/{self.name}/{purpose}".rstrip("/"))


def true_misalignment(scenario: Scenario, name: str) -> Vec:
    """Return the rotation from the stated mounting to the true one, in rad and sensor axes."""
    sigma = scenario.truth.dispersions.mounting_arcsec
    dispersed = gaussian(stream(scenario.seed, f"sensors/{name}/mounting"), sigma)
    return vec.scale(vec.add(scenario.sensors[name].errors.misalignment_arcsec, dispersed), ARCSEC)
