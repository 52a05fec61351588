"""The linear Gaussian part of the fit: paths as sites, in the normal equations and out of them."""

import math
from typing import NamedTuple

import numpy as np

from ..model.algebra import cholesky, whitened_square
from ..model.geometry import STATES, Q, measure
from ..model.likelihood import by_extent, innovation
from ..model.scan import Scan
from ..records.basics import Bools, Floats, Ints
from ..runtime.compiling import compiled


class Linear(NamedTuple):
    """h(x + Δ) ≈ h + J Δ[columns], for each path."""

    h: Floats  # (K L, Q)
    J: Floats  # (K L, Q, 2 STATES)
    columns: Ints  # (K L, 2 STATES)
    width: Ints  # (K L,) how many columns are in use
    by_extent: Floats  # (K L, Q)


@compiled
def linearise(scan: Scan, state: Floats, column: Ints, targets: int, linear: Linear) -> None:
    h, J, columns, width, spread = linear
    H, links = np.zeros((2, Q, STATES)), len(scan.anchor)
    for p in range(targets * links):
        link = p % links
        target, anchor = len(state) - targets + p // links, scan.anchor[link]
        measure(scan.kind[link], state[0], state[target], state[anchor], scan.age_s[link], h[p], H)
        width[p] = 0
        for side, node in enumerate((target, anchor)):
            for s in range(STATES):
                if column[node, s] >= 0:
                    columns[p, width[p]] = column[node, s]
                    for q in range(Q):
                        J[p, q, width[p]] = H[side, q, s]
                    width[p] += 1
        for q in range(Q):
            spread[p, q] = by_extent(H, q)


@compiled
def add_sites(linear: Linear, y: Floats, w: Floats, A: Floats, b: Floats) -> float:
    """A += Jᵀ w J and b += Jᵀ w (y - h). Returns Σ w (y - h)²."""
    h, J, columns, width, _ = linear
    square = 0.0
    for p in range(len(h)):
        for q in range(Q):
            if w[p, q] > 0:
                residual = innovation(y[p, q], h[p, q], q)
                square += w[p, q] * residual**2
                for i in range(width[p]):
                    weighted = w[p, q] * J[p, q, i]
                    if weighted != 0:
                        b[columns[p, i]] += weighted * residual
                        for j in range(width[p]):
                            A[columns[p, i], columns[p, j]] += weighted * J[p, q, j]
    return square


@compiled
def posterior_paths(
    linear: Linear, measures: Bools, step: Floats, P: Floats
) -> tuple[Floats, Floats]:
    """Each path's predicted quantities h + J Δ, and their variances v = J P Jᵀ."""
    h, J, columns, width, _ = linear
    h, v = h.copy(), np.zeros(h.shape)
    for p in range(len(h)):
        for q in range(Q):
            moved = variance = 0.0
            for i in range(width[p] * measures[p % len(measures), q]):
                if J[p, q, i] != 0:
                    moved += J[p, q, i] * step[columns[p, i]]
                    for j in range(width[p]):
                        variance += J[p, q, i] * J[p, q, j] * P[columns[p, i], columns[p, j]]
            h[p, q], v[p, q] = h[p, q] + moved, max(variance, 0.0)
    return h, v


@compiled
def cavities(h: Floats, v: Floats, y: Floats, w: Floats) -> tuple[Floats, Floats]:
    """The same without each path's site: S = v / (1 - w v), about the mean h - w S (y - h)."""
    mean, variance = np.empty_like(h), np.empty_like(h)
    for p in range(len(h)):
        for q in range(Q):
            variance[p, q] = v[p, q] / max(1 - w[p, q] * v[p, q], 1e-10)
            mean[p, q] = h[p, q] - w[p, q] * variance[p, q] * innovation(y[p, q], h[p, q], q)
    return mean, variance


@compiled
def without_target(linear: Linear, paths: range, residual: Floats, w: Floats, P: Floats) -> float:
    """The log of the integral of some paths' sites, over what the other sites and the prior say:

    (log det B - rᵀ B⁻¹ r) / 2,    B = I - √w J P Jᵀ √w,    r = √w (y - h).
    """
    _, J, columns, width, _ = linear
    sites = [(p, q) for p in paths for q in range(Q) if w[p, q] > 0]
    B, r, row = np.eye(len(sites)), np.empty(len(sites)), np.empty(len(P))
    for a, (p, q) in enumerate(sites):
        r[a], row[:] = math.sqrt(w[p, q]) * residual[p, q], 0.0
        for i in range(width[p]):
            factor, covariances = math.sqrt(w[p, q]) * J[p, q, i], P[columns[p, i]]
            for j in range(len(P) * (factor != 0)):
                row[j] += factor * covariances[j]
        for c in range(a + 1):
            other, quantity = sites[c]
            root = math.sqrt(w[other, quantity])
            for j in range(width[other]):
                B[a, c] -= root * J[other, quantity, j] * row[columns[other, j]]
    return (cholesky(B) - whitened_square(B, r)) / 2
