"""Match one UE's echoes to the targets, from a guess at where the UE is."""

import math

import numpy as np

from ....records.basics import Floats, Ints
from ....runtime.compiling import compiled
from .geometry import log_normal, nearest, predict
from .state import MISSED, Problem

MERGE_DEVIATIONS = 3.0  # of the blur: an echo this close to another may be hidden in it
LOG_HIDDEN = math.log(0.3)  # and this is how likely that is


@compiled
def expected_echoes(
    problem: Problem, ue: int, targets: Floats, covariance: Floats, x: float, y: float, tau: float
) -> tuple[Floats, Floats]:
    """The joint Gaussian of a UE's echoes (a slot per link and target) and its offset from x, y.

    `targets` holds radius, cosine and sine; the UE has deviation `tau` per axis.
    """
    count = len(targets)
    slots = count * (problem.first_link[ue + 1] - problem.first_link[ue])
    mean, slope = np.zeros(slots + 2), np.zeros((slots + 2, 4))
    for slot in range(slots):
        link, k = problem.first_link[ue] + slot // count, slot % count
        mean[slot], slope[slot, 0], slope[slot, 1], slope[slot, 2], slope[slot, 3] = predict(
            problem.via_bs[link], problem.less_direct[link], problem.bs_height,
            problem.ue_height[ue], targets[k, 0], targets[k, 1], targets[k, 2], x, y,
        )  # fmt: skip
    slope[slots, 2] = slope[slots + 1, 3] = 1.0
    spread = np.empty((slots + 2, slots + 2))
    for i in range(slots + 2):
        for j in range(i + 1):
            p, q = 2 * (i % count), 2 * (j % count)
            total = tau**2 * (slope[i, 2] * slope[j, 2] + slope[i, 3] * slope[j, 3])
            for a in range(2):
                for b in range(2):
                    total += slope[i, a] * covariance[p + a, q + b] * slope[j, b]
            spread[i, j] = spread[j, i] = total
    return mean, spread


@compiled
def condition(mean: Floats, spread: Floats, slot: int, value: float, variance: float) -> None:
    """The Kalman update for one measured slot, in place."""
    column = spread[slot].copy()
    total, residual = column[slot] + variance, value - mean[slot]
    for i in range(len(mean)):
        gain = column[i] / total
        mean[i] += gain * residual
        for j in range(len(mean)):
            spread[i, j] -= gain * column[j]


@compiled
def hiding_echo(problem: Problem, link: int, expected_m: float) -> int:
    """The echo that one at `expected_m` could be merged with, or MISSED."""
    start, stop = problem.first_echo[link], problem.first_echo[link + 1]
    echo = nearest(problem.echo_m, start, stop, expected_m)
    gap = problem.echo_m[echo] - expected_m
    return echo if gap**2 < MERGE_DEVIATIONS**2 * problem.blur_variance[echo] else MISSED


@compiled
def match(
    problem: Problem,
    ue: int,
    mean: Floats,
    spread: Floats,
    floor_m: float,
    echoes: Ints,
    blurs: Floats,
) -> tuple[float, float]:
    """Give slots their echoes, surest first; each match narrows the rest.

    Fills `echoes` and `blurs`. Returns the log-likelihood of the matched ranges, and the log
    weight of the discrete choices against calling every echo clutter.
    """
    slots, first_link = len(echoes), problem.first_link[ue]
    count = slots // (problem.first_link[ue + 1] - first_link)
    first_echo = problem.first_echo[first_link]
    heard = problem.first_echo[problem.first_link[ue + 1]] - first_echo
    claims, taken = np.zeros(heard, np.int64), np.zeros(heard, np.bool_)
    for slot in range(slots):
        echoes[slot], blurs[slot] = MISSED, 0.0
        echo = hiding_echo(problem, first_link + slot // count, mean[slot])
        if echo != MISSED:
            claims[echo - first_echo] += 1
    log_found, log_missed = math.log(problem.detection), math.log(1 - problem.detection)
    log_likelihood = log_weight = 0.0
    while True:
        best, best_slot, best_echo, best_blur, best_weight = log_missed, -1, MISSED, 0.0, 0.0
        for slot in range(slots):
            if echoes[slot] != MISSED:
                continue
            link = first_link + slot // count
            start, stop = problem.first_echo[link], problem.first_echo[link + 1]
            closest = nearest(problem.echo_m, start, stop, mean[slot])
            for echo in range(max(start, closest - 2), min(stop, closest + 3)):
                residual = problem.echo_m[echo] - mean[slot]
                variance = max(spread[slot, slot], 0.0) + problem.echo_variance[echo] + floor_m**2
                blur = problem.blur_variance[echo]
                if taken[echo - first_echo] or residual**2 > 30 * (variance + blur):
                    continue
                weight = log_found - problem.log_clutter[echo]
                score = log_normal(residual, variance + blur)
                if claims[echo - first_echo] < 2:  # else it is likely to be two echoes, merged
                    sharp = log_normal(residual, variance)
                    odds = math.exp(sharp - score) * (1 - problem.blurred) / problem.blurred
                    # The fit takes the likelier width; the weight allows for both.
                    if odds > 1:
                        score, blur = sharp, 0.0
                        weight += math.log((1 - problem.blurred) * (1 + 1 / odds))
                    else:
                        weight += math.log(problem.blurred * (1 + odds))
                if score + weight > best:
                    best, best_slot, best_echo = score + weight, slot, echo
                    best_blur, best_weight = blur, weight
        if best_slot < 0:
            break
        echoes[best_slot], blurs[best_slot] = best_echo, best_blur
        taken[best_echo - first_echo] = True
        log_likelihood += best - best_weight
        log_weight += best_weight
        variance = problem.echo_variance[best_echo] + best_blur + floor_m**2
        condition(mean, spread, best_slot, problem.echo_m[best_echo], variance)
    for slot in range(slots):
        if echoes[slot] == MISSED:
            link = first_link + slot // count
            echo = hiding_echo(problem, link, mean[slot])
            hidden = echo != MISSED and taken[echo - first_echo]
            hidden |= problem.less_direct[link] > 0 and mean[slot] < problem.direct_shadow_m
            log_weight += max(LOG_HIDDEN, log_missed) if hidden else log_missed
    return log_likelihood, log_weight
