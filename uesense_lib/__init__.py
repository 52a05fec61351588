"""Locate passive targets from the OFDM echoes heard by a base station and a few user devices."""

from . import aliases as _aliases  # noqa: F401
from .files import load
from .pipeline import localize
from .records import Assumptions, Capture, Fix, InputError, Ranges, Recording, Tracks
from .tracker import Tracker, track

__version__ = "1.0.0"
__all__ = [
    "Assumptions",
    "Capture",
    "Fix",
    "InputError",
    "Ranges",
    "Recording",
    "Tracker",
    "Tracks",
    "load",
    "localize",
    "track",
]
