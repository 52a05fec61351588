"""The joint method's Phase II. It is this project's method, not the paper's."""

from .estimator import locate_jointly
from .report import CUT_SHORT

__all__ = ["CUT_SHORT", "locate_jointly"]
