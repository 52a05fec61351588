"""The objective that every search climbs: a fit, with its walls, its ghosts and its births."""

import math
from typing import NamedTuple

import numpy as np

from ..model.geometry import RANGE, RATE
from ..model.ghosts import (
    BLIND,
    BLIND_ZONE,
    GHOSTS,
    ROOFS_M,
    UNSEEN,
    Ghosts,
    log_ghost_ratio,
    log_unlit_ratio,
    walledness,
)
from ..model.likelihood import student
from ..model.scan import Scan
from ..model.site import Priors, Site
from ..model.walls import WALLS, Reflections, Walls, images_in, reflections, walls_between
from ..records.basics import Floats, Ints
from ..runtime.effort import Meter, ran_out, spend
from .fit import Fit, Hypothesis, fit
from .hypotheses import VAGUE, target_states

LEAST_FREE = 1e-3  # no claim on a detection is surer
CONTEST = 0.5  # of a target's log ratio: what another's reflections must outbid to take its place
IMAGE_M = 1.0
BURIED_M = 1.0  # the scale of how far a target may be under the floor


class Problem(NamedTuple):
    """One scan to explain. The first `tracks` targets have a past, and any others are newborn."""

    site: Site
    scan: Scan
    priors: Priors
    tracks: int
    meter: Meter
    walls: Walls
    ghosts: Ghosts
    is_open: bool = False  # seek no walls, and fear no ghosts
    walledness: float = 0.0  # the least, by what earlier scans have shown


def problem_of(
    site: Site, scan: Scan, meter: Meter, tracks: int = 0, past: Floats | float = 0.0
) -> Problem:
    walls = WALLS._replace(lag_m=site.assumptions.wall_lag_m)
    return Problem(site, scan, site.priors(scan, past), tracks, meter, walls, GHOSTS)


class Mirrors(NamedTuple):
    """The reflections of all K targets."""

    gain: Floats  # (K, D) for `Hypothesis`
    log_rest: Floats  # (K,) the part of their evidence that is not in the gain
    log_ratio: Floats  # (K,) all of it: W
    log_earlier: Floats  # (K,)
    at_bs: Floats  # (K,) the probability of a BS detection that is no other target's reflection
    explained: Floats  # (D,)
    images: list[Floats]  # of each target, (I, 3)
    walls: Floats  # (W, 4) the planes that make them


class Explanation(NamedTuple):
    fit: Fit
    mirrors: Mirrors
    log_evidence: float
    log_ratio: Floats  # (K,) L: each target against clutter
    log_odds: Floats  # (K,) and against ghosts as well
    walledness: float

    @property
    def direct(self) -> Ints:
        """(K, L): each target's detection on each link, or -1."""
        return np.where(self.fit.heard > 0.5, self.fit.detection, -1)

    @property
    def free(self) -> Floats:
        """(D,): the probability that no target accounts for a detection."""
        return (1 - self.fit.claimed) * (1 - self.mirrors.explained)


def explain(problem: Problem, start: Hypothesis) -> Explanation:
    """Fit a hypothesis, find its targets' reflections, and fit it again with those."""
    site, scan, priors, tracks, meter, *_ = problem
    found = fit(scan, priors, start, meter)
    mirrors = _mirrors(problem, found)
    clutter = found.clutter
    if not np.array_equal(mirrors.gain, start.gain):
        found = fit(scan, priors, found.hypothesis._replace(gain=mirrors.gain), meter)

    states = target_states(found.hypothesis)
    is_track = np.arange(len(states)) < tracks
    depth = np.maximum(site.floor_m - BURIED_M - states[:, 2], 0) / BURIED_M
    log_prior = mirrors.log_rest + ~is_track * site.log_birth_density(states) - depth**2
    # The fit's evidence has a newborn's vague prior on x and y without its normaliser. Its ratio
    # has the normaliser too, and the birth density replaces both.
    log_ratio = found.log_ratio + log_prior + ~is_track * math.log(math.tau * VAGUE**2)
    log_ratio -= mirrors.log_ratio

    strays = found.clutter_rates[scan.link] * scan.clutter.shapes[:, 0] / found.clutter
    multipath = np.maximum((1 - found.claimed) * (1 - strays), mirrors.explained)
    m = 0.0 if problem.is_open else max(problem.walledness, walledness(multipath))
    log_odds = _against_ghosts(problem, found, mirrors, log_ratio, m)
    with np.errstate(invalid="ignore"):  # a target with no evidence at all has -inf in each term
        log_rest = log_prior + log_odds - log_ratio - mirrors.log_ratio
    log_evidence = found.log_evidence + log_rest.sum()
    log_evidence += mirrors.explained @ np.log(clutter / found.clutter)  # the gains' own λ
    log_evidence = log_evidence if math.isfinite(log_evidence) else -math.inf
    return Explanation(found, mirrors, log_evidence, log_ratio, log_odds, m)


