"""Say how well a design will know its attitude, and why, without Monte Carlo."""
