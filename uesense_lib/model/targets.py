"""What a target may be: its height, speed, radar cross section and extent."""

from functools import lru_cache

import numpy as np

from ..records import Assumptions
from ..records.basics import Bools
from .geometry import BIAS, LEVEL, POSITION, VELOCITY
from .mixtures import Mixture

EXACT = 1e-3  # the deviation of a height that is as assumed, and of its rate
WALKING_MPS, PERSON_DB, ANYTHING_DB = 1.2, 4.0, 15.0
NEAR_M, CLIMB_MPS = 3.0, 2.0
ALOFT_M = np.array([4.0, 12.0, 40.0, 120.0])  # above the ground, each to within a half
# The components: a person; anything else at the assumed height; anything near it, or in the air.
LEVEL_WEIGHTS, OWN_WEIGHTS = np.array([0.67, 0.33]), np.array([0.15, 0.1, 0.1, 0.5, 0.15])
HAS_OWN_HEIGHT: Bools = np.arange(7) >= 2
OWN_SHARE = {True: 0.03, False: 0.25}  # by whether the data says where targets are

FINEST_M, EXTENTS, UNLIKE_THE_REST = 0.01, 9, 0.1
LARGER = {True: 0.4, False: 0.8}  # the odds of each doubling, by whether accuracies are stated


@lru_cache(maxsize=8)
def target_prior(
    height_m: float, is_given: bool, floor_m: float, assumptions: Assumptions
) -> Mixture:
    """On its height, its velocity and its radar cross section."""
    slow_mps = min(WALKING_MPS, assumptions.top_speed_mps)
    fast_mps = max(slow_mps, assumptions.top_speed_mps / 4)
    share = OWN_SHARE[is_given]
    weights = np.append((1 - share) * LEVEL_WEIGHTS, share * OWN_WEIGHTS)
    if height_m > floor_m + NEAR_M:  # no ground holds a target at that height
        weights = (weights + (np.arange(len(weights)) == 2)) / 2
    near_m = max(height_m, floor_m + NEAR_M)
    mean = np.tile([height_m, 0, 0, 0, assumptions.target_rcs_dbsm], (len(weights), 1))
    mean[HAS_OWN_HEIGHT, 0] = near_m, *(floor_m + ALOFT_M)
    deviation = np.tile([EXACT, fast_mps, fast_mps, EXACT, ANYTHING_DB], (len(weights), 1))
    deviation[0] = EXACT, slow_mps, slow_mps, EXACT, PERSON_DB
    deviation[HAS_OWN_HEIGHT, 0] = min(NEAR_M, (near_m - floor_m) / 3), *(ALOFT_M / 2.5)
    deviation[HAS_OWN_HEIGHT, 3] = CLIMB_MPS
    states = np.array([POSITION + 2, VELOCITY, VELOCITY + 1, VELOCITY + 2, BIAS + LEVEL])
    return Mixture(states, mean, deviation[None] ** 2, weights[None], np.ones(1))


@lru_cache(maxsize=8)
def extent_prior(is_stated: bool, assumptions: Assumptions) -> Mixture:
    """By how much a target's ranges err beyond their stated accuracy, on a grid that doubles.

    Most targets of a scene share one extent, which is its level. A car among people does not.
    """
    extents_m = FINEST_M * 2.0 ** np.arange(EXTENTS)
    if assumptions.range_error_m is not None:
        extents_m = np.array([max(assumptions.range_error_m, FINEST_M / 10)])
    prior = LARGER[is_stated] ** np.arange(len(extents_m), dtype=np.float64)
    prior /= prior.sum()
    weights = (1 - UNLIKE_THE_REST) * np.eye(len(prior)) + UNLIKE_THE_REST * prior
    variance = extents_m[None, :, None] ** 2
    return Mixture(np.zeros(0, int), 0 * variance[0], variance, weights, prior)
