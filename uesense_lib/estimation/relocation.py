"""Where a UE is, if not where it reports: the place that best explains what it has heard.

A snapshot offers one sighting of each target. One walker who has moved a few metres is as good as
several targets, so a tracker offers those of the last few seconds.
"""

from typing import NamedTuple

import numpy as np

from ..model.geometry import BIAS, BY_RECEIVER, LEVEL, RANGE, positions
from ..model.gps import BAD, NLOS
from ..model.scan import Scan
from ..model.site import AT_UE
from ..records.basics import Floats, Ints
from ..records.measurement import OWN, predict
from .consensus import KNOWN_M, Draws, Sought, are_apart, consensus, draw
from .evidence import Problem
from .fit import Fit
from .hypotheses import anchor_count, relative_variances

MOST_SIGHTINGS, DRAWS = 24, range(10, 150)
NLOS_SHARE = 0.15  # of the draws


class Sightings(NamedTuple):
    """A scan, and where a fit had the anchors and some K targets."""

    scan: Scan
    clutter: Floats  # (K, D) λ over each target's gain
    plain_clutter: Floats  # (D,) λ
    anchors: Floats  # (1 + M, STATES)
    targets: Floats  # (K, STATES)
    variance: Floats  # (N, STATES) the anchors' and then those targets'
    extent: Floats  # (K,) squared
    p_d: Floats  # (K,)


class Place(NamedTuple):
    """The best place for a UE, and its detections there on P paths."""

    states: Ints  # (n,)
    x: Floats
    covariance: Floats
    component: int
    log_ratio: float  # against its hearing nothing
    lead: float  # and against its staying where it is
    target: Ints  # (P,)
    link: Ints
    y: Floats  # (P, Q)
    w: Floats


def sightings_of(problem: Problem, fit: Fit, which: Ints) -> Sightings:
    hypothesis, anchors = fit.hypothesis, anchor_count(fit.hypothesis)
    return Sightings(
        problem.scan,
        fit.clutter / hypothesis.gain[which],
        fit.clutter,
        hypothesis.state[:anchors],
        hypothesis.state[anchors + which],
        relative_variances(fit)[np.append(np.arange(anchors), anchors + which)],
        problem.priors.extents.variance[0, hypothesis.extent[which], 0],
        np.full(len(which), AT_UE[0]),
    )


def with_images(problem: Problem, seen: Sightings, images: list[Floats]) -> Sightings:
    """Each target's images (I, 3) as further sightings, of a snapshot.

    The way back by a wall is the image's, and the way out is still the target's: a bias.
    """
    owner = np.arange(len(images)).repeat([len(each) for each in images])
    which, anchors = np.append(np.arange(len(images)), owner), len(seen.anchors)
    targets, is_image = seen.targets[which], np.arange(len(which)) >= len(images)
    out_m = np.linalg.norm(targets[:, :3], axis=1)
    targets[is_image, :3] = np.vstack(images)
    image_m = np.linalg.norm(targets[:, :3], axis=1)
    targets[:, BIAS + RANGE] = out_m - image_m
    targets[:, BIAS + LEVEL] += 10 * np.log10((1 + image_m**2) / (1 + out_m**2))
    targets[:, BIAS + LEVEL] -= is_image * problem.walls.loss_db / 2
    return seen._replace(
        clutter=np.vstack([seen.clutter, np.tile(seen.plain_clutter, (len(owner), 1))]),
        targets=targets,
        variance=seen.variance[np.append(np.arange(anchors), anchors + which)],
        extent=seen.extent[which] + is_image * problem.walls.image_error_m**2,
        p_d=np.where(is_image, problem.walls.p_back, seen.p_d[which]),
    )


