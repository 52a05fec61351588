"""A wall copies every echo of a target. Find the copies, so that they start no track.

If the signal also reaches a target by a way that is d longer, every UE hears it again d later, and
with the same change of rate. The BS hears it d / 2 further off (out by the wall, and straight back)
and d further off (both ways by the wall: the mirror image). So each BS row proposes two lags for
each track, and the UEs vote.
"""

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
HIDDEN_ODDS = -4.0  # that a track which is outshone is the image of one that is not tracked
FAINT_DB, NATS_A_DB, MOST_FOR_FAINT = 3.0, 0.8, 4.0  # the first is half a bounce's loss


def reflections_of(
    match: Match, nats: Floats, is_sure: Bools, scan: Scan, heard: Floats
) -> tuple[Floats, Floats]:
    """The density of the sure tracks' copies (K, R), and the log odds (K,) that each is an image.

    `nats` (K, L) is each link's evidence for each track.
    """
    behind = scan.measured - match.expected[:, scan.link]
    is_own = (match.row[:, scan.link] == np.arange(len(scan.link))) & match.is_taken[:, scan.link]
    is_parent, of_bs = beyond_two(nats) > 0, scan.anchor[scan.link] == 0
    parent, bs_row = np.tile(np.nonzero(is_parent[:, None] & of_bs & ~is_own), 2)
    times = np.repeat([1, 2], len(parent) // 2)[:, None]
    lag = times * behind[parent, bs_row]
    lag_doubt = times**2 * (WIDEN * scan.variance[bs_row] + match.doubt[parent, 0])
    heard, is_late = COPY_HEARD * heard * (scan.kind != OWN), lag[:, 0] > 0
    pairs, fits, prior = _fitted(match, parent, lag, lag_doubt, is_own, scan, heard)

    def vote(rivals: Floats) -> Floats:
        ratio = pairs.by_link(fits / (scan.clutter + rivals.sum(axis=0))[pairs.row])
        return np.asarray(prior + link_nats(ratio, heard).sum(axis=1))

    # A track is an image if its BS echo is another's copy, or if a shorter way to it is heard.
    # Where that copy is made of the track's own rows, it must explain them nearly as well.
    unshared, shared = vote(match.intensity), vote(match.intensity[:0])
    instead = np.minimum(shared, shared + MARGIN - nats[:, 1:].sum(axis=1)[:, None])
    as_copy = np.where(is_own[:, bs_row] & is_late, np.maximum(unshared, instead), -np.inf)
    image = as_copy.max(axis=1, initial=-np.inf)
    np.maximum.at(image, parent[~is_late], unshared[~is_late])

    found = np.zeros_like(match.intensity)
    odds = np.where(is_late, vote(match.intensity[is_sure]) - CLAIM, -np.inf)
    of_pairs = expit(odds)[pairs.guess] * heard[pairs.link] * fits
    np.add.at(found, (parent[pairs.guess], pairs.row), of_pairs)
    np.add.at(found, (parent, bs_row), scan.clutter[bs_row] * np.exp(odds.clip(None, 5)))
    return found * is_sure[:, None], _by_strength(image, match, behind, is_sure, scan)


def _by_strength(image: Floats, match: Match, behind: Floats, is_sure: Bools, scan: Scan) -> Floats:
    """Every bounce costs strength, so a faint track is a likelier image.

    Only that tells the image of a person whom the BS cannot see. It does so if most UEs hear
    something earlier and stronger, which no track accounts for.
    """
    is_known = ~np.isnan(match.faint_db)
    faint_db = np.nansum(match.faint_db, axis=1) / (is_known.sum(axis=1) + 0.5)
    is_loose = match.intensity[is_sure].sum(axis=0) < scan.clutter
    outshines = (behind[..., 0] < 0) & (scan.level_db > scan.level_db[match.row][:, scan.link])
    links = (scan.by_link(outshines & is_loose, np.logical_or) & is_known).sum(axis=1)
    nats = NATS_A_DB * (faint_db - FAINT_DB)
    hidden = np.where(2 * links > is_known.sum(axis=1), HIDDEN_ODDS + nats, -np.inf)
    return np.maximum(image + nats.clip(-MOST_FOR_FAINT, MOST_FOR_FAINT), hidden)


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
