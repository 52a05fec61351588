"""Find the bearings at which a target on one circle round the BS would explain the UEs' echoes."""

import math

import numpy as np

from ....records.basics import Bools, Floats, Ints
from ....runtime.compiling import compiled
from ....runtime.effort import spend
from .algebra import beyond_last_leg, keep_best, nearest, predict_polar
from .state import MISSED, Anchors, Model

PEAKS = 6
PROPOSERS = 12  # links whose echoes propose bearings; a cap keeps the cost linear in the UEs
REFINEMENTS = 3


@compiled
def agreement(
    model: Model,
    anchors: Anchors,
    chance: Floats,
    free: Bools,
    radius: float,
    bearing: float,
    slack_m: float,
    echoes: Ints,
    odds: Floats,
) -> tuple[float, float, float]:
    """How much better than chance the UEs agree with a target at (radius, bearing).

    `chance` is the density of unrelated echoes at each echo, and `slack_m` widens every gate.
    Fills each link's best echo and its likelihood ratio. Returns the log ratio over all links, and
    the information and pull on the bearing.
    """
    cos, sin = math.cos(bearing), math.sin(bearing)
    log_ratio = information = pull = 0.0
    for link in range(len(echoes)):
        ue = model.link_ue[link]
        place = anchors.ues[ue, 0], anchors.ues[ue, 1], model.ue_z[ue]
        expected, _, by_bearing, by_x, by_y = predict_polar(
            model.link_kind[link], radius, cos, sin, model.target_z, place
        )
        spread = slack_m**2 + by_x**2 * anchors.covariance[ue, 0, 0]
        spread += by_y * (
            2 * by_x * anchors.covariance[ue, 0, 1] + by_y * anchors.covariance[ue, 1, 1]
        )
        start, stop = model.first_echo[link], model.first_echo[link + 1]
        closest = nearest(model.echo_m, start, stop, expected)
        best, chosen, residual, variance = 0.0, MISSED, 0.0, 1.0
        for echo in range(max(start, closest - 1), min(stop, closest + 2)):
            gap, total = model.echo_m[echo] - expected, spread + model.echo_variance[echo]
            if free[echo] and gap**2 < 25 * total:
                density = math.exp(-0.5 * gap**2 / total) / math.sqrt(2 * math.pi * total)
                if density / chance[echo] > best:
                    best, chosen, residual, variance = density / chance[echo], echo, gap, total
        trust = anchors.trust[ue]
        found = trust * model.detection * best
        ratio = 1 - trust * model.detection + found
        log_ratio += math.log(ratio)
        information += found / ratio * by_bearing**2 / variance
        pull += found / ratio * by_bearing * residual / variance
        echoes[link] = chosen if found > 0.5 * ratio else MISSED
        odds[link] = 1 - model.detection + model.detection * best
    return log_ratio, information, pull


@compiled
def scan(
    model: Model,
    anchors: Anchors,
    chance: Floats,
    free: Bools,
    proposers: Ints,
    radius: float,
    slack_m: float,
) -> tuple[Floats, Floats, Ints, Floats]:
    """The likeliest bearings on a circle: log evidence, bearing, echoes and odds of each.

    An echo fixes the target's distance from its UE, so the law of cosines gives two bearings.
    Rows without an echo have an evidence of minus infinity.
    """
    links = len(model.link_ue)
    echoes, odds = np.full((PEAKS, links), MISSED), np.ones((PEAKS, links))
    best = np.full((PEAKS, 3), -math.inf)
    apart = 0.3 + 4 * slack_m
    for link in proposers[:PROPOSERS]:
        ue = model.link_ue[link]
        x, y, z = anchors.ues[ue, 0], anchors.ues[ue, 1], model.ue_z[ue]
        distance, heading, height = math.hypot(x, y), math.atan2(y, x), z - model.target_z
        known = beyond_last_leg(model.link_kind[link], radius, model.target_z, (x, y, z))
        for echo in range(model.first_echo[link], model.first_echo[link + 1]):
            back = model.echo_m[echo] - known
            cosine = (radius**2 + distance**2 + height**2 - back**2) / (2 * radius * distance)
            if not (free[echo] and abs(cosine) < 1.5):
                continue
            if not spend(model.meter, 90.0 * links + len(free)):
                break
            angle = math.acos(min(1.0, max(-1.0, cosine)))
            for bearing in (heading + angle, heading - angle):
                score = agreement(
                    model, anchors, chance, free, radius, bearing, 2 * slack_m, echoes[0], odds[0]
                )[0]
                keep_best(
                    best, score, radius * math.cos(bearing), radius * math.sin(bearing), apart
                )
    evidence, bearings = np.full(PEAKS, -math.inf), np.zeros(PEAKS)
    for peak in range(PEAKS):
        if best[peak, 0] == -math.inf:
            continue
        bearing = math.atan2(best[peak, 2], best[peak, 1])
        for _ in range(REFINEMENTS):
            score, information, pull = agreement(
                model, anchors, chance, free, radius, bearing, slack_m, echoes[peak], odds[peak]
            )
            bearing += pull / (information + 1)
            evidence[peak] = score - 0.5 * math.log(2 * math.pi * (information + 1))
        bearings[peak] = bearing
        if echoes[peak].max() == MISSED:
            evidence[peak] = -math.inf
    return evidence, bearings, echoes, odds


@compiled
def sweep(
    model: Model, anchors: Anchors, chance: Floats, radius: float, bearings: Floats, slack_m: float
) -> Floats:
    """`agreement` at each of the bearings."""
    links, free = len(model.link_ue), np.ones(len(chance), np.bool_)
    echoes, odds, scores = np.empty(links, np.int64), np.empty(links), np.zeros(len(bearings))
    for i, bearing in enumerate(bearings):
        if not spend(model.meter, 45.0 * links):
            break
        scores[i] = agreement(model, anchors, chance, free, radius, bearing, slack_m, echoes, odds)[
            0
        ]
    return scores