def best_place(
    problem: Problem,
    fit: Fit,
    seen: list[Sightings],
    node: int,
    rng: np.random.Generator,
    draws: range = DRAWS,
) -> Place | None:
    """The first draw stays where the fit has the UE, and the second goes back to its report. The
    others let that report be bad, or good but without a direct path."""
    hypothesis, mixture = fit.hypothesis, problem.priors.ues
    is_free = hypothesis.column[node, mixture.states] >= 0
    states, variances = mixture.states[is_free], mixture.variance[node - 1][:, is_free]
    paths = [
        (each, target, link)
        for each in seen
        for link in np.flatnonzero(each.scan.anchor == node).tolist()
        for target in range(len(each.targets))
    ]
    paths = [paths[i] for i in rng.permutation(len(paths))[:MOST_SIGHTINGS]]
    if not any(each.scan.first[link] < each.scan.first[link + 1] for each, _, link in paths):
        return None
    sought, g = _sought(paths, node, states, hypothesis.state[0])

    # A detection is drawn for a path by how well the report lets it be that target's.
    path = np.arange(len(paths)).repeat(np.diff(sought.first))
    target, receiver = positions(sought.ends).transpose(1, 2, 0)
    expected_m = predict(sought.kind, tuple(target), tuple(receiver))[0] * (
        1 + (sought.kind == OWN)
    )
    expected_m += sought.ends[:, 0, BIAS + RANGE]
    off_m = np.fmax(abs(sought.z[:, RANGE] - expected_m[path]), 0)
    chance = g / sought.clutter / (1 + (off_m**2 / (4 * variances[BAD, 0])) ** 2)
    chance /= np.bincount(path, chance)[path] + 0.1

    count = min(max(2 * len(path) ** 2 // len(paths), draws.start), draws.stop)
    component = np.where(rng.random(count) < NLOS_SHARE, NLOS, BAD)
    component[:2] = hypothesis.component[node], fit.gps_levels.argmax()
    seeds, needed = draw(rng, chance, count, 3), np.where(component == BAD, sum(states < BIAS), 1)
    needed[~are_apart(path[seeds], needed)], needed[:2] = 1, 0
    seeds[np.arange(3) >= needed[:, None]] = -1
    mean, variance = mixture.mean[:, is_free][component], variances[component]
    start = mean + np.sqrt(variance) * rng.normal(size=mean.shape) * (states < BIAS) / 2
    start[0] = mean[0] = hypothesis.state[node, states]
    weights = fit.gps_levels @ mixture.weights * (variances <= 4.1 * variance[:, None]).all(axis=2)
    variance[0] = np.minimum(variance[0], 4 * seen[-1].variance[node, states] + KNOWN_M**2)
    on = np.where(seeds < 0, -1, path[seeds])
    tries = Draws(states, start, mean, variance, np.zeros(count), weights, on, seeds)

    found = consensus(sought, tries, mixture, node - 1, problem.meter)
    if not np.isfinite(log_ratio := found.log_ratio[best := found.log_ratio.argmax()]):
        return None
    _, targets, links = map(list, zip(*paths, strict=True))
    return Place(
        states,
        found.x[best],
        found.covariance[best],
        found.component[best],
        log_ratio,
        log_ratio - found.log_ratio[0],
        np.array(targets),
        np.array(links),
        np.nan_to_num(sought.z[found.detection[best]]),
        found.w[best],
    )


def _sought(
    paths: list[tuple[Sightings, int, int]], node: int, states: Ints, transmitter: Floats
) -> tuple[Sought, Floats]:
    """Each path has its own copy of its link's detections. Also gives their density g."""
    by_path, by_detection = [], []
    for (scan, clutter, _, anchors, targets, variance, extent, p_d), k, link in paths:
        own = slice(scan.first[link], scan.first[link + 1])
        of_target = variance[len(anchors) + k], extent[k]
        of_link = scan.kind[link], scan.age_s[link], p_d[k], own.stop - own.start
        by_path.append(((targets[k], anchors[node]), *of_target, *of_link))
        by_detection.append(
            (scan.z[own], scan.R[own], clutter[k, own], scan.clutter.shapes[own, 0])
        )
    ends, variance, extent, kind, age_s, p_d, sizes = map(np.array, zip(*by_path, strict=True))
    z, R, clutter, g = map(np.concatenate, zip(*by_detection, strict=True))
    ends[:, BY_RECEIVER, states] = 0
    columns = variance, extent, kind, age_s, p_d, np.append(0, sizes.cumsum())
    return Sought(BY_RECEIVER, transmitter, ends, *columns, z, R, clutter), g
