"""How well a target explains further echoes as its copies by way of a wall.

The constants were fitted to ray-traced street canyons.
"""

import math
from typing import NamedTuple

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled_without_allocation
from ....runtime.effort import SPENT, spend
from .geometry import normal, range_density
from .mirrors import Walls, via_wall
from .state import Problem

# That a leg finds wall and not a gap, with an end outside the street and with both in it.
OUT_REFLECTED, BACK_REFLECTED = (0.3, 0.55), (0.25, 0.4)
LISTED = 0.84  # that a copy which exists is told apart from its neighbours
LEAST_LAG_M = 1.0  # a closer copy is lost among the ground's
FLOOR_M, SPREAD_DB = 0.04, 7.0
# Links share a wall's errors, so each one counts for less than a whole.
OUT_POWER, BACK_POWER = 0.8, 0.65
UNKNOWN_PER_M, GROUND_PER_M, GROUND_LAG_M = 0.05, 0.3, 1.5  # lags by way of other surfaces


class Context(NamedTuple):
    """One BS echo's circle, and what every place on it is judged against."""

    bs_echo: int
    radius: float
    slack_m: float  # the error of the radius, and of a cell
    background: Floats  # (E,) density of the echoes that are not this target's
    usual_strength: Floats  # (E,) the density of SNRs that `background` is measured against
    unit_db: Floats  # (L,) SNR of a direct echo with both legs 1 m long; NaN ignores strengths
    states: Floats  # (M, 3) probability of each UE's states, in the other circles' view
    ue_in_street: Floats  # (M,)
    street_known: float  # from 0 with no walls to 1 with two sure ones


class Sighting(NamedTuple):
    """What follows from a target in one place, before its copies are sought. Filled in place."""

    expected_m: Floats  # (L,) the range of its direct echo
    variance: Floats  # (L,) of that, at a well-placed UE
    level_db: Floats  # (L,) and its SNR
    ratios: Floats  # (L, 3) of the link's echoes with the target against without, by UE state
    terms: Floats  # (E, 3) each echo's part in them
    by_state: Floats  # (M, 3) each state's likelihood, over their mean
    well_placed: Floats  # (L,) probability that the link's UE is
    first: Floats  # (E,) probability that each echo is the target's first


@compiled_without_allocation
def copy_ratio(
    problem: Problem,
    context: Context,
    link: int,
    copy: tuple[float, float, float],
    listed: float,
    owned: Floats,
    weight: float,
) -> float:
    """A link's likelihood ratio for a `copy`: its range, the variance of that, and its SNR.

    Adds to `owned`, times `weight`, the probability that each echo is the copy.
    """
    range_m, variance, level_db = copy
    ratio = 1 - listed
    for is_sharing in range(2 if weight else 1):
        problem.meter[SPENT] += 30.0 + 2.0 * (
            problem.first_echo[link + 1] - problem.first_echo[link]
        )
        for echo in range(problem.first_echo[link], problem.first_echo[link + 1]):
            off = problem.echo_m[echo] - range_m
            sharp = variance + problem.echo_variance[echo]
            blurred = sharp + problem.blur_variance[echo]
            if off**2 > 16 * blurred:
                continue
            problem.meter[SPENT] += 40.0
            density = range_density(off, sharp, blurred, problem.blurred)
            surplus_db = problem.snr_db[echo] - level_db
            if not math.isnan(surplus_db):
                density *= normal(surplus_db, SPREAD_DB) / context.usual_strength[echo]
            term = listed * density / context.background[echo]
            if is_sharing:
                owned[echo] += weight * term / ratio
            else:
                ratio += term
    return ratio


