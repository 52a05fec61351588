"""Walls and the ground, as mirrors: the multipath components that all links have in common.

If the BS's signal also reaches a target by way of a wall, it comes from the BS's image, a *virtual
anchor*, and is late by some lag. Every receiver then hears the target again at that same lag,
wherever it stands. The target's own image in that wall is as much further from the BS, which
leaves only its direction free; and from it each receiver hears two more components, back by the
wall and both ways by it.

These are evidence for a target, and for which detections are its own, and they explain detections
that would otherwise line up as ghosts. A negative lag is evidence against a target: no way is
shorter than the direct one.
"""

import math
from typing import NamedTuple

import numpy as np

from ..records.basics import Floats, Ints
from ..records.measurement import OWN
from ..runtime.compiling import compiled
from .geometry import LEVEL, RANGE, RATE, STATES, leg
from .likelihood import compiled_student
from .scan import Scan


class Walls(NamedTuple):
    p_out: float  # that a link lists the component that went out by a wall
    p_back: float  # that came back by it
    p_both: float
    error_m: float  # of a lag that all links share, beyond the stated accuracies
    image_error_m: float  # and of one that rests on the positions
    loss_db: float
    loss_scale_db: float
    rate_mps: float  # the scale of a lag's rate, for a target at rest
    mirrors: float  # how many light a target
    lag_m: float  # their mean lag


WALLS = Walls(0.7, 0.65, 0.13, 0.015, 0.15, 12.0, 5.9, 0.66, 3.0, 10.0)
FLOOR, CEILING = 0.35, 0.05  # the probabilities that a mirror is one of those, and no wall
PLACE_M = 0.3  # how closely the links place an image
LIT, KNOWN_M = 0.7, 0.3  # that a known wall lights another target, and how well it places the image
HOPE = 2.0  # a lag that is this short of even log odds may still be made good by its image
PROPOSING_LINKS, MOST_LAGS, GATE = 4, 48, 6.0
LAG, LAG_RATE, P_D, VARIANCE = range(4)  # the columns of a pattern: one component on each link


class Reflections(NamedTuple):
    """Those of one target."""

    log_gain: Floats  # (D,) the likelihood ratio of what follows a detection, if it is the direct
    log_prior: float  # of the lags, integrated out
    log_images: float  # the evidence of the target's images
    explained: Floats  # (D,) the probability that a detection is one of these components
    log_earlier: float  # the evidence of the best negative lag
    images: Floats  # (I, 3)


@compiled(inline="always")
def _odds(
    z: Floats,
    R: Floats,
    snr_db: Floats,
    over: Floats,
    source: int,
    d: int,
    pattern: Floats,
    link: int,
    walls: Walls,
) -> float:
    """P_D f / (1 - P_D) λ, that detection d is the pattern's component of that source."""
    off_m = z[d, RANGE] - z[source, RANGE] - pattern[link, LAG]
    variance = R[d, RANGE] + R[source, RANGE] + pattern[link, VARIANCE]
    if d == source or not off_m**2 < GATE**2 * variance:
        return 0.0
    odds = (
        pattern[link, P_D]
        / (1 - pattern[link, P_D])
        * compiled_student(off_m, variance)
        * over[d, RANGE]
    )
    off_mps = z[d, RATE] - z[source, RATE] - pattern[link, LAG_RATE]
    if not math.isnan(off_mps):
        variance = R[d, RATE] + R[source, RATE] + pattern[link, VARIANCE] / 4
        odds *= compiled_student(off_mps, variance) * over[d, RATE]
    weaker_db = (snr_db[source] - snr_db[d]) * np.sign(pattern[link, LAG])
    if not math.isnan(weaker_db):
        odds *= compiled_student(weaker_db - walls.loss_db, walls.loss_scale_db**2) * over[d, LEVEL]
    return odds


