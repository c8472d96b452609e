"""Find the problems that a run's verdicts do not show. docs/results.md defines each warning."""
