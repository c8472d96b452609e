"""Gain, phase and delay margins of the sampled loop. See docs/margins.md."""

from adcs_analysis._design.margins.model import closed_loop, linear_model
from adcs_analysis._design.margins.study import Margins, study_margins

__all__ = ["Margins", "closed_loop", "linear_model", "study_margins"]
