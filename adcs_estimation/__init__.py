"""Attitude estimators, and the fusion by time stamp that they share."""
