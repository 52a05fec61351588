"""Phase I of the joint method: delays off the grid, each with its standard deviation.

Read it in the order that the data flows:

    links       the links of a capture, less the `subcarriers` that cannot be used
    echoes      one link's steps, with a background or without
    fit         paths are added for as long as they stand out over the floor
    floor       how far down the link can be believed, at each delay
    filters     a gain that is not flat across the band
    background  what was there without targets, and what has changed
    arrival     which path is the direct one
    belief      which of the other paths are echoes, and how accurate; `clusters` merges them
    ranges      the table for Phase II

`band` holds the FFTs and `solver` the compiled least squares. Neither decides anything.
docs/ranging.md explains the method.
"""

from .ranges import offgrid_ranges
from .views import Paths, Profiles, delay_floor, delay_profiles, estimate_paths

__all__ = ["Paths", "Profiles", "delay_floor", "delay_profiles", "estimate_paths", "offgrid_ranges"]
