"""Which detection is whose, by loopy belief propagation (Williams and Lau, 2014)."""

import math
from typing import NamedTuple

import numpy as np

from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled

MOST_PASSES, SETTLED = 20, 1e-3


class Association(NamedTuple):
    """E edges, each of which may join a path (one target on one link) to a detection."""

    path: Ints  # (E,)
    detection: Ints
    beta: Floats  # its probability
    nu: Floats  # the chance that no other path takes its detection
    path_sums: Floats  # (P,) 1 + Σ w ν: a path's likelihood ratio against a miss
    of_paths: Floats  # (P,) the probability that it has a detection
    likeliest: Ints  # (P,) which one, or -1
    of_detections: Floats  # (D,) the probability that a path has it
    log_sum: float  # of Π w over all matchings, in Bethe's approximation


@compiled
def associate(
    path: Ints, detection: Ints, weight: Floats, paths: int, detections: int
) -> Association:
    """Marginals of a matching in which a path has at most one detection, and the reverse.

    An edge has the weight
    w = P_D f(z | x) / ((1 - P_D) λ(z)) against a miss and a false alarm. The messages are

        μ_e = w_e / (1 + Σ w ν over the path's other edges)
        ν_e = 1 / (1 + Σ μ over the detection's other edges)
    """
    mu, nu = np.zeros(len(weight)), np.ones(len(weight))
    of_path, of_detection = np.ones(paths), np.ones(detections)
    change = math.inf
    for passes in range(MOST_PASSES + 1):
        of_path[:] = 1.0
        for e in range(len(weight)):
            of_path[path[e]] += weight[e] * nu[e]
        if change < SETTLED or passes == MOST_PASSES:
            break
        of_detection[:], change = 1.0, 0.0
        for e in range(len(weight)):
            mu[e] = weight[e] / max(of_path[path[e]] - weight[e] * nu[e], 1.0)
            of_detection[detection[e]] += mu[e]
        for e in range(len(weight)):
            new = 1 / max(of_detection[detection[e]] - mu[e], 1.0)
            change, nu[e] = max(change, abs(new / nu[e] - 1)), new
    beta, log_sum = np.empty(len(weight)), np.log(of_path).sum() + np.log(of_detection).sum()
    heard, claimed = np.zeros(paths), np.zeros(detections)
    likeliest, best = np.full(paths, -1), np.zeros(paths)
    for e in range(len(weight)):
        p, d = path[e], detection[e]
        beta[e] = weight[e] * nu[e] / of_path[p]
        log_sum -= math.log1p(mu[e] * nu[e])
        heard[p], claimed[d] = heard[p] + beta[e], min(claimed[d] + beta[e], 1.0)
        if beta[e] > best[p]:
            likeliest[p], best[p] = d, beta[e]
    return Association(path, detection, beta, nu, of_path, heard, likeliest, claimed, log_sum)
