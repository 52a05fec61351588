"""A meter on which compiled loops count their work, so that they stop in time and heed Ctrl-C.

Work is worked out from sizes, never read from a clock, so a result is the same on every machine.
Its unit is roughly a nanosecond of one core. Compiled code in any folder may call these functions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .compiling import compiled, numba
from .interrupts import allow_interrupt

SPENT, ALLOWED, PAUSED_AT = range(3)
BETWEEN_PAUSES = 2e8

Meter = NDArray[np.float64]  # (3,) as above, changed in place


def new_meter(allowed: float) -> Meter:
    return np.array([0.0, allowed, 0.0])


@compiled
def or_unlimited(meter: Meter | None) -> Meter:
    """For a compiled function whose meter is optional."""
    if meter is None:
        return np.array([0.0, math.inf, 0.0])
    return meter


def ran_out(meter: Meter | None) -> bool:
    """Whether a loop on this meter may have stopped early."""
    return meter is not None and bool(meter[SPENT] > meter[ALLOWED])


@compiled
def spend(meter: Meter, work: float) -> bool:
    """Count some work. Returns whether the loop may go on."""
    meter[SPENT] += work
    if meter[SPENT] > meter[PAUSED_AT] + BETWEEN_PAUSES:
        meter[PAUSED_AT] = meter[SPENT]
        _pause()
    return meter[SPENT] <= meter[ALLOWED]


@compiled
def _pause() -> None:
    """Run some Python, which lets Ctrl-C and the status line's thread have their turn."""
    with numba.objmode():
        allow_interrupt()