@compiled
def _vote(
    scan: Scan, over: Floats, sources: Ints, pattern: Floats, walls: Walls, sums: Floats
) -> float:
    """A pattern's log likelihood ratio. `sums` (3, 2) gets Σ 1 / R, Σ lag / R and Σ price."""
    z, R, snr_db, links, first = scan.z, scan.R, scan.snr_db, scan.link, scan.first
    ratio, sums[:] = 1.0, 0.0
    for source in sources:
        link, total, best, chosen = links[source], 1.0, 1.0, -1
        for d in range(first[link], first[link + 1]):
            odds = _odds(z, R, snr_db, over, source, d, pattern, link, walls)
            total += odds
            if odds > best:
                best, chosen = odds, d
        ratio = min(ratio * (1 - pattern[link, P_D]) * total, 1e200)
        sums[2, 0] += over[chosen, -1] * (chosen >= 0)
        for q in range(2 * (chosen >= 0)):
            if not math.isnan(z[chosen, q] - z[source, q]):
                weight = 1 / (R[chosen, q] + R[source, q] + (q == RANGE) * pattern[link, VARIANCE])
                sums[0, q] += weight
                sums[1, q] += weight * (z[chosen, q] - z[source, q])
    return math.log(ratio)


@compiled
def _explain(
    scan: Scan,
    over: Floats,
    direct: Ints,
    pattern: Floats,
    walls: Walls,
    explained: Floats,
    log_gain: Floats,
) -> None:
    """Add a pattern's gain for every possible source, and take the detections that it explains."""
    z, R, snr_db, first, odds = scan.z, scan.R, scan.snr_db, scan.first, np.zeros(len(scan.z))
    for link in range(len(direct)):
        stop, taken = first[link + 1], 1.0
        for source in range(first[link], stop):
            total = 1.0
            for d in range(source + 1, stop):
                each = _odds(z, R, snr_db, over, source, d, pattern, link, walls)
                total += each
                odds[d] = each if source == direct[link] else odds[d]
            log_gain[source] += math.log((1 - pattern[link, P_D]) * total)
            taken = total if source == direct[link] else taken
        for d in range(first[link], stop):
            explained[d] += odds[d] / taken * (1 - explained[d])
            over[d, RANGE] *= 1 - odds[d] / taken


@compiled
def _shared_lag(
    scan: Scan,
    over: Floats,
    sources: Ints,
    known_m: Floats,
    lag: Floats,
    walls: Walls,
    out: Floats,
    sums: Floats,
) -> tuple[float, float]:
    """The log ratio of a lag and its rate, and their log prior. They move to the votes' mean."""
    for link in range(len(out)):
        out[link, LAG], out[link, LAG_RATE] = lag[RANGE], lag[RATE]
    log_ratio = _vote(scan, over, sources, out, walls, sums)
    if sums[0, RANGE] == 0:
        return -math.inf, 0.0
    lag[RANGE] = sums[1, RANGE] / sums[0, RANGE]
    prior = walls.mirrors * 2 * walls.lag_m**2 / (walls.lag_m + abs(lag[RANGE])) ** 3
    for lag_m in known_m:
        prior += LIT * compiled_student(lag[RANGE] - lag_m, KNOWN_M**2)
    prior *= math.sqrt(math.tau / sums[0, RANGE])
    if sums[0, RATE] > 0:
        lag[RATE], variance = sums[1, RATE] / sums[0, RATE], walls.rate_mps**2
        for source in sources:
            variance += 0.1 * np.fmax(scan.z[source, RATE] ** 2, 0.0) / len(sources)
        prior *= compiled_student(lag[RATE], variance) * math.sqrt(math.tau / sums[0, RATE])
    return log_ratio, math.log(prior)


