"""Bring a scenario of an earlier format up to date, so that it keeps its meaning."""

from typing import Any


def migrated(data: Any) -> Any:
    """State what format 1 took for granted. Malformed data is left for the schema to refuse."""
    if not isinstance(data, dict) or data.get("format_version") != 1:
        return data
    changes = {
        "format_version": 2,
        "environment": _with_defaults(data.get("environment", {}), atmosphere="nrlmsis21"),
    }
    if isinstance(sensors := data.get("sensors"), dict):
        changes["sensors"] = {
            name: _with_defaults(sensor, pose_covariance_axes="sensor")
            for name, sensor in sensors.items()
        }
    return data | changes


def _with_defaults(section: Any, **defaults: str) -> Any:
    return defaults | section if isinstance(section, dict) else section
