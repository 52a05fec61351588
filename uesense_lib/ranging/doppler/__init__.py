"""Phase I for what moves: from a `Recording` to ranges and rates, with no background."""

from .ranges import doppler_ranges

__all__ = ["doppler_ranges"]