@compiled
def _by_image(
    target: Floats,
    place: Floats,
    anchors: Floats,
    out: Floats,
    walls: Walls,
    back: Floats,
    both: Floats,
) -> None:
    """The patterns of the target's image at `place`, in the plane halfway between them."""
    image, square, closing = np.zeros(STATES), 1e-12, 0.0
    for i in range(3):
        square += (place[i] - target[i]) ** 2
        closing += (place[i] - target[i]) * target[3 + i]
    for i in range(3):
        image[i] = place[i]
        image[3 + i] = target[3 + i] - 2 * closing * (place[i] - target[i]) / square
    for link in range(len(anchors)):
        by_wall, straight = leg(anchors[link], image, 0.0), leg(anchors[link], target, 0.0)
        for q in range(2):
            lag = by_wall[0] - straight[0] if q == RANGE else by_wall[1] - straight[1]
            back[link, q], both[link, q] = lag, lag + out[link, q]
        # A receiver behind the wall hears neither, and at the BS `back` is the same path as `out`.
        is_heard = back[link, LAG] > 0 and out[link, P_D] > 0
        is_new = abs(back[link, LAG] - out[link, LAG]) > 1e-6
        back[link, P_D] = walls.p_back * (is_heard and is_new)
        both[link, P_D] = walls.p_both * is_heard
        back[link, VARIANCE] = both[link, VARIANCE] = walls.image_error_m**2


@compiled
def _image_places(
    scan: Scan, sources: Ints, target: Floats, anchors: Floats, lag_m: float
) -> Floats:
    """(I, 4): where the image may be, and its prior probability.

    It is below or above the target, or level with it and on a circle round the BS. Each detection
    then gives another circle, round its receiver.
    """
    x, y, height = target[0], target[1], target[2]
    square = (math.sqrt(x * x + y * y + height * height) + lag_m) ** 2
    upright, radius = math.sqrt(square - x * x - y * y), math.sqrt(square - height**2)
    places = [(x, y, -upright, FLOOR), (x, y, upright, CEILING)]
    for source in sources[:PROPOSING_LINKS]:
        receiver = anchors[scan.link[source]]
        ux, uy, uz = receiver[0] + receiver[6], receiver[1] + receiver[7], receiver[2] + receiver[8]
        apart, back_m = math.hypot(ux, uy) + 1e-9, leg(receiver, target, 0.0)[0]
        for d in range(source + 1, scan.first[scan.link[source] + 1]):
            reach = (back_m + scan.z[d, RANGE] - scan.z[source, RANGE]) ** 2 - (height - uz) ** 2
            cosine = (radius**2 + apart**2 - reach) / (2 * radius * apart)
            for side in range(-1, 2 if abs(cosine) < 1 else -1, 2):
                angle = math.atan2(uy, ux) + side * math.acos(cosine)
                prior = PLACE_M / (math.tau * radius)
                places.append((radius * math.cos(angle), radius * math.sin(angle), height, prior))
    return np.array(places)


@compiled
def _near_known(place: Floats, known: Floats) -> float:
    """The prior probability of an image there, from those that the known walls would make."""
    prior = 0.0
    for other in known:
        square = (
            (place[0] - other[0]) ** 2 + (place[1] - other[1]) ** 2 + (place[2] - other[2]) ** 2
        )
        prior += LIT * PLACE_M * compiled_student(0.0, KNOWN_M**2, square)
    return prior


