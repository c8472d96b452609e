"""Reduce the batches of a run to its figures and its thinned signals, in flat memory."""
