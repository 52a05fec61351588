"""How wrong a UE's report can be. To try another model of GPS, change `gps_prior`.

A report's error is Gaussian, with one of a few deviations, its *grade*. The good grades double
from a quarter of what the UE claims. The good UEs of a scene gather round one of them, the *level*,
which is estimated. The bad grades do not depend on it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...records import Assumptions
from ...records.basics import Floats
from .kernels.state import BAD, CLAIMED, GOOD_GRADES

OCTAVES: Floats = np.arange(GOOD_GRADES, dtype=float) - CLAIMED
BAD_MULTIPLES, BAD_WEIGHTS = np.array([0.3, 1, 4]), np.array([0.1, 0.87, 0.03])
LEAST_CLAIM_M = 0.005


class GpsPrior(NamedTuple):
    variance: Floats  # (M, G) of each UE's error per axis, by grade
    weights: Floats  # (V, G) the probability of each grade, by level
    log_levels: Floats  # (V,) and the log probability of each level


def gps_prior(claimed_m: Floats | None, ues: int, assumptions: Assumptions) -> GpsPrior:
    if claimed_m is None:
        return _prior((assumptions.gps_error_m,) * ues, assumptions)
    return _prior(tuple(claimed_m.clip(LEAST_CLAIM_M).tolist()), assumptions)


@lru_cache(maxsize=8)
def _prior(claims_m: tuple[float, ...], assumptions: Assumptions) -> GpsPrior:
    claimed_m = np.array(claims_m)[:, None]
    bad_m = np.maximum(assumptions.bad_gps_error_m, 4 * claimed_m)
    deviation_m = np.hstack([claimed_m * 2.0**OCTAVES, bad_m * BAD_MULTIPLES])
    good = _shares(OCTAVES - OCTAVES[:, None], assumptions.gps_spread_octaves, power=8)
    bad = np.tile(assumptions.bad_gps_share * BAD_WEIGHTS, (GOOD_GRADES, 1))
    levels = _shares(OCTAVES, assumptions.gps_doubt_octaves, power=1)
    # UEs that are all as wrong as bad ones are not good ones.
    levels[(deviation_m[:, :GOOD_GRADES] > deviation_m[:, [BAD]] / 3).all(axis=0)] *= 1e-9
    weights = np.hstack([(1 - assumptions.bad_gps_share) * good, bad])
    return GpsPrior(deviation_m**2, weights, np.log(levels))


def _shares(octaves: Floats, scale: float, power: float) -> Floats:
    """Student's t, whose tails fall as octaves^(-2 power)."""
    shares = (1 + (octaves / (scale + 1e-9)) ** 2 / (2 * power - 1)) ** -power
    return shares / shares.sum(axis=-1, keepdims=True)
