"""When things happen along the orbit: eclipses, and passes over sites on the ground."""

import math
from collections.abc import Callable
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core import vec
from adcs_core._directions import angles_between
from adcs_core.almanac import World
from adcs_core.earth import EARTH_FLATTENING, earth_axes
from adcs_core.orbit import EARTH_RADIUS, Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.guidance import Ground
from adcs_core.sun import sun_directions
from adcs_core.units import DEGREE, NS_PER_S, to_ns
from adcs_core.vec import Vec

Times = NDArray[np.int64]
Margin = Callable[[Times], Floats]

_STEP_NS = 30 * NS_PER_S
_RESOLUTION_NS = NS_PER_S // 1000
_CHUNK = 50_000  # times that are evaluated at once
_TO_SPHERE = (1.0, 1.0, 1 / (1 - EARTH_FLATTENING))  # scales the Earth's ellipsoid to a sphere


class Span(NamedTuple):
    start_ns: int
    end_ns: int


class Site(NamedTuple):
    """A place on the ground, in Earth-fixed axes."""

    position: Vec  # m
    up: Vec  # unit
    min_elevation: float = 0.0  # rad


def spans_where(margin: Margin, start_ns: int, end_ns: int, step_ns: int = _STEP_NS) -> list[Span]:
    """Return the spans in which a continuous function of time is positive, to a millisecond.

    The function takes an array of times. A span or a gap shorter than the step is found too, if
    the function has at most one extremum in any two steps. Spans are cut at the start and end.
    """
    if end_ns <= start_ns:
        return []
    times = np.append(np.arange(start_ns, end_ns, step_ns), end_ns)
    values = np.concatenate([margin(times[i : i + _CHUNK]) for i in range(0, len(times), _CHUNK)])
    if len(extrema := _near_misses(margin, times, values)):
        times, first = np.unique(np.append(times, extrema), return_index=True)
        values = np.append(values, margin(extrema))[first]
    is_in = values > 0
    (before,) = np.nonzero(is_in[:-1] != is_in[1:])
    early, late = times[before], times[before + 1]
    while np.any(late - early > _RESOLUTION_NS):
        middle = early + (late - early) // 2
        is_early = (margin(middle) > 0) == is_in[before]
        early, late = np.where(is_early, middle, early), np.where(is_early, late, middle)
    edges = [start_ns] * int(is_in[0]) + late.tolist() + [end_ns] * int(is_in[-1])
    return list(map(Span, edges[::2], edges[1::2]))


def _near_misses(margin: Margin, times: Times, values: Floats) -> Times:
    """Find the extremum around each sample that is nearer to zero than its neighbours are."""
    sizes = np.pad(np.abs(values), 1, constant_values=np.inf)
    (nearest,) = np.nonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
    signs = np.where(values[nearest] > 0, 1.0, -1.0)
    early, late = times[np.maximum(nearest - 1, 0)], times[np.minimum(nearest + 1, len(times) - 1)]
    while np.any(late - early > 10 * _RESOLUTION_NS):
        middle = early + (late - early) // 2
        here, next_to_it = np.split(margin(np.append(middle, middle + _RESOLUTION_NS)), 2)
        is_early = signs * next_to_it < signs * here
        early, late = np.where(is_early, middle, early), np.where(is_early, late, middle)
    return early


def states(world: World, times_ns: Times) -> tuple[Floats, Floats]:
    """Return the spacecraft's positions and velocities in GCRS."""
    assert world.orbit is not None
    return world.orbit.states(times_ns - world.clock_offset_ns)


def suns(world: World, times_ns: Times, positions: Floats, velocities: Floats) -> Floats:
    """Return unit vectors to the Sun in GCRS."""
    if world.fixed_sun:
        return np.tile(world.fixed_sun, (len(times_ns), 1))
    return sun_directions(times_ns - world.clock_offset_ns, positions, velocities)


def limb_angles(positions: Floats) -> Floats:
    """Return the Earth's angular radius."""
    x, y, z = np.moveaxis(positions, -1, 0)
    radii: Floats = np.arcsin(np.minimum(1, EARTH_RADIUS / np.sqrt(x * x + y * y + z * z)))
    return radii


def sun_above_limb(positions: Floats, sun: Floats) -> Floats:
    """Return the angle from the Earth's limb up to the Sun's centre."""
    places = positions * _TO_SPHERE
    return angles_between(-places, sun * _TO_SPHERE) - limb_angles(places)


def eclipses(world: World, start_ns: int, end_ns: int) -> list[Span]:
    """Return the spans in which the Earth hides the Sun's centre, and so half of its disc."""

    def depth(times_ns: Times) -> Floats:
        positions, velocities = states(world, times_ns)
        return -sun_above_limb(positions, suns(world, times_ns, positions, velocities))

    return spans_where(depth, start_ns, end_ns)


def earth_fixed(world: World, times_ns: Times) -> Floats:
    """Return the spacecraft's positions in Earth-fixed axes."""
    axes = earth_axes(times_ns - world.clock_offset_ns)
    positions: Floats = erfa.rxp(axes, states(world, times_ns)[0])
    return positions


def elevations(world: World, site: Site, times_ns: Times) -> Floats:
    """Return the spacecraft's elevation as seen from the site, in rad, without refraction."""
    sight = earth_fixed(world, times_ns) - site.position
    return math.pi / 2 - angles_between(sight, np.array(site.up))


def passes(world: World, site: Site, start_ns: int, end_ns: int) -> list[Span]:
    """Return the spans in which the spacecraft is above the site's minimum elevation."""
    return spans_where(lambda t: elevations(world, site, t) - site.min_elevation, start_ns, end_ns)


def geodetic_site(
    latitude_deg: float, longitude_deg: float, altitude_m: float = 0, min_elevation_deg: float = 0
) -> Site:
    angles = longitude_deg * DEGREE, latitude_deg * DEGREE
    position, up = erfa.gd2gc(1, *angles, altitude_m), erfa.s2c(*angles)
    return Site(vec.of(position), vec.of(up), min_elevation_deg * DEGREE)


def sites_of(scenario: Scenario) -> dict[str, Site]:
    """Return `guidance.sites`, and the site of each `ground` entry that states its own.

    An entry's site has the entry's name, and a minimum elevation of zero. A site from `site_deg`
    also has a minimum elevation of zero, and is listed under `site_name`.
    """
    sites = {
        name: geodetic_site(s.latitude_deg, s.longitude_deg, s.altitude_m, s.min_elevation_deg)
        for name, s in scenario.guidance.sites.items()
    }
    for settings in (scenario.guidance, *(stage.scenario.guidance for stage in scenario.stages)):
        if settings.site_deg:
            sites[str(settings.site_name)] = geodetic_site(*settings.site_deg)
    for name, entry in scenario.guidance.timeline.items():
        if not isinstance(entry, Ground):
            continue
        if entry.latitude_deg is not None and entry.longitude_deg is not None:
            sites[name] = geodetic_site(entry.latitude_deg, entry.longitude_deg)
        elif entry.zenith_at_s is not None and scenario.states_orbit:
            times_ns = np.array([scenario.epoch_ns + to_ns(entry.zenith_at_s)])
            up = vec.unit(vec.of(earth_fixed(scenario.for_flight().world, times_ns)[0]))
            sites[name] = Site(vec.scale(up, EARTH_RADIUS), up)
    return sites
