"""The compiler, the simulation loop, Monte Carlo workers and replay."""
