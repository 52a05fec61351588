"""Scoring schemes by Monte Carlo, and running notebooks with checked parameters.

The modules in `__all__` load only when they are imported: `from uesense_lib.study import bounds`.
"""

from ..runner.results import read_table
from .experiment import monte_carlo
from .metrics import gospa, interval, match, scene_interval
from .notebook import Run, start
from .schemes import replay
from .tables import cdf_table, report
from .track_scores import score_tracks

__all__ = [
    "Run",
    "cdf_table",
    "gospa",
    "interval",
    "match",
    "monte_carlo",
    "read_table",
    "replay",
    "report",
    "scene_interval",
    "score_tracks",
    "start",
]
__all__ += ["bounds", "joint_schemes", "paper_claims", "paper_schemes", "paper_tables", "traced"]