@compiled
def reflections(
    scan: Scan,
    clutter: Floats,
    price: Floats,
    known: Floats,
    direct: Ints,
    target: Floats,
    anchors: Floats,
    walls: Walls,
) -> Reflections:
    """For a target whose detections are `direct` (L,), among clutter of that intensity (D,).

    `anchors` (L, STATES) are the links' receivers, and `known` (W, 3) the target's images in the
    walls that are already known. Each detection on a few links proposes its lag, and all links
    vote. The best lags are taken in turn, each with its best image, and each without the detections
    that those before it explained. A wall must be likelier than not, and worth the `price` (D,), in
    log odds, of the detections that it takes from other targets.
    """
    z, first, links = scan.z, scan.first, len(direct)
    out, back, both = np.zeros((links, 4)), np.zeros((links, 4)), np.zeros((links, 4))
    over, sources, count = np.empty((len(z), LEVEL + 2)), np.empty(links, np.int64), 0
    for d in range(len(z)):  # the product of the first three columns is 1 / λ
        for q in range(LEVEL + 1):
            over[d, q] = 1 / scan.clutter.g[d, q]
        over[d, -1] = price[d]
        over[d, RANGE] *= scan.clutter.shapes[d, 0] / clutter[d]
    for link in range(links):
        is_lit = scan.anchor[link] == 0 or scan.kind[link] != OWN  # by the BS's signal
        out[link, P_D], out[link, VARIANCE] = walls.p_out * is_lit, walls.error_m**2
        sources[count] = direct[link]
        count += is_lit and direct[link] >= 0
    sources, sums, known_m = sources[:count], np.zeros((3, 2)), np.empty(len(known))
    for w in range(len(known)):
        known_m[w] = math.sqrt((known[w] ** 2).sum()) - math.sqrt((target[:3] ** 2).sum())

    lags, scores, count = np.empty((len(z) + 1, 2)), np.empty(len(z) + 1), 0
    for source in sources[:PROPOSING_LINKS]:
        for d in range(first[scan.link[source]], first[scan.link[source] + 1]):
            for q in range(2):
                lags[count, q] = z[d, q] - z[source, q]
            log_ratio, log_prior = _shared_lag(
                scan, over, sources, known_m, lags[count], walls, out, sums
            )
            scores[count] = log_ratio + log_prior
            count += scores[count] > -HOPE

    log_gain, explained, unused = np.zeros(len(z)), np.zeros(len(z)), np.zeros(len(z))
    log_priors = log_images = log_earlier = 0.0
    images, found = np.empty((count, 3)), 0
    for _ in range(min(count, MOST_LAGS)):
        best = scores[:count].argmax()
        lag, scores[best] = lags[best], -math.inf
        log_ratio, log_prior = _shared_lag(scan, over, sources, known_m, lag, walls, out, sums)
        if lag[RANGE] < 0:
            log_earlier = max(log_earlier, log_ratio + log_prior)
        worth, most = log_ratio + log_prior - sums[2, 0], 0.0
        if lag[RANGE] <= 0 or worth < -HOPE:
            continue
        for place in _image_places(scan, sources, target, anchors, out[0, LAG]):
            _by_image(target, place, anchors, out, walls, back, both)
            log_back = _vote(scan, over, sources, back, walls, sums)
            if log_back > sums[2, 0] and math.isfinite(log_back):
                log_both = _vote(scan, over, sources, both, walls, sums)
                evidence = math.log(place[3] + _near_known(place, known)) + log_back + log_both
                if evidence > most:
                    most, images[found] = evidence, place[:3]
        if worth + most < 0:
            continue
        log_priors, log_images = log_priors + log_prior, log_images + most
        _explain(scan, over, direct, out, walls, explained, log_gain)
        if most > 0:
            _by_image(target, images[found], anchors, out, walls, back, both)
            _explain(scan, over, direct, back, walls, explained, unused)
            _explain(scan, over, direct, both, walls, explained, unused)
            found += 1
    return Reflections(log_gain, log_priors, log_images, explained, log_earlier, images[:found])


def walls_between(place: Floats, images: Floats) -> Floats:
    """(W, 4): the planes n·x = c that are halfway from a place to each of its images."""
    normals = (images - place) / np.linalg.norm(images - place, axis=1, keepdims=True)
    return np.column_stack([normals, (normals * (images + place)).sum(axis=1) / 2])


def images_in(planes: Floats, place: Floats) -> Floats:
    """(W, 3): a place's images in the planes that it is in front of."""
    depths = planes[:, 3] - planes[:, :3] @ place
    return (place + 2 * depths[:, None] * planes[:, :3])[depths > 0]
