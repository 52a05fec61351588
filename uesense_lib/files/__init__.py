"""Reading captures, recordings and range tables."""

from .loading import load

__all__ = ["load"]
