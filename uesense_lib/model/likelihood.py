"""The density f(z | x) of a direct echo's detection."""

import math
from typing import Any

import numpy as np

from ..records.basics import Floats
from ..runtime.compiling import compiled
from .geometry import BY_TARGET, PERIODS, RANGE, Q

DOF = 3  # of Student's t. Its tails hold the echoes that merged with a bounce, a limb or a target
PEAK = 2 / (math.pi * math.sqrt(DOF))
SCALE = 0.8  # of the t that is nearest to a unit Gaussian in its core
GATE = 20.0  # scales of range; a detection further off is not considered


@compiled(inline="always")
def innovation(measured: float, predicted: float, quantity: int) -> float:
    """z - h, by the short way round if it is an angle. NaN if it was not measured."""
    difference, period = measured - predicted, PERIODS[quantity]
    return difference - period * round(difference / period) if period > 0 else difference


def student(residual: Any, variance: Any, spread: Any = 0.0) -> Any:
    """Student's t density, whose scale is √variance, at √(residual² + spread)."""
    return PEAK / (np.sqrt(variance) * (1 + (residual**2 + spread) / (DOF * variance)) ** 2)


compiled_student = compiled(student)


@compiled(inline="always")
def by_extent(H: Floats, quantity: int) -> float:
    """The variance of a quantity when the point that scatters is uncertain by 1 m.

    It is |∂h/∂a|² / 4, so that a round trip errs by twice the extent. That of a range is kept at
    1, since a path also errs by what it merges with.
    """
    if quantity == RANGE:
        return 1.0
    return (H[BY_TARGET, quantity, 0] ** 2 + H[BY_TARGET, quantity, 1] ** 2) / 4


@compiled(inline="always")
def density(z: Floats, R: Floats, d: int, h: Floats, S: Floats, v: Floats, p: int) -> float:
    """f = Π t(√((z - h)² + v); R + S) over the quantities that detection d has; 0 outside the gate.

    z and R (D, Q) are the detections' values and squared scales, and h, S and v (P, Q) are the
    paths'. A prediction's variance is given as S. Given as v, f is a lower bound on exp E log f.
    """
    if (z[d, RANGE] - h[p, RANGE]) ** 2 > GATE**2 * (R[d, RANGE] + S[p, RANGE]):
        return 0.0
    f = 1.0
    for q in range(Q):
        if not math.isnan(z[d, q]):
            f *= compiled_student(innovation(z[d, q], h[p, q], q), R[d, q] + S[p, q], v[p, q])
    return f
