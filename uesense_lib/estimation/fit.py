"""The one fit: targets, anchors and association together, with the evidence for the result.

Each pass linearises h and solves the normal equations. Then it associates each path with the
detections of its link, against what all *other* detections predict for it (the cavity of
expectation propagation), so that a wrong detection cannot vouch for itself. What a path has heard
is kept as a Gaussian *site*: a value y with the weight w.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.algebra import cholesky, inverse, whitened_square
from ..model.clutter import clutter_intensity
from ..model.geometry import PERIODS, STATES, measure
from ..model.likelihood import DOF, by_extent, density, innovation
from ..model.mixtures import Mixture, component_ratios, median, posterior
from ..model.scan import Scan
from ..model.site import Priors
from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled
from ..runtime.effort import Meter, spend
from .association import associate

Q = len(PERIODS)
MOST_PASSES, SETTLED = 15, 0.1  # change of log evidence
FREE_PASSES = 5  # all nodes choose their components at once, which could cycle for ever
NEGLIGIBLE = 1e-3  # of an association's weight
LONGEST_STEP_M = 5.0


class Hypothesis(NamedTuple):
    """N nodes, the anchors first and then K targets, and how they explain a scan of L links."""

    state: Floats  # (N, STATES) the estimate
    index: Ints  # (N, STATES) each state's place among the n unknowns, or -1 if it is known
    prior_mean: Floats  # (n,) what earlier scans say; next to nothing if there were none
    prior_information: Floats  # (n, n)
    component: Ints  # (N,) of each node's mixture prior
    extent: Ints  # (K,) each target's place on the grid of extents
    extent_past: Floats  # (K, E) the log likelihood of each, from earlier scans
    y: Floats  # (K, L, Q)
    w: Floats  # (K, L, Q)
    gain: Floats  # (K, D) what the virtual anchors add to each detection's likelihood ratio


class Fit(NamedTuple):
    hypothesis: Hypothesis
    log_evidence: float  # log p(scan, hypothesis), up to a constant and the prior of positions
    covariance: Floats  # (n, n)
    information: Floats  # (n, n) of the prior and the detections, without the mixtures
    information_vector: Floats  # (n,) the same, about the estimate
    mixture_information: Floats  # (n,) the diagonal that the chosen components add
    log_ratio: Floats  # (K,) each target's log-likelihood ratio against its absence
    heard: Floats  # (K, L) the probability that a path has a detection
    detection: Ints  # (K, L) its likeliest one, or -1
    predicted: Floats  # (K, L, Q)
    claimed: Floats  # (D,) the probability that a detection is a direct echo
    clutter: Floats  # (D,) λ
    detection_probability: Floats  # (L,)
    ue_components: Floats  # (M, C) probabilities
    gps_levels: Floats
    extent_likelihood: Floats  # (K, E) logs, from this scan
    clutter_rates: Floats


class _Linear(NamedTuple):
    """h(x + Δ) ≈ h + J Δ[columns], for each path."""

    h: Floats  # (K L, Q)
    J: Floats  # (K L, Q, 2 STATES)
    columns: Ints  # (K L, 2 STATES)
    width: Ints  # (K L,) how many columns are in use
    by_extent: Floats  # (K L, Q)


@compiled
def _linearise(scan: Scan, state: Floats, index: Ints, targets: int, linear: _Linear) -> None:
    h, J, columns, width, spread = linear
    H, links = np.zeros((2, Q, STATES)), len(scan.anchor)
    for p in range(targets * links):
        link = p % links
        target, anchor = len(state) - targets + p // links, scan.anchor[link]
        measure(scan.kind[link], state[0], state[target], state[anchor], scan.age_s[link], h[p], H)
        width[p] = 0
        for side, node in enumerate((target, anchor)):
            for s in range(STATES):
                if index[node, s] >= 0:
                    columns[p, width[p]] = index[node, s]
                    for q in range(Q):
                        J[p, q, width[p]] = H[side, q, s]
                    width[p] += 1
        for q in range(Q):
            spread[p, q] = by_extent(H, q)


@compiled
def _add_sites(linear: _Linear, y: Floats, w: Floats, A: Floats, b: Floats) -> float:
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
def _add_components(
    mixture: Mixture, nodes: range, hypothesis: Hypothesis, A: Floats, b: Floats
) -> float:
    """The same for the chosen components. Returns -2 log of their densities at the state."""
    state, index, square = hypothesis.state, hypothesis.index, 0.0
    for row, node in enumerate(nodes):
        c = hypothesis.component[node]
        for g, s in enumerate(mixture.states):
            i = index[node, s]
            if i >= 0:
                variance = mixture.variance[row % len(mixture.variance), c, g]
                residual = mixture.mean[c, g] - state[node, s]
                A[i, i] += 1 / variance
                b[i] += residual / variance
                square += residual**2 / variance + math.log(math.tau * variance)
    return square


@compiled
def _weigh_components(
    mixture: Mixture, nodes: range, hypothesis: Hypothesis, x: Floats, P: Floats
) -> tuple[Floats, Floats, float]:
    """`posterior` of the components, whose evidence is against that of the chosen ones."""
    ratios = np.zeros((len(nodes), len(mixture.mean)))
    for row, node in enumerate(nodes):
        c, variance = hypothesis.component[node], mixture.variance[row % len(mixture.variance)]
        where = np.array([hypothesis.index[node, s] for s in mixture.states])
        used = mixture.mean[c], variance[c]
        component_ratios(x, P, where, used, (mixture.mean, variance), ratios[row])
    return posterior(ratios, mixture.weights, mixture.level_prior)


@compiled
def _cavities(
    linear: _Linear, measures: Floats, y: Floats, w: Floats, step: Floats, P: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each path's posterior mean and variance v, and the same without its own site:

        variance = v / (1 - w v),    mean = h - w variance (y - h).

    The last is the log of the site's integral over that cavity, for each path.
    """
    h, J, columns, width, _ = linear
    h, v = h.copy(), np.zeros(h.shape)
    mean, variance, log_site = h.copy(), np.zeros(h.shape), np.zeros(len(h))
    for p in range(len(h)):
        for q in range(Q):
            if measures[p % len(measures), q]:
                moved = spread = 0.0
                for i in range(width[p]):
                    if J[p, q, i] != 0:
                        moved += J[p, q, i] * step[columns[p, i]]
                        for j in range(width[p]):
                            spread += J[p, q, i] * J[p, q, j] * P[columns[p, i], columns[p, j]]
                h[p, q], v[p, q] = h[p, q] + moved, max(spread, 0.0)
                residual, rest = innovation(y[p, q], h[p, q], q), max(1 - w[p, q] * spread, 1e-10)
                variance[p, q] = v[p, q] / rest
                mean[p, q] = h[p, q] - w[p, q] * variance[p, q] * residual
                log_site[p] += (math.log(rest) - w[p, q] * residual**2 / rest) / 2
    return h, v, mean, variance, log_site


