"""The joint method's Phase II. It is this project's method, not the paper's."""

from .estimator import locate_jointly

__all__ = ["locate_jointly"]
