"""Reading captures and range tables."""

from .loading import load

__all__ = ["load"]
