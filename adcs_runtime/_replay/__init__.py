"""Run the estimator over recorded samples, and smooth its estimates."""
