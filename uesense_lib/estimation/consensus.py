"""Where one node may be, given the others: random sample consensus, scored by the likelihood.

It serves a target's birth, whose paths are the links, and a misplaced UE, whose paths are the
targets that it has heard. A draw solves for the node from a few detections, and then takes in
the other paths one by one, as a Kalman filter would.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.geometry import BY_TARGET, LEVEL, RATE, STATES, Q, measure
from ..model.likelihood import by_extent, density, innovation
from ..model.mixtures import Mixture, component_ratios
from ..records.basics import Bools, Floats, Ints
from ..runtime.compiling import compiled
from ..runtime.effort import Meter, spend

NEWTON_STEPS, CONVERGED_M = 8, 0.5
KNOWN_M = 0.01  # the deviation that stands for none, in a draw's prior
HOPELESS = 8.0  # a draw is given up when its log ratio has fallen this far from its best


class Sought(NamedTuple):
    """P paths, of which one end is the node that is sought, and the D detections on their links."""

    side: int  # BY_TARGET or BY_RECEIVER: which end that is
    transmitter: Floats  # (STATES,)
    ends: Floats  # (P, 2, STATES) the target and the receiver; the draw is added to one
    variance: Floats  # (P, STATES) of the other
    extent: Floats  # (P,) a variance, to which the draw's is added
    kind: Ints  # (P,)
    age_s: Floats  # (P,)
    p_d: Floats  # (P,)
    first: Ints  # (P + 1,) where each path's detections begin
    z: Floats  # (D, Q)
    R: Floats  # (D, Q)
    clutter: Floats  # (D,) λ, and whatever else may have caused the detection


class Draws(NamedTuple):
    """T tries, each at the same n unknown states of the node."""

    states: Ints  # (n,)
    start: Floats  # (T, n) for Newton's method
    mean: Floats  # (T, n) of a Gaussian prior
    variance: Floats  # (T, n)
    extent: Floats  # (T,)
    weights: Floats  # (T, C) of the components for which that prior stands in
    seed_paths: Ints  # (T, 3) up to three paths, and then -1
    seeds: Ints  # (T, 3) their detections


class Candidates(NamedTuple):
    log_ratio: Floats  # (T,) against the node's absence, with its mixture in place of the Gaussian
    x: Floats  # (T, n)
    covariance: Floats  # (T, n, n)
    component: Ints  # (T,)
    detection: Ints  # (T, P) or -1
    w: Floats  # (T, P, Q) the weights of those detections as sites


def draw(rng: np.random.Generator, weights: Floats, *shape: int) -> Ints:
    """Indices, in proportion to their weights."""
    cumulative = weights.cumsum()
    return cumulative[:-1].searchsorted(cumulative[-1] * rng.random(shape))


def are_apart(paths: Ints, needed: Ints) -> Bools:
    """(T,): whether the first `needed` of each draw's three paths (T, 3) all differ."""
    first, second, third = paths.T
    is_new = (third != first) & (third != second)
    return ((needed < 2) | (first != second)) & ((needed < 3) | is_new)


@compiled(inline="always")
def _predict(
    sought: Sought, p: int, states: Ints, x: Floats, extent: float, work: tuple[Floats, ...]
) -> None:
    """Write h, its Jacobian J by the unknowns, and the variance that the known end gives it."""
    target, receiver, H, h, J, noise = work
    for s in range(STATES):
        target[s], receiver[s] = sought.ends[p, 0, s], sought.ends[p, 1, s]
    for i in range(len(states)):
        target[states[i]] += x[i] * (sought.side == BY_TARGET)
        receiver[states[i]] += x[i] * (sought.side != BY_TARGET)
    measure(sought.kind[p], sought.transmitter, target, receiver, sought.age_s[p], h, H)
    for q in range(Q):
        variance = (extent + sought.extent[p]) * by_extent(H, q)
        for s in range(STATES):
            variance += H[1 - sought.side, q, s] ** 2 * sought.variance[p, s]
        noise[q] = variance
        for i in range(len(states)):
            J[q, i] = H[sought.side, q, states[i]]


@compiled(inline="always")
def _update(
    x: Floats, P: Floats, at: Floats, J: Floats, q: int, residual: float, R: float, gain: Floats
) -> float:
    """Kalman's update by one quantity that was linearised `at`. Returns its predicted density."""
    S = R
    for i in range(len(x)):
        residual -= J[q, i] * (x[i] - at[i])
        gain[i] = 0.0
        for j in range(len(x)):
            gain[i] += P[i, j] * J[q, j]
        S += J[q, i] * gain[i]
    S = max(S, R)
    for i in range(len(x)):
        factor = gain[i] / S
        x[i] += factor * residual
        for j in range(len(x)):
            P[i, j] -= factor * gain[j]
    return -(residual**2 / S + math.log(math.tau * S)) / 2


