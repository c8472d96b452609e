"""Predict a design's attitude knowledge error and its sources, without Monte Carlo."""
