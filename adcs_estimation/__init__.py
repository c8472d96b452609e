"""Attitude estimators, and the fusion by time stamp that they share."""

import adcs_core._released  # noqa: F401
