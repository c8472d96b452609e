"""Scenario sections that describe sensors, a module for each kind."""

from typing import Annotated

from pydantic import Field

from adcs_core.scenario._pluggable import OrPlugin
from adcs_core.scenario.sensors._plugin import plugin_section
from adcs_core.scenario.sensors.base import SensorBase
from adcs_core.scenario.sensors.coarse_sun import CoarseSunSensor
from adcs_core.scenario.sensors.gps import Gps
from adcs_core.scenario.sensors.gyro import Gyro
from adcs_core.scenario.sensors.magnetometer import Magnetometer
from adcs_core.scenario.sensors.optical import EarthSensor, StarTracker, SunSensor

__all__ = [
    "CoarseSunSensor",
    "EarthSensor",
    "Gps",
    "Gyro",
    "Magnetometer",
    "Sensor",
    "SensorBase",
    "StarTracker",
    "SunSensor",
]

_Own = StarTracker | SunSensor | EarthSensor | Magnetometer | Gyro | CoarseSunSensor | Gps
Sensor = Annotated[_Own, Field(discriminator="type"), OrPlugin(_Own, plugin_section)]
