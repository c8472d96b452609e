"""Read telemetry as people save it: text, xlsx workbooks, HDF5, MATLAB, CCSDS AEM and STK."""

from adcs_io.telemetry.kinds import Kind
from adcs_io.telemetry.reader import Telemetry

__all__ = ["Kind", "Telemetry"]
