"""The compiled loop, Monte Carlo, replay, covariance analysis, metrics and reports."""
