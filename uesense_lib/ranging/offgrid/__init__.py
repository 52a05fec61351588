"""Phase I of the joint method: delays off the grid, each with its standard deviation."""

from .ranges import offgrid_ranges
from .views import Paths, Profiles, delay_profiles, estimate_paths

__all__ = ["Paths", "Profiles", "delay_profiles", "estimate_paths", "offgrid_ranges"]
