"""Match one UE's echoes to the targets, from a guess at where the UE is."""

import math

import numpy as np

from ....records.basics import Floats, Ints
from ....records.measurement import EXCESS
from ....runtime.compiling import compiled
from .algebra import log_normal, nearest, predict_polar
from .state import HIDDEN, MISSED, Model

MERGE_DEVIATIONS = 3.0  # of the blur: an echo this close to another may be hidden in it
LOG_HIDDEN = math.log(0.3)  # and this is how likely that is
DIRECT_SHADOW_M = 0.3  # an echo this close behind the direct path may be hidden in that
TAIL = 2.5  # a blurred echo errs by this many times the usual range error, too


@compiled
def expected_echoes(
    model: Model, ue: int, targets: Floats, covariance: Floats, x: float, y: float, tau: float
) -> tuple[Floats, Floats]:
    """The joint Gaussian of a UE's echoes (a slot per link and target) and its offset from x, y.

    `targets` holds radius, cosine and sine; the UE has deviation `tau` per axis.
    """
    count = len(targets)
    slots = count * (model.first_link[ue + 1] - model.first_link[ue])
    mean, slope = np.zeros(slots + 2), np.zeros((slots + 2, 4))
    for slot in range(slots):
        link, k = model.first_link[ue] + slot // count, slot % count
        mean[slot], slope[slot, 0], slope[slot, 1], slope[slot, 2], slope[slot, 3] = predict_polar(
            model.link_kind[link], targets[k, 0], targets[k, 1], targets[k, 2],
            model.target_z, (x, y, model.ue_z[ue]),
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
def hiding_echo(model: Model, link: int, expected_m: float) -> int:
    """The echo that one at `expected_m` could be merged with, or MISSED."""
    start, stop = model.first_echo[link], model.first_echo[link + 1]
    echo = nearest(model.echo_m, start, stop, expected_m)
    gap = model.echo_m[echo] - expected_m
    return echo if gap**2 < MERGE_DEVIATIONS**2 * model.blur_variance[echo] else MISSED


@compiled
def match(
    model: Model,
    ue: int,
    mean: Floats,
    spread: Floats,
    echoes: Ints,
    blurs: Floats,
) -> tuple[float, float, float]:
    """Give slots their echoes, surest first; each match narrows the rest.

    Fills `echoes` and `blurs`. Returns the log-likelihood of the matched ranges, the log weight
    of taking them as sharp or blurred, and that of matching them against calling them clutter.
    """
    slots, first_link = len(echoes), model.first_link[ue]
    count = slots // (model.first_link[ue + 1] - first_link)
    first_echo = model.first_echo[first_link]
    heard = model.first_echo[model.first_link[ue + 1]] - first_echo
    claims, taken = np.zeros(heard, np.int64), np.zeros(heard, np.bool_)
    for slot in range(slots):
        echoes[slot], blurs[slot] = MISSED, 0.0
        echo = hiding_echo(model, first_link + slot // count, mean[slot])
        if echo != MISSED:
            claims[echo - first_echo] += 1
    log_found, log_missed = math.log(model.detection), math.log(1 - model.detection)
    log_likelihood = blur_log_weight = log_weight = 0.0
    while True:
        best, best_slot, best_echo, best_blur, best_weight = log_missed, -1, MISSED, 0.0, 0.0
        for slot in range(slots):
            if echoes[slot] != MISSED:
                continue
            link = first_link + slot // count
            start, stop = model.first_echo[link], model.first_echo[link + 1]
            closest = nearest(model.echo_m, start, stop, mean[slot])
            for echo in range(max(start, closest - 2), min(stop, closest + 3)):
                residual = model.echo_m[echo] - mean[slot]
                variance = (
                    max(spread[slot, slot], 0.0)
                    + model.echo_variance[echo]
                    + model.range_error_m**2
                )
                blur = model.blur_variance[echo] + (TAIL * model.range_error_m) ** 2
                if taken[echo - first_echo] or residual**2 > 30 * (variance + blur):
                    continue
                score, weight = log_normal(residual, variance + blur), 0.0
                if claims[echo - first_echo] < 2:  # else it is likely to be two echoes, merged
                    sharp = log_normal(residual, variance)
                    odds = math.exp(sharp - score) * (1 - model.blurred) / model.blurred
                    # The fit takes the likelier width; the weight allows for both.
                    if odds > 1:
                        score, blur = sharp, 0.0
                        weight = math.log((1 - model.blurred) * (1 + 1 / odds))
                    else:
                        weight = math.log(model.blurred * (1 + odds))
                score += weight + log_found - model.log_clutter[echo]
                if score > best:
                    best, best_slot, best_echo = score, slot, echo
                    best_blur, best_weight = blur, weight
        if best_slot < 0:
            break
        echoes[best_slot], blurs[best_slot] = best_echo, best_blur
        taken[best_echo - first_echo] = True
        log_likelihood += best - best_weight - (log_found - model.log_clutter[best_echo])
        blur_log_weight += best_weight
        log_weight += log_found - model.log_clutter[best_echo]
        variance = model.echo_variance[best_echo] + best_blur + model.range_error_m**2
        condition(mean, spread, best_slot, model.echo_m[best_echo], variance)
    for slot in range(slots):
        if echoes[slot] == MISSED:
            link = first_link + slot // count
            echo = hiding_echo(model, link, mean[slot])
            in_direct = model.link_kind[link] == EXCESS and mean[slot] < DIRECT_SHADOW_M
            if in_direct or (echo != MISSED and taken[echo - first_echo]):
                echoes[slot] = HIDDEN if log_missed < LOG_HIDDEN else MISSED
            log_weight += LOG_HIDDEN if echoes[slot] == HIDDEN else log_missed
    return log_likelihood, blur_log_weight, log_weight
