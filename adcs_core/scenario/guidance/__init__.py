"""Scenario sections that say where the body should point."""

from adcs_core.scenario.guidance._entries import (
    Entry,
    Ground,
    Inertial,
    Nadir,
    Offset,
    Sines,
    StopAndGo,
    Sun,
    Timed,
    TwoAxis,
)
from adcs_core.scenario.guidance._section import BASE_ATTITUDE_KEYS, Guidance
from adcs_core.scenario.guidance._targets import DIRECTIONS, Alignment

__all__ = [
    "BASE_ATTITUDE_KEYS",
    "DIRECTIONS",
    "Alignment",
    "Entry",
    "Ground",
    "Guidance",
    "Inertial",
    "Nadir",
    "Offset",
    "Sines",
    "StopAndGo",
    "Sun",
    "Timed",
    "TwoAxis",
]
