"""Guidance and control."""

import adcs_core._released  # noqa: F401