@compiled
def _edges(
    scan: Scan, mean: Floats, variance: Floats, odds: Floats, clutter: Floats, gain: Floats
) -> tuple[Ints, Ints, Floats]:
    """The pairs of a path and a detection that may belong together, for `associate`."""
    z, R, first, links = scan.z, scan.R, scan.first, len(scan.anchor)
    most = len(mean) // max(links, 1) * len(z)
    path, detection = np.empty(most, np.int64), np.empty(most, np.int64)
    weight, edges = np.empty(most), 0
    for p in range(len(mean)):
        h, S = mean[p], variance[p]
        for d in range(first[p % links], first[p % links + 1]):
            weight[edges] = (
                odds[p % links] * density(z, R, d, h, S) * gain[p // links, d] / clutter[d]
            )
            if weight[edges] > NEGLIGIBLE:
                path[edges], detection[edges] = p, d
                edges += 1
    return path[:edges], detection[:edges], weight[:edges]


@compiled
def _without_target(linear: _Linear, paths: range, residual: Floats, w: Floats, P: Floats) -> float:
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


@compiled
def fit(scan: Scan, priors: Priors, start: Hypothesis, meter: Meter) -> Fit:
    """From a start to the nearest hypothesis that explains the scan well."""
    K, L, D, n = len(start.extent), len(scan.anchor), len(scan.z), len(start.prior_mean)
    hypothesis = Hypothesis(
        start.state.copy(),
        start.index,
        start.prior_mean,
        start.prior_information,
        start.component.copy(),
        start.extent.copy(),
        start.extent_past,
        start.y.copy(),
        start.w.copy(),
        start.gain,
    )
    state, index, _, _, component, extent, _, _, _, gain = hypothesis
    y, w = hypothesis.y.reshape(K * L, Q), hypothesis.w.reshape(K * L, Q)
    ues, targets = range(1, len(state) - K), range(len(state) - K, len(state))
    unknowns, flat = np.flatnonzero(index.ravel() >= 0), state.ravel()
    extents = priors.extents.variance[0, :, 0]
    linear = _Linear(
        np.empty((K * L, Q)),
        np.empty((K * L, Q, 2 * STATES)),
        np.empty((K * L, 2 * STATES), np.int64),
        np.empty(K * L, np.int64),
        np.empty((K * L, Q)),
    )
    hits, misses, claimed = priors.detection[:, 0], priors.detection[:, 1], np.zeros(D)
    p_d, rates, before = hits / (hits + misses), np.ones(L + 2), math.inf
    for passes in range(1, MOST_PASSES + 1):
        # The Gauss-Newton step, and the integral of the prior times all sites.
        _linearise(scan, state, index, K, linear)
        A, off = start.prior_information.copy(), start.prior_mean - flat[unknowns]
        b = A @ off
        square = off @ b + _add_sites(linear, y, w, A, b)
        information, information_vector = A.copy(), b.copy()
        square += _add_components(priors.ues, ues, hypothesis, A, b)
        square += _add_components(priors.targets, targets, hypothesis, A, b)
        P, log_determinant = inverse(A)
        step = P @ b
        x = flat[unknowns] + step
        log_evidence = (n * math.log(math.tau) - log_determinant - square + step @ b) / 2

        # The association, which takes the sites' place in that integral.
        h, v, mean, variance, log_site = _cavities(linear, scan.measures, y, w, step, P)
        noise = linear.by_extent * extents[extent].repeat(L).reshape(-1, 1)
        clutter, log_clutter = clutter_intensity(scan.clutter, scan.first, claimed, rates)
        odds = p_d / (1 - p_d)
        path, detection, weight = _edges(scan, mean, variance + noise, odds, clutter, gain)
        beta, nu, log_sum = associate(path, detection, weight, K * L, D)
        log_evidence += log_sum - log_site.sum() + log_clutter
        log_evidence += (hits * np.log(p_d) + (misses + K) * np.log(1 - p_d)).sum()

        # The mixtures.
        of_ues, levels, log_ues = _weigh_components(priors.ues, ues, hypothesis, x, P)
        of_targets, _, log_targets = _weigh_components(priors.targets, targets, hypothesis, x, P)
        by_extents, S = np.ones((K * L, len(extents))), np.empty(Q)
        for e in np.flatnonzero(beta > NEGLIGIBLE):
            p, d = path[e], detection[e]
            for g in range(len(extents)):
                for q in range(Q):
                    S[q] = variance[p, q] + extents[g] * linear.by_extent[p, q]
                f = density(scan.z, scan.R, d, mean[p], S)
                by_extents[p, g] += nu[e] * odds[p % L] * f * gain[p // L, d] / clutter[d]
        of_paths = np.log(by_extents).reshape(K, L, len(extents)).sum(axis=1)
        relative = of_paths + start.extent_past
        for k in range(K):
            relative[k] -= of_paths[k, extent[k]]
        of_extents, _, log_extents = posterior(
            relative, priors.extents.weights, priors.extents.level_prior
        )
        log_evidence += log_ues + log_targets + log_extents

        heard, claimed = np.zeros(K * L), np.zeros(D)
        for e in range(len(beta)):
            heard[path[e]] += beta[e]
            claimed[detection[e]] += beta[e]
        claimed = np.minimum(claimed, 1.0)
        may_go_on = spend(meter, 0.3 * n**3 + 20.0 * K * D + 2e3 * K * L + 1e4)
        if abs(log_evidence - before) < SETTLED or passes == MOST_PASSES or not may_go_on:
            break

        # The next pass's estimates. A site's weight is that of variational Bayes for Student's t:
        # while v is large it is small, so that the fit tightens by steps.
        before, p_d = log_evidence, (hits + heard.reshape(K, L).sum(axis=0)) / (hits + misses + K)
        longest_m = max(np.abs(step[unknowns % STATES < 9]).max() if n else 0.0, LONGEST_STEP_M)
        flat[unknowns] += step * (LONGEST_STEP_M / longest_m)
        if passes <= FREE_PASSES:
            for row, node in enumerate(ues):
                component[node] = median(of_ues[row])
            for k, node in enumerate(targets):
                component[node], extent[k] = median(of_targets[k]), median(of_extents[k])
        y[:], w[:] = 0.0, 0.0
        for e in range(len(beta)):
            p, d = path[e], detection[e]
            for q in range(Q):
                if not math.isnan(scan.z[d, q]):
                    residual = innovation(scan.z[d, q], h[p, q], q)
                    scale = scan.R[d, q] + extents[extent[p // L]] * linear.by_extent[p, q]
                    precision = beta[e] * (DOF + 1) / (DOF * scale + residual**2 + v[p, q])
                    w[p, q] += precision
                    y[p, q] += precision * residual
        y[:] = h + y / np.maximum(w, 1e-300)

    flat[unknowns] = x
    likeliest, best = np.full(K * L, -1), np.zeros(K * L)
    for e in range(len(beta)):
        if beta[e] > best[path[e]]:
            likeliest[path[e]], best[path[e]] = detection[e], beta[e]
    log_ratio, residual = np.empty(K), y - h
    for p in range(K * L):
        for q in range(Q):
            residual[p, q] = innovation(y[p, q], h[p, q], q)
    for k in range(K):
        own = range(k * L, (k + 1) * L)
        log_ratio[k] = _without_target(linear, own, residual, w, P) + np.log(1 - p_d).sum()
        log_ratio[k] += of_paths[k, extent[k]] - log_site[k * L : (k + 1) * L].sum()
    return Fit(
        hypothesis,
        log_evidence,
        P,
        information,
        information_vector - information @ step,
        np.diag(A) - np.diag(information),
        log_ratio,
        heard.reshape(K, L),
        likeliest.reshape(K, L),
        h.reshape(K, L, Q),
        claimed,
        clutter,
        p_d,
        of_ues,
        levels,
        of_paths,
        rates,
    )
