"""Guidance and control."""
