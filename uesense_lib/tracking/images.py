"""A wall copies every echo of a target. Find the copies, so that they start no track.

If the signal also reaches a target by a way that is d longer, every UE hears it again d later, and
with the same change of rate. The BS hears it d / 2 further off (out by the wall, and straight back)
and d further off (both ways by the wall: the mirror image). So each BS row proposes two lags for
each track, and the UEs vote.
"""

from typing import NamedTuple

import numpy as np

from ..records import Assumptions
from ..records.basics import Bools, Floats, Ints
from ..records.measurement import OWN
from .echoes import density
from .matching import Match
from .scans import Scan

COPY_HEARD = 0.6  # that a UE lists a copy, if it lists the echo
LAG_ODDS = -5.0  # nats, before the vote, that a BS row is a copy of a given track
WIDEN = 1.5
TRAILING_MPS = 0.1  # how much the rate of a bounce off the ground differs


class Lags(NamedTuple):
    """One track's N lags."""

    bs_row: Ints  # (N,) that proposed it
    is_early: Bools  # (N,) whether it is negative
    fits: Floats  # (N, R) each row's density as that copy
    heard: Floats  # (L,) the probability that a link lists it
    prior: Floats  # (N,) log odds, with the BS row's own vote


def lags_of(match: Match, track: int, scan: Scan, heard: Floats) -> Lags:
    behind = scan.measured - match.expected[track, scan.link]
    variance = WIDEN * scan.variance + match.doubt[track, scan.link]
    is_other = np.ones(len(behind), bool)
    is_other[match.row[track, match.is_taken[track]]] = False
    bs_rows = np.flatnonzero((scan.anchor[scan.link] == 0) & is_other)
    times = np.repeat([1, 2], len(bs_rows))[:, None, None]
    bs_rows = np.tile(bs_rows, 2)
    off, doubt = behind - times * behind[bs_rows, None], times**2 * variance[bs_rows, None]
    heard = COPY_HEARD * heard * (scan.kind != OWN)
    # The UEs know the lag better than the BS row that proposed it, so fit it to them once.
    odds = density(off, variance + doubt) * (is_other * (heard / (1 - heard))[scan.link] / scan.clutter)
    weight = (odds / (1 + scan.by_link(odds))[:, scan.link])[..., None] / variance
    precision = weight.sum(axis=1, keepdims=True) + 1 / doubt
    shift = (weight * np.nan_to_num(off)).sum(axis=1, keepdims=True) / precision
    fits = density(off - shift, variance + 1 / precision) * is_other
    prior = LAG_ODDS - (shift**2 / doubt + np.log(precision * doubt)).sum(axis=(1, 2)) / 2
    return Lags(bs_rows, behind[bs_rows, 0] < 0, fits, heard, prior)


def votes(lags: Lags, scan: Scan, clutter: Floats) -> Floats:
    """(N,): the log odds that each lag is a copy's."""
    ratio = scan.by_link(lags.fits / clutter)
    return np.asarray(lags.prior + np.log(1 - lags.heard + lags.heard * ratio).sum(axis=-1))


def copies(
    match: Match, track: int, lags: Lags, odds: Floats, scan: Scan, assumptions: Assumptions
) -> Floats:
    """(R,): the density of one track's copies at each row."""
    odds = np.where(lags.is_early, -50, odds)
    chance = 1 / (1 + np.exp(-odds))
    found = chance @ lags.fits * lags.heard[scan.link]
    np.add.at(found, lags.bs_row, scan.clutter[lags.bs_row] * np.exp(odds.clip(None, 5)))
    lag_m, unlike = (scan.measured - match.expected[track, scan.link]).T
    trailing = np.exp(-abs(lag_m) / assumptions.ground_lag_m) / assumptions.ground_lag_m * (lag_m > 0)
    alike = np.where(np.isnan(unlike), 1, 1 / (np.pi * TRAILING_MPS * (1 + (unlike / TRAILING_MPS) ** 2)))
    return np.asarray(found + trailing * alike)
