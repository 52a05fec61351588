"""Figures. Maps, profiles and the paper's figures are in modules of their own."""

from .rates import plot_cdf, plot_rates
from .style import COLUMN, WIDE, plain, scheme_style, use_style

__all__ = ["COLUMN", "WIDE", "plain", "plot_cdf", "plot_rates", "scheme_style", "use_style"]
