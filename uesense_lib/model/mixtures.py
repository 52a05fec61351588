"""Priors that are mixtures of Gaussians, with weights that all nodes of a scene share."""

import math
from typing import NamedTuple

import numpy as np

from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled
from .algebra import cholesky, inverse, whitened_square


class Mixture(NamedTuple):
    """p(x) = Σ_c π(c | level) N(x; μ_c, diag V_c) on G states of a node, and p(level)."""

    states: Ints  # (G,)
    mean: Floats  # (C, G)
    variance: Floats  # (nodes, C, G); one row serves all nodes
    weights: Floats  # (levels, C)
    level_prior: Floats  # (levels,)


@compiled
def component_ratios(
    x: Floats,
    P: Floats,
    where: Ints,
    used: tuple[Floats, Floats],
    components: tuple[Floats, Floats],
    ratios: Floats,
) -> None:
    """Write the log evidence under each component, less that under the prior that was `used`.

    Both are means and variances. N(x, P) is the posterior that the used prior gave, and `where`
    (G,) finds the mixture's states in it, or is -1 for a known one. The ratio is E[N_c / N_used]
    under that posterior: a Gaussian integral with the precision A = P⁻¹ - V_used⁻¹ + V_c⁻¹.
    """
    (used_mean, used_variance), (mean, variance) = used, components
    free = [g for g in range(len(where)) if where[g] >= 0]
    A, b = np.empty((len(free), len(free))), np.empty(len(free))
    for i, g in enumerate(free):
        for j, other in enumerate(free):
            A[i, j] = P[where[g], where[other]]
    information, log_determinant = inverse(A)
    for c in range(len(mean)):
        exponent, shrinkage = 0.0, 1.0
        for i, g in enumerate(free):
            new, old = mean[c, g] - x[where[g]], used_mean[g] - x[where[g]]
            for j in range(i):
                A[i, j] = information[i, j]
            A[i, i] = max(information[i, i] - 1 / used_variance[g], 0.0) + 1 / variance[c, g]
            b[i] = new / variance[c, g] - old / used_variance[g]
            exponent += old * old / used_variance[g] - new * new / variance[c, g]
            shrinkage *= used_variance[g] / variance[c, g]
        exponent -= cholesky(A) + log_determinant
        ratios[c] = (exponent + math.log(shrinkage) + whitened_square(A, b)) / 2


@compiled
def median(shares: Floats) -> int:
    """The component in the middle of the probability. They are listed from narrow to wide."""
    c, total = 0, shares[0]
    while total < 0.5 and c + 1 < len(shares):
        c += 1
        total += shares[c]
    return c


@compiled
def posterior(
    log_likelihood: Floats, weights: Floats, level_prior: Floats
) -> tuple[Floats, Floats, float]:
    """Each node's probabilities of the components (N, C), those of the levels, and log evidence.

    p(data) = Σ_level p(level) Π_nodes Σ_c π(c | level) L(node, c).
    """
    nodes, components = log_likelihood.shape
    likelihood, totals = np.empty((nodes, components)), np.zeros((nodes, len(weights)))
    log_levels, log_scale = np.log(level_prior), 0.0
    for node in range(nodes):
        top = log_likelihood[node].max()
        log_scale += top
        for c in range(components):
            likelihood[node, c] = math.exp(log_likelihood[node, c] - top) + 1e-200
        for level in range(len(weights)):
            for c in range(components):
                totals[node, level] += weights[level, c] * likelihood[node, c]
            log_levels[level] += math.log(totals[node, level])
    top = log_levels.max()
    levels = np.exp(log_levels - top)
    total = levels.sum()
    levels /= total
    shares = np.zeros((nodes, components))
    for node in range(nodes):
        for level in range(len(weights)):
            for c in range(components):
                share = weights[level, c] * likelihood[node, c] / totals[node, level]
                shares[node, c] += levels[level] * share
    return shares, levels, log_scale + top + math.log(total)
