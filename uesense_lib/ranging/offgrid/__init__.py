"""Phase I of the joint method: delays off the grid, each with its standard deviation.

Read it in the order that the data flows:

    links     which subcarriers of each link can be used
    echoes    one link's steps, with a background or without
    fit       paths are added for as long as they stand out over the floor
    floor     how far down the link can be believed, at each delay
    arrival   which path is the direct one
    belief    which of the other paths are echoes, and how accurate they are
    ranges    the table for Phase II

`band` holds the FFTs and `solver` the compiled least squares. Neither decides anything.
"""

from .ranges import offgrid_ranges
from .views import Paths, Profiles, delay_floor, delay_profiles, estimate_paths

__all__ = ["Paths", "Profiles", "delay_floor", "delay_profiles", "estimate_paths", "offgrid_ranges"]
