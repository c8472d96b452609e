"""Reduce the batches of a run to its figures and its decimated signals, in constant memory."""
