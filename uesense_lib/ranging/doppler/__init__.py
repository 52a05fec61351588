"""Phase I for what moves: from a `Recording` to ranges and rates, with no background.

`bursts` cuts the soundings up. In each burst and link, `links` keeps what was measured and takes
away what stands still, for which `aligning` removes a UE's clock. `peaks` finds the echoes in what
is left, through the windows of `windows`, and `ranges` puts them in a table.
"""

from .ranges import doppler_ranges

__all__ = ["doppler_ranges"]
