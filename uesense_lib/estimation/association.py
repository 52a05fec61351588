"""Which detection is whose, by loopy belief propagation (Williams and Lau, 2014)."""

import math

import numpy as np

from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled

MOST_PASSES, SETTLED = 20, 1e-3


@compiled
def associate(
    path: Ints, detection: Ints, weight: Floats, paths: int, detections: int
) -> tuple[Floats, Floats, float]:
    """Marginals of a matching in which a path has at most one detection, and the reverse.

    A path is one target on one link. Edge e may join `path[e]` to `detection[e]`, with the weight
    w = P_D f(z | x) / ((1 - P_D) λ(z)) against a miss and a false alarm. The messages are

        μ_e = w_e / (1 + Σ w ν over the path's other edges)
        ν_e = 1 / (1 + Σ μ over the detection's other edges)

    Returns each edge's probability β, its ν (the chance that no other path takes its detection),
    and Bethe's approximation to the log of the sum over matchings of Π w.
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
    for e in range(len(weight)):
        beta[e] = weight[e] * nu[e] / of_path[path[e]]
        log_sum -= math.log1p(mu[e] * nu[e])
    return beta, nu, log_sum
