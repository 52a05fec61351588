"""The paper's Phase II. The notebooks take its steps from the modules here, by name."""

from .fix import locate_as_paper
from .problem import Tuning

__all__ = ["Tuning", "locate_as_paper"]
