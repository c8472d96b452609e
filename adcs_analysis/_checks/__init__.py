"""Find what a run's verdicts alone would hide. docs/results.md defines each warning."""
