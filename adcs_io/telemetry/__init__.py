"""Read telemetry as people save it: delimited text, xlsx workbooks, HDF5 and CCSDS AEM."""

from adcs_io.telemetry.kinds import Kind
from adcs_io.telemetry.reader import Telemetry

__all__ = ["Kind", "Telemetry"]
