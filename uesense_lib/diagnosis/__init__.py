"""Why a capture or a range table yields nothing sensible. docs/mistakes.md lists the causes."""

from .inquiry import Case, diagnosed, is_suspicious, tried

__all__ = ["Case", "diagnosed", "is_suspicious", "tried"]
