"""Other ways from the BS to a target, by the ground or by any wall.

A way out that is longer by a lag d makes every UE hear the target again d later, wherever that UE
is. The BS hears it again d / 2 further off, having gone one way by the detour. So each other BS
echo proposes a lag, and the UEs vote on it. If they confirm a *negative* lag, the way that was
taken for direct is itself a detour: the target is a mirror image.
"""

from typing import NamedTuple

import numpy as np

from ....records.basics import Floats, Ints
from ....records.measurement import OWN
from ..kernels.clutter import COPY_DB
from ..kernels.state import Model
from ..model import Posed, normal

MOST_LAGS = 32
LISTED = 0.7  # that a link which lists an echo lists its copy too
LATER, EARLIER = 0.7, 0.2  # prior odds of the lag that a BS echo next to the target's proposes
UNRELATED_DB = (-2.0, 12.0)  # mean and deviation of an echo against an earlier one, by chance
WIDE_SHARE = 0.3  # of the pairs: one echo has merged with a neighbour, which widens the lag's error
# Detours at least this likely are combined at the BS: this surely, and to within this.
COMBINED, COMBINED_LISTED, COMBINED_M = 0.2, 0.95, 0.06


class Pairs(NamedTuple):
    """Every two echoes of one UE's link, in the order of their lags."""

    earlier: Ints
    later: Ints
    lag_m: Floats
    variance: Floats
    suits: Floats  # the likelihood ratio of their strengths, for an echo and its copy
    density: Floats  # (U,) of the link's echoes round each one, per metre


class Detours(NamedTuple):
    """The J lags that are proposed for one BS echo, and the pairs of echoes that have them."""

    bs_echo: Ints  # (J,) which proposes it
    lag_m: Floats
    variance: Floats
    prior: Floats
    votes: Floats  # (U, J) a link's likelihood ratio, less 1, if this echo is the target's
    by_pair: tuple[Ints, Ints, Ints, Floats]  # lag, echo, copy, and probability given the first two


def pairs_of(posed: Posed, model: Model) -> Pairs:
    found, density = [np.zeros((2, 0), int)], np.ones(len(posed.echo_link))
    widths_m = np.array([posed.assumptions.ground_lag_m, posed.assumptions.wall_lag_m])
    for link in np.flatnonzero(model.link_kind != OWN):
        start, stop = model.first_echo[link : link + 2]
        apart_m = abs(model.echo_m[start:stop, None] - model.echo_m[start:stop])
        density[start:stop] = np.exp(-apart_m[..., None] / widths_m).sum(axis=0) @ (0.25 / widths_m)
        found.append(start + np.array(np.triu_indices(stop - start, 1)))
    earlier, later = np.hstack(found)
    order = np.argsort(model.echo_m[later] - model.echo_m[earlier])
    earlier, later = earlier[order], later[order]
    gain_db = posed.snr_db[later] - posed.snr_db[earlier]
    as_copy, by_chance = (
        normal(gain_db - db[0], db[1] ** 2) + 1e-6 for db in (COPY_DB, UNRELATED_DB)
    )
    variance = (
        model.echo_variance[earlier] + model.echo_variance[later] + 2 * model.range_error_m**2
    )
    lag_m = model.echo_m[later] - model.echo_m[earlier]
    return Pairs(
        earlier, later, lag_m, variance, np.nan_to_num(as_copy / by_chance, nan=1.0), density
    )


def rarity(posed: Posed, lag_m: Floats) -> Floats:
    """The prior odds of a detour this long, over those of a short one."""
    return 1 / (1 + abs(lag_m) / posed.assumptions.wall_lag_m / 2)


def detours_of(posed: Posed, model: Model, pairs: Pairs, bs_echo: int) -> Detours:
    others = posed.bs_echoes[posed.bs_echoes != bs_echo]
    others = others[abs(model.echo_m[others] - model.echo_m[bs_echo]).argsort()[:MOST_LAGS]]
    lag_m = 2 * (model.echo_m[others] - model.echo_m[bs_echo])
    variance = 4 * (model.echo_variance[others] + model.echo_variance[bs_echo])
    prior = np.where(lag_m > 0, LATER, EARLIER) * rarity(posed, lag_m)

    reach_m = 5 * np.sqrt(variance + np.median(pairs.variance if len(pairs.variance) else 0))
    first, last = pairs.lag_m.searchsorted([abs(lag_m) - reach_m, abs(lag_m) + reach_m])
    lag = np.repeat(np.arange(len(others)), last - first)
    pair = np.arange(len(lag)) + np.repeat(last - np.cumsum(last - first), last - first)
    ends = np.array([pairs.earlier[pair], pairs.later[pair]])
    echo, copy = np.where(lag_m[lag] > 0, ends, ends[::-1])
    gap_m, spread = pairs.lag_m[pair] - abs(lag_m[lag]), pairs.variance[pair] + variance[lag]
    fits = (1 - WIDE_SHARE) * normal(gap_m, spread / 2) + WIDE_SHARE * normal(gap_m, 3 * spread)
    fits *= LISTED * pairs.suits[pair] / pairs.density[copy]
    votes = np.zeros((len(pairs.density), len(others)))
    np.add.at(votes, (echo, lag), fits)
    votes -= LISTED * (model.link_kind != OWN)[posed.echo_link, None]
    return Detours(
        others, lag_m, variance, prior, votes, (lag, echo, copy, fits / (1 + votes[echo, lag]))
    )


def detour_odds(model: Model, detours: Detours, direct: Floats) -> Floats:
    """(C, J): of each lag, from the probability (C, U) that each echo is the target's first."""
    links = map(slice, model.first_echo[:-2], model.first_echo[1:-1])
    log_ratio = sum(np.log1p(direct[:, link] @ detours.votes[link]) for link in links)
    return detours.prior * np.exp(np.minimum(log_ratio, 200))


def detour_claims(
    model: Model, detours: Detours, bs_echo: int, taken: Floats, direct: Floats
) -> Floats:
    """(E,): the probability that each echo came by a detour.

    `taken` (J,) is that of each detour, and `direct` (U,) that of each echo, given the target.
    """
    lag, echo, copy, share = detours.by_pair
    claims = np.bincount(copy, taken[lag] * direct[echo] * share, len(model.echo_m)).astype(float)
    # The BS also hears the way out by one detour and back by another, or by the same.
    sure, at_bs = np.flatnonzero(taken > COMBINED), slice(model.first_echo[-2], None)
    lag_m, variance, both = (
        each[sure, None, None] for each in (detours.lag_m, detours.variance, taken)
    )
    gap_m = model.echo_m[at_bs] - model.echo_m[bs_echo] - (lag_m + lag_m[:, 0]) / 2
    spread = variance + variance[:, 0] + 4 * model.echo_variance[at_bs] + COMBINED_M**2
    there = np.minimum(both, both[:, 0]) * np.exp(-0.5 * gap_m**2 / spread)
    claims[at_bs] = COMBINED_LISTED * there.max(axis=(0, 1), initial=0)
    claims[detours.bs_echo] = np.maximum(claims[detours.bs_echo], taken)
    return claims
