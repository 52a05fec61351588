"""Locate passive targets from the OFDM echoes heard by a base station and a few user devices."""

from .basics import InputError
from .files import load
from .pipeline import localize
from .records import Capture, Fix, Ranges

__version__ = "1.0.0"
__all__ = ["Capture", "Fix", "InputError", "Ranges", "load", "localize"]
