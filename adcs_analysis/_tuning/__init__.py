"""Fit a filter's noise model to recorded data, with no reference attitude. See docs/tuning.md."""
