"""The types of estimator, and the covariance algebra that they share."""
