"""Where might a new target be? A BS echo and one UE echo say; the other links vote."""

import numpy as np

from ..records import Assumptions
from ..records.basics import Bools, Floats, Ints
from ..records.measurement import EXCESS, OWN
from .echoes import beyond_two, density, echo_of, link_nats, near, suits
from .kalman import Filter
from .scans import Scan

MOST_CIRCLES, MOST_PARTNERS = 12, 64  # the rows that lead the most
FREE = 3.0  # a row is free until the tracks claim it at these odds
SLACK = 3.0  # a guess from two rows errs more than one row does
APART = 3.0  # deviations; a guess nearer than that to a track is that track


def guesses(
    state: Filter,
    scan: Scan,
    claims: Floats,
    is_copy: Bools,
    heard: Floats,
    assumptions: Assumptions,
) -> tuple[Floats, Floats, Floats]:
    """New targets (N, 4), best first; the doubt of their echoes; and the clutter that each sees.

    A circle that a track holds is searched too, as if that track were not there, since it may
    have the wrong bearing. `claims` (K, R) is the density of each track's echoes and copies.
    """
    of_bs = scan.anchor[scan.link] == 0
    circles = np.flatnonzero(of_bs & ~is_copy & (scan.measured[:, 0] > abs(state.target_z)))
    is_free = claims.sum(axis=0) < FREE * scan.clutter
    partners = np.flatnonzero(~of_bs & is_free & (heard[scan.link] > 0.2))
    partners = partners[np.argsort(-scan.lead[partners], kind="stable")]
    circles = np.sort(circles[np.argsort(-scan.lead[circles], kind="stable")[:MOST_CIRCLES]])
    circle, targets = _crossings(state, scan, circles, partners[:MOST_PARTNERS])
    is_slow = np.hypot(*targets[:, 2:].T) < assumptions.top_speed_mps
    circle, targets = np.searchsorted(circles, circle[is_slow]), targets[is_slow]
    holds = claims[:, circles] > scan.clutter[circles]
    clutter = scan.clutter + (~holds).T @ claims
    anchors = state.anchors[scan.anchor]
    echo = echo_of(scan.kind, targets[:, None], anchors, state.target_z, scan.age_s)
    placed = np.diagonal(state.covariance)[state.of_anchors(scan.anchor)]
    doubt = (echo.by_anchor**2 * placed[:, None]).sum(axis=-1)
    doubt += (SLACK - 1) * scan.variance[scan.first_row]
    pairs = near(scan, echo.expected, doubt)
    ratios = density(pairs.off, scan.variance[pairs.row] + pairs.doubt)
    ratios *= suits(scan.level_db[pairs.row], echo.loss_db[pairs.guess, pairs.link], assumptions)
    ratio = pairs.by_link(ratios / clutter[circle[pairs.guess], pairs.row])
    votes = beyond_two(link_nats(ratio, heard))
    order = np.argsort(-votes, kind="stable")
    best = order[np.sort(np.unique(circle[order], return_index=True)[1])]
    apart = np.linalg.norm(targets[best, None, :2] - state.targets[:, :2], axis=-1)
    near_m = APART * np.sqrt(np.median(doubt[best, :, 0], axis=1))
    best = best[(votes[best] > 0) & (apart > near_m[:, None]).all(axis=1)]
    return targets[best], doubt[best], clutter[circle[best]]


def _crossings(state: Filter, scan: Scan, circles: Ints, partners: Ints) -> tuple[Ints, Floats]:
    """Each pair of rows meets in two places, by the law of cosines. Its rates give the velocity."""
    circle, partner = (pair.ravel() for pair in np.meshgrid(circles, partners))
    kind, anchor = scan.kind[scan.link[partner]], state.anchors[scan.anchor[scan.link[partner]]]
    ue, bias, ue_z = anchor[:, 0] + 1j * anchor[:, 1], anchor[:, 2], anchor[:, 3]
    out = scan.measured[circle, 0]
    back = scan.measured[partner, 0] - bias - (kind != OWN) * out
    back += (kind == EXCESS) * np.hypot(abs(ue), ue_z)
    radius = np.sqrt(out**2 - state.target_z**2)
    flat_back = back**2 - (state.target_z - ue_z) ** 2
    cosine = (radius**2 + abs(ue) ** 2 - flat_back) / (2 * radius * abs(ue) + 1e-9)
    meet = np.tile(np.flatnonzero((abs(cosine) < 1) & (back > 0)), 2)
    sides = np.repeat([1, -1], len(meet) // 2)
    bearing = np.angle(ue[meet]) + sides * np.arccos(cosine[meet])
    targets = np.zeros((len(meet), 4))
    targets[:, :2] = (radius[meet] * [np.cos(bearing), np.sin(bearing)]).T
    pair = np.column_stack([circle, partner])[meet]
    link = scan.link[pair]
    echo = echo_of(
        scan.kind[link], targets[:, None], state.anchors[scan.anchor[link]], state.target_z
    )
    rates, slopes = scan.measured[pair, 1], echo.by_target[..., 1, 2:]
    slopes = slopes * ~np.isnan(rates)[..., None]
    normal = slopes.swapaxes(1, 2) @ slopes + 1e-4 * np.eye(2)
    pull = slopes.swapaxes(1, 2) @ np.nan_to_num(rates)[..., None]
    targets[:, 2:] = np.linalg.solve(normal, pull)[..., 0]
    return circle[meet], targets