def _against_ghosts(
    problem: Problem, found: Fit, mirrors: Mirrors, log_ratio: Floats, m: float
) -> Floats:
    """(K,): L + W - G, as in `model.ghosts`."""
    site, scan, ghosts = problem.site, problem.scan, problem.ghosts
    is_track = np.arange(len(log_ratio)) < problem.tracks
    is_low = target_states(found.hypothesis)[:, 2] < site.floor_m + ROOFS_M
    heard = found.heard.sum(axis=1) / max(len(scan.anchor), 1)
    ghost = m * log_ghost_ratio(log_ratio, heard, is_track & is_low, site.targets_move, ghosts)
    if site.targets_move:
        ghost += m * is_low * log_unlit_ratio(mirrors.log_ratio, ghosts)
    if not problem.is_open:  # among many false alarms, too, some will line up
        ghost += ~is_track * (1 - m) * ghosts.cost * (1 - found.claimed).sum() / max(len(scan.z), 1)
    log_odds = log_ratio + mirrors.log_ratio - ghost - mirrors.log_earlier
    if (scan.anchor == 0).any():
        blind_mps = BLIND_ZONE * np.sqrt(np.fmin.reduce(scan.R[:, RATE], initial=np.inf))
        is_blind = scan.measures[:, RATE].any() & (abs(found.predicted[:, 0, RATE]) < blind_mps)
        unseen = (mirrors.at_bs < 0.5) * max(m, site.targets_move)
        log_odds -= unseen * np.maximum(log_odds - np.where(is_blind, BLIND, UNSEEN), 0)
    return log_odds


def reflections_of(
    problem: Problem,
    base: Fit,
    free: Floats,
    price: Floats,
    walls: Floats,
    direct: Ints,
    target: Floats,
    extent: int,
) -> Reflections:
    """One target's, among the detections that are still `free` (D,)."""
    scan = problem.scan
    work = 200.0 * len(scan.z) ** 2 / len(scan.anchor)
    if ran_out(problem.meter) or not spend(problem.meter, work):
        direct = np.full(len(direct), -1)  # out of effort: with no source, nothing is sought
    clutter = base.clutter / np.maximum(free, LEAST_FREE)
    receivers = base.hypothesis.state[scan.anchor]
    R = scan.R.copy()
    R[:, RANGE] += problem.site.extents.variance[0, extent, 0]  # the rates stay as sharp as stated
    known = images_in(walls, target[:3])
    return reflections(
        scan._replace(R=R), clutter, price, known, direct, target, receivers, problem.walls
    )


def _mirrors(problem: Problem, found: Fit) -> Mirrors:
    """The surest target takes its reflections first, and the next has what is left."""
    scan, count = problem.scan, len(found.log_ratio)
    gain, (log_rest, log_ratio, log_earlier) = np.ones((count, len(scan.z))), np.zeros((3, count))
    at_bs, (free, unexplained) = found.heard @ (scan.anchor == 0), np.ones((2, len(scan.z)))
    if problem.is_open or not len(scan.z):
        images = [np.zeros((0, 3))] * count
        return Mirrors(
            gain, log_rest, log_ratio, log_earlier, at_bs, 1 - unexplained, images, np.zeros((0, 4))
        )
    direct = np.where(found.heard > 0.5, found.detection, -1)
    states = target_states(found.hypothesis)
    walls, images = np.zeros((0, 4)), [np.zeros((0, 3))] * count
    price = np.zeros(len(scan.z) + 1)
    price[direct] = (CONTEST * found.log_ratio.clip(0) / (direct >= 0).sum(axis=1).clip(1))[:, None]
    for k in np.argsort(-found.log_ratio):
        heard = direct[k, direct[k] >= 0]
        price[heard] = 0
        own = reflections_of(
            problem,
            found,
            free,
            price[:-1],
            walls,
            direct[k],
            states[k],
            found.hypothesis.extent[k],
        )
        images[k], walls = own.images, np.vstack([walls, walls_between(states[k, :3], own.images)])
        if own.log_prior:
            gain[k] = np.exp(np.minimum(own.log_gain, 50))
            misplaced = _misplaced_gain(problem, found, k, free, gain[k])
            gain[k] /= misplaced[scan.link]
            log_rest[k] = own.log_prior + own.log_images + np.log(misplaced).sum()
            log_ratio[k] = log_rest[k] + np.log(gain[k, heard]).sum()
        log_earlier[k] = own.log_earlier
        for other, places in enumerate(images):  # it stands where a surer target has an image
            if other != k and (np.linalg.norm(places - states[k, :3], axis=1) < IMAGE_M).any():
                log_earlier[k] += log_ratio[other]
        at_bs[k] = (found.heard[k] * unexplained[direct[k]]) @ (scan.anchor == 0)
        gain[k] *= np.maximum(unexplained, LEAST_FREE)
        unexplained *= 1 - own.explained
        free *= 1 - own.explained
        free[heard] = 0
    return Mirrors(gain, log_rest, log_ratio, log_earlier, at_bs, 1 - unexplained, images, walls)


def _misplaced_gain(problem: Problem, found: Fit, k: int, free: Floats, gain: Floats) -> Floats:
    """(L,): what a target's reflections gain on a link that seems to miss it.

    A UE with a bad report hears the target somewhere else, and its reflections too. Without this,
    their gain would draw the fit towards that wrong report.
    """
    scan, links = problem.scan, len(problem.scan.anchor)
    off_m = scan.z[:, RANGE] - found.predicted[k, scan.link, RANGE]
    f = np.nan_to_num(student(off_m, problem.site.assumptions.bad_gps_error_m**2))
    odds = f * scan.clutter.span_m * scan.clutter.shapes[:, 0] / found.clutter * free
    odds *= scan.anchor[scan.link] > 0
    return (1 + np.bincount(scan.link, odds * gain, links)) / (
        1 + np.bincount(scan.link, odds, links)
    )