@compiled
def consensus(sought: Sought, draws: Draws, mixture: Mixture, row: int, meter: Meter) -> Candidates:
    """Try each draw. `row` is the node's in `mixture`."""
    states, z, R = draws.states, sought.z, sought.R
    T, n, count = len(draws.start), len(states), len(sought.kind)
    log_ratios, all_x, all_P = np.full(T, -np.inf), np.zeros((T, n)), np.zeros((T, n, n))
    component, taken, w = np.zeros(T, np.int64), np.full((T, count), -1), np.zeros((T, count, Q))
    predicted, S, exact = np.zeros((1, Q)), np.zeros((1, Q)), np.zeros((1, Q))
    h, J, noise = predicted[0], np.zeros((Q, n)), np.zeros(Q)
    at, gain = np.zeros(n), np.zeros(n)
    work = np.zeros(STATES), np.zeros(STATES), np.zeros((2, Q, STATES)), h, J, noise
    where, ratios = np.full(len(mixture.states), -1), np.empty(len(mixture.mean))
    for g in range(len(where)):
        for i in range(n):
            where[g] = i if states[i] == mixture.states[g] else where[g]
    seed_paths, seeds = draws.seed_paths, draws.seeds
    for t in range(T):
        if not spend(meter, 3e3 + 300.0 * count + 5.0 * len(z)):
            break
        x, P, extent, log_ratio = all_x[t], all_P[t], draws.extent[t], 0.0
        at[:] = draws.start[t]
        has_converged = is_solved = False
        for _ in range(NEWTON_STEPS):
            P[:] = 0.0
            for i in range(n):
                x[i], P[i, i] = draws.mean[t, i], draws.variance[t, i]
            log_ratio, longest_m = 0.0, math.inf
            for seed in range(3):
                p, d = seed_paths[t, seed], seeds[t, seed]
                if p < 0:
                    continue
                _predict(sought, p, states, at, extent, work)
                taken[t, p], longest_m = d, min(longest_m, 2 + h[0] / 2 + abs(z[d, 0]) / 4)
                log_ratio += math.log(sought.p_d[p] / sought.clutter[d])
                for q in range(Q):
                    # A rate or a level says little of a place that is still far off.
                    if not math.isnan(z[d, q]) and (has_converged or q not in (RATE, LEVEL)):
                        w[t, p, q] = 1 / (R[d, q] + noise[q])
                        residual = innovation(z[d, q], h[q], q)
                        log_ratio += _update(x, P, at, J, q, residual, 1 / w[t, p, q], gain)
            if has_converged:
                is_solved = True
                break
            step_m = 0.0
            for i in range(n):
                step_m += (x[i] - at[i]) ** 2
            step_m = math.sqrt(step_m)
            has_converged = step_m < CONVERGED_M
            for i in range(n):
                at[i] += (x[i] - at[i]) * min(1.0, longest_m / (step_m + 1e-12))
        if not is_solved:
            continue

        since_best = 0.0
        for p in range(count):
            if taken[t, p] >= 0:
                continue
            at[:] = x
            _predict(sought, p, states, at, extent, work)
            for q in range(Q):
                S[0, q] = noise[q]
                for i in range(n):
                    if J[q, i] != 0:
                        for j in range(n):
                            S[0, q] += J[q, i] * P[i, j] * J[q, j]
            total = best = 1 - sought.p_d[p]
            for d in range(sought.first[p], sought.first[p + 1]):
                ratio = sought.p_d[p] * density(z, R, d, predicted, S, exact, 0) / sought.clutter[d]
                total += ratio
                if ratio > best:
                    taken[t, p], best = d, ratio
            log_ratio += math.log(total)
            since_best = min(since_best + math.log(total), 0.0)
            if since_best < -HOPELESS:
                break
            d = taken[t, p]
            for q in range(Q * (d >= 0)):
                if not math.isnan(z[d, q]):
                    residual = innovation(z[d, q], h[q], q)
                    outlier = max(1.0, residual**2 / (R[d, q] + S[0, q]) / 4)
                    w[t, p, q] = best / total / (outlier * (R[d, q] + noise[q]))
                    _update(x, P, at, J, q, residual, 1 / w[t, p, q], gain)
        # Any two detections agree on some place, so a target needs a third.
        if since_best < -HOPELESS or (sought.side == BY_TARGET and (taken[t] >= 0).sum() < 3):
            continue
        used = draws.mean[t][where], draws.variance[t][where]
        component_ratios(x, P, where, used, (mixture.mean, mixture.variance[row]), ratios)
        ratios += np.log(draws.weights[t])
        component[t] = ratios.argmax()
        log_ratios[t] = log_ratio + ratios.max() + math.log(np.exp(ratios - ratios.max()).sum())
    return Candidates(log_ratios, all_x, all_P, component, taken, w)
