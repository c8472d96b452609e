"""Measurement models: what each kind of sample says about the state."""
