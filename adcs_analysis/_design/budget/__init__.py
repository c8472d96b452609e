"""The pointing budget, by source and phase. docs/design.md gives the method."""
