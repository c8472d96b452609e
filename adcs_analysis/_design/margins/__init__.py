"""Gain, phase and delay margins of the sampled loop. See docs/margins.md."""

from adcs_analysis._design.margins.model import closed_loop

__all__ = ["closed_loop"]
