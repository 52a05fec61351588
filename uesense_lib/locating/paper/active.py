"""Active mode: the gamma test holds each downlink echo against the UE's own uplink echoes."""

import math

from ...records.basics import Floats
from ...runtime.compiling import compiled
from .problem import RangeSets

__all__ = ["gamma_test", "gamma_threshold_m"]


def gamma_threshold_m(problem: RangeSets) -> float:
    """gamma_th: half an uplink range step, and some slack for the downlink's own errors."""
    return problem.uplink_step_m / 2 + problem.tuning.gamma_slack_m


@compiled
def gamma_test(tables: Floats, uplink_m: Floats, threshold_m: float) -> Floats:
    """`tables` with NaN for every option that gamma = |D^BTU(g) - D^BT(k) - D^UT(e)| rules out.

    An option stays if some uplink range e brings gamma within the threshold; two targets may share
    an e. A UE that is left with no option for some target is ineffective and loses all of them.
    A UE without uplink ranges cannot be tested, and keeps its options.
    """
    narrowed = tables.copy()
    for ue in range(1, tables.shape[1]):
        if math.isnan(uplink_m[ue, 0]):
            continue
        for target in range(len(tables)):
            if not _narrow(narrowed[target, ue], uplink_m[ue], threshold_m):
                narrowed[:, ue] = math.nan
                break
    return narrowed


@compiled
def _narrow(options_m: Floats, uplink_m: Floats, threshold_m: float) -> bool:
    """Strike out the options that no uplink range confirms. True if any is left."""
    any_left = False
    for echo in range(len(options_m)):
        confirmed = False
        for heard_m in uplink_m:
            confirmed = confirmed or abs(options_m[echo] - heard_m) <= threshold_m
        any_left = any_left or confirmed
        if not confirmed:
            options_m[echo] = math.nan
    return any_left
