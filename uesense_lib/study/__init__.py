"""Scoring schemes by Monte Carlo, and running notebooks with checked parameters."""

from ..runner.results import read_table
from .experiment import monte_carlo
from .metrics import gospa, interval, match
from .notebook import Run, start
from .schemes import replay
from .tables import cdf_table, report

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
    "start",
]
