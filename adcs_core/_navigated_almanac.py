"""Flight code's almanac, where a GNSS receiver gives the orbit."""

import numpy as np

from adcs_core._navigation import Navigator, Receiver
from adcs_core.almanac import Almanac, UnknownOrbit, World, tabulate
from adcs_core.ephemeris import BLOCK, KNOT_NS, KNOTS
from adcs_core.units import NEVER


class NavigatedAlmanac(Almanac):
    """Computes each knot when it is first needed, from the fixes received so far."""

    def __init__(self, world: World, receiver: Receiver) -> None:
        super().__init__(world)
        self._receiver = receiver
        self.ephemeris.ends = self.ephemeris.knots.copy()
        self.start_afresh()

    def start_afresh(self) -> None:
        stated = None if self._world.orbit == UnknownOrbit() else self._world.orbit
        self.navigator = Navigator(self._receiver, stated)
        self._rows = np.full(KNOTS, NEVER)  # the knot number in each row
        self._covered = (NEVER, NEVER)

    def _fill(self, first: int, last: int) -> None:
        self.navigator.advance(last)
        wanted, ephemeris = np.arange(first, last + 1), self.ephemeris
        wanted = wanted[self._rows[wanted % KNOTS] != wanted]
        for block in np.unique(wanted // BLOCK):
            knots = wanted[wanted // BLOCK == block]
            start, end = self.navigator.segments(knots).transpose(1, 0, 2)
            rows, following = knots % KNOTS, (knots + 1) % KNOTS
            ephemeris.knots[rows], ephemeris.conditions[rows] = tabulate(
                self._world, knots * KNOT_NS, start[:, :3], start[:, 3:]
            )
            ephemeris.ends["position"][following] = end[:, :3]
            ephemeris.ends["velocity"][following] = end[:, 3:]
            ephemeris.ends["sun"][rows] = ephemeris.knots["sun"][rows]
            self._rows[rows] = knots
            ephemeris.forget()


def navigator_of(almanac: Almanac) -> Navigator | None:
    return almanac.navigator if isinstance(almanac, NavigatedAlmanac) else None
