"""Candidates for new targets: two detections place one at the assumed height, three in the air."""

import math
from typing import NamedTuple

import numpy as np

from ..model.geometry import BY_RECEIVER, BY_TARGET, RANGE, STATES, VELOCITY, positions
from ..model.ghosts import log_ghost_ratio
from ..model.targets import HAS_OWN_HEIGHT
from ..records.basics import Floats, Ints
from ..records.measurement import EXCESS, OWN
from .consensus import KNOWN_M, Draws, Sought, are_apart, consensus, draw
from .evidence import LEAST_FREE, Explanation, Problem, reflections_of
from .fit import Hypothesis
from .hypotheses import relative_variances, with_targets

DRAWS_PER_PAIR = 25  # for each way to pick a free detection on two links
ALOFT_DRAWS = {True: 0.2, False: 2.0}  # in the air for each of those, by whether a height is given
AT_BS = 4.0  # the odds that a draw starts there
OPTIMISM = 3.0  # a candidate's log ratio leaves out how the anchors will yield to it
MOST_CANDIDATES, MOST_RIVALS = 60, 4  # in all, and on the same detections
SAME_PLACE_M = 1.0
UNFITTED = 0.5  # how far a candidate's reflections and ghost count before it has been fitted


class Births(NamedTuple):
    """B possible targets, likeliest first."""

    log_odds: Floats  # (B,)
    x: Floats  # (B, n)
    component: Ints
    extent: Ints
    detection: Ints  # (B, L)
    w: Floats  # (B, L, Q)
    explained: Floats  # (B, D) by its reflections


def births(
    problem: Problem, base: Explanation, rng: np.random.Generator, draws: range, slack_m: float
) -> Births | None:
    """From the detections that `base` leaves free. `draws` bounds the work, and `slack_m` widens
    the UEs' gates, in case their reports are all worse than is believed."""
    site, scan, priors = problem[:3]
    free, links, hypothesis = base.free, len(scan.anchor), base.fit.hypothesis
    if np.count_nonzero(np.bincount(scan.link, free) > 0.5) < 2:
        return None
    count = min(max(int(DRAWS_PER_PAIR * (free.sum() / links) ** 2), draws.start), draws.stop)
    aloft = int(count * ALOFT_DRAWS[site.is_height_given])
    seeds = _seeds(problem, base, rng, count, aloft, slack_m)
    usual = priors.extents.weights[hypothesis.extent].sum(axis=0) + priors.extents.level_prior
    extent = draw(rng, usual, len(seeds))
    tries = _draws(problem, hypothesis, rng, seeds, priors.extents.variance[0, extent, 0])

    ends = np.zeros((links, 2, STATES))
    ends[:, BY_RECEIVER] = hypothesis.state[scan.anchor]
    sought = Sought(
        side=BY_TARGET,
        transmitter=hypothesis.state[0],
        ends=ends,
        variance=relative_variances(base.fit)[scan.anchor],
        extent=np.where(scan.anchor > 0, slack_m**2, 0.0),
        kind=scan.kind,
        age_s=scan.age_s,
        p_d=base.fit.detection_probability,
        first=scan.first,
        z=scan.z,
        R=scan.R,
        clutter=base.fit.clutter / np.maximum(free, LEAST_FREE),
    )
    found = consensus(sought, tries, priors.targets, 0, problem.meter)

    # The birth density takes the place of the draws' Gaussian prior on x and y.
    vague = (2 * scan.clutter.span_m) ** 2
    log_odds = found.log_ratio + site.log_birth_density(found.x) + math.log(math.tau * vague)
    log_odds += (found.x[:, :2] ** 2).sum(axis=1) / (2 * vague)
    is_buried = HAS_OWN_HEIGHT[found.component] & (found.x[:, 2] < site.floor_m)
    is_too_fast = (found.x[:, VELOCITY:-1] ** 2).sum(axis=1) > site.assumptions.top_speed_mps**2
    log_odds[is_buried | is_too_fast] = -np.inf

    kept = _varied(log_odds, found.x, found.detection, len(scan.z))
    explained, state = np.zeros((len(kept), len(scan.z))), np.zeros(STATES)
    for row, b in enumerate(kept if base.walledness else []):
        state[site.target_states], direct = found.x[b], found.detection[b]
        own = reflections_of(
            problem, base.fit, free, 0 * free, base.mirrors.walls, direct, state, extent[b]
        )
        later = own.log_gain[direct[direct >= 0]].sum() + own.log_prior + own.log_images
        ghost = base.walledness * log_ghost_ratio(
            log_odds[b], np.mean(direct >= 0), np.zeros((), bool), site.targets_move, problem.ghosts
        )
        log_odds[b] += UNFITTED * (later - ghost) - own.log_earlier
        explained[row] = own.explained
    order = np.argsort(-log_odds[kept])
    best = kept[order]
    return Births(
        log_odds[best],
        found.x[best],
        found.component[best],
        extent[best],
        found.detection[best],
        found.w[best],
        explained[order],
    )