@compiled_without_allocation
def way_out(
    problem: Problem,
    context: Context,
    seen: Sighting,
    leg: tuple[float, float, float],
    owned: Floats,
    weight: float,
) -> float:
    """The log likelihood ratio that the BS also reaches the target by this reflected `leg`.

    Every UE then hears the target again after the same lag, wherever that UE is. The BS hears it
    after half the lag and, with both legs reflected, after all of it.
    """
    lag, variance, gain_db = leg
    if lag < LEAST_LAG_M:
        return 0.0
    variance += FLOOR_M**2 + context.slack_m**2
    bs_link, total = len(problem.link_ue), 0.0
    range_m, snr_db = problem.echo_m[context.bs_echo], problem.snr_db[context.bs_echo]
    for copy in (
        (range_m + lag / 2, variance / 4 + FLOOR_M**2 / 2, snr_db + gain_db + 1.5),  # two paths
        (range_m + lag, variance, snr_db + 2 * gain_db),
    ):
        total += math.log(copy_ratio(problem, context, bs_link, copy, LISTED, owned, weight))
    for link in range(bs_link):
        if not spend(problem.meter, 10.0):
            break
        ratio = 1.0
        for echo in range(problem.first_echo[link], problem.first_echo[link + 1]):
            first = seen.first[echo]
            if first > 3e-3 and problem.via_bs[link]:
                range_m, snr_db = problem.echo_m[echo], problem.snr_db[echo]
                copy = range_m + lag, variance + problem.echo_variance[echo], snr_db + gain_db
                again = copy_ratio(problem, context, link, copy, LISTED, owned, weight * first)
                ratio += first * (again - 1)
        total += math.log(ratio)
    # However many links agree on a lag, an unknown surface could have made it.
    unknown_per_m = UNKNOWN_PER_M + GROUND_PER_M * math.exp(-lag / GROUND_LAG_M)
    by_chance = unknown_per_m / normal(0.0, math.sqrt(variance))
    return -np.logaddexp(-OUT_POWER * total, math.log(by_chance))


@compiled_without_allocation
def way_back(
    problem: Problem,
    context: Context,
    seen: Sighting,
    walls: Walls,
    wall: int,
    place: tuple[float, float, float],
    owned: Floats,
    weight: float,
) -> float:
    """The log likelihood ratio of the well-placed UEs' echoes that come back by way of a wall."""
    x, y, within = place
    total = 0.0
    for link in range(len(problem.link_ue)):
        if seen.well_placed[link] < 0.02 or not problem.via_bs[link]:
            continue
        ue = problem.link_ue[link]
        ue_x, ue_y = problem.reported[ue, 0], problem.reported[ue, 1]
        lag, variance, gain_db = via_wall(walls, wall, x, y, ue_x, ue_y, problem.ue_height[ue])
        if lag > LEAST_LAG_M:
            variance += seen.variance[link] + FLOOR_M**2
            copy = seen.expected_m[link] + lag, variance, seen.level_db[link] + gain_db
            listed = seen.well_placed[link] * mix(BACK_REFLECTED, within * context.ue_in_street[ue])
            total += math.log(copy_ratio(problem, context, link, copy, listed, owned, weight))
    return BACK_POWER * total


@compiled_without_allocation
def mix(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])


@compiled_without_allocation
def weigh_wall(
    problem: Problem,
    context: Context,
    seen: Sighting,
    walls: Walls,
    wall: int,
    place: tuple[float, float, float],
    owned: Floats,
    weight: float,
) -> float:
    """The log likelihood ratio of a target's copies in one wall, which may not be there.

    `place` is the target's x, y and probability of being in the street. Adds to `owned`, times
    `weight`, the probability that each echo is such a copy.
    """
    x, y, within = place
    leg = via_wall(walls, wall, x, y, 0.0, 0.0, problem.bs_height)
    reflected, there = mix(OUT_REFLECTED, within), walls.probability[wall]
    with_leg = math.log(reflected) + way_out(problem, context, seen, leg, owned, 0.0)
    out = np.logaddexp(with_leg, math.log(1 - reflected))
    back = way_back(problem, context, seen, walls, wall, place, owned, 0.0)
    with_wall = math.log(there) + out + back
    total = np.logaddexp(with_wall, math.log(1 - there))
    if weight:
        weight *= math.exp(with_wall - total)
        way_back(problem, context, seen, walls, wall, place, owned, weight)
        way_out(problem, context, seen, leg, owned, weight * math.exp(with_leg - out))
    return total
