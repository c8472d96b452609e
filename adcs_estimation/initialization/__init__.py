"""Find a first attitude."""
