"""Run the estimator, compiled, over recorded data."""
