"""Recorded data as streams in order of time, for replay, calibration and noise analysis."""
