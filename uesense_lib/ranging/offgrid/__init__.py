"""Phase I of the joint method: delays off the grid, each with its standard deviation."""

from .ranges import offgrid_ranges

__all__ = ["offgrid_ranges"]
