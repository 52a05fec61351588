"""How wrong a UE's report can be. To try another model of GPS, change `ue_prior`.

The error is a mixture of Gaussians. The deviations of the good components double from a quarter of
what the UE claims, and the good UEs of a scene gather round one of them, the *level*. The bad
components do not depend on the level. In one more component the report is good, but the UE is
non-line-of-sight: its first arrival is late and weak, which biases all its ranges and levels.
"""

import numpy as np

from ..records import Assumptions
from ..records.basics import Floats
from .geometry import BIAS, LEVEL, OFFSET, RANGE
from .mixtures import Mixture

OCTAVES: Floats = np.arange(-2.0, 6.0)
CLAIMED, NLOS, BAD = 2, len(OCTAVES), len(OCTAVES) + 2  # where those components stand
BAD_MULTIPLES, BAD_WEIGHTS = np.array([0.3, 1]), np.array([0.1, 0.9])
LEAST_CLAIM_M = 0.005
JITTER = 0.3  # of its claim: how much a moving UE's error changes from one report to the next
NLOS_SHARE, NLOS_BIAS_M = 0.05, 5.0
GAIN_DB, NLOS_GAIN_DB = 4.0, 15.0  # a first arrival fades with its own bounce off the ground


def ue_prior(claimed_m: Floats, bias_m: float, assumptions: Assumptions) -> Mixture:
    """On each UE's offset, and its biases of range and level. `bias_m` is a line-of-sight UE's."""
    claimed_m = claimed_m.clip(LEAST_CLAIM_M)[:, None]
    bad_m = np.maximum(assumptions.bad_gps_error_m, 4 * claimed_m)
    error_m = np.hstack([claimed_m * 2**OCTAVES, claimed_m, bad_m * BAD_MULTIPLES])
    deviation = np.stack(np.broadcast_arrays(error_m, error_m, error_m, bias_m, GAIN_DB), axis=-1)
    deviation[:, NLOS, 3:] = max(NLOS_BIAS_M, bias_m), NLOS_GAIN_DB
    mean = np.zeros(deviation.shape[1:])
    mean[NLOS, 3:] = -NLOS_BIAS_M / 2, NLOS_GAIN_DB / 2

    bad_share = max(assumptions.bad_gps_share, 1e-12)
    good = shares(OCTAVES - OCTAVES[:, None], assumptions.gps_spread_octaves, dof=15)
    others = np.append((1 - bad_share) * NLOS_SHARE, bad_share * BAD_WEIGHTS)
    weights = np.hstack([(1 - others.sum()) * good, np.tile(others, (len(good), 1))])
    levels = shares(OCTAVES, assumptions.gps_doubt_octaves, dof=1)
    # UEs that are all as wrong as bad ones are not good ones.
    levels[(error_m[:, :NLOS] > bad_m / 3).all(axis=0)] *= 1e-9
    states = np.array([OFFSET, OFFSET + 1, OFFSET + 2, BIAS + RANGE, BIAS + LEVEL])
    return Mixture(states, mean, deviation**2, weights, levels / levels.sum())


def shares(octaves: Floats, scale: float, dof: float) -> Floats:
    """Student's t over the last axis, normalised."""
    density = (1 + (octaves / (scale + 1e-9)) ** 2 / dof) ** (-(dof + 1) / 2) + 1e-100
    return np.asarray(density / density.sum(axis=-1, keepdims=True))
