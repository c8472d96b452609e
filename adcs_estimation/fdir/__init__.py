"""Fault detection, isolation and recovery. See docs/faults.md."""
