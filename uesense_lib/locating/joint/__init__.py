"""The joint method's Phase II. It is this project's method, not the paper's."""

from .estimator import CUT_SHORT, locate_jointly

__all__ = ["CUT_SHORT", "locate_jointly"]
