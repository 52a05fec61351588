"""One circle's posterior, given what the other circles claim."""

import math
from typing import NamedTuple

import numpy as np

from ....records.basics import Floats
from ..kernels.state import Model
from ..model import Posed
from .circles import Circle
from .copies import Copies, weigh_copies
from .detours import Detours, detour_claims, detour_odds

HEARD_ANYWAY = 0.6  # that a UE which is misplaced, or has no direct path, lists the target's echo
OWN_SHARE = 0.25  # of a link's echoes: this target's, whichever way they came back
SUREST_AT_UE, SUREST_AT_BS = 0.98, 0.999  # a claim on an echo leaves the other circles some doubt
# Where the background shows reflections, a target has detours and a coincidence has none.
DETOUR_NATS, EVEN_DETOURS, MOST_DETOURS = 1.2, 1.3, 3.0  # for each, beyond so many, up to so many
COPY_WORTH = 0.25  # of a direct echo, in telling a bearing: some echo suits a wall by chance


class Candidate(NamedTuple):
    """All that can be worked out once for a BS echo."""

    circle: Circle
    detours: Detours
    copies: Copies


class Context(NamedTuple):
    """What is believed before a circle is weighed."""

    free: Floats  # (E,) the probability that no other circle owns each echo
    well_placed: Floats  # (M,) that of each UE, in their view
    taken: Floats  # (J,) that of each of this circle's detours, from the round before
    odd: float  # the share of direct echoes whose strength defies the radar equation
    is_reflecting: bool  # as in `Surroundings`


class Belief(NamedTuple):
    """A posterior over C cells, and over there being nothing on the circle."""

    evidence: float  # the log likelihood against "these echoes are clutter"
    probability: Floats  # (C,) of a real target, and not a mirror image
    direct: Floats  # (C, U) that each echo is its direct one at a well-placed UE
    telling: Floats  # (C,) how many echoes tell its bearing: those, and copies off known walls
    taken: Floats  # (J,) that each detour is there
    claims: Floats  # (E,) that each echo belongs to this circle
    ue_log_ratio: Floats  # (M,) for each UE being well placed
    counts: Floats  # direct echoes: heard, missed, and heard at an odd strength


class Hearing(NamedTuple):
    """What the UEs' lists say of a target in each cell, over every choice of its first echo."""

    good: Floats  # (C, M) the likelihood ratio if the UE is well placed
    poor: Floats  # (C, M) and if not
    either: Floats  # (C, M) and the mean of the two
    is_good: Floats  # (C, L) the probability of the former
    direct: Floats  # (C, U) that each echo is the target's direct one at a well-placed UE
    first: Floats  # (C, U) or its first at any UE
    counts: Floats  # (3, C) as in `Belief`


def hear(posed: Posed, model: Model, candidate: Candidate, context: Context) -> Hearing:
    circle, link = candidate.circle, posed.echo_link
    free, heard = context.free[: len(link)], model.detection * circle.nearness
    heard /= heard + (1 - model.detection)

    def by_link(by_echo: Floats) -> Floats:
        return np.add.reduceat(by_echo, model.first_echo[:-2], axis=1)

    # An echo that has a copy at each of the target's lags is likely to be that target's.
    # Then it is a better direct echo, and speaks against any cell whose direct echo is later.
    ratio = np.exp(np.log1p(context.taken * candidate.detours.votes).sum(axis=1))
    owned = ratio / (1 - OWN_SHARE + OWN_SHARE * ratio)
    not_owned = np.minimum((1 - OWN_SHARE * owned) / (1 - OWN_SHARE), 1) + 1e-9
    in_order = np.exp(by_link(circle.is_early * free * np.log(not_owned)))

    suits = context.odd + (1 - context.odd) * circle.suits
    exact = heard[:, link] * circle.exact * suits * free * owned
    vague = HEARD_ANYWAY * circle.vague * (1 + suits) / 2 * free * owned
    hidden = heard * np.minimum(by_link(circle.covers * (1 - free)), 1)
    if_good, if_poor = 1 - heard + hidden + by_link(exact), 1 - HEARD_ANYWAY + by_link(vague)

    good = np.exp(np.log(if_good * in_order + 1e-30) @ posed.links_of_ues)
    poor = np.exp(np.log(if_poor) @ posed.links_of_ues)
    either = context.well_placed * good + (1 - context.well_placed) * poor
    is_good = (context.well_placed * good / either)[:, model.link_ue]
    direct = exact * (is_good / if_good)[:, link]
    first = direct + vague * ((1 - is_good) / if_poor)[:, link]
    counts = direct, is_good * (1 - heard) / if_good, direct * context.odd / suits
    return Hearing(
        good, poor, either, is_good, direct, first, np.array([c.sum(axis=1) for c in counts])
    )


def weigh(posed: Posed, model: Model, candidate: Candidate, context: Context) -> Belief:
    circle, detours, copies = candidate
    hearing, bs_echo = hear(posed, model, candidate, context), circle.grid.bs_echo
    odds, is_later = detour_odds(model, detours, hearing.first), detours.lag_m > 0
    taken, as_image = is_later * odds / (1 - detours.prior + odds), odds @ ~is_later
    of_walls, by_wall, came_back = weigh_copies(posed, copies, taken, hearing.is_good)

    log_odds = circle.grid.log_odds + math.log(context.free[bs_echo])
    log_odds += np.log(hearing.either).sum(axis=1) + of_walls + np.log1p(as_image)
    if context.is_reflecting:
        log_odds += math.log(context.odd + (1 - context.odd) * circle.suits_bs)
        log_odds += DETOUR_NATS * (np.minimum(taken.sum(axis=1), MOST_DETOURS) - EVEN_DETOURS)
    if not context.taken.any():  # afterwards, `hear` counts what the detours say
        log_odds += np.log(1 - detours.prior + odds) @ is_later
    evidence = float(np.logaddexp.reduce(log_odds, initial=0.0))
    there = np.exp(log_odds - evidence)  # a target or its image: either owns its echoes
    real, absent = there / (1 + as_image), max(1 - there.sum(), 0) + 1e-6

    taken, first = there @ (taken + (1 - taken) * by_wall), there @ hearing.first
    claims = detour_claims(model, detours, bs_echo, taken, first / (there.sum() + 1e-9))
    at_ues = slice(len(first))
    claims[at_ues] = np.minimum(claims[at_ues] + first + there @ came_back, SUREST_AT_UE)
    if_good, if_poor = (absent + there @ (each / hearing.either) for each in hearing[:2])
    return Belief(
        evidence=evidence,
        probability=real,
        direct=hearing.direct,
        telling=hearing.direct.sum(axis=1)
        + COPY_WORTH * (came_back.sum(axis=1) + by_wall.sum(axis=1)),
        taken=taken,
        claims=np.minimum(claims, SUREST_AT_BS),
        ue_log_ratio=np.log(if_good / if_poor),
        counts=hearing.counts @ real,
    )
