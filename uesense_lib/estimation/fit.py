"""The one fit: targets, anchors and association together, with the evidence for the result.

Each pass linearises h and solves the normal equations. Then it associates each path with the
detections of its link, against what all *other* detections predict for it (the cavity of
expectation propagation), so that a wrong detection cannot vouch for itself. What a path has heard
is kept as a Gaussian *site*: a value y with the weight w.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.algebra import inverse
from ..model.clutter import clutter_intensity
from ..model.geometry import BIAS, STATES, Q
from ..model.likelihood import DOF, density, innovation
from ..model.mixtures import Mixture, component_ratios, median, posterior
from ..model.scan import Scan
from ..model.site import Priors
from ..records.basics import Floats, Ints
from ..runtime.compiling import compiled
from ..runtime.effort import Meter, spend
from .association import Association, associate
from .linear import Linear, add_sites, cavities, linearise, posterior_paths, without_target

MOST_PASSES, SETTLED = 15, 0.1  # change of log evidence
FREE_PASSES = 5  # all nodes choose their components at once, which could cycle for ever
NEGLIGIBLE = 1e-3  # of an association's weight
LONGEST_STEP_M = 5.0


class Hypothesis(NamedTuple):
    """N nodes, the anchors first and then K targets, and how they explain a scan of L links."""

    state: Floats  # (N, STATES) the estimate
    column: Ints  # (N, STATES) each state's among the n unknowns, or -1 if it is known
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


@compiled
def _add_components(
    mixture: Mixture, nodes: range, hypothesis: Hypothesis, A: Floats, b: Floats
) -> float:
    """As `add_sites`, for the chosen components. Returns -2 log of their densities at the state."""
    state, column, square = hypothesis.state, hypothesis.column, 0.0
    for row, node in enumerate(nodes):
        c = hypothesis.component[node]
        for g, s in enumerate(mixture.states):
            i = column[node, s]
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
        where = np.array([hypothesis.column[node, s] for s in mixture.states])
        used = mixture.mean[c], variance[c]
        component_ratios(x, P, where, used, (mixture.mean, variance), ratios[row])
    shares, levels, _ = posterior(ratios, mixture.weights, mixture.level_prior)
    # Each ratio holds the other nodes as they are, so gains do not add up, and none is counted.
    return (
        shares,
        levels,
        posterior(np.minimum(ratios, 0.0), mixture.weights, mixture.level_prior)[2],
    )


@compiled
def _associate(scan: Scan, h: Floats, S: Floats, v: Floats, odds: Floats) -> Association:
    """Of paths with the `density` of h, S and v (K L, Q). `odds` (K, D) is the rest of a weight."""
    z, R, first, links = scan.z, scan.R, scan.first, len(scan.anchor)
    path, detection = np.empty(odds.size, np.int64), np.empty(odds.size, np.int64)
    weight, edges = np.empty(odds.size), 0
    for p in range(len(h)):
        for d in range(first[p % links], first[p % links + 1]):
            weight[edges] = odds[p // links, d] * density(z, R, d, h, S, v, p)
            if weight[edges] > NEGLIGIBLE:
                path[edges], detection[edges] = p, d
                edges += 1
    return associate(path[:edges], detection[:edges], weight[:edges], len(h), len(z))


@compiled
def _weigh_extents(
    scan: Scan,
    found: Association,
    h: Floats,
    S: Floats,
    spread: Floats,
    odds: Floats,
    extents: Floats,
) -> Floats:
    """(K, E): the log likelihood of each extent, by the detections' gaps from the cavities."""
    z, R, links = scan.z, scan.R, len(scan.anchor)
    log_likelihood = np.zeros((len(odds), len(extents)))
    wide = np.empty_like(S)
    exact = np.zeros_like(S)
    for g in range(len(extents)):
        totals = np.ones(len(h))
        for e in range(len(found.path)):
            p, d = found.path[e], found.detection[e]
            if found.beta[e] > NEGLIGIBLE:
                for q in range(Q):
                    wide[p, q] = S[p, q] + extents[g] * spread[p, q]
                totals[p] += found.nu[e] * odds[p // links, d] * density(z, R, d, h, wide, exact, p)
        for p in range(len(h)):
            log_likelihood[p // links, g] += math.log(totals[p])
    return log_likelihood


@compiled
def _update_sites(
    scan: Scan, found: Association, h: Floats, v: Floats, noise: Floats, y: Floats, w: Floats
) -> None:
    """Variational Bayes for Student's t: a detection has the weight β (ν + 1) / (ν R + r² + v).

    While v is large that is small, so the fit tightens by steps.
    """
    z, R, y[:], w[:] = scan.z, scan.R, 0.0, 0.0
    for e in range(len(found.path)):
        p, d = found.path[e], found.detection[e]
        for q in range(Q):
            if not math.isnan(z[d, q]):
                r = innovation(z[d, q], h[p, q], q)
                weight = (
                    found.beta[e] * (DOF + 1) / (DOF * (R[d, q] + noise[p, q]) + r * r + v[p, q])
                )
                w[p, q] += weight
                y[p, q] += weight * r
    for p in range(len(h)):
        for q in range(Q):
            y[p, q] = h[p, q] + y[p, q] / max(w[p, q], 1e-300)


@compiled
def fit(scan: Scan, priors: Priors, start: Hypothesis, meter: Meter) -> Fit:
    """From a start to the nearest hypothesis that explains the scan well."""
    _, column, prior_mean, prior_information, _, _, extent_past, _, _, gain = start
    K, L, D, n = len(gain), len(scan.anchor), len(scan.z), len(prior_mean)
    state, component, extent = start.state.copy(), start.component.copy(), start.extent.copy()
    sites = start.y.copy(), start.w.copy()
    hypothesis = Hypothesis(
        state,
        column,
        prior_mean,
        prior_information,
        component,
        extent,
        extent_past,
        sites[0],
        sites[1],
        gain,
    )
    y, w = sites[0].reshape(K * L, Q), sites[1].reshape(K * L, Q)
    ues, targets = range(1, len(state) - K), range(len(state) - K, len(state))
    unknowns, flat = np.flatnonzero(column.ravel() >= 0), state.ravel()
    _, _, extents, extent_weights, extent_levels = priors.extents
    extents = extents[0, :, 0].copy()
    noise, exact, odds = np.empty((K * L, Q)), np.zeros((K * L, Q)), np.empty((K, D))
    columns = np.empty((K * L, 2 * STATES), np.int64)
    linear = Linear(
        noise.copy(),
        np.empty((K * L, Q, 2 * STATES)),
        columns,
        np.empty(K * L, np.int64),
        noise.copy(),
    )
    hits, misses, claimed = priors.detection[:, 0], priors.detection[:, 1], np.zeros(D)
    p_d, rates, before = hits / (hits + misses), np.ones(L + 2), math.inf
    for passes in range(1, MOST_PASSES + 1):
        # The Gauss-Newton step, and the log of the integral of the priors times all sites.
        linearise(scan, state, column, K, linear)
        A, off = prior_information.copy(), prior_mean - flat[unknowns]
        b = A @ off
        square = off @ b + add_sites(linear, y, w, A, b)
        information, information_vector = A.copy(), b.copy()
        square += _add_components(priors.ues, ues, hypothesis, A, b)
        square += _add_components(priors.targets, targets, hypothesis, A, b)
        P, log_determinant = inverse(A)
        step = P @ b
        x = flat[unknowns] + step
        log_integral = (n * math.log(math.tau) - log_determinant - square + step @ b) / 2

        h, v = posterior_paths(linear, scan.measures, step, P)
        mean, variance = cavities(h, v, y, w)
        clutter, log_clutter = clutter_intensity(scan.clutter, scan.first, claimed, rates)
        for k in range(K):
            for d in range(D):
                odds[k, d] = gain[k, d] * p_d[scan.link[d]] / (1 - p_d[scan.link[d]]) / clutter[d]
            for p in range(k * L, (k + 1) * L):
                for q in range(Q):
                    noise[p, q] = extents[extent[k]] * linear.by_extent[p, q]
        found = _associate(scan, mean, variance + noise, exact, odds)
        heard, claimed = found.of_paths, found.of_detections

        may_go_on = spend(meter, 0.3 * n**3 + 20.0 * K * D + 2e3 * K * L + 1e4)
        has_settled = abs(log_integral + found.log_sum - before) < SETTLED
        is_last = has_settled or passes == MOST_PASSES or not may_go_on
        if is_last or passes <= FREE_PASSES:
            of_ues, levels, log_ues = _weigh_components(priors.ues, ues, hypothesis, x, P)
            of_targets, _, log_targets = _weigh_components(
                priors.targets, targets, hypothesis, x, P
            )
            by_extent = _weigh_extents(scan, found, mean, variance, linear.by_extent, odds, extents)
            if is_last:
                break
            of_extents = posterior(by_extent + extent_past, extent_weights, extent_levels)[0]
            for row, node in enumerate(ues):
                component[node] = median(of_ues[row])
            for k, node in enumerate(targets):
                component[node], extent[k] = median(of_targets[k]), median(of_extents[k])
        before, longest_m = log_integral + found.log_sum, LONGEST_STEP_M
        p_d = (hits + heard.reshape(K, L).sum(axis=0)) / (hits + misses + K)
        for i in range(n):
            longest_m = max(longest_m, abs(step[i]) * (unknowns[i] % STATES < BIAS))
        for i in range(n):
            flat[unknowns[i]] += step[i] * LONGEST_STEP_M / longest_m
        _update_sites(scan, found, h, v, noise, y, w)

    # The evidence. By Jensen's inequality it is at least that integral, with each site's expected
    # log taken out and the expected log likelihood of the detections put in.
    bound = _associate(scan, h, noise, v, odds)
    log_ratio, residual, log_sites = np.zeros(K), np.empty_like(h), np.zeros(K)
    chosen, log_misses = np.full(extent_past.shape, -1e9), np.log(1 - p_d).sum()
    for k in range(K):
        own = range(k * L, (k + 1) * L)
        for p in own:
            log_ratio[k] += math.log(bound.path_sums[p])
            for q in range(Q):
                residual[p, q] = innovation(y[p, q], h[p, q], q)
                log_sites[k] -= w[p, q] * (residual[p, q] ** 2 + v[p, q]) / 2
        log_ratio[k] += without_target(linear, own, residual, w, P) + log_misses - log_sites[k]
        chosen[k, extent[k]] = extent_past[k, extent[k]] - extent_past[k].max()
    log_evidence = log_integral - log_sites.sum() + bound.log_sum + K * log_misses + log_clutter
    log_evidence += log_ues + log_targets + posterior(chosen, extent_weights, extent_levels)[2]
    for link in range(L):
        log_evidence += hits[link] * math.log(p_d[link]) + misses[link] * math.log(1 - p_d[link])
    for i in range(n):
        flat[unknowns[i]] = x[i]
    return Fit(
        hypothesis,
        log_evidence,
        P,
        information,
        information_vector - information @ step,
        np.diag(A) - np.diag(information),
        log_ratio,
        heard.reshape(K, L),
        found.likeliest.reshape(K, L),
        h.reshape(K, L, Q),
        claimed,
        clutter,
        p_d,
        of_ues,
        levels,
        by_extent,
        rates,
    )
