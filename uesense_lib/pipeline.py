"""From a capture or a range table to a fix, in one call."""

from .basics import InputError
from .records import Capture, Fix, Ranges

METHODS = ("joint", "paper")


def localize(data: Capture | Ranges, method: str = "joint") -> Fix:
    """Locate the targets in a `Capture` (Phases I and II) or a `Ranges` (Phase II alone).

    `method` is "joint", this project's estimator, or "paper", the method of Guo et al. in its
    amended reading. Neither is told the number of targets or the noise level.
    """
    if not isinstance(data, Capture | Ranges):
        raise InputError(
            f"data: expected a Capture or Ranges, got {type(data).__name__}; "
            "read a file with load() first"
        )
    # The estimators load numba, which a program that only reads or writes files can do without.
    if method == "joint":
        from .locating.joint import locate_jointly
        from .ranging.offgrid import offgrid_ranges

        return locate_jointly(offgrid_ranges(data) if isinstance(data, Capture) else data)
    if method == "paper":
        from .locating.paper import locate_as_paper
        from .ranging.taps import tap_ranges

        return locate_as_paper(tap_ranges(data) if isinstance(data, Capture) else data)
    raise InputError(f"method: expected one of {', '.join(METHODS)}, got {method!r}")
