"""Algorithm 1, which removes ineffective UEs one at a time, and (P3), which it approximates."""

import math
from itertools import combinations

import numpy as np

from ...records.basics import Floats
from ...runtime.compiling import compiled
from ...runtime.effort import Meter, or_unlimited, spend
from .fit import fit_target, fit_work

__all__ = ["best_subset", "remove_ues"]


@compiled
def remove_ues(
    anchors: Floats, ranges: Floats, least_gain_m2: float, literal: bool, meter: Meter | None = None
) -> tuple[Floats, float]:
    """`ranges` with NaN for each UE removed, and the normalised residual of those that are left.

    It stops at two UEs, or when the best removal changes the residual by at most `least_gain_m2`.
    The `literal` reading makes that last, useless removal; the amended one does not.
    """
    kept, work = ranges.copy(), or_unlimited(meter)
    residual = fit_target(anchors, kept)[2]
    for ues in range(count_ues(kept), 2, -1):
        if not spend(work, ues * fit_work(len(ranges), ues)):
            break
        worst, without_worst = _best_removal(anchors, kept)
        useless = abs(residual - without_worst) <= least_gain_m2
        if literal or not useless:
            kept[worst], residual = math.nan, without_worst
        if useless:
            break
    return kept, residual


def best_subset(anchors: Floats, ranges: Floats, size: int | None = None) -> tuple[Floats, float]:
    """(P3) by exhaustive search, over sets of `size` UEs or of any size from 2. As `remove_ues`."""
    ues = 1 + np.flatnonzero(~np.isnan(ranges[1:]))
    best, least = ranges, math.inf
    for count in range(2, len(ues) + 1) if size is None else [size]:
        for removed in combinations(ues, len(ues) - count):
            kept = ranges.copy()
            kept[list(removed)] = np.nan
            if (residual := fit_target(anchors, kept)[2]) < least:
                best, least = kept, residual
    return best, least


@compiled
def count_ues(ranges: Floats) -> int:
    """How many UEs have a range."""
    count = 0
    for ue in range(1, len(ranges)):
        count += not math.isnan(ranges[ue])
    return count


@compiled
def _best_removal(anchors: Floats, ranges: Floats) -> tuple[int, float]:
    """(P4): the UE without which the residual is least, and that residual."""
    worst, least = 0, math.inf
    for ue in range(1, len(ranges)):
        range_m = ranges[ue]
        if math.isnan(range_m):
            continue
        ranges[ue] = math.nan
        residual = fit_target(anchors, ranges)[2]
        ranges[ue] = range_m
        if residual < least:
            worst, least = ue, residual
    return worst, least