def with_births(problem: Problem, old: Hypothesis, born: Births, which: list[int]) -> Hypothesis:
    y = np.nan_to_num(problem.scan.z[born.detection[which]])
    parts = born.x[which], born.component[which], born.extent[which], y, born.w[which]
    return with_targets(old, problem.site.target_states, *parts)


def _seeds(
    problem: Problem,
    base: Explanation,
    rng: np.random.Generator,
    level: int,
    aloft: int,
    slack_m: float,
) -> Ints:
    """(T, 3) detections, of which the last is -1 for a target at the assumed height."""
    scan, fit = problem.scan, base.fit
    p_d = fit.detection_probability[scan.link]
    odds = scan.clutter.shapes[:, 0] * p_d / fit.clutter  # it leads its cluster
    chance = base.free * p_d * np.sqrt(odds / (1 + odds))
    at_bs = chance * (scan.anchor[scan.link] == 0)
    seeds = draw(rng, chance, 2 * level + 5 * aloft, 3)  # some will be impossible
    is_aloft = np.arange(len(seeds)) >= 2 * level
    seeds[:, 0] = draw(rng, chance + AT_BS * at_bs * chance.sum() / (at_bs.sum() + 0.1), len(seeds))

    # Two paths that share the way out differ by no more than their receivers are apart.
    places = positions(fit.hypothesis.state[scan.anchor])
    apart_m = np.linalg.norm(places[:, None] - places, axis=-1) + 1 + 4 * slack_m
    left_out_m = np.linalg.norm(places, axis=1) * (scan.kind == EXCESS)
    left_out_m[(scan.kind == OWN) & (scan.anchor > 0)] = np.nan
    link, length_m = scan.link[seeds], (scan.z[:, RANGE] + left_out_m[scan.link])[seeds]
    clashes = abs(length_m[:, 1:] - length_m[:, :1]) > apart_m[link[:, :1], link[:, 1:]]
    is_possible = are_apart(link, 2 + is_aloft) & ~clashes[:, 0] & ~(clashes[:, 1] & is_aloft)
    seeds[~is_aloft, 2] = -1
    return np.vstack(
        [seeds[is_possible & ~is_aloft][:level], seeds[is_possible & is_aloft][:aloft]]
    )


def _draws(
    problem: Problem, hypothesis: Hypothesis, rng: np.random.Generator, seeds: Ints, extent: Floats
) -> Draws:
    """Each starts in a random direction, about as far off as its first detection says."""
    site, scan, priors = problem[:3]
    states, is_aloft = site.target_states, seeds[:, 2] >= 0
    way = rng.normal(size=(len(seeds), 3))
    way[:, 2] = abs(way[:, 2]) * is_aloft
    reach_m = np.fmin(abs(scan.z[seeds[:, 0], RANGE]), 10 * scan.clutter.span_m) / 2 + 1
    start = np.zeros((len(seeds), len(states)))
    start[:, :3] = way * (reach_m / np.linalg.norm(way, axis=1))[:, None]
    start[:, :2] += positions(hypothesis.state[scan.anchor])[scan.link[seeds[:, 0]], :2] / 2
    start[:, 2] += np.where(is_aloft, site.floor_m, site.height_m)

    mean, variance = np.zeros((2, 2, STATES))  # at the assumed height, and in the air
    mean[:, priors.targets.states] = priors.targets.mean[0]
    variance[:, priors.targets.states] = priors.targets.variance[0, [1, -1]]
    variance[:, :2], variance[0, [2, VELOCITY + 2]] = (2 * scan.clutter.span_m) ** 2, KNOWN_M**2
    weights = priors.targets.weights * np.array([~HAS_OWN_HEIGHT, HAS_OWN_HEIGHT])
    mean, variance, weights = (
        each[1 * is_aloft] for each in (mean[:, states], variance[:, states], weights)
    )
    return Draws(
        states,
        start,
        mean,
        variance,
        extent,
        weights,
        np.where(seeds < 0, -1, scan.link[seeds]),
        seeds,
    )


def _varied(log_odds: Floats, x: Floats, detection: Ints, detections: int) -> Ints:
    """The best candidates, without so many variants of one target that they crowd out the rest."""
    uses, seen, kept = [0] * (detections + 1), dict[tuple, list](), []
    order = np.argsort(-log_odds)[: np.count_nonzero(log_odds > -OPTIMISM)]
    for b, own, place in zip(
        *(each.tolist() for each in (order, detection[order], x[order, :3])), strict=True
    ):
        if sum(uses[d] >= MOST_RIVALS for d in own if d >= 0) > 1:
            continue
        if all(math.dist(place, other) > SAME_PLACE_M for other in seen.setdefault(tuple(own), [])):
            seen[tuple(own)].append(place)
            kept.append(b)
            for d in own:
                uses[d] += 1
            if len(kept) == MOST_CANDIDATES:
                break
    return np.array(kept, int)
