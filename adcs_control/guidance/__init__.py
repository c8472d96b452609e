"""Attitude references: where the body should point."""
