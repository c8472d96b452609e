"""A run's summary as tables, and its self-contained page."""
