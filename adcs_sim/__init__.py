"""Truth and simulated sensors."""

import adcs_core._released  # noqa: F401
