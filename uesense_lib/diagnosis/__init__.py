"""Why a capture or a range table yields nothing sensible. docs/mistakes.md lists the causes."""

from .inquiry import Case, diagnosed, first_case, is_suspicious

__all__ = ["Case", "diagnosed", "first_case", "is_suspicious"]
