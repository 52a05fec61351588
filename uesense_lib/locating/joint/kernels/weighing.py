"""How well a target at each bearing explains echoes among reflections, over every association.

In a street, a UE's first echo of a target is often not the direct one, and a UE's first arrival
often not the direct path. Both still say roughly where the target is. The constants were fitted to
ray-traced street canyons.
"""

import math

import numpy as np

from ....records.basics import Floats
from ....runtime.compiling import compiled, compiled_without_allocation
from ....runtime.effort import SPENT, spend
from .copies import Context, Sighting, mix, weigh_wall
from .geometry import normal, predict, range_density
from .mirrors import Walls
from .placing import CLAIMED, WILD
from .state import Problem

GOOD, MISPLACED, BLOCKED = range(3)  # a UE's state, shared by all targets
# That a UE with a direct path hears a target's direct echo: with no walls known, and by whether
# neither of the two, one or both are in the street.
DIRECT, DIRECT_BY_STREET = 0.48, (0.6, 0.28, 0.74)
REFLECTED = 0.35  # that, failing this, it hears a reflected one
BLOCKED_DIRECT, BLOCKED_REFLECTED = 0.08, 0.42  # the same for a blocked UE, both unconditional
REFLECTED_LAG_M = 18.0
BLOCKED_LEAD_M = 4.0  # by how much a blocked UE's first arrival is late
GRAZING_M = 0.3  # a quarter of them only graze an obstacle
REACH_M = 60.0
CROWDED_PER_M = 0.5  # an echo in clutter this dense matters only if it fits exactly
# Strength against the radar equation, in dB: fading, and the loss and spread of a reflection.
FADING_DB, REFLECTION_DB, REFLECTION_SPREAD_DB = 4.8, -9.0, 9.0
NEGLIGIBLE_NATS = 10.0  # a cell this far behind the best so far sends no messages


@compiled(fastmath=True)
def by_lag(
    lag: float, exact: float, direct: float, reflected: float, wild_m: float
) -> tuple[float, float, float]:
    """The density that an echo this far behind its prediction is the target's first, by state.

    `exact` is the density under range and GPS noise alone. `direct` and `reflected` say how likely
    each kind of echo is, and how well this one's strength suits it.
    """
    if lag > 0:
        late = 0.8 * math.exp(-lag / REFLECTED_LAG_M) / REFLECTED_LAG_M + 0.2 * math.exp(-lag)
        early = 0.8 * math.exp(-10 * lag) if lag < 1 else 0.0
    else:
        late, early = 0.0, 0.75 * math.exp(lag / BLOCKED_LEAD_M) / BLOCKED_LEAD_M
        early += 0.25 * math.exp(max(lag / GRAZING_M, -30.0)) / GRAZING_M
    vague = normal(lag, wild_m)
    vaguely_late = normal(lag - 0.8 * REFLECTED_LAG_M, math.sqrt(wild_m**2 + REFLECTED_LAG_M**2))
    return (
        direct * exact + reflected * late,
        direct * vague + reflected * vaguely_late,
        BLOCKED_DIRECT * (0.7 * early + 0.3 * vague) + BLOCKED_REFLECTED * vaguely_late,
    )


@compiled_without_allocation
def weigh_link(
    problem: Problem, context: Context, link: int, x: float, y: float, sees: float, seen: Sighting
) -> None:
    """Fill in one link's part of `seen`. `sees` is the probability of the direct echo."""
    ue, radius = problem.link_ue[link], context.radius
    ue_x, ue_y, height = problem.reported[ue, 0], problem.reported[ue, 1], problem.ue_height[ue]
    expected, by_radius, _, by_x, by_y = predict(
        problem.via_bs[link], problem.less_direct[link], problem.bs_height,
        height, radius, x / radius, y / radius, ue_x, ue_y,
    )  # fmt: skip
    leverage = by_x**2 + by_y**2
    variance = leverage * problem.gps_variance[ue, CLAIMED] + (by_radius * context.slack_m) ** 2
    wild_m = math.sqrt(leverage * problem.gps_variance[ue, WILD] + 1)
    back_m2 = max((x - ue_x) ** 2 + (y - ue_y) ** 2 + height**2, 1.0)
    level_db = context.unit_db[link] - 10 * math.log10((radius**2 + problem.bs_height**2) * back_m2)
    seen.expected_m[link], seen.variance[link], seen.level_db[link] = expected, variance, level_db
    seen.ratios[link, GOOD] = seen.ratios[link, MISPLACED] = (1 - sees) * (1 - REFLECTED)
    seen.ratios[link, BLOCKED] = 1 - BLOCKED_DIRECT - BLOCKED_REFLECTED
    for echo in range(problem.first_echo[link], problem.first_echo[link + 1]):
        lag = problem.echo_m[echo] - expected
        sharp = variance + problem.echo_variance[echo]
        blurred, exact = sharp + problem.blur_variance[echo], 0.0
        if lag**2 < 30 * blurred:
            exact = range_density(lag, sharp, blurred, problem.blurred)
        elif abs(lag) > REACH_M or context.background[echo] > CROWDED_PER_M:
            seen.terms[echo, GOOD] = seen.terms[echo, MISPLACED] = seen.terms[echo, BLOCKED] = 0.0
            continue
        problem.meter[SPENT] += 35.0
        direct, reflected = sees, (1 - sees) * REFLECTED
        surplus_db, usual = problem.snr_db[echo] - level_db, context.usual_strength[echo]
        if not math.isnan(surplus_db):
            fading = 0.97 * normal(surplus_db, FADING_DB) + 0.03 * normal(surplus_db, 15.0)
            direct *= fading / usual
            reflected *= normal(surplus_db - REFLECTION_DB, REFLECTION_SPREAD_DB) / usual
        for state, density in enumerate(by_lag(lag, exact, direct, reflected, wild_m)):
            seen.terms[echo, state] = density / context.background[echo]
            seen.ratios[link, state] += seen.terms[echo, state]


