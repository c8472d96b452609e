"""Gain, phase and delay margins of the sampled loop. See docs/margins.md."""

from adcs_analysis._design.margins.model import linear_model
from adcs_analysis._design.margins.study import Margins, study_margins

__all__ = ["Margins", "linear_model", "study_margins"]
