"""A wall copies every echo of a target. Find the copies, so that they start no track.

If the signal also reaches a target by a way that is d longer, every UE hears it again d later, and
with the same change of rate. The BS hears it d / 2 further off (out by the wall, and straight back)
and d further off (both ways by the wall: the mirror image). So each later BS row proposes two
lags for each track, and the UEs vote.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..records.basics import Bools, Floats, Ints
from ..records.measurement import OWN
from .echoes import Gated, beyond_two, density, link_nats, near
from .matching import Match
from .scans import Scan

COPY_HEARD = 0.45  # that a UE lists a copy, if it lists the echo
LAG_ODDS = -2.0  # nats, before the vote, that a BS row is a copy of a given track
CLAIM = 3.0  # nats more that are asked before rows are set aside as copies
MARGIN = 25.0  # nats; a track's four free numbers fit the same rows better than a lag's two
WIDEN = 1.5  # a copy's variance: it is likelier than an echo to merge with another


class Reflections(NamedTuple):
    density: Floats  # (K, R) of each sure track's copies
    has_copy: Floats  # (K,) the log odds of a track's best lag
    is_copy: Floats  # (K,) and those that its own BS echo is another track's copy


def reflections_of(
    match: Match, nats: Floats, is_sure: Bools, scan: Scan, heard: Floats
) -> Reflections:
    """`nats` (K, L) is each link's evidence for each track."""
    behind = scan.measured - match.expected[:, scan.link]
    is_own = (match.row[:, scan.link] == np.arange(len(scan.link))) & match.is_taken[:, scan.link]
    is_parent, of_bs = beyond_two(nats) > 0, scan.anchor[scan.link] == 0
    may_copy = is_parent[:, None] & of_bs & ~is_own & (behind[..., 0] > 0)
    parent, bs_row = np.tile(np.nonzero(may_copy), 2)
    times = np.repeat([1, 2], len(parent) // 2)[:, None]
    lag = times * behind[parent, bs_row]
    lag_doubt = times**2 * (WIDEN * scan.variance[bs_row] + match.doubt[parent, 0])
    heard = COPY_HEARD * heard * (scan.kind != OWN)
    pairs, fits, prior = _fitted(match, parent, lag, lag_doubt, is_own, scan, heard)

    def vote(rivals: Floats) -> Floats:
        ratio = pairs.by_link(fits / (scan.clutter + rivals.sum(axis=0))[pairs.row])
        return np.asarray(prior + link_nats(ratio, heard).sum(axis=1))

    # Where a copy is made of another track's rows, it must explain them nearly as well.
    unshared, shared = vote(match.intensity), vote(match.intensity[:0])
    instead = np.minimum(shared, shared + MARGIN - nats[:, 1:].sum(axis=1)[:, None])
    as_copy = np.where(is_own[:, bs_row], np.maximum(unshared, instead), -np.inf)
    has_copy = np.full(len(nats), -np.inf)
    np.maximum.at(has_copy, parent, unshared)

    found = np.zeros_like(match.intensity)
    odds = vote(match.intensity[is_sure]) - CLAIM
    of_pairs = expit(odds)[pairs.guess] * heard[pairs.link] * fits
    np.add.at(found, (parent[pairs.guess], pairs.row), of_pairs)
    np.add.at(found, (parent, bs_row), scan.clutter[bs_row] * np.exp(odds.clip(None, 5)))
    return Reflections(found * is_sure[:, None], has_copy, as_copy.max(axis=1, initial=-np.inf))


def _fitted(
    match: Match,
    parent: Ints,
    lag: Floats,
    lag_doubt: Floats,
    is_own: Bools,
    scan: Scan,
    heard: Floats,
) -> tuple[Gated, Floats, Floats]:
    """The rows near each copy, their densities, and each lag's log odds before the vote.

    The UEs know a lag better than the BS row that proposed it, so it is fitted to them once.
    """
    pairs = near(
        scan, match.expected[parent] + lag[:, None], match.doubt[parent] + lag_doubt[:, None]
    )
    guess, link, row = pairs.guess, pairs.link, pairs.row
    variance = WIDEN * scan.variance[row] + match.doubt[parent[guess], link]
    is_free = ~is_own[parent[guess], row]
    odds = density(pairs.off, variance + lag_doubt[guess]) * is_free
    odds *= (heard / (1 - heard))[link] / scan.clutter[row]
    weight = (odds / (1 + pairs.by_link(odds))[guess, link])[:, None] / variance
    precision, pull = 1 / lag_doubt, np.zeros_like(lag)
    np.add.at(precision, guess, weight)
    np.add.at(pull, guess, weight * np.nan_to_num(pairs.off))
    shift = pull / precision
    fits = density(pairs.off - shift[guess], variance + 1 / precision[guess]) * is_free
    return (
        pairs,
        fits,
        LAG_ODDS - (shift**2 / lag_doubt + np.log(precision * lag_doubt)).sum(axis=1) / 2,
    )
