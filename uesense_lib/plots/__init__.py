"""Figures of result tables and of a fix.

The modules in `__all__` hold the notebooks' own pictures, and load only when they are imported:
`from uesense_lib.plots import paper_steps`.
"""

from .rates import plot_cdf, plot_curves, plot_rates
from .scene import plot_map
from .style import COLUMN, WIDE, plain, scheme_style, use_style
from .tracks import explore_tracks, plot_tracks

__all__ = [
    "COLUMN",
    "WIDE",
    "explore_tracks",
    "plain",
    "plot_cdf",
    "plot_curves",
    "plot_map",
    "plot_rates",
    "plot_tracks",
    "scheme_style",
    "use_style",
]
__all__ += ["doppler", "explorer", "joint_steps", "paper", "paper_steps", "profiles", "scene"]
__all__ += ["tracking_steps"]
