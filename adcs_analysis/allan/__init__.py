"""A gyro's noise, from a record of it at rest. See docs/allan.md."""