@compiled_without_allocation
def mix_states(problem: Problem, states: Floats, seen: Sighting) -> float:
    """Sum the links' ratios over their UEs' states, and complete `seen`. Returns the log ratio."""
    total = 0.0
    for ue in range(len(states)):
        links, mean = range(problem.first_link[ue], problem.first_link[ue + 1]), 0.0
        for state in range(3):
            seen.by_state[ue, state] = 1.0
            for link in links:
                seen.by_state[ue, state] *= seen.ratios[link, state]
            mean += states[ue, state] * seen.by_state[ue, state]
        total += math.log(mean)
        for state in range(3):
            seen.by_state[ue, state] /= mean
        for link in links:
            seen.well_placed[link] = states[ue, GOOD] * seen.by_state[ue, GOOD]
            for echo in range(problem.first_echo[link], problem.first_echo[link + 1]):
                seen.first[echo] = 0.0
                for state in range(3):
                    share = states[ue, state] * seen.by_state[ue, state] / seen.ratios[link, state]
                    seen.first[echo] += share * seen.terms[echo, state]
    return total


@compiled
def weigh(
    problem: Problem,
    context: Context,
    walls: Walls,
    bearings: Floats,
    in_street: Floats,
    log_odds: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """One circle's posterior, from the prior `log_odds` of a target at each bearing.

    `in_street` is the probability that each bearing's place lies between the walls.

    Returns the log evidence against no target, each cell's probability, the probability that each
    echo is the target's first and that it is a wall's copy, and each UE state's likelihood (M, 3).
    """
    ues, links, echoes = len(problem.reported), len(problem.link_ue), len(problem.echo_m)
    seen = Sighting(
        np.zeros(links), np.zeros(links), np.zeros(links), np.zeros((links, 3)),
        np.zeros((echoes, 3)), np.zeros((ues, 3)), np.zeros(links), np.zeros(echoes),
    )  # fmt: skip
    first, copies, by_state = np.zeros(echoes), np.zeros(echoes), np.ones((ues, 3))
    neither, one, both = DIRECT_BY_STREET
    log_weights, top = log_odds.copy(), 0.0  # sums are kept relative to the best cell so far
    for cell, bearing in enumerate(bearings):
        if not spend(problem.meter, 70.0 * links + 12.0 * echoes):
            break
        x, y = context.radius * math.cos(bearing), context.radius * math.sin(bearing)
        within = in_street[cell]
        by_ue = mix((neither, one), within), mix((one, both), within)
        for link, ue in enumerate(problem.link_ue):
            sees = mix((DIRECT, mix(by_ue, context.ue_in_street[ue])), context.street_known)
            weigh_link(problem, context, link, x, y, sees, seen)
        log_weights[cell] += mix_states(problem, context.states, seen)
        place = x, y, within
        for wall in range(len(walls.distance_m)):
            log_weights[cell] += weigh_wall(problem, context, seen, walls, wall, place, copies, 0.0)
        if log_weights[cell] > top:
            shrink, top = math.exp(top - log_weights[cell]), log_weights[cell]
            first, copies, by_state = shrink * first, shrink * copies, shrink * by_state
        if log_weights[cell] > top - NEGLIGIBLE_NATS:
            weight = math.exp(log_weights[cell] - top)
            first += weight * seen.first
            by_state += weight * seen.by_state
            for wall in range(len(walls.distance_m)):
                weigh_wall(problem, context, seen, walls, wall, place, copies, weight)
    weights = np.exp(log_weights - top)
    total = weights.sum() + math.exp(-top)
    return top + math.log(total), weights / total, first / total, copies / total, by_state / total
