"""A wall copies every echo of a target. Find the copies, so that they start no track.

If the signal also reaches a target by a way that is d longer, every UE hears it again d later, and
with the same change of rate. The BS hears it d / 2 further off (out by the wall, and straight back)
and d further off (both ways by the wall: the mirror image). So each BS row proposes two lags for
each track, and the UEs vote.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..records import Assumptions
from ..records.basics import Bools, Floats, Ints
from ..records.measurement import OWN
from .echoes import Pairs, density, near
from .matching import Match
from .scans import Scan

COPY_HEARD = 0.45  # that a UE lists a copy, if it lists the echo
LAG_ODDS = -5.0  # nats, before the vote, that a BS row is a copy of a given track
MARGIN = 14.0
HIDDEN_ODDS, FAINT, BOUNCE_DB, FAINT_CAP = -7.0, 0.8, 6.0, 4.0
WIDEN = 1.5
TRAILING_MPS = 0.1  # how much the rate of a bounce off the ground differs


class Copies(NamedTuple):
    density: Floats  # (K, R) of each track's copies at each row
    image: Floats  # (K,) the log odds that the track is itself a copy


def copies_of(
    match: Match,
    nats: Floats,
    is_parent: Bools,
    is_sure: Bools,
    scan: Scan,
    heard: Floats,
    assumptions: Assumptions,
) -> Copies:
    """`nats` (K, L) is each link's evidence for each track. Only parents are asked for copies."""
    behind = scan.measured - match.expected[:, scan.link]
    is_own = (match.row[:, scan.link] == np.arange(len(scan.link))) & match.is_taken[:, scan.link]
    parent, bs_row = np.nonzero(is_parent[:, None] & (scan.anchor[scan.link] == 0) & ~is_own)
    times = np.repeat([1, 2], len(parent))[:, None]
    parent, bs_row = np.tile(parent, 2), np.tile(bs_row, 2)
    lag = times * behind[parent, bs_row]
    lag_doubt = times**2 * (WIDEN * scan.variance[bs_row] + match.doubt[parent, 0])
    heard = COPY_HEARD * heard * (scan.kind != OWN)
    pairs, fits, prior = _fitted(match, parent, lag, lag_doubt, is_own, scan, heard)

    def odds(clutter: Floats) -> Floats:
        ratio = pairs.by_link(fits / clutter[pairs.row])
        return np.asarray(prior + np.log(1 - heard + heard * ratio).sum(axis=1))

    unshared, shared = odds(scan.clutter + match.intensity.sum(axis=0)), odds(scan.clutter)
    is_late = lag[:, 0] > 0
    # A track is an image if a shorter way to it is heard, or if its BS echo is another's copy.
    # Where the copy is made of that track's own rows, it must explain them nearly as well.
    instead = np.minimum(shared, shared - nats[:, 1:].sum(axis=1)[:, None] + MARGIN)
    of_other = np.where(is_own[:, bs_row] & is_late, np.maximum(unshared, instead), -np.inf)
    image = of_other.max(axis=1, initial=-np.inf)
    np.maximum.at(image, parent[~is_late], unshared[~is_late])
    # Every bounce costs strength. That alone tells the image of a target that the BS cannot see,
    # if the UEs hear something stronger and earlier that no track accounts for.
    is_known = ~np.isnan(match.faint_db)
    faint_db = np.nansum(match.faint_db, axis=1) / (is_known.sum(axis=1) + 0.5)
    is_loose = match.intensity[is_sure].sum(axis=0) < scan.clutter
    outshines = (behind[..., 0] < 0) & (scan.level_db > scan.level_db[match.row][:, scan.link])
    is_outshone = (scan.by_link(outshines & is_loose, np.logical_or) & is_known).sum(axis=1) > is_known.sum(axis=1) / 2
    image = np.where(is_outshone, np.maximum(image, HIDDEN_ODDS), image)
    image += (FAINT * (faint_db - BOUNCE_DB / 2)).clip(-FAINT_CAP, FAINT_CAP + 3 * is_outshone)

    found = _trailing(behind, assumptions)
    sure = np.where(is_late, odds(scan.clutter + match.intensity[is_sure].sum(axis=0)), -np.inf)
    weights = expit(sure)[pairs.guess] * heard[pairs.link] * fits
    np.add.at(found, (parent[pairs.guess], pairs.row), weights)
    np.add.at(found, (parent, bs_row), scan.clutter[bs_row] * np.exp(sure.clip(None, 5)))
    return Copies(found * is_sure[:, None], image)


def _fitted(
    match: Match,
    parent: Ints,
    lag: Floats,
    lag_doubt: Floats,
    is_own: Bools,
    scan: Scan,
    heard: Floats,
) -> tuple[Pairs, Floats, Floats]:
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


def _trailing(behind: Floats, assumptions: Assumptions) -> Floats:
    """The rest of the body, and bounces off the ground: just behind an echo, at nearly its rate."""
    lag, unlike = behind[..., 0] / assumptions.ground_lag_m, behind[..., 1] / TRAILING_MPS
    alike = np.where(np.isnan(unlike), 1, 1 / (np.pi * TRAILING_MPS * (1 + unlike**2)))
    return np.asarray(np.exp(-abs(lag)) / assumptions.ground_lag_m * (lag > 0) * alike)
